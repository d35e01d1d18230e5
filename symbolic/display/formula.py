"""Any result, displayed as a derivation displays its moments."""

import sympy as sp

from ..algebra.exact_numbers import distribute, exact
from ..algebra.orders import is_abstract
from ..algebra.symbols import Applied, T
from .document import Block, Displayable, Equation
from .pieces import Pieces


class Shown(Displayable):
    """The result of `show`."""

    def __init__(self, expr: sp.Expr, name: str) -> None:
        self._name, self._decimals = name, None if is_abstract(expr) else frozenset[sp.Rational]()
        self._by_order = expr.is_Add and (_is_a_series(expr) or not is_abstract(expr))
        self._pieces = Pieces([distribute(expr) if expr.is_Add and _is_a_series(expr) else expr])

    @property
    def names(self) -> dict[str, str]:
        """The pieces that the display names, as `check` takes them."""
        return self._pieces.names

    def __repr__(self) -> str:
        return str(self)

    def _blocks(self) -> list[Block]:
        (right,), collect = self._pieces.formulas, self._pieces.collect
        if is_abstract(right):  # a constant that it divides by is a number of returns
            divisors = {power.base for power in right.atoms(sp.Pow) if power.exp.is_negative}
            collect += tuple(sp.ordered(d for d in divisors - {T} if type(d) is sp.Symbol))
        equation = Equation(self._name, right, self._by_order, collect, self._decimals)
        return [equation, *self._pieces.definitions(self._decimals)]


def _is_a_series(expr: sp.Expr) -> bool:
    """Whether it is in terms of operators, with no root, quotient or function of a sum of them."""
    if expr.is_Add or expr.is_Mul:
        return is_abstract(expr) and all(_is_a_series(a) for a in expr.args if is_abstract(a))
    base = expr.base if expr.is_Pow else expr
    return is_abstract(base) and (base.is_Symbol or isinstance(base, Applied))


def show(expr: sp.Expr, name: str = "value") -> Shown:
    """`expr` set out for a paper: orders ascending, and recurring pieces named and collected.

    The result prints as text, renders in a notebook, and has `latex()`.

    >>> from semiswap.symbolic import derive
    >>> show(derive("covariance", order=0).price, "price")
      price = exp(-r*T)*(rhobar_0*sigma_1*sigma_2 - K)
    The weighted means of the correlation are:
      rhobar_0 = Integral(rho(t), (t, 0, T))/T
    """
    return Shown(exact(expr), str(name))
