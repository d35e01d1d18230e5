"""Evaluate abstract results with a concrete generator."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp

from ..algebra.exact import distribute, exact
from ..algebra.integrals import integrate_elementary
from ..algebra.laurent import Laurent, Ring
from ..algebra.nodes import CarreDuChamp, OnPath, QPower, Semigroup
from ..algebra.resolvent import Resolvent
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import Applied, StateFunction, constant_rho, rho, t
from ..kernel.errors import NoSeriesError, SemiswapError
from .basis import Basis, Combination
from .invariant import InvariantSpace

_TIME = sp.Dummy("t")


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

    The start is the entry `state` of a vector, with the substitution `point` made in it. Only the
    entries `states` can be reached from there. `basis` makes the functions that Π and D act on.
    """

    def __init__(
        self,
        apply: Callable[[Vector], Vector],
        size: int,
        values: Mapping[Any, Any],
        state: int,
        point: Mapping[sp.Symbol, Any],
        states: Sequence[int],
        basis: Callable[[Ring], Basis],
        rates: sp.Matrix | None = None,
    ) -> None:
        self.states, self.basis = states, basis
        self._basis_in_use: Basis | None = None
        self.apply, self._size, self._state, self._rates = apply, size, state, rates
        self._point = {symbol: exact(value) for symbol, value in point.items()}
        self._correlation = exact(values[rho(t)]) if rho(t) in values else None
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

    def evaluate(self, expr: sp.Expr) -> sp.Expr:
        """The value of an abstract result at the start."""
        return integrate_elementary(self.at_start(self.lift(exact(expr))))

    @property
    def is_chain(self) -> bool:
        """Whether Q is a matrix of rates."""
        return self._rates is not None

    def at_start(self, f: Vector) -> sp.Expr:
        value = f[self._state]
        if self._basis_in_use is not None:
            return _finite(self._basis_in_use.written_out(value, self._point))
        return _finite(value.subs(self._point))

    def start_of(self, f: Combination) -> Laurent:
        """As `at_start`, for a function in a `basis`."""
        for state, g in f.terms:
            if state == self._state:
                _finite(f.basis.written_out(g, self._point))
        return f.at(self._state, self._point)

    def lift(self, expr: sp.Expr) -> Vector:
        """The value of `expr` in every state."""
        if expr not in self._known:
            self._known[expr] = self._work_out(expr)
        return self._known[expr]

    def _work_out(self, expr: sp.Expr) -> Vector:
        if isinstance(expr, StateFunction | OnPath):
            raise SemiswapError(f"{expr} has no value in this process")
        if isinstance(expr, QPower):
            f, n = expr.args
            powers = self._powers.setdefault(f, [self.lift(f)])
            while len(powers) <= n:
                powers.append(self.apply(self.written_out(powers[-1])))
            return powers[int(n)]
        if isinstance(expr, Semigroup):
            return self._evolved(self.lift(expr.args[0]), expr.args[1])
        if isinstance(expr, StationaryMean | Deviation):
            return self._in_the_long_run(expr)
        if expr == constant_rho and self._correlation is not None:
            return Vector([expr.subs(rho(t), self._correlation)] * self._size)
        if isinstance(expr, CarreDuChamp):
            return self.lift(expr.doit())
        if expr.func == rho and self._correlation is not None:
            return Vector([self._correlation.subs(t, expr.args[0])] * self._size)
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
        self._basis_in_use = self._basis_in_use or self.basis(Ring())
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
