"""The abstract generator Q, as users call it."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..kernel.errors import SemiswapError, TooLargeError, whole_number
from .exact_numbers import distribute, exact, expanded_size, rewrite
from .nodes import OnPath, QPower, Semigroup
from .stationary import Deviation, StationaryMean
from .symbols import (
    VOLATILITIES,
    by_name,
    depends_on_state,
    t,
    time_variables,
)

# Of a series for e^{tQ}. Its factorials make this many take some ten seconds.
_MOST_TERMS = 5_000


def expand_semigroups(expr: sp.Expr, order: int) -> sp.Expr:
    """Replace every e^{tQ} by its series up to Q^order."""
    return rewrite(expr, Semigroup, lambda f, time: Q.exp(time, f, order))


def _state_function(f: object) -> sp.Expr:
    """A user's own Symbol("sigma") means the volatility, not a constant."""
    return by_name(exact(f), VOLATILITIES)


class _ZeroOf(sp.Integer):
    """Q of `constants`. It is 0, but a process in which one of them moves can still object."""

    __slots__ = ("constants",)
    # SymPy's short cut for a rational plus a product would leave it standing in the sum.
    is_Rational = False
    # Just above an expression's, so that a multiple of it is the same 0.
    _op_priority = 10.001

    def __new__(cls, constants: Any) -> sp.Expr:
        if not isinstance(constants, set):  # SymPy rebuilds a number from its value
            return sp.Integer(constants)
        zero = sp.Expr.__new__(cls)
        zero.p, zero.constants = 0, constants
        return zero

    def __mul__(self, other: Any) -> sp.Expr:
        product = sp.S.Zero * other
        return self if product is sp.S.Zero else product

    __rmul__ = __mul__

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return sp.Integer, (0,)


def _noting(value: sp.Expr, f: sp.Expr) -> sp.Expr:
    """An operator's `value` on `f`. If it is 0, it notes the symbols that were passed over."""
    return _ZeroOf(f.free_symbols) if value == 0 and f.free_symbols else value


@dataclass(frozen=True)
class Generator:
    """The generator of (regime, age): linear, zero on constants, and not a derivation.

    >>> from semiswap.symbolic import Q, T, sigma
    >>> Q(T * sigma**2 + 1)
    T*Q(sigma**2)
    >>> Q(Q(sigma)) == (Q**2)(sigma)
    True
    """

    _power: int = 1

    def __call__(self, f: sp.Expr) -> sp.Expr:
        f = _state_function(f)
        return _noting(QPower(f, self._power), f)

    def __pow__(self, n: int) -> "Generator":
        return Generator(self._power * whole_number(n, "a power of Q"))

    def __repr__(self) -> str:
        return "Q" if self._power == 1 else f"Q**{self._power}"

    def exp(self, time: sp.Expr, f: sp.Expr, order: int | None = None) -> sp.Expr:
        """e^{time Q} f: standing, or expanded up to Q^order."""
        self._only_q("exp")
        time, f = exact(time), _state_function(f)
        if depends_on_state(time):
            raise SemiswapError(f"the time {time} depends on the state; write Q.exp(time, f)")
        if order is None:
            return Semigroup(f, time)
        orders = range(whole_number(order, "order") + 1)
        if (terms := orders.stop * expanded_size(f)) > _MOST_TERMS:
            raise TooLargeError(
                f"order {order} gives {terms:,} terms, past the limit of {_MOST_TERMS:,}; lower "
                "it, or leave it out so that e^(tQ) stands"
            )
        return sp.Add(*(time**n / sp.factorial(n) * QPower(f, n) for n in orders))

    def gamma(self, f: sp.Expr, g: sp.Expr) -> sp.Expr:
        """The carré du champ Γ(f, g) = Q[fg] − f Qg − g Qf."""
        self._only_q("gamma")
        f, g = _state_function(f), _state_function(g)
        return _noting(distribute(self(f * g) - f * self(g) - g * self(f)), f * g)

    def mean(self, f: sp.Expr) -> sp.Expr:
        """The stationary mean Π f: the constant that e^{tQ} f tends to."""
        self._only_q("mean")
        return StationaryMean(_state_function(f))

    def deviation(self, f: sp.Expr, n: int = 1) -> sp.Expr:
        """Dⁿ f, for the deviation operator D f = ∫₀^∞ (e^{tQ} f − Π f) dt."""
        self._only_q("deviation")
        f = _state_function(f)
        return _noting(Deviation(f, whole_number(n, "a power of D")), f)

    def compensator(self, f: sp.Expr, time: sp.Expr = t) -> sp.Expr:
        """∫₀ᵗ Qf ds along the path: f less its starting value less this is the martingale m^f."""
        return _along_path(self(f), exact(time))

    def covariation(self, f: sp.Expr, g: sp.Expr, time: sp.Expr = t) -> sp.Expr:
        """⟨m^f, m^g⟩ = ∫₀ᵗ Γ(f, g) ds along the path; the quadratic variation when g is f."""
        return _along_path(self.gamma(f, g), exact(time))

    def _only_q(self, method: str) -> None:
        if self._power != 1:
            raise SemiswapError(f"{method} belongs to Q itself, not to {self}")


def _along_path(f: sp.Expr, time: sp.Expr) -> sp.Expr:
    s = time_variables(2, (f.free_symbols | time.free_symbols) - {t})[0]
    return sp.Integral(OnPath(f, s), (s, 0, time)) if f != 0 else f


Q = Generator()
