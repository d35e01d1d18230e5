"""Evaluate abstract results with a concrete generator."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from math import factorial
from typing import Any

import sympy as sp

from ..algebra.budget import bounded_ring, extend_powers
from ..algebra.exact_numbers import distribute, exact
from ..algebra.held_fixed import canonical_today
from ..algebra.integrals import integrate_elementary
from ..algebra.laurent import Laurent, Ring
from ..algebra.nodes import CarreDuChamp, OnPath, QPower, Semigroup
from ..algebra.resolvent import Resolvent
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, Today, age, constant_rho, rho, t
from ..kernel.errors import NoSeriesError, SemiswapError, TooLargeError
from ..kernel.start import Start, Stay
from ..threads import one_at_a_time
from .ages import over_ages
from .basis import Basis, Combination
from .invariant import InvariantSpace

_TIME = sp.Dummy("t")
_OWN_CORRELATION = StateFunction("rho")
RANDOM_CORRELATION = (
    "a formula in Q takes ρ(t) to be known in advance, but this market's correlation changes with "
    "its state; derive on the market itself, as in derive(swap, model)"
)


class Vector(tuple[sp.Expr, ...]):
    """A state function, with one expression per discrete state. Arithmetic is state by state."""

    def __add__(self, other: Any) -> "Vector":
        return Vector(a + b for a, b in zip(self, other, strict=True))

    def __mul__(self, other: Any) -> "Vector":
        return Vector(distribute(a * b) for a, b in zip(self, other, strict=True))

    def __rmul__(self, factor: Any) -> "Vector":
        return Vector(factor * a for a in self)


class Evaluator:
    """Gives abstract results their values, from a Q that acts on `Vector`s of this `size`.

    A value at the `start` is a mean over it, with the substitution `point` made in it. `states` are
    those that it leads to.
    `basis` makes the functions that Π and D act on.
    """

    def __init__(
        self,
        apply: Callable[[Vector], Vector],
        size: int,
        values: Mapping[Any, Any],
        start: Start,
        states: Sequence[int],
        point: Mapping[sp.Symbol, Any],
        basis: Callable[[Ring], Basis],
        rates: sp.Matrix | None = None,
    ) -> None:
        self.start, self.states, self.basis = start, states, basis
        self._basis_in_use: Basis | None = None
        self.apply, self._size, self._rates = apply, size, rates
        self._point = {symbol: exact(value) for symbol, value in point.items()}
        self._known: dict[sp.Expr, Vector] = {}
        self._powers: dict[sp.Expr, list[Vector]] = {}  # f, Qf, Q²f, …
        for symbol, value in values.items():
            entries = list(value) if hasattr(value, "__len__") else [value] * size
            if not isinstance(symbol, StateFunction) and symbol != rho(t):
                raise SemiswapError(
                    f"{symbol!r} is neither a state function, like sigma, nor rho(t)"
                )
            if len(entries) != size:
                raise SemiswapError(f"{symbol} has {len(entries)} values for {size} state(s)")
            self._known[symbol] = Vector(map(exact, entries))
        self._correlation = self._known.get(rho(t))
        if self._correlation is not None:
            self._known[_OWN_CORRELATION] = self._correlation

    @one_at_a_time
    def evaluate(self, expr: sp.Expr) -> sp.Expr:
        """The value of an abstract result at the start."""
        expr = self._from_today(exact(expr))
        if self.start.stationary:
            self._require_known_correlation(expr)
            expr = StationaryMean(self.as_integrand(expr))
        return integrate_elementary(self.at_start(self.lift(expr)))

    def _from_today(self, expr: sp.Expr) -> sp.Expr:
        """`expr` as one state function. Today's values are filled in after Q has acted."""
        if not (expr := canonical_today(expr)).has(Today):
            return expr
        today = {symbol: self.lift(symbol.function) for symbol in expr.atoms(Today)}
        name = StateFunction(f"from today {len(self._known)}")
        self._known[name] = Vector(
            value.xreplace({symbol: values[x] for symbol, values in today.items()})
            for x, value in enumerate(self.lift(expr))
        )
        return name

    @property
    def volatilities(self) -> list[sp.Expr]:
        """All the values that they are given."""
        return [value for f in VOLATILITIES for value in self._known.get(f, ())]

    @property
    def state_functions(self) -> list[StateFunction]:
        """Those that have values."""
        return [f for f in self._known if isinstance(f, StateFunction)]

    @property
    def is_chain(self) -> bool:
        """Whether Q is a matrix of rates."""
        return self._rates is not None

    @cached_property
    def correlation_is_random(self) -> bool:
        """Whether ρ is a function of the state, and not of calendar time alone."""
        if self._correlation is None:
            return False
        values = {self._correlation[x] for x in self.states}
        if self._size > 1:
            return len(values) > 1 or values.pop().has(age)
        powers = (self._correlation, self._correlation * self._correlation)
        return any(self.apply(f)[0] != 0 for f in powers)

    def as_integrand(self, f: sp.Expr) -> sp.Expr:
        """`f` with a random ρ as the state function that it is, so that Q does not pass over it."""
        if not self.correlation_is_random:
            return f
        if any(value.has(t) for value in self._known[_OWN_CORRELATION]):
            raise SemiswapError("a correlation may change with the state or with t, but not both")
        return f.replace(rho, lambda _: _OWN_CORRELATION).xreplace({constant_rho: _OWN_CORRELATION})

    def _require_known_correlation(self, expr: sp.Expr) -> None:
        if self.correlation_is_random and expr.has(rho, constant_rho) and expr.has(Applied):
            raise SemiswapError(RANDOM_CORRELATION)

    def at_start(self, f: Vector) -> sp.Expr:
        if self.start.stationary:  # `evaluate` has taken Π, so f is a constant
            return f[self.states[0]]
        basis = self._basis_in_use
        return sp.Add(*(self._mean(stay, basis, f[stay.state]) for stay in self.start.stays))

    def start_of(self, f: Combination) -> Laurent:
        """As `at_start`, for a function in a `basis`."""
        if self.start.stationary:
            return f.basis.mean(f).at(self.states[0], {})
        parts = (f.valued(s.state, partial(self._mean, s, f.basis)) for s in self.start.stays)
        return f.basis.ring.sum(parts)

    def _mean(self, stay: Stay, basis: Basis | None, formula: sp.Expr) -> sp.Expr:
        def value_at(since: sp.Expr) -> sp.Expr:
            point = {age: since} | self._point
            return _finite(basis.written_out(formula, point) if basis else formula.subs(point))

        return over_ages(stay, value_at)

    def lift(self, expr: sp.Expr) -> Vector:
        """The value of `expr` in every state."""
        if expr not in self._known:
            self._known[expr] = self._work_out(expr)
        return self._known[expr]

    def _work_out(self, expr: sp.Expr) -> Vector:
        if isinstance(expr, StateFunction | OnPath):
            raise SemiswapError(f"{expr} has no value in this process")
        self._require_known_correlation(expr)
        if isinstance(expr, QPower):
            f, n = expr.args
            powers = self._powers.setdefault(f, [self.lift(f)])
            try:
                extend_powers(powers, lambda g: self.apply(self.written_out(g)), int(n))
            except TooLargeError:
                raise TooLargeError(
                    f"applying Q {n} times here is past the limit of the work; derive on "
                    "the market itself, as in derive(swap, model), which is far faster"
                ) from None
            return powers[int(n)]
        if isinstance(expr, Semigroup):
            return self._evolved(self.lift(expr.args[0]), expr.args[1])
        if isinstance(expr, StationaryMean | Deviation):
            return self._in_the_long_run(expr)
        if expr == constant_rho and self._correlation is not None:
            return Vector(expr.subs(rho(t), value) for value in self._correlation)
        if isinstance(expr, CarreDuChamp):
            return self.lift(expr.doit())
        if expr.func == rho and self._correlation is not None:
            return Vector(value.subs(t, expr.args[0]) for value in self._correlation)
        if not expr.has(Applied, StateFunction, rho, constant_rho):
            return Vector([expr] * self._size)
        if not expr.args:
            return Vector([expr] * self._size)
        return Vector(expr.func(*args) for args in zip(*map(self.lift, expr.args), strict=True))

    def written_out(self, f: Vector) -> Vector:
        """`f` without the stand-ins that D leaves in it."""
        if self._basis_in_use is None:
            return f
        return Vector(self._basis_in_use.written_out(value, {}) for value in f)

    def _evolved(self, f: Vector, time: sp.Expr) -> Vector:
        if self._rates is not None:
            return times(self._exponential.xreplace({_TIME: time}), f)
        basis = self._own_basis
        if not isinstance(basis, InvariantSpace):
            raise SemiswapError("e^{tQ} cannot stand on a model; derive on it, or to an order")
        parts = basis.modes(basis.lift(f)).items()
        terms = (
            sp.exp(rate * time) * time**j / factorial(j) * g.formula(0) for (rate, j), g in parts
        )
        return Vector([distribute(sp.Add(*terms))])

    def _in_the_long_run(self, node: StationaryMean | Deviation) -> Vector:
        basis = self._own_basis
        f = basis.lift(self.lift(node.args[0]))
        if not basis.settles_to_a_constant(f):
            raise NoSeriesError(
                "Π is a constant only in a market that forgets its start, and this one can end in "
                "several closed classes of states; derive on the market itself"
            )
        if isinstance(node, StationaryMean):
            return Vector([basis.mean(f).formula(self.states[0])] * self._size)
        for _ in range(node.args[1]):
            f = basis.deviation(f)
        return Vector(f.formula(x) for x in range(self._size))

    @property
    def _own_basis(self) -> Basis:
        self._basis_in_use = self._basis_in_use or self.basis(bounded_ring())
        return self._basis_in_use

    @cached_property
    def _exponential(self) -> sp.Matrix:
        return Resolvent(self._rates).exponential(_TIME)


def _finite(value: sp.Expr) -> sp.Expr:
    if value.has(sp.nan, sp.zoo):
        raise SemiswapError("the result is not finite at the start")
    return value


def times(matrix: sp.Matrix, f: Sequence[sp.Expr]) -> Vector:
    return Vector(map(distribute, matrix * sp.Matrix(f)))
