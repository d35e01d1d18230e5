"""Time averages, the random variables that payoffs are written in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute, exact
from ..algebra.symbols import (
    VOLATILITIES,
    T,
    age,
    by_name,
    depends_on_state,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from ..kernel.errors import SemiswapError
from ..kernel.joint import Index


class Average(sp.Expr):
    """(1/T) ∫₀ᵀ f dt along the path. `f` may hold time weights in `t` and `T`.

    >>> Average(rho(t) * sigma_1 * sigma_2)
    Average(sigma_1*sigma_2*rho(t))
    """

    is_commutative = True

    def __new__(cls, f: sp.Expr) -> "Average":
        f = exact(f)
        if f.has(Average):
            raise SemiswapError("an Average cannot hold another")
        return sp.Expr.__new__(cls, by_name(f, (*VOLATILITIES, T, t, age)))

    def _latex(self, printer: Any) -> str:
        return rf"\left\langle {printer._print(self.args[0])} \right\rangle"


VARIANCE = Average(sigma**2)
X, Y, Z = Average(rho(t) * sigma_1 * sigma_2), Average(sigma_1**2), Average(sigma_2**2)
LETTERS = {X: "X", VARIANCE: "Y", Y: "Y", Z: "Z"}


def weighted_terms(f: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """f as a sum of (function of t) × (function of the state)."""
    if not f.has(t):
        return [(sp.S.One, f)]
    rest, weight = f.as_independent(t, as_Add=False)
    if not depends_on_state(weight):
        return [(weight, rest)]
    if (expanded := sp.expand_power_exp(distribute(f))) == f and not f.is_Add:
        raise SemiswapError(f"{f} is not a function of t times a function of the state")
    return [pair for term in sp.Add.make_args(expanded) for pair in weighted_terms(term)]


@dataclass(frozen=True)
class Engine:
    """Raw joint moments in some ring, and the way from that ring back to SymPy."""

    raw: Callable[[Index], Any]
    expression: Callable[[Any], sp.Expr]
    # What the moments worked out so far assume of the parameters.
    conditions: Sequence[sp.Basic] = ()
