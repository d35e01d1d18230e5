"""One solve, for rows that share their parameters and whose windows are of much the same length.

The density depends on neither the past nor the payoff's symbols, so the rows share it. Each cell
resolves it down to the nearest landmark of any row.
"""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..arguments.rows import Positions, Rows
from ..declarations import REALISED, Array
from ..engine import sampling
from ..engine.goal import FunctionGoal
from ..numerics import legendre
from ..renewal.cohorts import Cohorts
from ..renewal.inversion import LEAST_BANDWIDTH
from ..renewal.regimes import Cohort, Regimes
from .cells import SAME_LEVEL, Cell, cells_round
from .characteristic import Characteristic, FirstStay
from .combination import Combination
from .density import density_in
from .integral import Integral, integrated
from .landmarks import landmarks, symbols_at
from .resolution import SHORTEST, Resolution, taper_length

# The density is smoothed over at most this share of the gap to the next level, so that each cell
# has the true one at its borders.
_MOST_SMOOTHING = 0.15
# A cell's own moving levels turn at no more than this share of the bandwidth.
_WITHIN_THE_BAND = 0.9
# Moving levels blur no more than half the gap to the next cell, at this share of the bandwidth that
# their fastest would need.
_APART = 0.85
# A stay survives to its later levels with less than this probability, so they need no cell.
_NEVER = 1e-14
# Up to so many ages of a start, each has its own atom. More are nodes of a quadrature.
_MOST_ATOMS = 8
# Landmarks are sought this share of the range beyond it, which is more than any smoothing.
_MARGIN = 0.3
# A landmark and an atom that are this few roundings apart were meant to be equal.
_TIE = 16 * np.finfo(float).eps
# A cell's integral has about so many intervals, which share the tolerance.
_INTERVALS = 10
# The tolerance is for a panel's worst point. Over a whole cell the noise is about so much less.
_QUIETER = 30
# So many starts and times share one solve of the renewal equation, and so many rows one integral.
_COLUMNS_AT_ONCE, _ROWS_AT_ONCE = 256, 1024


class Solution(NamedTuple):
    means: Array
    # In the payoff's units: what the quadratures leave. The engine adds the rest.
    errors: Array
    # The probability on which the payoff is not a number.
    undefined: Array
    can_be_negative: Any
    # About the number of multiplications.
    work: float


class Solver:
    """`rows` have a column "the window", which is never 0."""

    def __init__(
        self, goal: FunctionGoal, rows: Rows, p: Any, cohorts: Cohorts, switches: bool
    ) -> None:
        self.rows, self._goal, self._cohorts, self._switches = rows, goal, cohorts, switches
        dynamics, first, window = goal.dynamics, rows.first(), rows.full("the window")
        self._regimes = Regimes(dynamics, p, horizon := float(window.max()))
        weights = {k: float(w) for k, w in goal.payoff.weights(first.parameters).items()}
        rho = float(dynamics.correlation(p, 0.0)) if dynamics.correlation else 1.0
        interval = None if first.samples is None else window[0] / max(first.samples, 1) / horizon
        self._average = Combination(weights, rho, interval)
        self._times, self._life = window / horizon, (rows["elapsed"] + window) / horizon
        so_far = sum(w * rows.full(REALISED[k]) for k, w in weights.items())
        self._past = rows["elapsed"] * so_far / horizon
        self._cells, self._ends = self._survey()
        lowest, highest = (self._averages(end * self._times) for end in self._ends)
        margin = _MARGIN * (highest - lowest) + SAME_LEVEL * np.abs(highest)
        self._landmarks = landmarks(goal.payoff, rows, lowest - margin, highest + margin)

    @property
    def has_kinks(self) -> bool:
        """Whether the density may have any but those at steady levels."""
        is_smooth = all(regime.smooth for regime in self._goal.dynamics.regimes)
        return not is_smooth or any(cell.moves for cell in self._cells)

    def least_excess(self, first: Resolution) -> float:
        """The factor on all bandwidths that peaked laws need, and moving levels beside others."""
        apart = max(1 + cell.half_width / cell.gap for cell in self._cells)
        return max(_APART * apart, 1.0, self._regimes.peak_bandwidth() / first.bandwidth)

    def solve(self, which: Positions, resolution: Resolution) -> Solution:
        cutoffs = [self._cutoff(cell, which, resolution) for cell in self._cells]
        fastest = max(cutoffs) * (self._cells[-1].highest - self._cells[0].lowest)
        panels = resolution.panels(fastest)
        coarse = self._regimes
        regimes = Regimes(coarse.dynamics, coarse.p, coarse.horizon, lambda *_: panels)
        sums, work, unseen = np.zeros((len(Integral._fields), self.rows.size)), 0.0, 0.0
        for leaders, members, columns in self._batches(which):
            starts, atoms = self._first_stays(regimes, leaders, resolution.bandwidth)
            times = self._times[leaders]
            function = Characteristic(
                self._average, regimes, starts, times, resolution, self._switches
            )
            work = 0.0
            for cell, cutoff in zip(self._cells, cutoffs, strict=True):
                atoms += [(level * times, function.atom(level)) for level in cell.steady]
                low, high = self._span(cell, taper_length(resolution.sharpness, cutoff), times)
                density, count = density_in(
                    cell,
                    self._cells,
                    function,
                    cutoff,
                    (low.min(), high.max()),
                    resolution,
                )
                work, unseen = work + count * function.work, max(unseen, density.error)
                for first in range(0, len(members), _ROWS_AT_ONCE):
                    part = slice(first, first + _ROWS_AT_ONCE)
                    sums[:, members[part]] += self._over(
                        cell, cutoff, density, members[part], columns[part], resolution
                    )
            for accrued, probability in atoms:
                sums[:, members] += self._at(accrued[columns], probability[columns], members)
            for sojourn in {*regimes.fresh(resolution.bandwidth), *(s.sojourn for s in starts)}:
                unseen = max(unseen, sojourn.error + sojourn.unseen)
        means, errors, mass, undefined, negative = sums[:, which]
        errors += np.abs(means) * (np.abs(mass - 1) + unseen + self._cohorts.error)
        return Solution(means / mass, errors, undefined, negative > 0, work)

    def _averages(self, accrued: Array, which: Any = slice(None)) -> Array:
        return np.asarray(((accrued.T + self._past[which]) / self._life[which]).T)

    def _span(self, cell: Cell, smoothing: float, times: Array) -> tuple[Array, Array]:
        """The cell's borders in y. An outermost one takes in all that smoothing has moved."""
        (below, above), (least, most) = cell.borders, self._ends
        return (
            below * times if below > -inf else (least - cell.level) * times - smoothing,
            above * times if above < inf else (most - cell.level) * times + smoothing,
        )

    def _batches(self, which: Positions) -> Iterator[tuple[Positions, Positions, Positions]]:
        """A row for each start and time; all the rows that these serve; and which serves each."""
        rows = self.rows.take(which)
        alike = rows.members([self._times[which], *self._cohorts.keys(rows)])
        for first in range(0, len(alike), _COLUMNS_AT_ONCE):
            batch = alike[first : first + _COLUMNS_AT_ONCE]
            columns = np.repeat(np.arange(len(batch)), list(map(len, batch)))
            yield which[[members[0] for members in batch]], which[np.concatenate(batch)], columns

    def _survey(self) -> tuple[list[Cell], tuple[float, float]]:
        """The cells, and the least and the most that I/t can be."""
        regimes, sojourns = self._regimes, list(self._regimes.fresh(LEAST_BANDWIDTH))
        if self._goal.dynamics.has_moving_levels:
            for cohort, *_ in self._cohorts.of_each(self.rows):
                sojourns += [s for _, s in regimes.first_stays(cohort, LEAST_BANDWIDTH)]
        average, levels = self._average, [sojourn.reached_levels(_NEVER) for sojourn in sojourns]
        ranges = [(float(np.min(f)), float(np.max(f))) for f in map(average.level, levels)]
        if average.interval is None:
            cells = cells_round(ranges)
            return cells, (cells[0].lowest, cells[-1].highest)
        # Returns can be 0, and their density is not smooth there.
        count = max(np.min(self.rows.samples), 1)
        bounds = [sampling.range_of(average.weights, average.scaled(f), count) for f in levels]
        lows, highs = zip(*bounds, strict=True)
        return cells_round([(0.0, 0.0), *ranges]), (min(lows), max(highs))

    def _first_stays(
        self, regimes: Regimes, leaders: Positions, bandwidth: float
    ) -> tuple[list[FirstStay], list[tuple[Array, Array]]]:
        """The ways to start; and what each column accrues if a moving level is never left."""
        starts, atoms, average = [], [], self._average
        for cohort, columns, shares in self._cohorts.of_each(self.rows.take(leaders)):
            levels = regimes.fresh(bandwidth)[cohort.state].levels
            moves = np.size(average.level(levels)) > 1
            apart = moves and average.interval is None and len(cohort.ages) <= _MOST_ATOMS
            for part in cohort.age_by_age() if apart else [cohort]:
                for weight, sojourn in regimes.first_stays(part, bandwidth):
                    starts.append(FirstStay(part.state, sojourn, columns, weight * shares, apart))
                if apart:
                    accrued, probability = np.zeros((2, len(leaders)))
                    accrued[columns], lasts = self._unbroken(part, self._times[leaders[columns]])
                    probability[columns] = lasts * shares
                    atoms.append((accrued, probability))
        return starts, atoms

    def _unbroken(self, cohort: Cohort, times: Array) -> tuple[Array, Array]:
        """What a stay of one age accrues in each of these times, and the chance that it lasts."""
        accrued, lasts = np.empty((2, len(times)))
        for time in np.unique(times):
            ((weight, sojourn),) = self._regimes.stays_until(time, cohort, LEAST_BANDWIDTH)
            accrued[times == time] = sojourn.accrued(self._average.level(sojourn.levels)).flat[-1]
            lasts[times == time] = weight * sojourn.outliving[0]
        return accrued, lasts

    def _offsets(self, cell: Cell, averages: Array, which: Positions) -> Array:
        """The y at which each row's average takes these values."""
        accrued = averages.T * self._life[which] - self._past[which]
        return np.asarray((accrued - cell.level * self._times[which]).T)

    def _cutoff(self, cell: Cell, which: Positions, resolution: Resolution) -> float:
        """The highest ω."""
        if cell.moves:
            return _WITHIN_THE_BAND * resolution.bandwidth / cell.half_width
        # A lone level has no gap to measure by. Its density is then all atom, and any scale serves.
        scale = SHORTEST * min(cell.gap, self._ends[1] - self._ends[0] or abs(cell.level) or 1.0)
        # More bandwidth shows finer detail between the levels, which must not be smoothed away.
        widest = _MOST_SMOOTHING * scale / resolution.excess
        distances = np.abs(self._offsets(cell, self._landmarks[which], which))
        nearest = np.fmin.reduce(distances, axis=None, initial=widest)
        return taper_length(resolution.sharpness, max(nearest, resolution.nearest * scale))

    def _over(
        self,
        cell: Cell,
        cutoff: float,
        density: legendre.Piecewise,
        which: Positions,
        columns: Positions,
        resolution: Resolution,
    ) -> Array:
        """What the density in one cell adds to the sums of the rows `which`."""
        smoothing, times = taper_length(resolution.sharpness, cutoff), self._times[which]
        marks = self._offsets(cell, self._landmarks[which], which)
        # Smoothing moves some probability beyond the range. If a landmark is there, or at the very
        # end, the payoff is held at its last value within the range.
        least, most = ((end - cell.level) * times for end in self._ends)
        inset = SAME_LEVEL * max(map(abs, self._ends))
        limits = []
        for end, outwards in ((least, -1), (most, 1)):
            beyond = outwards * (marks - end[:, None])
            is_near = ((beyond > -inset) & (beyond < smoothing)).any(axis=1)
            limits.append(np.where(is_near, end - outwards * inset, outwards * inf))

        def payoff(y: Array, rows: Positions) -> Array:
            y = np.clip(y, limits[0][rows, None], limits[1][rows, None])
            averages = self._averages(y + cell.level * times[rows, None], which[rows])
            return self._paid(averages, which[rows])

        breaks = np.column_stack([*self._span(cell, smoothing, times), *limits, marks])
        tolerance = resolution.tolerance * self._goal.least_size / _INTERVALS
        noise = resolution.tolerance / _QUIETER
        return np.array(integrated(payoff, density, columns, breaks, tolerance, noise))

    def _at(self, accrued: Array, probability: Array, which: Positions) -> Array:
        """The same for an atom."""
        averages = self._averages(accrued, which)
        for marks in self._landmarks[which].T:
            averages = np.where(np.abs(marks - averages) <= _TIE * np.abs(marks), marks, averages)
        paid = self._paid(averages[:, None], which)[:, 0]
        is_number = np.isfinite(paid)
        mean = np.where(is_number, paid, 0.0) * probability
        return np.array([mean, 0 * mean, probability, probability * ~is_number, paid < 0])

    def _paid(self, averages: Array, which: Positions) -> Array:
        payoff = self._goal.payoff
        return np.asarray(
            payoff.value(averages, symbols_at(payoff, self.rows, which)) + 0 * averages
        )
