"""SymPy expressions as NumPy source."""

import keyword
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from math import isfinite
from typing import Self

import sympy as sp
from sympy.core.operations import LatticeOp

from ...symbolic.algebra.floating import balanced
from ...symbolic.algebra.numeric import table_entry
from ...symbolic.kernel.errors import SemiswapError


class NoNumPyFormError(SemiswapError):
    """An expression holds something that cannot be printed as NumPy code."""


class exp_tail(sp.Function):
    """The inlined helper of that name."""


class polynomial(sp.Function):
    """polynomial(u, cₙ, …, c₀), by Horner's rule."""


_LOGIC = {
    sp.And: "np.logical_and",
    sp.Or: "np.logical_or",
    sp.Not: "np.logical_not",
}
# How firmly a piece of source holds together, and so where it needs brackets.
_SUM, _PRODUCT, _POWER, ATOM = range(4)
# A number of up to six digits can still be read at a glance.
_SHORT = 10**6


def identifier(name: str, taken: Collection[str] = ()) -> str:
    """The nearest thing to `name` that Python accepts and that is not `taken`."""
    letters = (c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name))
    result = re.sub(r"_{2,}", "_", "".join(letters)).lstrip("_")
    result = result if result.isidentifier() else f"x_{result}"
    while keyword.iskeyword(result) or result in taken:
        result += "_"
    return result


def identifiers(names: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """Distinct identifiers. A name that is fine as it stands is never the one to give way."""
    names = list(names)
    fine = {name for name in names if identifier(name, taken) == name}
    found: list[str] = []
    for name in names:
        keeps = name in fine and name not in found
        found.append(name if keeps else identifier(name, {*taken, *fine, *found}))
    return found


def number(value: sp.Expr) -> str:
    """A float literal, or a small integer: NumPy cannot take a huge one."""
    if value.is_Integer and abs(value) < 2**31:
        return str(value)
    if value in (sp.oo, -sp.oo, sp.nan):
        return f'float("{float(value)}")'
    try:
        exact = float(Fraction(value.p, value.q)) if value.is_Rational else complex(value.evalf(30))
    except (OverflowError, TypeError):
        exact = float("inf")
    if not isfinite(abs(exact)):
        raise _beyond_floats(value)
    return repr(exact if exact.imag else exact.real)


def _beyond_floats(value: sp.Expr) -> NoNumPyFormError:
    return NoNumPyFormError(f"the constant {sp.N(value, 3)} is not a number that float64 can hold")


class Printer:
    """Prints arithmetic and the table of functions. `names` says what to call each symbol."""

    # In a model, a term that is too small for floats is negligible beside a volatility or a rate.
    drops_underflows = True

    def __init__(
        self, names: Mapping[sp.Expr, str], numpy: str = "np", special: str = "special"
    ) -> None:
        self.names, self.modules = dict(names), {"np": numpy, "special": special}

    def renaming(self, names: Mapping[sp.Expr, str]) -> Self:
        return type(self)(names, self.modules["np"], self.modules["special"])

    def __call__(self, expr: sp.Expr, within: int = _SUM) -> str:
        text, binding = self._source(expr)
        return f"({text})" if binding < within else text

    def _call(self, function: str, *args: sp.Expr) -> tuple[str, int]:
        module, dot, name = function.partition(".")
        return f"{self.modules.get(module, module)}{dot}{name}({', '.join(map(self, args))})", ATOM

    def _source(self, expr: sp.Expr) -> tuple[str, int]:
        if expr in self.names:
            return self.names[expr], ATOM
        if expr in (sp.true, sp.false):
            return str(expr), ATOM
        if isinstance(expr, sp.Expr) and expr.is_number and not expr.has(exp_tail):
            if expr.is_Rational and _is_vulgar(expr):
                return f"{expr.p} / {expr.q}", _SUM if expr < 0 else _PRODUCT
            text = number(expr)
            return text, _SUM if text.startswith("-") else ATOM
        if expr.is_Add:
            terms = sorted(map(self, expr.as_ordered_terms()), key=lambda t: t.startswith("-"))
            rest = (
                f" - {term[1:]}" if term.startswith("-") else f" + {term}" for term in terms[1:]
            )
            return terms[0] + "".join(rest), _SUM
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_number and expr.exp.is_negative):
            return self._product(expr)
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self._call("np.sqrt", expr.base)
        if expr.is_Pow:
            base, exponent = self(expr.base, ATOM), self(expr.exp, ATOM)
            plain = re.fullmatch(r"[\w.]+", base + exponent)
            return f"{base}**{exponent}" if plain else f"{base} ** {exponent}", _POWER
        if expr.is_Relational:
            return f"{self(expr.lhs)} {expr.rel_op} {self(expr.rhs)}", _SUM
        return self._function(expr)

    def _function(self, expr: sp.Expr) -> tuple[str, int]:
        if isinstance(expr, exp_tail):
            return self._call("exp_tail", *expr.args)
        if isinstance(expr, polynomial):
            return self._call("np.polyval", sp.Tuple(*expr.args[1:]), expr.args[0])
        if isinstance(expr, sp.Tuple):
            return f"[{', '.join(map(self, expr))}]", ATOM
        if isinstance(expr, sp.UnevaluatedExpr):
            return f"({self(expr.args[0])})", ATOM
        if isinstance(expr, sp.log) and expr.args[0].as_coeff_Add()[0] == 1:
            return self._call("np.log1p", expr.args[0] - 1)
        call = self._call_for(expr)
        if call is None:
            return self._unlisted(expr)
        if isinstance(expr, LatticeOp | sp.Xor):  # such as Max and And: NumPy takes them in pairs
            first, *rest = sp.ordered(expr.args)
            return self._call(call, first, expr.func(*rest))
        return self._call(call, *expr.args)

    def _call_for(self, expr: sp.Expr) -> str | None:
        entry = table_entry(expr)
        return entry.call if entry else _LOGIC.get(type(expr))

    def _unlisted(self, expr: sp.Expr) -> tuple[str, int]:
        raise NoNumPyFormError(f"{type(expr).__name__} has no NumPy form, in {str(expr)[:80]}")

    def _product(self, expr: sp.Expr) -> tuple[str, int]:
        constants, factors = sp.sift(
            expr.as_ordered_factors(), lambda f: f.is_number and not f.has(exp_tail), binary=True
        )
        constant = sp.Mul(*constants)
        size = abs(constant.evalf())
        if size.is_Float and size and not sys.float_info.min < size < sys.float_info.max:
            if size < 1 and expr.has(sp.UnevaluatedExpr) and self.drops_underflows:
                return "0.0", ATOM  # it is balanced already, and underflows whatever its factors
            if expr.has(sp.UnevaluatedExpr) or balanced(expr) == expr:  # no balance can help
                raise _beyond_floats(constant)
            return self._source(balanced(expr))
        negative = bool(constant.is_extended_negative)
        constant = -constant if negative else constant
        top, bottom = constant, sp.S.One
        if (
            constant.is_Rational
            and constant.q < _SHORT
            and (constant.p == 1 or _is_vulgar(constant))
        ):
            top, bottom = constant.as_numer_denom()
        above, below = ([] if part == 1 else [part] for part in (top, bottom))
        for factor in factors:
            inverse = factor.is_Pow and factor.exp.is_number and factor.exp.is_negative
            (below if inverse else above).append(1 / factor if inverse else factor)
        text = " * ".join(self(factor, _POWER) for factor in above) or "1"
        if below:
            divisor = " * ".join(self(factor, _POWER) for factor in below)
            text += f" / ({divisor})" if len(below) > 1 else f" / {divisor}"
        return ("-" + text, _SUM) if negative else (text, _PRODUCT)


def _is_vulgar(value: sp.Rational) -> bool:
    """Whether it reads better as p / q than as a decimal."""
    return _SHORT % value.q != 0 and abs(value.p) < _SHORT and value.q < _SHORT
