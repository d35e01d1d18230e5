"""Groups rows by what they can share, and refines each group until two solves agree."""

from dataclasses import dataclass, replace
from math import log

import numpy as np

from ..arguments.rows import Rows
from ..declarations import Array
from ..engine.goal import FunctionGoal
from ..engine.interface import INSTANT, Estimate
from ..numerics.dual import NotDifferentiableError
from ..renewal.cohorts import Cohorts
from ..renewal.starts import OverStarts, rounded_interval
from .resolution import SHORTEST, resolutions
from .solve import Solver

# No finer solve follows one of about a second.
_MOST_WORK = 5e9
# Where errors fall only as fast as the bandwidth grows, what is left is twice the last change.
_SLOW_CONVERGENCE = 2
# A probability that cannot be told from the solves' own noise.
_NOISE = 1e-7
# Nanoseconds: each regime's stays as each cell sees them, and each row's integrals.
_PER_STAY, _PER_ROW = 1e7, 2e5
# Levels that move with age make a stay so many times dearer.
_WITH_MOVING_LEVELS = 10


@dataclass(frozen=True)
class DistributionEngine(OverStarts):
    goal: FunctionGoal

    def cost(self, rows: Rows) -> float:
        dynamics = self.goal.dynamics
        keys = [*(rows[name] for name in dynamics.defaults), *self._shared(rows)]
        stays = rows.distinct(keys) * len(dynamics.regimes)
        if not all(regime.ageless for regime in dynamics.regimes):
            stays += rows.distinct([*keys, rows["age"], rows.forward])
        per_stay = _PER_STAY * (_WITH_MOVING_LEVELS if dynamics.has_moving_levels else 1)
        return len(dynamics.regimes) * (stays * per_stay + rows.size * _PER_ROW)

    def expectations(self, rows: Rows) -> Estimate:
        if self.directions:
            raise NotDifferentiableError("a distribution is refined to suit each price")
        return super().expectations(rows)

    def _shared(self, rows: Rows) -> list[Array]:
        """What rows must agree in to share a solve, beside the model's parameters."""
        window = np.maximum(rows.window, INSTANT)
        keys = [np.floor(np.log(window) / log(SHORTEST))]
        keys += self.goal.payoff.weights(rows.parameters).values()
        if rows.samples is not None:
            keys.append(rounded_interval(window / np.maximum(rows.samples, 1)))
        return keys

    def _mixed(self, rows: Rows, waits: bool = True) -> Estimate:
        p = self._shared_parameters(rows)
        cohorts = Cohorts(self.goal, p, rows, (), waits)
        rows = rows.with_columns(**{"the window": np.maximum(rows.window, INSTANT)})
        means, errors = np.empty((2, rows.size))
        for group in rows.groups(self._shared(rows)):
            solver = Solver(self.goal, rows.take(group), p, cohorts, self.switches)
            means[group], errors[group] = self._refined(solver)
        return means[None, None], errors

    def _refined(self, solver: Solver) -> tuple[Array, Array]:
        rows, goal = solver.rows, self.goal
        means, errors, floors = np.full((3, rows.size), np.nan)
        open_rows, ladder = np.arange(rows.size), resolutions(goal.precision, solver.has_kinks)
        excess = solver.least_excess(ladder[0])
        for n, resolution in enumerate(ladder[: self.doublings]):
            found = solver.solve(open_rows, replace(resolution, excess=excess * resolution.excess))
            change = _SLOW_CONVERGENCE * np.abs(found.means - means[open_rows])
            means[open_rows] = found.means
            floors[open_rows] = np.where(found.can_be_negative, -np.inf, 0.0)
            errors[open_rows] = (change + found.errors) / goal.size(found.means, rows)
            if n and np.any(undefined := found.undefined > _NOISE):
                row = int(np.argmax(undefined))
                raise ValueError(
                    f"the payoff {goal.name} is not a finite number with a probability of "
                    f"{found.undefined[row]:.2g}{rows.where(open_rows[row])}"
                )
            open_rows = open_rows[~(errors[open_rows] <= goal.precision)]
            if not open_rows.size or (n and found.work > _MOST_WORK):
                break
        return np.maximum(means, floors), errors  # noise must not make an option a debt
