"""The model at one set of parameters, with time in units of a horizon."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..declarations import Dynamics, Parameters
from ..numerics.dual import linear, plain, slopes_of
from .inversion import LEAST_BANDWIDTH, REACH
from .quadrature import Panels
from .sojourn import Sojourn

# A law whose width is a smaller share of its median is peaked enough to make prices oscillate.
_PEAKED = 0.6
# Jump times that have spread by s damp the frequency ω by exp(−(ωs)²/2), which is 1e-9 at 6.5.
_FADED = 6.5
# A cycle through n states has up to √n times one stay's ratio of length to width; this is a margin.
_CYCLE_MARGIN = 1.5
# The oscillation must lie within this share of the bandwidth, where the two tapers differ.
_SEEN = 0.7
# The most that is tried at first; about a second's work.
_MOST_FIRST_BANDWIDTH = 200 * LEAST_BANDWIDTH
# Where levels move, each age has its own array of tilts and nodes; this bounds their memory.
_MOST_AGES = 40


class Cohort(NamedTuple):
    """A part of the start's law: one regime, and ascending ages with their probabilities.

    Quadrature and interpolation may give a few of these `weights` a negative sign.
    """

    state: int
    ages: Any
    weights: Any

    def age_by_age(self) -> list["Cohort"]:
        each = (slice(n, n + 1) for n in range(len(self.ages)))
        return [Cohort(self.state, self.ages[one], self.weights[one]) for one in each]


class Regimes:
    def __init__(
        self,
        dynamics: Dynamics,
        p: Parameters,
        horizon: float,
        panels: Callable[[float, float], Panels] = Panels.graded,
    ) -> None:
        """`panels` gives the quadrature up to a time, for a bandwidth."""
        self.dynamics, self.p, self.horizon, self._panels = dynamics, p, horizon, panels
        self.count = len(dynamics.regimes)
        self.jumps = {
            (x, y): probability
            for x, regime in enumerate(dynamics.regimes)
            for y, probability in regime.jumps(p).items()
        }
        self._fresh: dict[float, list[Sojourn]] = {}

    def matrix(self, entries: Mapping[tuple[int, int], Any]) -> Any:
        """Axes (tilt, from, to), from entries that are scalars or have the axes (tilt, 1)."""

        def assembled(*values: Any) -> Any:
            shape = max(map(np.size, values), default=1), self.count, self.count
            result = np.zeros(shape, np.result_type(float, *values))
            for (x, y), value in zip(entries, values, strict=True):
                result[:, x, y] = np.ravel(value)
            return result

        return linear(assembled, *entries.values())

    def fresh(self, bandwidth: float) -> list[Sojourn]:
        """Each regime's stay from age 0."""
        if bandwidth not in self._fresh:
            panels = self._panels(REACH, bandwidth)
            stays = [
                Sojourn(regime, self.p, self.horizon, panels, bandwidth)
                for regime in self.dynamics.regimes
            ]
            self._fresh = {bandwidth: stays}
        return self._fresh[bandwidth]

    def first_stays(self, cohort: Cohort, bandwidth: float) -> list[tuple[Any, Sojourn]]:
        """What is left of a cohort's current stay, as sojourns and their weights."""
        newborn = not np.any(plain(cohort.ages)) and not slopes_of(cohort.ages)
        if newborn or self.dynamics.regimes[cohort.state].ageless:
            return [(cohort.weights.sum(), self.fresh(bandwidth)[cohort.state])]
        return self.stays_until(REACH, cohort, bandwidth)

    def stays_until(
        self, stop: float, cohort: Cohort, bandwidth: float
    ) -> list[tuple[Any, Sojourn]]:
        """Ages share their nodes only in a smooth regime: a kink would lie elsewhere for each."""
        x, ages, weights = cohort
        regime, panels = self.dynamics.regimes[x], self._panels(stop, bandwidth)
        common = (regime, self.p, self.horizon, panels, bandwidth)
        count = ages.shape[0]
        if not regime.smooth or count == 1:
            return [(weights[n], Sojourn(*common, ages[n : n + 1])) for n in range(count)]
        step = count if regime.steady else _MOST_AGES
        parts = (slice(first, first + step) for first in range(0, count, step))
        return [(1.0, Sojourn(*common, ages[part], weights[part])) for part in parts]

    def first_bandwidth(self) -> float:
        return max(LEAST_BANDWIDTH, self.peak_bandwidth())

    def peak_bandwidth(self) -> float:
        """One at which no oscillation can hide from both tapers.

        Under a peaked law, jumps come at nearly even times and prices oscillate. By time t, which
        is 1/2 at the least, t / median stays have spread the jump times by width √(t / median).
        """
        needed = 0.0
        for sojourn in self.fresh(LEAST_BANDWIDTH):
            median, width = sojourn.spread()
            if 0 < width < _PEAKED * median:
                surviving = _FADED * (2 * median) ** 0.5 / width
                # Over many stays even the slowest cycle has faded, and so have all above it.
                cycles = _CYCLE_MARGIN * self.count**0.5 * (median / width) ** 2
                needed = max(needed, min(surviving, 2 * np.pi * cycles))
        return min(needed / _SEEN, _MOST_FIRST_BANDWIDTH)
