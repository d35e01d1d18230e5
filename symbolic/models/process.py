"""A Markov process of the user's own: a matrix of rates, or a generator as a function."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.laurent import Ring
from ..algebra.symbols import (
    Applied,
    StateFunction,
    age,
    by_name,
    depends_on_state,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from ..kernel.errors import ModelWarning, NoClosedFormError, SemiswapError, suggest
from ..kernel.start import reachable
from .ages import at_age
from .evaluator import Evaluator, Vector, times
from .invariant import InvariantSpace
from .own_generator import CLOCK, OwnGenerator, by_their_names

__all__ = ["Evaluator", "Process", "Vector"]


class Process(Evaluator):
    """A Markov process of the user's own, with which to evaluate abstract results.

    `generator` is a function on SymPy expressions, or a rate matrix. `values` says what each
    state function is: an expression for the former, a list with one entry per state for the
    latter. It may also give `rho(t)`. `start` gives symbols their values today, or is the index
    of the starting state. Symbols are matched by name, and `t` is the time from today. A Process
    also serves as the `model` of `derive` and `moment`.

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
        # Its symbols that move, and whether they move without jumps.
        self.variables: frozenset[sp.Symbol] = frozenset()
        self.is_diffusion = False
        if callable(generator):
            symbols = set(_with_one_symbol_a_name(values, set())[1].values())
            self._from_a_function(OwnGenerator(generator, symbols), values, start)
        else:
            self._from_rates(_rate_matrix(generator), values, start)
        for value in self._correlation or ():
            if value.is_number and abs(value) > 1:
                raise SemiswapError(f"rho(t) = {value}: it must be from -1 to 1")

    def _from_rates(self, rates: sp.Matrix, values: Mapping[Any, Any], start: Any) -> None:
        if not isinstance(start, Integral | None) or (start or 0) not in range(rates.rows):
            raise SemiswapError(f"start must be a state's index below {rates.rows}, not {start!r}")
        size, state = rates.rows, int(start or 0)
        values, symbols = _with_one_symbol_a_name(values, rates.free_symbols)
        if age.name in symbols:
            raise SemiswapError(
                "a matrix of rates knows no age; write a Model, whose hazards and volatilities may "
                "be any functions of it"
            )
        rates = by_name(rates, symbols.values()).xreplace({symbols.get(t.name): CLOCK})
        moves = rates.has(CLOCK) or sp.Tuple(*sp.flatten(values.values())).has(CLOCK)
        states = reachable([state], lambda x: [x, *(y for y in range(size) if rates[x, y] != 0)])

        def apply(f: Sequence[sp.Expr]) -> Vector:
            return times(rates, f) + [g.diff(CLOCK) for g in f] if moves else times(rates, f)

        def basis(ring: Ring) -> InvariantSpace:
            if moves:
                raise NoClosedFormError("the rates or the volatilities move with time")
            return InvariantSpace(apply, size, states, ring)

        self.parameters = {s: s for s in symbols.values() if s.name != t.name}
        super().__init__(
            apply,
            size,
            values,
            at_age(state, age),
            states,
            {CLOCK: 0},
            basis,
            None if moves else rates,
        )

    def _from_a_function(self, q: OwnGenerator, values: Mapping[Any, Any], start: Any) -> None:
        if not isinstance(start, Mapping | None):
            raise SemiswapError("with a function as generator, start maps symbols to values")
        if (constant := q(sp.S.One)) != 0:
            raise SemiswapError(f"a generator is zero on constants, but Q(1) = {constant}")
        values, symbols = _with_one_symbol_a_name(values, q.symbols)
        if age.name in symbols and symbols[age.name] not in q.variables:
            raise SemiswapError(
                "age stands still under this generator; add f.diff(age) and its return to 0 at a "
                "jump, or write a Model"
            )
        point = {}
        for key, value in (start or {}).items():
            if str(key) not in symbols:
                hint = suggest(str(key), symbols)
                raise SemiswapError(f"start: {key} is no symbol of this process; {hint}")
            point[symbols[str(key)]] = by_name(exact(value), symbols.values())
        if point.pop(symbols.get(t.name), 0) != 0:
            raise SemiswapError("start: t counts from today; write t + t0 in the generator")
        # A parameter's value goes in first, since it stands in rates of decay too.
        numbers = {s: point.pop(s) for s in list(point) if s not in q.variables}
        point = {s: value.subs(numbers) for s, value in point.items()} | {CLOCK: sp.S.Zero}
        values = {f: sp.Tuple(*sp.flatten([v])).subs(numbers) for f, v in values.items()}
        for f, value in values.items():
            if any(entry.is_number and not entry.is_real for entry in value.subs(point)):
                raise SemiswapError(f"start: {f} = {value[0]} is no real number there")
        self.variables, self.is_diffusion = frozenset(q.variables - {q.time}), q.is_diffusion
        self.parameters = {
            s: numbers.get(s, s)
            for s in symbols.values()
            if s not in q.variables and s.name != t.name
        }
        # A variable can stand in a formula in Q as the state function of its name.
        values = {StateFunction(v.name): v for v in self.variables} | values

        def apply(f: Sequence[sp.Expr]) -> Vector:
            return Vector([sp.expand(q(*f).subs(numbers)) if numbers else q(*f)])

        def basis(ring: Ring) -> InvariantSpace:
            switches = [z for z in sp.ordered(q.only_jumping) if _is_zero_or_one(z, q, point)]
            space = InvariantSpace(apply, 1, [0], ring, switches)
            space.conditions += [sp.Eq(z, 0) | sp.Eq(z, 1) for z in switches if z not in point]
            return space

        super().__init__(apply, 1, values, at_age(0, age), [0], point, basis)

    def evaluate(self, expr: sp.Expr) -> sp.Expr:
        """The value of an abstract result at the start."""
        expr = exact(expr)
        self.require_state_functions(expr)
        return self.value_of(expr)

    def require_state_functions(self, expr: sp.Expr) -> None:
        """Object to a formula in which Q may have taken a variable for a constant."""
        passed_over = getattr(expr, "constants", None) or expr.free_symbols
        names = {s.name for s in passed_over if not depends_on_state(s)}
        if own := [v for v in self.variables if v.name in names]:
            caution = (
                f"in a formula Q takes the symbol {own[0]} for a constant; write "
                f'StateFunction("{own[0]}") for the variable of this process'
            )
            if expr == 0 or expr.has(Applied):
                raise SemiswapError(caution)
            warnings.warn(caution, ModelWarning, stacklevel=3)

    def value_of(self, expr: sp.Expr) -> sp.Expr:
        """For the package's own use: `evaluate`, where a plain variable is today's value."""
        coordinates = {v: StateFunction(v.name) for v in self.variables if depends_on_state(v)}
        expr = expr.xreplace(coordinates) if coordinates else expr
        return super().evaluate(by_name(expr, [*self.parameters])).subs(self.parameters)

    def as_tables(self) -> tuple[Any, ...]:
        """The tables of the model that a matrix of rates is."""
        if self._rates is None:
            raise SemiswapError(
                "only a Process that is a matrix of constant rates can be priced or simulated; for "
                "this one, derive a formula and pass it to emit"
            )
        assets = [
            f
            for f in ((sigma_1, sigma_2), (sigma, sigma_2), (sigma,), (sigma_1,))
            if set(f) <= set(self._known)
        ]
        if not assets or (len(assets[0]) == 2 and self._correlation is None):
            raise SemiswapError(
                "pricing needs values for sigma, or for sigma_1, sigma_2 and rho(t)"
            )
        if self._known.get(sigma, self._known[assets[0][0]]) != self._known[assets[0][0]]:
            raise SemiswapError("in a module sigma is sigma_1; give one of them, or both alike")
        self.as_integrand(sigma)  # refuses a correlation that moves with the state and with t
        names = [f"state_{x}" for x in range(self._size)]
        states: dict[str, dict[str, Any]] = {}
        correlations = self._correlation if len(assets[0]) == 2 and self._correlation else [None]
        for x, name in enumerate(names):
            states[name] = {"volatility": [self._known[f][x] for f in assets[0]]}
            if len(set(correlations)) > 1:
                states[name]["correlation"] = correlations[x]
            if (rate := -self._rates[x, x]) != 0:
                jumps = {names[y]: out / rate for y, out in enumerate(self._rates.row(x)) if y != x}
                states[name] |= {"sojourn": {"law": "exponential", "rate": rate}, "next": jumps}
        shared = correlations[0] if len(set(correlations)) == 1 else None
        return states, {}, shared, names[self.start.stays[0].state]


def _with_one_symbol_a_name(
    values: Mapping[Any, Any], own: set[sp.Symbol]
) -> tuple[dict[Any, Any], dict[str, sp.Symbol]]:
    """`values` in the generator's `own` symbols and on its clock; and all by name."""
    lists = {
        f: list(map(exact, v)) if hasattr(v, "__len__") else exact(v) for f, v in values.items()
    }
    found = sp.Tuple(*sp.flatten(lists.values())).free_symbols
    symbols = {s.name: s for s in sp.ordered(found)} | dict(by_their_names(own))

    def renamed(f: Any, value: Any) -> Any:
        if isinstance(value, list):
            return [renamed(f, entry) for entry in value]
        value = by_name(value, symbols.values())
        # ρ(t) is known in advance, so it is a weight and no part of the state.
        return value.xreplace({symbols.get(t.name): t if f == rho(t) else CLOCK})

    return {f: renamed(f, value) for f, value in lists.items()}, symbols


def _is_zero_or_one(z: sp.Symbol, q: OwnGenerator, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether z is a regime: from 0 or 1 it stays among those two."""
    if z in point and point[z] not in (0, 1):
        return False
    astray, drift = q(z**2 * (1 - z) ** 2), q(z)
    stays = all(sp.expand(astray.subs(z, end)) == 0 for end in (0, 1))
    # If Q keeps polynomials anyway, z needs no such assumption.
    return stays and (z in point or drift.diff(z, 2) != 0 or q(z**2).diff(z, 3) != 0)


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
