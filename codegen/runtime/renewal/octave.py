"""One solve, for rows that share their parameters and whose windows share an octave.

The transforms depend on neither the window nor the past, so the rows share them. For each profile,
which is a start and a past, they are summed over the tilts and inverted at that profile's windows.
"""

from collections.abc import Iterator, Sequence
from math import log
from typing import Any, NamedTuple

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED, WEIGHTED, Array
from ..engine import sampling
from ..engine.accrual import Accrual
from ..engine.goal import nonzero
from ..engine.moments import MomentGoal
from ..numerics.dual import packed, plain, seeded, slopes_of, stack, unpacked
from .cohorts import Cohorts
from .inversion import FREQUENCY_BLOCK, Contour, contour_for
from .regimes import Regimes
from .sojourn import Sojourn
from .time_weight import TimeWeight, fitted
from .transform import RenewalEquation

# No array has more entries than this, which bounds the memory at some tens of megabytes.
_MOST_ENTRIES = 1 << 20
# Fewer tilts at once would be slow in Python, and more would leave the cache.
_FEWEST_TILTS, _MOST_TILTS = 8, 160
# Each batch of profiles solves the renewal equation anew, but holds only its own first stays.
_PROFILES_AT_ONCE = 64
# The next period of the inversion begins at about 9 times the earliest time. An average can grow
# by that, times the ratio of the levels. A larger ratio than 1e4 means a level near 0, which adds
# nothing to the price either.
_LATER_TIMES, _MOST_LEVEL_RATIO = 9, 1e4
# The table of Fourier modes costs about as much to make as 30 tilts cost to use it.
_TABLE_IN_TILTS = 30
# A product of two transforms takes Python as long as this many multiplications take NumPy.
_PER_PRODUCT = 5e4
# The taper must be flat up to the time weight's own frequencies, which takes about four times them.
_BANDWIDTH_PER_FREQUENCY = 4


class Solution(NamedTuple):
    # Axes (variant, value or derivative, monomial, row). The variants are the best one, one with a
    # shorter taper, and one with a rougher time weight.
    values: Array
    # Relative errors: the quadrature's, and what a higher bandwidth could still reveal.
    quadrature: float
    unseen: float
    # About the number of multiplications.
    work: float


class _FirstStay(NamedTuple):
    state: int
    sojourn: Sojourn
    weight: Any
    # The profiles that may start so, and the probability that each does.
    profiles: Any
    shares: Array


class Octave:
    def __init__(
        self,
        goal: MomentGoal,
        rows: Rows,
        regimes: Regimes,
        cohorts: Cohorts,
        directions: Sequence[str],
        switches: bool,
    ) -> None:
        """`rows` have a column "the window", which is never 0."""
        self.goal, self.rows, self._regimes, self._cohorts = goal, rows, regimes, cohorts
        self._directions, self._switches = directions, switches
        horizon, window = regimes.horizon, rows.full("the window")
        self._times = window / horizon
        so_far = [rows["elapsed"] * rows.full(REALISED[k]) / horizon for k in goal.letters]
        self._past = np.array(so_far).T
        self._interval: Any = None
        if rows.samples is not None:
            count = max(rows.first().samples, 1)
            self._interval = seeded(window[0], "maturity", directions) / count / horizon
        # A steady ρ scales the level of X. One that moves is a weight on it.
        self._scales: dict[str, Any] = {}
        self._weight, self._rho_squared = TimeWeight.constant(rows.size), 1.0
        # The directions that this method cannot follow.
        self._lost = {rows.contract.forward}
        if goal.moving:
            self._fit_the_weight()
        elif goal.dynamics.correlation:
            self._scales[WEIGHTED] = goal.dynamics.correlation(regimes.p, 0.0)

    def _fit_the_weight(self) -> None:
        correlation, regimes = self.goal.dynamics.correlation, self._regimes
        assert correlation
        first = self.rows.first()
        since = first["elapsed"] + first.forward

        def rho(times: Array) -> Any:
            return correlation(regimes.p, since + regimes.horizon * times)

        # The fit's exponentials suit ρ itself, and not its derivatives.
        self._lost |= set(slopes_of(rho(self._times)))
        self._weight = fitted(lambda times: plain(rho(times)), self._times)
        self._rho_squared = sampling.mean_square(lambda share: plain(rho(share * self._times[0])))

    def first_bandwidth(self) -> float:
        fastest = float(np.abs(self._weight.decays.imag).max())
        return self._regimes.first_bandwidth() + _BANDWIDTH_PER_FREQUENCY * fastest

    def solve(self, which: Any, bandwidth: float) -> Solution:
        rows, fresh = self.rows.take(which), self._regimes.fresh(bandwidth)
        past = self._past[which]
        profiles = rows.members([*past.T, *self._cohorts.keys(rows)])
        values = np.empty((3, 1 + len(self._directions), len(self.goal.monomials), rows.size))
        quadrature = unseen = work = 0.0
        for first in range(0, len(profiles), _PROFILES_AT_ONCE):
            batch = profiles[first : first + _PROFILES_AT_ONCE]
            leaders = np.array([members[0] for members in batch])
            starts = list(self._first_stays(rows.take(leaders), bandwidth))
            sojourns = list(dict.fromkeys([*fresh, *(start.sojourn for start in starts)]))
            tilts, weights, growth = self._tilts(sojourns, past[leaders], rows)
            contour = contour_for(bandwidth, growth)
            summed = self._summed(starts, past[leaders], tilts, weights, bandwidth, contour)
            step = max(1, _MOST_ENTRIES // len(contour.z))
            for members, transform in zip(batch, summed, strict=True):
                for part in np.split(members, range(step, len(members), step)):
                    values[..., part] = self._inverted(transform, which[part], contour)
            quadrature = max(quadrature, sum(sojourn.error for sojourn in sojourns))
            unseen = max(unseen, *(sojourn.unseen for sojourn in sojourns))
            size = sum(len(sojourn.nodes) for sojourn in fresh) + len(fresh) ** 3
            work = size * len(contour.z) * (len(weights) + _TABLE_IN_TILTS)
            work += _PER_PRODUCT * self.goal.products * len(fresh) * len(contour.blocks)
        work *= len(self._weight.decays)
        return Solution(
            self._averaged(values, rows), quadrature + self._cohorts.error, unseen, work
        )

    def _first_stays(self, leaders: Rows, bandwidth: float) -> Iterator[_FirstStay]:
        """Each way in which the profiles, one to a row of `leaders`, can start."""
        for cohort, profiles, shares in self._cohorts.of_each(leaders):
            for weight, sojourn in self._regimes.first_stays(cohort, bandwidth):
                yield _FirstStay(cohort.state, sojourn, weight, profiles, shares)

    def _tilts(self, sojourns: list[Sojourn], past: Array, rows: Rows) -> tuple[Any, Array, float]:
        """The tilts, their weights, and a bound on the log of any moment's later growth."""
        least, most = 1.0, 1.0
        if rows.samples is not None:
            least, most = sampling.spread(max(np.min(rows.samples), 1))
        lows, highs, ratio = [], [], 1.0
        for k, letter in enumerate(self.goal.letters):
            levels = np.abs(np.concatenate([plain(s.levels[letter]).ravel() for s in sojourns]))
            ratio = max(ratio, min(levels.max() / float(nonzero(levels.min())), _MOST_LEVEL_RATIO))
            # Every window is more than half of the horizon.
            lows.append(past[:, k].min() + least * levels.min() / 2)
            highs.append(past[:, k].max() + most * levels.max())
        return *self.goal.tilts(lows, highs), self.goal.highest * log(_LATER_TIMES * ratio)

    def _summed(
        self,
        starts: list[_FirstStay],
        past: Array,
        tilts: list[Array],
        weights: Array,
        bandwidth: float,
        contour: Contour,
    ) -> Any:
        """The transforms, with the axes (profile, value or derivative, monomial, channel, z)."""
        goal, regimes, decays = self.goal, self._regimes, self._weight.decays
        sizes = (1 + len(self._directions), len(goal.monomials), 1 + len(decays), len(contour.z))
        summed = np.zeros((len(past), *sizes), complex)
        longest = max(len(sojourn.nodes) for sojourn in regimes.fresh(bandwidth))
        room = _MOST_ENTRIES // max(FREQUENCY_BLOCK * regimes.count**2, longest)
        step = min(max(room, _FEWEST_TILTS), _MOST_TILTS)
        for first in range(0, len(weights), step):
            some = [tilt[first : first + step] for tilt in tilts]
            accrual = Accrual(goal.letters, goal.indices, some, self._interval, self._rho_squared)
            switches = {}
            if self._switches:
                years = self._interval * regimes.horizon
                switches = sampling.switch_factors(
                    goal.dynamics, regimes.p, accrual, years, self._scales
                )
            mix = weights[first : first + step, 0] * np.exp(-past @ np.hstack(some).T)
            for block in contour.blocks:
                equation = RenewalEquation(
                    regimes, bandwidth, accrual, contour.z[block], self._scales, switches
                )
                for n, index, channel, u in equation.solutions([s[:2] for s in starts], decays):
                    _, _, weight, own, shares = starts[n]
                    mixed = packed(weight * (mix[own] * shares[:, None] @ u), self._directions)
                    for m, factor in goal.with_the_past(index, list(past[own].T[..., None])):
                        summed[own, :, m, channel, block] += np.swapaxes(factor * mixed, 0, 1)
        if "maturity" in self._directions:  # a derivative in time is a factor of z
            slope = 1 + self._directions.index("maturity")
            summed[:, slope] += summed[:, 0] * contour.z / regimes.horizon
        return summed

    def _inverted(self, transform: Any, which: Any, contour: Contour) -> Array:
        """One profile's variants, at the rows `which`."""
        full, shorter = contour.invert(transform, self._times[which])
        fine, rough = self._weight.fine[which], self._weight.rough[which]
        variants = [
            np.moveaxis(inverse[..., 0], 0, -1) + np.einsum("rdmc,rc->dmr", inverse[..., 1:], c)
            for inverse, c in ((full, fine), (shorter, fine), (full, rough))
        ]
        return np.real(variants)

    def _averaged(self, values: Array, rows: Rows) -> Array:
        """From sums to averages over the swap's whole life."""
        window = seeded(rows.full("the window"), "maturity", self._directions)
        life = (window + rows["elapsed"]) / self._regimes.horizon
        scales = stack([life ** -float(sum(powers)) for powers in self.goal.monomials])
        for variant in values:
            variant[:] = packed(unpacked(variant, self._directions) * scales, self._directions)
        for n, name in enumerate(self._directions, start=1):
            if name in self._lost:
                values[:, n] = np.nan
        return values
