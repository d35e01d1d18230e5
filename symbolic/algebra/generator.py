"""The abstract generator Q.

Nodes are built in one canonical form, so equal expressions compare equal once multiplied out:
sums are split, constants stand outside, and repeated applications are merged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from ..kernel.errors import SemiswapError, whole_number
from .exact import distribute, exact, rewrite
from .symbols import (
    VOLATILITIES,
    Applied,
    StateFunction,
    by_name,
    depends_on_state,
    state_terms,
    t,
    time_variables,
)

__all__ = [
    "Applied",
    "CarreDuChamp",
    "OnPath",
    "Q",
    "QPower",
    "Semigroup",
    "expand_gammas",
    "expand_semigroups",
    "state_terms",
]


class QPower(Applied):
    """Qⁿ f."""

    def __new__(cls, f: sp.Expr, n: int = 1) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            if g == 1:
                return sp.S.Zero
            if isinstance(g, Semigroup):
                return Semigroup(QPower(g.args[0], n), g.args[1])
            inner, done = g.args if isinstance(g, QPower) else (g, 0)
            return sp.Expr.__new__(cls, inner, sp.Integer(done + n))

        return _linear(node, f) if n else f

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return QPower(self.args[0].diff(_constant(symbol)), self.args[1])

    def _sympystr(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return f"Q({f})" if n == "1" else f"(Q**{n})({f})"

    def _latex(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return ("Q" if n == "1" else f"Q^{{{n}}}") + rf"\!\left[{f}\right]"


class Semigroup(Applied):
    """e^{tQ} f, left standing."""

    def __new__(cls, f: sp.Expr, time: sp.Expr) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            inner, earlier = g.args if isinstance(g, Semigroup) else (g, 0)
            span = sp.expand(time + earlier)
            return inner if span == 0 or g == 1 else sp.Expr.__new__(cls, inner, span)

        return _linear(node, f, time.free_symbols)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        f, time = self.args
        through_time = time.diff(symbol) * Semigroup.rebuilt(QPower.rebuilt(f, 1), time)
        return Semigroup(f.diff(_constant(symbol)), time) + through_time

    def _sympystr(self, printer: Any) -> str:
        f, time = self.args
        return f"exp({printer.parenthesize(time, PRECEDENCE['Add'])}*Q)({printer._print(f)})"

    def _latex(self, printer: Any) -> str:
        f, time = self.args
        span = printer.parenthesize(time, PRECEDENCE["Add"])
        return rf"e^{{{span} Q}}\!\left[{printer._print(f)}\right]"


class CarreDuChamp(Applied):
    """Γ(f, g), folded. `doit()` writes it out."""

    operands = 2

    def __new__(cls, f: sp.Expr, g: sp.Expr) -> sp.Expr:
        terms = []
        for a, left in state_terms(f):
            for b, right in state_terms(g):
                if 1 not in (left, right):
                    terms.append(a * b * sp.Expr.__new__(cls, *sp.ordered([left, right])))
        return sp.Add(*terms)

    def doit(self, **hints: Any) -> sp.Expr:
        return expand_gammas(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        f, g = self.args
        return CarreDuChamp(f.diff(_constant(symbol)), g) + CarreDuChamp(f, g.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return "Gamma({}, {})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any) -> str:
        return r"\Gamma\!\left({}, {}\right)".format(*map(printer._print, self.args))


class OnPath(Applied):
    """f(x_s, γ(s)): the random value that f takes at time s."""

    def __new__(cls, f: sp.Expr, time: sp.Expr) -> sp.Expr:
        if not depends_on_state(f):
            return f
        if isinstance(f, Applied | StateFunction) or not f.args:
            return sp.Expr.__new__(cls, f, time)
        return f.func(*(OnPath(arg, time) for arg in f.args))

    def _sympystr(self, printer: Any) -> str:
        f, time = map(printer._print, self.args)
        return f"{f}(x_{time}, gamma({time}))"

    def _latex(self, printer: Any) -> str:
        f, time = map(printer._print, self.args)
        return rf"{f}(x_{{{time}}}, \gamma({time}))"


def _constant(symbol: sp.Symbol) -> sp.Symbol:
    if depends_on_state(symbol):
        raise SemiswapError(f"Q does not commute with d/d({symbol}); unfold Q first")
    return symbol


def _linear(
    node: Callable[[sp.Expr], sp.Expr], f: sp.Expr, taken: set[sp.Symbol] | None = None
) -> sp.Expr:
    terms = []
    for constant, g in state_terms(f):
        integral = next((p for p in sp.Mul.make_args(g) if isinstance(p, sp.Integral)), None)
        if integral is None or any(depends_on_state(sp.Tuple(*i)) for i in integral.limits):
            terms.append(constant * node(g))
            continue
        rest = g / integral
        outside = rest.free_symbols | (taken or set())
        if outside.intersection(integral.variables):
            fresh = time_variables(len(integral.limits), outside | integral.atoms(sp.Symbol))
            dummies = integral.as_dummy()
            integral = dummies.xreplace(dict(zip(dummies.variables, fresh, strict=True)))
        inside = _linear(node, rest * integral.function, taken)
        terms.append(constant * sp.Integral(inside, *integral.limits) if inside != 0 else inside)
    return sp.Add(*terms)


def expand_semigroups(expr: sp.Expr, order: int) -> sp.Expr:
    """Replace every e^{tQ} by its series up to Q^order."""
    return rewrite(expr, Semigroup, lambda f, time: Q.exp(time, f, order))


def expand_gammas(expr: sp.Expr) -> sp.Expr:
    def written_out(f: sp.Expr, g: sp.Expr) -> sp.Expr:
        q = QPower.rebuilt  # not Q, which would take a stand-in for a constant
        return distribute(q(f * g, 1) - f * q(g, 1) - g * q(f, 1))

    return rewrite(expr, CarreDuChamp, written_out)


def _state_function(f: object) -> sp.Expr:
    """A user's own Symbol("sigma") means the volatility, not a constant."""
    return by_name(exact(f), VOLATILITIES)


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
        return QPower(_state_function(f), self._power)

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
        return sp.Add(*(time**n / sp.factorial(n) * QPower(f, n) for n in orders))

    def gamma(self, f: sp.Expr, g: sp.Expr) -> sp.Expr:
        """The carré du champ Γ(f, g) = Q[fg] − f Qg − g Qf."""
        self._only_q("gamma")
        f, g = _state_function(f), _state_function(g)
        return distribute(self(f * g) - f * self(g) - g * self(f))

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
