"""Where simulated paths begin: a regime and an age, drawn from the start's law.

In the long run, the density of regime x at age a is in proportion to ν(x) Sₓ(a), where ν is the
stationary law of the jumps and Sₓ the survival function. Here it is tabulated and inverted.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...symbolic.algebra.exact_numbers import exact
from ...symbolic.algebra.symbols import age
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.models.parts import Parts, State
from ...symbolic.models.today import constant
from ..runtime import Array
from ..runtime.arguments.rows import Rows
from .stays import Sojourns, age_grid

# A table of ages ends at the first of these, in years, beyond which there is a negligible share.
_HORIZONS, _NEGLIGIBLE = (1.0, 10.0, 1e2, 1e3, 1e6, 1e12, 1e30), 1e-10
# Older stays are put at this age. Their hazard is all but 0, and adding a day to it keeps 7 digits.
_OLDEST = 1e6


@dataclass(frozen=True)
class StartingPoints:
    """Pairs of a regime and an age, with their probabilities."""

    states: Any
    ages: Array
    probabilities: Array

    @classmethod
    def of(cls, parts: Parts, row: Rows) -> "StartingPoints":
        """Those of one row, on a model whose parameters have their values."""
        start = row.contract.start
        if start and start.stationary:
            return _stationary(parts)
        points = []
        for x, probability in row.probabilities(len(parts.states)).items():
            stay = start.with_ages(x) if start else None
            ages, weights = (stay.ages, stay.weights) if stay else ([row["age"]], [1.0])
            parts.require_age(x, exact(max(ages)))
            points += [(x, a, probability * w) for a, w in zip(ages, weights, strict=True)]
        return cls(*map(np.array, zip(*points, strict=True)))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Any, Array]:
        if len(self.states) == 1:
            return self.states.repeat(count), self.ages.repeat(count)
        drawn = rng.choice(len(self.states), count, p=self.probabilities)
        return self.states[drawn], self.ages[drawn]


def in_numbers(parts: Parts, state: Any, is_a_value: bool = False) -> Any:
    """`state`, with floats for the formulas in its table, which a module could not read."""
    if isinstance(state, Mapping):
        return {key: in_numbers(parts, entry, True) for key, entry in state.items()}
    if is_a_value and isinstance(state, list | tuple):
        return [in_numbers(parts, entry, True) for entry in state]
    if not (is_a_value and isinstance(state, str | sp.Expr)):
        return state
    if symbols := (value := constant(parts, state)).free_symbols:
        raise SemiswapError(f"state must hold numbers here, not {min(map(str, symbols))}")
    return float(value)


def _stationary(parts: Parts) -> StartingPoints:
    size = len(parts.states)
    jumps = np.eye(size)
    for x, state in enumerate(parts.states):
        if state.jumps and state.law.hazard != 0:
            jumps[x] = [float(state.jumps.get(y, 0)) for y in range(size)]
    leads_to = np.linalg.matrix_power((jumps > 0) | np.eye(size, dtype=bool), size)
    # There is one stationary law if some regimes can be reached from all, and it lives on those.
    kept = np.flatnonzero(leads_to.all(axis=0))
    if not kept.size:
        raise SemiswapError("state: there is no stationary law: the long run depends on the start")
    visits = np.linalg.solve((np.eye(size) - jumps + 1)[np.ix_(kept, kept)].T, np.ones(len(kept)))
    ages, times = zip(*(_time_at_each_age(parts.states[x], size) for x in kept), strict=True)
    weights = np.concatenate([share * time for share, time in zip(visits, times, strict=True)])
    states = kept.repeat(list(map(len, ages)))
    return StartingPoints(states, np.concatenate(ages), weights / weights.sum())


def _time_at_each_age(state: State, size: int) -> tuple[Array, Array]:
    """Ages, and the mean time that one stay spends near each."""
    if not state.jumps or state.law.hazard == 0:
        if sp.Tuple(*state.volatility, state.correlation or 0).has(age):
            raise SemiswapError(f"state: there is no stationary law: {state} ages for ever")
        return np.zeros(1), np.ones(1)
    for horizon in _HORIZONS:
        sojourns = Sojourns(state, size, horizon)
        edges = age_grid(sojourns.top)
        ages = (edges[1:] + edges[:-1]) / 2
        times = np.nan_to_num(np.exp(-sojourns.cumulative_hazard(ages))) * np.diff(edges)
        top = edges[-1:]
        # A survival function that falls as a power has this much beyond the table.
        index, reach = top * sojourns.hazard(top), top * np.exp(-sojourns.cumulative_hazard(top))
        beyond = np.where(reach > 0, reach / np.maximum(index - 1, 0), 0)
        if beyond < _NEGLIGIBLE * times.sum():
            break
    if not np.isfinite(beyond):
        raise SemiswapError(f"state: there is no stationary law: {state} has an infinite mean stay")
    ages, times = np.append(ages, top), np.append(times, beyond)
    matters = times > _NEGLIGIBLE * times.max()
    return np.minimum(ages[matters], _OLDEST), times[matters]
