"""Strikes with no truncation in Q: the choice of an engine, and the check of its error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED, WEIGHTED, Array, Convexity, Dynamics, Part, Swap
from ..diagnostics import Warnings
from ..distribution.engine import DistributionEngine
from ..engine import sampling
from ..engine.goal import FunctionGoal, Goal
from ..engine.interface import Engine, Estimate, settled
from ..engine.moments import MomentGoal
from ..markov.tilted import MarkovEngine
from ..renewal.solver import RenewalEngine
from .sweeps import Strikes, swept, swept_cost

# The engines for each kind of goal. Of two that cost the same, the first is taken.
_ENGINES: dict[type[Goal], tuple[type[Engine], ...]] = {
    MomentGoal: (MarkovEngine, RenewalEngine),
    FunctionGoal: (DistributionEngine,),
}
# A level that is 0 at the start is looked at again at this share of the window. It is irrational,
# so that a seasonal level is not 0 at both.
_A_LITTLE_LATER = 1 / np.e


def _cheapest(goal: Goal, rows: Rows, directions: Sequence[str], switches: bool) -> Engine:
    engines = (engine(goal, directions, switches) for engine in _ENGINES[type(goal)])
    return min(engines, key=lambda engine: engine.cost(rows))


def _goal(dynamics: Dynamics, part: Part, degree: Convexity | None) -> Goal:
    if isinstance(part, Swap):
        return MomentGoal(dynamics, part, degree)
    return FunctionGoal(dynamics, part)


class Exact:
    def __init__(self, dynamics: Dynamics, part: Part, degree: Convexity | None) -> None:
        self.dynamics, self.goal = dynamics, _goal(dynamics, part, degree)

    def strike(self, rows: Rows, warnings: Warnings) -> Array:
        self._require_a_denominator(rows)
        strikes, errors = self._strikes(rows, switches=True)
        self._judge(rows, strikes, errors, warnings)
        return strikes

    def expectations(self, rows: Rows, directions: Sequence[str], warnings: Warnings) -> Array:
        """The means that the goal asks for, with the axes (value or derivative, monomial, row).

        A derivative is NaN where the engine cannot give it to the tolerance.
        """
        self._require_a_denominator(rows)
        values, errors = self._estimate(rows, directions, switches=True)
        self._judge(rows, self.goal.combine(values[0]), errors, warnings)
        return values

    def unjudged_means(self, rows: Rows) -> Array:
        """Axes (monomial, row), for rows near some whose error has been judged."""
        self._require_a_denominator(rows)
        return np.asarray(self._estimate(rows, (), switches=True)[0][0])

    def seconds(self, rows: Rows, directions: Sequence[str]) -> float:
        """About the time that strikes take, with their derivatives in `directions`."""
        rows = self._as_priced(rows)
        engine = _cheapest(self.goal, rows, directions, rows.samples is not None)
        if directions or engine.vectorised:
            return engine.cost(rows) * (1 + len(directions)) / 1e9
        return swept_cost(self.goal, rows, engine.cost) / 1e9

    def now(self, rows: Rows) -> dict[str, Array]:
        """The level of each average at the start, from each row's `state` and `age`."""
        p, found = rows.parameters, {letter: np.empty(rows.size) for letter in self.goal.letters}
        for x, regime in enumerate(self.dynamics.regimes):
            integrands = regime.integrands(p, rows["age"])
            for letter, column in found.items():
                np.copyto(column, integrands[letter], where=rows["state"] == x)
        if WEIGHTED in found and self.dynamics.correlation:
            found[WEIGHTED] *= self.dynamics.correlation(p, rows["elapsed"])
        return found

    def _strikes(self, rows: Rows, switches: bool) -> Strikes:
        def solve(part: Rows) -> Strikes:
            values, errors = self._estimate(part, (), switches)
            return np.asarray(self.goal.combine(values[0])), errors

        vectorised = _cheapest(self.goal, self._as_priced(rows), (), False).vectorised
        return solve(rows) if vectorised else swept(self.goal, rows, solve)

    def _judge(self, rows: Rows, strikes: Array, errors: Array, warnings: Warnings) -> None:
        goal, subject = self.goal, f"the {self.goal.name} strike"
        if rows.samples is None or goal.linear:
            warnings.require(goal.tolerance, errors, subject, rows, goal.doubt)
            return
        rough = self._strikes(rows, switches=False)[0]
        correction = np.abs(strikes - rough) / goal.size(strikes, rows)
        warnings.require(sampling.TOLERANCE, errors, subject, rows, goal.doubt)
        errors = errors + sampling.method_error(goal, rows, correction)
        advice = "its returns are too far apart for the model's regimes, so simulate it"
        warnings.require(sampling.TOLERANCE, errors, subject, rows, advice)

    def _as_priced(self, rows: Rows) -> Rows:
        """Sampling moves no mean of a sum."""
        unsampled = self.goal.linear and rows.samples is not None
        return rows.under(replace(rows.contract, samples="")) if unsampled else rows

    def _estimate(self, rows: Rows, directions: Sequence[str], switches: bool) -> Estimate:
        goal, rows = self.goal, self._as_priced(rows)
        if rows.samples is not None:
            goal = goal.to_within(sampling.PRECISION if switches else sampling.ROUGH_PRECISION)
        switches = switches and rows.samples is not None
        values, errors = _cheapest(goal, rows, directions, switches).expectations(rows)
        if (known := settled(rows)).size:
            values[0][:, known] = self._at_expiry(rows.take(known))
        return values, errors

    def _at_expiry(self, rows: Rows) -> list[Any]:
        is_running, now = rows["elapsed"] > 0, self.now(rows)
        averages = {k: np.where(is_running, rows[REALISED[k]], level) for k, level in now.items()}
        return self.goal.certain(averages, rows)

    def _require_enough_returns(self, rows: Rows) -> None:
        """A sum of n squared normals has a mean to the power −q only while q < n/2."""
        if rows.samples is None or WEIGHTED in self.goal.letters:
            return
        for k, power in self.goal.divisors.items():
            infinite = (2 * power >= rows.samples) & (rows["elapsed"] * rows[REALISED[k]] == 0)
            if np.any(infinite := np.broadcast_to(infinite, rows.size)):
                where = rows.where(int(np.argmax(infinite)))
                raise ValueError(
                    f"the mean of {self.goal.name} is infinite{where}: "
                    f"it divides by {k}, and so needs more than {2 * power:g} returns"
                )

    def _require_a_denominator(self, rows: Rows) -> None:
        if not (divisors := self.goal.divisors):
            return
        self._require_enough_returns(rows)
        regimes, start, p = self.dynamics.regimes, rows.contract.start, rows.parameters
        shares = {} if start and start.stationary else rows.probabilities(len(regimes))
        anywhere = np.asarray(rows.forward > 0) | (not shares)
        for x, regime in enumerate(regimes):
            possible = anywhere | (np.asarray(shares.get(x, 0.0)) > 0)
            ages = (rows["age"], rows["age"] + _A_LITTLE_LATER * rows.window)
            now, later = (regime.integrands(p, age) for age in ages)
            for k in divisors:
                past = rows["elapsed"] * rows[REALISED[k]]
                if np.any(empty := possible & (past + now[k] + later[k] == 0)):
                    raise ValueError(
                        f"the {self.goal.name} is undefined{rows.where(int(np.argmax(empty)))}: "
                        "a volatility is 0 from the start, so its realised variance may be 0"
                    )
