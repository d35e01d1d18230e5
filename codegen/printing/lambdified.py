"""A printer for any function that `lambdify` takes with NumPy and SciPy."""

import re

import numpy as np
import sympy as sp
from sympy.codegen.numpy_nodes import logaddexp, logaddexp2
from sympy.core.function import AppliedUndef
from sympy.printing.numpy import SciPyPrinter

from .printer import ATOM, NoNumPyFormError, Printer


class plus_zero(sp.Function):
    """x + 0.0, which is never −0.0. NumPy takes that to lie below a branch cut, and SymPy above."""


class as_complex(sp.Function):
    """x + 0j, so that a root or a logarithm of a negative number is SymPy's and not NaN."""


class complex_loggamma(sp.Function):
    """`loggamma` with its imaginary part."""


# Where SymPy's printer has nothing, or a form that overflows, is not vectorised or is complex.
_PREFERRED = {
    sp.re: "np.real",
    sp.im: "np.imag",
    complex_loggamma: "special.loggamma",
    sp.Xor: "np.logical_xor",
    sp.binomial: "special.binom",
    sp.RisingFactorial: "special.poch",
    logaddexp: "np.logaddexp",
    logaddexp2: "np.logaddexp2",
}
# SciPy takes only whole numbers for the first argument of these. Its own jn and yn are others.
_OF_WHOLE_DEGREE = {sp.jn: "spherical_jn", sp.yn: "spherical_yn", sp.hermite: "eval_hermite"}


class FormulaPrinter(Printer):
    """Its code stands alone, so `special` is SciPy's module and not the runtime's."""

    drops_underflows = False

    def _call_for(self, expr: sp.Expr) -> str | None:
        if isinstance(expr, sp.uppergamma | sp.lowergamma) and not expr.args[0].is_positive:
            return "_upper_gamma" if isinstance(expr, sp.uppergamma) else "_lower_gamma"
        call = _PREFERRED.get(type(expr)) or super()._call_for(expr)
        module, _, name = (call or "").partition(".")
        return None if module == "special" and not _in_scipy(name) else call

    def _unlisted(self, expr: sp.Expr) -> tuple[str, int]:
        if isinstance(expr, AppliedUndef):
            raise NoNumPyFormError(
                f"{expr.func} is an undefined function, so there is no code to write for it; "
                "replace it by its formula, or its value by a symbol"
            )
        if not isinstance(expr, sp.Function):
            return super()._unlisted(expr)
        if isinstance(expr, plus_zero | as_complex):
            return (
                f"({self(expr.args[0])} + {'0.0' if isinstance(expr, plus_zero) else '0j'})",
                ATOM,
            )
        if isinstance(expr, sp.expint):  # SciPy's takes whole orders only
            order, u = expr.args
            gamma = self._call("_upper_gamma", 1 - order, u)[0]
            return f"({self(u ** (order - 1), ATOM)} * {gamma})", ATOM
        if isinstance(expr, sp.betainc_regularized):
            a, b, *ends = expr.args
            low, high = (self._call("special.betainc", a, b, end)[0] for end in ends)
            return high if ends[0] == 0 else f"({high} - {low})", ATOM
        if type(expr) in _OF_WHOLE_DEGREE:
            degree, argument = map(self, expr.args)
            function = f"{self.modules['special']}.{_OF_WHOLE_DEGREE[type(expr)]}"
            return f"_of_whole_degree({function}, {degree}, {argument})", ATOM
        slots = [arg if arg.is_Integer else sp.Symbol(f"_{n}_") for n, arg in enumerate(expr.args)]
        try:
            source = SciPyPrinter({"allow_unknown_functions": True}).doprint(
                expr.func(*slots, evaluate=False)
            )
        except (NotImplementedError, TypeError, RecursionError):
            return super()._unlisted(expr)
        source = source.replace("scipy.constants.pi", repr(np.pi))
        calls = re.findall(r"([\w.]+)\(", source)
        if (
            not all(map(_qualified, calls)) or " if " in source
        ):  # a Python conditional takes no arrays
            return super()._unlisted(expr)

        def filled(match: re.Match[str]) -> str:
            if match[1]:
                return self(expr.args[int(match[1])], ATOM)
            module, _, name = _qualified(match[0]).partition(".")
            return f"{self.modules[module]}.{name}"

        source = re.sub(r"\b_(\d+)_\b|[\w.]+(?=\()|numpy\.\w+", filled, source)
        return source if re.fullmatch(r"[\w.]+\([^()]*\)", source) else f"({source})", ATOM


def _qualified(call: str) -> str:
    """What SymPy's printer calls, as np.NAME or special.NAME; empty if it is neither."""
    from scipy import special

    module, _, name = call.rpartition(".")
    if module:
        ours = {"numpy": "np", "scipy.special": "special"}.get(module)
        return f"{ours}.{name}" if ours else ""
    # Like lambdify, look a bare name up. But SciPy's `euler` or `bernoulli` is another function.
    if name == "zeta" or isinstance(getattr(special, name, None), np.ufunc):
        return f"special.{name}"
    return f"np.{name}" if isinstance(getattr(np, name, None), np.ufunc) else ""


def _in_scipy(name: str) -> bool:
    from scipy import special  # slow to import, and most formulas do without it

    return hasattr(special, name)
