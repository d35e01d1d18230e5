"""Strikes with no truncation in Q: the choice of an engine, and what the engines share."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED, WEIGHTED, Array, Convexity, Dynamics, Swap
from ..diagnostics import Warnings
from ..engine import sampling
from ..engine.goal import STRIKE_TOLERANCE, TOLERANCE_WITH_MOVING_CORRELATION, Goal
from ..markov import tilted, two_states
from ..renewal.solver import INSTANT, Estimate, RenewalSolver
from .sweeps import Strikes, swept

# Rough costs in nanoseconds, to choose an engine by. Both give the same price, so they need only be
# right to a factor of a few. A Markov row makes a dozen products of matrices for each tilt.
_PER_MULTIPLICATION = 12 * 0.3
# A renewal solve integrates each regime's stay, transforms it for each tilt and moment, and
# inverts.
_PER_REGIME, _PER_TRANSFORM, _PER_INVERSION = 1e6, 2e4, 1e4
# About the tilts that a root takes.
_TILTS_PER_ROOT = 13
# A level that is 0 at the start is looked at again at this share of the window. It is irrational,
# so that a seasonal level is not 0 at both.
_A_LITTLE_LATER = 1 / np.e


class Exact:
    def __init__(self, dynamics: Dynamics, swap: Swap, degree: Convexity | None) -> None:
        self.dynamics, self.swap, self.goal = dynamics, swap, Goal(dynamics, swap, degree)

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

        return solve(rows) if self._is_markov(rows) else swept(self.goal, rows, solve)

    def _judge(self, rows: Rows, strikes: Array, errors: Array, warnings: Warnings) -> None:
        goal, subject = self.goal, f"the {self.swap.name} strike"
        if rows.samples is None or goal.linear:
            loose = goal.moving and len(goal.letters) > 1
            tolerance = TOLERANCE_WITH_MOVING_CORRELATION if loose else STRIKE_TOLERANCE
            warnings.require(tolerance, errors, subject, rows)
            return
        rough = self._strikes(rows, switches=False)[0]
        correction = np.abs(strikes - rough) / goal.size(strikes, rows)
        errors = errors + sampling.method_error(goal, rows, correction)
        advice = "its returns are too far apart for the model's regimes, so simulate it"
        warnings.require(sampling.TOLERANCE, errors, subject, rows, advice)

    def _estimate(self, rows: Rows, directions: Sequence[str], switches: bool) -> Estimate:
        if self.goal.linear and rows.samples is not None:  # sampling moves no mean of a sum
            rows = rows.under(replace(rows.contract, samples=""))
        goal = self.goal
        if rows.samples is not None:
            goal = goal.to_within(sampling.PRECISION if switches else sampling.ROUGH_PRECISION)
        switches = switches and rows.samples is not None
        expired = np.flatnonzero(np.broadcast_to(rows.window <= INSTANT, rows.size))
        settled = expired[self._is_known(rows.take(expired))] if expired.size else expired
        errors = np.zeros(rows.size)
        if self._is_markov(rows):
            values = None if directions else two_states.expectations(self.goal, rows)
            if values is None:
                values = tilted.expectations(goal, rows, directions, switches)
        else:
            values = np.full((1 + len(directions), len(self.goal.monomials), rows.size), np.nan)
            if (live := np.delete(np.arange(rows.size), settled)).size:
                solver = RenewalSolver(goal, directions, switches)
                values[..., live], errors[live] = solver.expectations(rows.take(live))
            values[1:, :, expired] = np.nan
        if settled.size:
            values[0][:, settled] = self._at_expiry(rows.take(settled))
        return values, errors

    def _is_markov(self, rows: Rows) -> bool:
        """Whether matrix exponentials can serve these rows, and are the cheaper way."""
        goal = self.goal
        if not tilted.applies(goal):
            return False
        tilts = _TILTS_PER_ROOT ** sum(map(bool, goal.deficits))
        solve = len(self.dynamics.regimes) * (
            _PER_REGIME + tilts * len(goal.indices) * _PER_TRANSFORM
        )
        unshared = [rows.forward, *(rows[name] for name in self.dynamics.defaults)]
        solves = rows.size if any(map(np.ndim, unshared)) else 1
        markov = rows.size * tilts * tilted.work(goal) * _PER_MULTIPLICATION
        return bool(markov <= solves * solve + rows.size * _PER_INVERSION)

    def _is_known(self, expired: Rows) -> Any:
        """Whether the payoff of a swap with no time left is certain."""
        certain = expired.contract.start is None and expired.samples is None
        known = (expired["elapsed"] > 0) | (certain & (np.asarray(expired.forward) == 0))
        return np.broadcast_to(known, expired.size)

    def _at_expiry(self, rows: Rows) -> list[Any]:
        now, letters = self.now(rows), self.goal.letters
        averages = [np.where(rows["elapsed"] > 0, rows[REALISED[k]], now[k]) for k in letters]
        return [
            prod(a ** float(p) for a, p in zip(averages, powers, strict=True))
            for powers in self.goal.monomials
        ]

    def _require_a_denominator(self, rows: Rows) -> None:
        divisors = [
            k for k, n in zip(self.goal.letters, self.goal.monomials[0], strict=True) if n < 0
        ]
        if not divisors:
            return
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
                        f"the {self.swap.name} is undefined{rows.where(int(np.argmax(empty)))}: "
                        "a volatility is 0 from the start, so its realised variance may be 0"
                    )
