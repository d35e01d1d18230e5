"""The terms that a formula leaves out: O(Tⁿ), o(Tⁿ) and three dots."""

from typing import Any

import sympy as sp

from .nodes import CarreDuChamp, QPower
from .symbols import T

# A remainder in this variable is counted by degree in Q.
DEGREE = sp.Dummy("Q")


class Remainder(sp.Expr):
    """O(variable^order), or o(…) if `little` is true."""

    is_commutative = True

    def __new__(cls, variable: sp.Expr, order: sp.Expr, little: Any) -> "Remainder":
        return sp.Expr.__new__(cls, variable, sp.S(order), sp.S(little))

    def _sympystr(self, printer: Any) -> str:
        return f"{self._letter}({printer._print(self._size)})"

    def _latex(self, printer: Any) -> str:
        return rf"{self._letter}\left({printer._print(self._size)}\right)"

    @property
    def _letter(self) -> str:
        return "o" if self.args[2] else "O"

    @property
    def _size(self) -> sp.Expr:
        variable, order, _ = self.args
        return (sp.Symbol("Q") if variable == DEGREE else variable) ** order


def written_order(expr: sp.Expr, variable: sp.Symbol = DEGREE) -> sp.Rational:
    """The highest order that `expr` shows. What is under a root or a bar counts by itself."""
    if expr == variable:
        return sp.S.One
    if isinstance(expr, QPower) and variable == DEGREE:
        return expr.args[1] + written_order(expr.args[0])
    if isinstance(expr, CarreDuChamp) and variable == DEGREE:
        return 1 + sum(map(written_order, expr.args))
    if expr.is_Pow and expr.exp.is_Rational and (expr.base == variable or not _is_closed(expr)):
        return expr.exp * written_order(expr.base, variable)
    if expr.is_Mul:
        closed, plain = sp.sift(expr.args, lambda f: _is_closed(f, variable), binary=True)
        orders = [written_order(factor, variable) for factor in closed]
        return max([sum((written_order(factor, variable) for factor in plain), sp.S.Zero), *orders])
    return max((written_order(arg, variable) for arg in expr.args), default=sp.S.Zero)


def _is_closed(factor: sp.Expr, variable: sp.Symbol = T) -> bool:
    """Whether it is a root, a divisor or a function, which no multiplying out opens."""
    if factor.is_Pow and factor.base != variable:
        return not (factor.exp.is_Integer and factor.exp > 0)
    return isinstance(factor, sp.Function)
