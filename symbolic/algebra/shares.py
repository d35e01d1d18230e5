"""The mean of a function over the shares of time, as a node of SymPy expressions."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core import evalf

from ..kernel.dirichlet import dirichlet_mean
from ..kernel.powers import accumulate
from .expansion import KINKED

# The bits that quadrature in floats gets right, as measured against hypergeometric functions.
_ACCURATE_BITS = 47


class Slot(sp.Symbol):
    """An average, as an argument of the function in a `DirichletMean`. It is no user's symbol."""


class DirichletMean(sp.Expr):
    """E function(Σ Dₓ levels[x]), where the shares of time D have the law Dirichlet(shapes).

    `function` is a Lambda of the averages, and each level has one entry for each of them. Equal
    levels are merged, so with only one left this is the function's value there.
    """

    is_commutative = True

    def __new__(cls, function: sp.Lambda, shapes: Sequence[Any], levels: Sequence[Any]) -> sp.Expr:
        merged: dict[sp.Tuple, sp.Expr] = {}
        for level, shape in zip(levels, shapes, strict=True):
            accumulate(merged, sp.Tuple(*level), sp.S(shape))
        slots, body = function.variables, function.expr
        used = (
            tuple(v for v, s in zip(level, slots, strict=True) if body.has(s)) for level in merged
        )
        if len(set(used)) == 1:
            return body.xreplace(dict(zip(slots, next(iter(merged)), strict=True)))
        factor, body = body.as_independent(*slots, as_Add=False)
        arguments = sp.Lambda(slots, body), sp.Tuple(*merged.values()), sp.Tuple(*merged)
        node = sp.Expr.__new__(cls, *arguments)
        # As with SymPy's own functions, floats go in and a float comes out.
        return factor * (node.evalf() if node.has(sp.Float) and node.is_number else node)

    @property
    def function(self) -> sp.Lambda:
        return self.args[0]

    @property
    def shapes(self) -> sp.Tuple:
        return self.args[1]

    @property
    def levels(self) -> sp.Tuple:
        return self.args[2]

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not self.atoms(sp.core.function.AppliedUndef)

    @property
    def powers(self) -> list[sp.Expr] | None:
        """Those of the averages, if the function is nothing but their product."""
        found = self.function.expr.as_powers_dict()
        if set(found) <= set(self.function.variables) and all(p.is_Number for p in found.values()):
            return [sp.S(found.get(slot, 0)) for slot in self.function.variables]
        return None

    @property
    def kinks(self) -> list[sp.Expr]:
        """Functions of the averages that change sign wherever the function is not smooth."""
        found = [r.lhs - r.rhs for r in self.function.expr.atoms(sp.Rel)]
        for node in self.function.expr.atoms(*KINKED):
            if isinstance(node, sp.Max | sp.Min):
                found += [a - b for n, a in enumerate(node.args) for b in node.args[:n]]
            elif not isinstance(node, sp.Piecewise):
                found.append(node.args[0])
        return list(sp.ordered({kink for kink in found if kink.has(Slot)}))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """A level acts by its share of time, and a factor Dₓ raises the shape of x."""
        slots, body = self.function.variables, self.function.expr
        terms = [self.func(sp.Lambda(slots, body.diff(symbol)), self.shapes, self.levels)]
        for x, level in enumerate(self.levels):
            raised = [shape + int(y == x) for y, shape in enumerate(self.shapes)]
            for slot, value in zip(slots, level, strict=True):
                if (slope := value.diff(symbol)) != 0:
                    mean = self.func(sp.Lambda(slots, body.diff(slot)), raised, self.levels)
                    terms.append(self.shapes[x] / sum(self.shapes) * slope * mean)
        return sp.Add(*terms)

    def as_integral(self, share: sp.Symbol) -> sp.Expr:
        """Between two levels: an integral over the `share` of time at the second."""
        (a, b), (first, second) = self.shapes, self.levels
        averages = ((1 - share) * v + share * w for v, w in zip(first, second, strict=True))
        density = (
            (1 - share) ** (a - 1) * share ** (b - 1) * sp.gamma(a + b) / sp.gamma(a) / sp.gamma(b)
        )
        return sp.Integral(density * self.function(*averages), (share, 0, 1))

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        """Inside a formula that has symbols too."""
        bits = min(precision, _ACCURATE_BITS)
        return sp.Float(_value(self), precision=bits) if self.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return f"DirichletMean({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Any) -> str:
        shapes = ", ".join(map(printer._print, self.shapes))
        levels = r";\, ".join(", ".join(map(printer._print, level)) for level in self.levels)
        body = printer._print(self.function.expr)
        return rf"\operatorname{{M}}_{{{shapes}}}\!\left[{body} \,\middle|\, {levels}\right]"


@lru_cache(maxsize=4096)  # `evalf` asks again for each precision that it tries
def _value(node: DirichletMean) -> float:
    slots, shapes = node.function.variables, list(map(float, node.shapes))
    levels = [list(map(float, level)) for level in node.levels]
    with np.errstate(all="ignore"):
        if node.powers is not None:
            return float(dirichlet_mean(list(map(float, node.powers)), shapes, levels))
        kinks = _in_numpy(slots, sp.Tuple(*node.kinks)) if node.kinks else None
        return float(dirichlet_mean(_in_numpy(slots, node.function.expr), shapes, levels, kinks))


@lru_cache(maxsize=256)
def _in_numpy(slots: tuple[Slot, ...], expr: sp.Basic) -> Callable[..., Any]:
    """`expr` holds no symbol but the `slots`, so no text of the user's."""
    return sp.lambdify(slots, expr, ["scipy", "numpy"], dummify=True)


def _evalf(node: DirichletMean, precision: int, options: dict[str, Any]) -> tuple[Any, ...]:
    """Unlike `_eval_evalf`, this can tell SymPy how many bits are right, so it shows no more."""
    if "subs" in options:
        given = node.subs(
            {
                old: sp.Rational(new) if isinstance(new, float) else new
                for old, new in options["subs"].items()
            }
        )
        return evalf.evalf(given, precision, {k: v for k, v in options.items() if k != "subs"})
    if not node.is_number or np.isnan(_value(node)):
        raise NotImplementedError
    # The sum around it would otherwise try again and again, with more working digits.
    options["maxprec"] = -1
    value = sp.Float(_value(node))
    return (value._mpf_ if value else None), None, min(precision, _ACCURATE_BITS), None


sp.S.One.evalf()  # SymPy fills its table at the first use, and only if that is empty
evalf.evalf_table[DirichletMean] = _evalf
