"""Evaluate abstract results with a concrete generator."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import sympy as sp

from ..algebra.exact import distribute, exact
from ..algebra.generator import Applied, CarreDuChamp, OnPath, QPower, Semigroup
from ..algebra.integrals import integrate_elementary
from ..algebra.resolvent import Resolvent
from ..algebra.symbols import StateFunction, rho, t
from ..kernel.errors import SemiswapError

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

    The start is the entry `state` of a vector, with the substitution `point` made in it.
    """

    def __init__(
        self,
        apply: Callable[[Vector], Vector],
        size: int,
        values: Mapping[Any, Any],
        state: int,
        point: Mapping[sp.Symbol, Any],
        rates: sp.Matrix | None = None,
    ) -> None:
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

    def at_start(self, f: Vector) -> sp.Expr:
        value = f[self._state].subs(self._point)
        if value.has(sp.nan, sp.zoo):
            raise SemiswapError("the result is not finite at the start")
        return value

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
                powers.append(self.apply(powers[-1]))
            return powers[int(n)]
        if isinstance(expr, Semigroup):
            return _times(
                self._exponential.xreplace({_TIME: expr.args[1]}), self.lift(expr.args[0])
            )
        if isinstance(expr, CarreDuChamp):
            return self.lift(expr.doit())
        if expr.func == rho and self._correlation is not None:
            return Vector([self._correlation.subs(t, expr.args[0])] * self._size)
        if not expr.has(Applied, StateFunction, rho):
            return Vector([expr] * self._size)
        return Vector(expr.func(*args) for args in zip(*map(self.lift, expr.args), strict=True))

    @cached_property
    def _exponential(self) -> sp.Matrix:
        if self._rates is None:
            raise SemiswapError("e^{tQ} can stand only with a rate matrix; derive to an order")
        return Resolvent(self._rates).exponential(_TIME)


class Process(Evaluator):
    """A Markov process of the user's own, with which to evaluate abstract results.

    `generator` is a function on SymPy expressions, or a rate matrix. `values` says what each
    state function is: an expression for the former, a list with one entry per state for the
    latter. It may also give `rho(t)`. `start` is the substitution that is made last, or the index
    of the starting state. A Process also serves as the `model` of `derive` and `moment`.

    >>> from semiswap.symbolic import Q, sigma
    >>> Process([[-2, 2], [6, -6]], {sigma: [1, 3]}, start=0).evaluate(Q(sigma**2))
    16
    """

    def __init__(
        self,
        generator: Callable[[sp.Expr], sp.Expr] | Any,
        values: Mapping[Any, Any],
        start: Mapping[sp.Symbol, Any] | int | None = None,
    ) -> None:
        if callable(generator):
            if not isinstance(start, Mapping | None):
                raise SemiswapError("with a function as generator, start maps symbols to values")
            if (constant := exact(generator(sp.S.One))) != 0:
                raise SemiswapError(f"a generator is zero on constants, but Q(1) = {constant}")
            super().__init__(
                lambda f: Vector([sp.expand(exact(generator(*f)))]), 1, values, 0, start or {}
            )
            return
        rates = _rate_matrix(generator)
        if not isinstance(start, Integral | None) or (start or 0) not in range(rates.rows):
            raise SemiswapError(f"start must be a state's index below {rates.rows}, not {start!r}")
        super().__init__(lambda f: _times(rates, f), rates.rows, values, int(start or 0), {}, rates)


def _times(matrix: sp.Matrix, f: Vector) -> Vector:
    return Vector(map(distribute, matrix * sp.Matrix(f)))


def _rate_matrix(rows: Any) -> sp.Matrix:
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    if (
        not isinstance(rows, Sequence)
        or not rows
        or any(not isinstance(row, Sequence) or len(row) != len(rows) for row in rows)
    ):
        raise SemiswapError("a generator is a function or a square matrix of rates")
    rates = sp.Matrix([[exact(entry) for entry in row] for row in rows])
    for x in range(rates.rows):
        leaving = [rate for y, rate in enumerate(rates.row(x)) if y != x]
        excess = sp.expand(sum(rates.row(x)))
        rounding = (
            excess.is_number and rates[x, x].is_number and abs(excess) < abs(rates[x, x]) / 10**13
        )
        if excess != 0 and not rounding:
            raise SemiswapError(f"row {x} of the rate matrix sums to {excess}, not 0")
        if any(rate.is_negative for rate in leaving):
            raise SemiswapError(f"row {x} of the rate matrix has a negative rate off the diagonal")
        rates[x, x] = -sp.Add(*leaving)
    return rates
