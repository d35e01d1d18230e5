"""Regime paths, drawn exactly.

A sojourn that has lasted until age a ends where its cumulative hazard H reaches H(a) + E, with E a
standard exponential draw. What accrues in between is a difference of integrals over age. No time
grid is used, and none of the exact pricer's quadrature, so that each can check the other.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...symbolic.algebra.exact import distribute
from ...symbolic.algebra.integrals import antiderivative
from ...symbolic.algebra.numeric import numeric
from ...symbolic.algebra.symbols import age, t
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.models.laws import level
from ...symbolic.models.model import Model
from ...symbolic.models.parts import State
from ..runtime import Array

Function = Callable[[Array], Array]
# Each jump is one round of array operations, so this many take about a minute.
_MOST_JUMPS = 1_000_000
# The pace is judged once this share of those rounds is done.
_EARLY_SHARE = 1 / 200
# Past this cumulative hazard, adding a draw near 1 keeps fewer than four of the draw's digits.
_DEEPEST_TAIL = 1e12
# Tables reach this far past the last age or time, which rounding could otherwise overstep.
_MARGIN = 1e-9
_CORRELATION_PROBES = 200
# Newton's method starts within 2% of the root, and doubles its digits at each step.
_NEWTON_STEPS, _NEWTON_TOLERANCE = 8, 1e-9
# The tanh-sinh rule on (0, 1), with step 1/8 out to ±3, where its weights are below 1e-13.
_ABSCISSAE = np.arange(-24, 25) / 8
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_ABSCISSAE)))
_WEIGHTS = np.pi / 8 * np.cosh(_ABSCISSAE) * _NODES * _NODES[::-1]


def _function(expr: sp.Expr, variable: sp.Symbol) -> Function:
    return lambda values: numeric(expr, {variable: values}) + np.zeros(np.shape(values))


def _grid(top: float) -> Array:
    """Ages from the smallest floats up to `top`, at most 2% and a ten-thousandth of `top` apart."""
    bend = top / 200  # where 2% and a ten-thousandth of `top` are the same distance
    return np.concatenate([np.geomspace(1e-290, bend, 34_000)[:-1], np.linspace(bend, top, 10_000)])


def _integral(expr: sp.Expr, variable: sp.Symbol, top: float) -> Function:
    """∫₀ expr, in closed form if it is elementary, else from a spline up to `top`."""
    if (primitive := antiderivative(distribute(expr), variable)) is not None:
        return _function(primitive - primitive.subs(variable, 0), variable)
    from scipy.interpolate import CubicSpline

    grid = _grid(top)
    values = np.nan_to_num(_function(expr, variable)(grid) * grid, posinf=0, neginf=0)
    spline = CubicSpline(np.log(grid), values).antiderivative()
    return lambda upto: spline(np.log(np.clip(upto, grid[0], top)))


class _Regime:
    def __init__(self, state: State, states: int, oldest: float) -> None:
        law = state.law
        self.end = float(law.end)
        self.top = top = min(oldest, self.end * (1 - _MARGIN))
        self.hazard = _function(law.hazard, age)
        self.inverse = None if law.inverse is None else _function(law.inverse, level)
        if law.cumulative_hazard is None:
            self.cumulative_hazard = _integral(law.hazard, age, top)
        else:
            self.cumulative_hazard = _function(law.cumulative_hazard, age)
        if self.inverse is None:
            self.ages = _grid(top)
            levels = np.nan_to_num(self.cumulative_hazard(self.ages), posinf=_DEEPEST_TAIL)
            self.levels = np.maximum.accumulate(levels)
        self.thresholds = np.cumsum([float(state.jumps.get(y, 0)) for y in range(states)])[:-1]
        self.variances = [_integral(v**2, age, top) for v in state.volatility]
        self.product = state.volatility[0] * state.volatility[-1]

    @cached_property
    def product_integral(self) -> Function:
        return _integral(self.product, age, self.top)

    def length(self, since: Array, rng: np.random.Generator) -> Array:
        """The total length of sojourns that have lasted `since` so far."""
        target = rng.standard_exponential(len(since))
        if since.any():
            target += np.where(since > 0, self.cumulative_hazard(since), 0)
            if not (target < _DEEPEST_TAIL).all():
                raise SemiswapError("this age is too far in the law's tail to simulate")
        return np.maximum((self.inverse or self._solved)(target), since)

    def _solved(self, target: Array) -> Array:
        """The ages at which the cumulative hazard is `target`: from the table, then by Newton."""
        found = np.interp(target, self.levels, self.ages)
        within = np.flatnonzero(target <= self.levels[-1])
        cell = np.searchsorted(self.levels, target[within]).clip(1)
        low, high, ages = self.ages[cell - 1], self.ages[cell], found[within]
        for _ in range(_NEWTON_STEPS):
            step = np.nan_to_num(
                (self.cumulative_hazard(ages) - target[within]) / self.hazard(ages)
            )
            ages, before = np.clip(ages - step, low, high), ages
            if (np.abs(ages - before) <= _NEWTON_TOLERANCE * ages).all():
                break
        found[:] = self.end  # for those that outlast the table
        found[within] = ages
        return found


class Paths:
    """A batch of paths, moved forward in time."""

    def __init__(self, model: Model, state: int, start_age: float, now: float, span: float) -> None:
        parts = model.parts
        oldest = start_age + span + _MARGIN
        self._regimes = [_Regime(s, len(parts.states), oldest) for s in parts.states]
        self._rho = parts.correlation
        if self._rho is not None:
            self._rho_integral = _integral(self._rho, t, now + span + _MARGIN)
            probes = _function(self._rho, t)(np.linspace(now, now + span, _CORRELATION_PROBES))
            if not (np.abs(probes) <= 1 + _MARGIN).all():
                raise SemiswapError(
                    "the correlation leaves [-1, 1] before expiry; shorten maturity"
                )
        self._start = state, start_age, now

    def restart(self, count: int, rng: np.random.Generator) -> None:
        state, start_age, self._now = self._start
        self._rng = rng
        self._state, self._age = np.full(count, state), np.full(count, start_age)
        self._length = self._regimes[state].length(self._age, rng)

    def advance(self, span: float) -> Array:
        """What each path accrues over the next `span`: each variance, then the covariance."""
        count, assets = len(self._state), len(self._regimes[0].variances)
        accrued = np.zeros((2 * assets - 1, count))
        left = np.full(count, span)
        self._now += span
        active = np.arange(count)
        for jumps in range(_MOST_JUMPS):
            if not active.size:
                return accrued
            if jumps == _MOST_JUMPS * _EARLY_SHARE and left.min() > span * (1 - _EARLY_SHARE):
                break  # at this pace even the leading path will not get there
            states, jumped = self._state[active], []
            for x, regime in enumerate(self._regimes):
                rows = active[states == x]
                since, remaining = self._age[rows], left[rows]
                stay = np.minimum(self._length[rows] - since, remaining)
                for total, integral in zip(accrued, regime.variances, strict=False):
                    total[rows] += integral(since + stay) - integral(since)
                if assets == 2:
                    accrued[2, rows] += self._covariance(regime, since, self._now - remaining, stay)
                self._age[rows], left[rows] = since + stay, remaining - stay
                leaving = rows[stay < remaining]
                draws = self._rng.random(len(leaving))
                self._state[leaving] = np.searchsorted(regime.thresholds, draws, side="right")
                jumped.append(leaving)
            active = np.concatenate(jumped)
            self._age[active] = 0
            for x, regime in enumerate(self._regimes):
                rows = active[self._state[active] == x]
                self._length[rows] = regime.length(self._age[rows], self._rng)
        raise SemiswapError(
            f"a path jumps over {_MOST_JUMPS:,} times; that is too many to simulate"
        )

    def _covariance(self, regime: _Regime, since: Array, clock: Array, stay: Array) -> Any:
        assert self._rho is not None
        clock = np.maximum(clock, 0)
        if not self._rho.has(t):
            integral = regime.product_integral
            return float(self._rho) * (integral(since + stay) - integral(since))
        if not regime.product.has(age):
            return float(regime.product) * (
                self._rho_integral(clock + stay) - self._rho_integral(clock)
            )
        integrand = self._rho * regime.product
        values = (numeric(integrand, {age: since + u * stay, t: clock + u * stay}) for u in _NODES)
        return stay * sum(weight * value for weight, value in zip(_WEIGHTS, values, strict=True))
