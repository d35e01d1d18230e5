"""Regime paths, drawn exactly.

No time grid is used, and none of the exact pricer's quadrature, so that each can check the other.
"""

from typing import Any

import numpy as np
import sympy as sp

from ...symbolic.algebra.numeric import numeric
from ...symbolic.algebra.symbols import age, t
from ...symbolic.kernel.errors import SemiswapError, TooLargeError
from ...symbolic.models.model import Model
from ..runtime import Array
from .size import MOST_ROUNDS
from .starts import StartingPoints
from .stays import MARGIN, Sojourns, as_function, integral_of

# The pace of the jumps is judged on so many paths, for so many jumps at most.
_PILOT_PATHS, _PILOT_JUMPS = 200, 200
_CORRELATION_PROBES = 200
# The tanh-sinh rule on (0, 1), with step 1/8 out to ±3, where its weights are below 1e-13.
_ABSCISSAE = np.arange(-24, 25) / 8
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_ABSCISSAE)))
_WEIGHTS = np.pi / 8 * np.cosh(_ABSCISSAE) * _NODES * _NODES[::-1]


class Paths:
    """A batch of paths, moved forward in time."""

    def __init__(self, model: Model, start: StartingPoints, now: float, span: float) -> None:
        parts = model.parts
        oldest = start.ages.max() + span + MARGIN
        self._regimes = [Sojourns(s, len(parts.states), oldest) for s in parts.states]
        self._rho = sp.S.One if parts.has_regime_correlations else parts.correlation
        if self._rho is not None:
            self._rho_integral = integral_of(self._rho, t, now + span + MARGIN)
            probes = as_function(self._rho, t)(np.linspace(now, now + span, _CORRELATION_PROBES))
            if not (np.abs(probes) <= 1 + MARGIN).all():
                raise SemiswapError(
                    "the correlation leaves [-1, 1] before expiry; shorten maturity"
                )
        self._start, self._today = start, now

    def restart(self, count: int, rng: np.random.Generator) -> None:
        self._now, self._rng = self._today, rng
        self._state, self._age = self._start.draw(count, rng)
        self._length = np.empty(count)
        self._draw_lengths(np.arange(count))

    def jumps_within(self, span: float) -> float:
        """About how often the busiest paths jump, by the pace at the end of a short pilot run."""
        self.restart(_PILOT_PATHS, np.random.default_rng(0))
        everyone, clocks = np.arange(_PILOT_PATHS), [self._length - self._age]
        while clocks[-1].min() < span and len(clocks) < _PILOT_JUMPS:
            draws, states = self._rng.random(_PILOT_PATHS), self._state.copy()
            for x, regime in enumerate(self._regimes):
                self._state[states == x] = np.searchsorted(
                    regime.thresholds, draws[states == x], side="right"
                )
            self._age = np.zeros(_PILOT_PATHS)
            self._draw_lengths(everyone)
            clocks.append(clocks[-1] + self._length)
        late, half = clocks[-1] < span, len(clocks) // 2
        pace = (len(clocks) - half) / (clocks[-1] - clocks[half - 1])[late]
        return (
            len(clocks)
            - 1
            + float(np.median(pace * (span - clocks[-1][late])) if late.any() else 0)
        )

    def _draw_lengths(self, paths: Any) -> None:
        for x, regime in enumerate(self._regimes):
            rows = paths[self._state[paths] == x]
            self._length[rows] = regime.length(self._age[rows], self._rng)

    def nothing_accrued(self) -> Array:
        """Zeros, with a column for each path: for each variance, and then the covariance."""
        return np.zeros((2 * len(self._regimes[0].variances) - 1, len(self._state)))

    def advance(self, span: float) -> Array:
        """What each path accrues over the next `span`."""
        count, assets = len(self._state), len(self._regimes[0].variances)
        accrued = self.nothing_accrued()
        left = np.full(count, span)
        self._now += span
        active = np.arange(count)
        for _ in range(2 * MOST_ROUNDS):
            if not active.size:
                return accrued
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
            self._draw_lengths(active)
        raise TooLargeError(f"a path jumps over {MOST_ROUNDS:,} times, too many to simulate")

    def _covariance(self, regime: Sojourns, since: Array, clock: Array, stay: Array) -> Any:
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
