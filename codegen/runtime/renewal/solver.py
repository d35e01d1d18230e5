"""Groups rows by what they can share, and refines each group until it meets the tolerance."""

from dataclasses import dataclass

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED
from ..engine.goal import GREEK_TOLERANCE
from ..engine.interface import INSTANT, Estimate
from ..engine.moments import MomentGoal
from .cohorts import Cohorts
from .inversion import horizon_of
from .octave import Octave
from .regimes import Regimes
from .starts import OverStarts, rounded_interval

# A third of a Greek's tolerance, as its error is an estimate.
_SLOPE_AIM = GREEK_TOLERANCE / 3
# The bandwidth doubles no more after a solve of about a second.
_MOST_WORK = 4e9
# Nanoseconds. A solve integrates each regime's stay and transforms it for each tilt and moment,
# as each age does its first stay. Each start and past is then summed, and each row inverted.
_PER_STAY, _PER_TRANSFORM, _PER_PROFILE, _PER_INVERSION = 1.5e6, 2e4, 2e5, 1e4
# The factors for switches between returns make a solve so many times dearer.
_WITH_SWITCHES = 3


@dataclass(frozen=True)
class RenewalEngine(OverStarts):
    goal: MomentGoal

    def cost(self, rows: Rows) -> float:
        goal, dynamics = self.goal, self.goal.dynamics
        per_stay = _PER_STAY + goal.usual_tilts * len(goal.indices) * _PER_TRANSFORM
        per_stay *= _WITH_SWITCHES if self.switches else 1
        keys = [rows.forward, *(rows[name] for name in dynamics.defaults)]
        if rows.samples is not None:
            keys.append(rounded_interval(rows.window / rows.samples))
        stays = rows.distinct(keys) * len(dynamics.regimes)
        if np.ndim(rows["age"]) and not all(regime.ageless for regime in dynamics.regimes):
            keys.append(rows["age"])
            stays += rows.distinct(keys)
        others = "elapsed", *REALISED.values(), *rows.contract.probabilities.values()
        profiles = rows.distinct([*keys, *(rows.columns.get(name) for name in others)])
        return stays * per_stay + profiles * _PER_PROFILE + rows.size * _PER_INVERSION

    def _mixed(self, rows: Rows, waits: bool = True) -> Estimate:
        goal, p = self.goal, self._shared_parameters(rows)
        cohorts = Cohorts(goal, p, rows, self.directions, waits)
        window = np.maximum(rows.window, INSTANT)
        rows = rows.with_columns(**{"the window": window, "the horizon": horizon_of(window)})
        keys = [rows["the horizon"]]
        if goal.moving:
            keys.append(rows["elapsed"] + rows.forward)
        if rows.samples is not None:
            keys.append(rounded_interval(window / np.maximum(rows.samples, 1)))
            if goal.moving or "maturity" in self.directions:
                keys.append(rows.samples)
        values = np.empty((1 + len(self.directions), len(goal.monomials), rows.size))
        errors = np.empty(rows.size)
        for group in rows.groups(keys):
            part = rows.take(group)
            regimes = Regimes(goal.dynamics, p, float(part.first()["the horizon"]))
            octave = Octave(goal, part, regimes, cohorts, self.directions, self.switches)
            values[..., group], errors[group] = self._refined(octave)
        return values, errors

    def _refined(self, octave: Octave) -> Estimate:
        rows, goal = octave.rows, self.goal
        best = np.empty((1 + len(self.directions), len(goal.monomials), rows.size))
        errors = np.full((len(best), rows.size), np.inf)
        open_rows, bandwidth = np.arange(rows.size), octave.first_bandwidth()
        for _ in range(self.doublings + 1):
            values, quadrature, unseen, work = octave.solve(open_rows, bandwidth)
            strike, shorter, rougher = (goal.strikes(v, self.directions) for v in values)
            sizes = goal.sizes(strike, self.directions, rows.take(open_rows))
            truncation = np.abs(strike - shorter) / sizes + unseen
            # A derivative whose error has stopped falling is at the level of rounding.
            improving = (truncation[1:] > _SLOPE_AIM) & (truncation[1:] < errors[1:, open_rows] / 2)
            unfinished = (truncation[0] > max(goal.aim, goal.precision)) | improving.any(axis=0)
            best[..., open_rows] = values[0]
            errors[:, open_rows] = truncation + np.abs(strike - rougher) / sizes + quadrature
            open_rows, bandwidth = open_rows[unfinished], 2 * bandwidth
            if not open_rows.size or work > _MOST_WORK:
                break
        best[1:] = np.where(errors[1:, None] <= GREEK_TOLERANCE, best[1:], np.nan)
        return best, errors[0]
