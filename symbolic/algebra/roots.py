"""Sums over the roots of a polynomial, in a form that survives `cse` and long decimals."""

from inspect import signature
from typing import Any

import mpmath
import sympy as sp

# Durand and Kerner's iteration gains only a bit or so a step until it tells close roots apart.
_STEPS_A_DIGIT = 20


def numerical_roots(polynomial: sp.Poly, digits: int) -> list[Any]:
    """The distinct roots of a polynomial with rational coefficients, to so many digits."""
    context = mpmath.MPContext()
    context.dps = digits
    coefficients = [c.p for c in polynomial.clear_denoms()[1].all_coeffs()]
    # Close roots are ill-conditioned, so the iteration carries three times the digits.
    options = {"maxsteps": _STEPS_A_DIGIT * digits, "extraprec": 2 * context.prec}
    if "asc" in signature(context.polyroots).parameters:  # from mpmath 1.4 on
        return list(context.polyroots(coefficients[::-1], asc=True, **options))
    return list(context.polyroots(coefficients, **options))


class RootSum(sp.RootSum):
    """SymPy's RootSum, but rebuilt without simplifying: a new symbol may stand for z² or e^{zT}."""

    @property
    def func(self) -> Any:
        return _Rebuilt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.RootSum) and (self.poly, self.fun) == (other.poly, other.fun)

    def __hash__(self) -> int:
        return super().__hash__()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _Rebuilt, self.args


class _Rebuilt(sp.Expr):
    """A RootSum; or its bare arguments, while stand-ins hide its polynomial or its function."""

    is_commutative = True

    def __new__(cls, polynomial: sp.Expr, function: sp.Expr, variable: sp.Expr) -> sp.Expr:
        if polynomial.free_symbols != {variable} or not isinstance(function, sp.Lambda):
            return sp.Expr.__new__(cls, polynomial, function, variable)
        if not function.free_symbols:
            return RootSum(polynomial, function, variable)
        return RootSum._new(sp.PurePoly(polynomial, variable), function)
