"""Reduces any start and any forward wait to solves that can take their ages together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments.rows import Rows, seeded_parameters
from ..declarations import Array
from ..engine.goal import nonzero
from ..engine.interface import INSTANT, Engine, Estimate, settled
from ..numerics.dual import packed, plain, seeded, slopes_of, unpacked
from .cohorts import Cohorts, importance, over_ages
from .regimes import Cohort

# The bandwidth doubles no more after so many rounds.
_MOST_DOUBLINGS = 7
# Only ages next to a kink need more than this, and they have little of a continuous law's weight.
_MOST_DOUBLINGS_AT_A_NODE = 3
# A forward mean is the difference of two spot means, which loses two digits at this window.
_LEAST_SHARE_OF_MATURITY = 0.01
# Intervals between returns that agree to so many bits share a solve, as n/252 ÷ n do.
_INTERVAL_BITS = 36


@dataclass(frozen=True)
class OverStarts(Engine):
    doublings: int = _MOST_DOUBLINGS
    vectorised = False

    def _mixed(self, rows: Rows, waits: bool = True) -> Estimate:
        """One solve for rows that share their parameters. `waits` is as for `Cohorts`."""
        raise NotImplementedError

    def expectations(self, rows: Rows) -> Estimate:
        values = np.full((1 + len(self.directions), self.goal.count, rows.size), np.nan)
        errors = np.zeros(rows.size)
        if (live := np.delete(np.arange(rows.size), settled(rows))).size:
            values[..., live], errors[live] = self._solve(rows.take(live))
        values[1:, :, np.broadcast_to(rows.window <= INSTANT, rows.size)] = np.nan
        return values, errors

    def _solve(self, rows: Rows) -> Estimate:
        start = rows.contract.start
        stationary = start and start.stationary and not self.goal.moving
        if (
            stationary
            and self.goal.linear
            and np.any(rows["maturity"])
            and not np.any(rows["elapsed"])
        ):
            return self._at_once(rows)
        values = np.empty((1 + len(self.directions), self.goal.count, rows.size))
        errors = np.empty(rows.size)
        delayed = np.asarray(rows.forward > 0)
        by_difference = delayed & (rows.window >= _LEAST_SHARE_OF_MATURITY * rows["maturity"])
        by_difference &= self.goal.linear
        parameters = [rows[name] for name in self.goal.dynamics.defaults]
        for group in rows.groups([by_difference, delayed, *parameters]):
            part = rows.take(group)
            if np.broadcast_to(by_difference, rows.size)[group][0]:
                method = self._by_difference
            elif self._can_mix_ages(part):
                method = self._mixed
            else:
                method = self._age_by_age
            values[..., group], errors[group] = method(part)
        return values, errors

    def _can_mix_ages(self, rows: Rows) -> bool:
        start = rows.contract.start
        one_age = not (start and start.has_ages) and not np.any(rows.forward)
        return one_age or all(regime.smooth for regime in self.goal.dynamics.regimes)

    def _shared_parameters(self, rows: Rows) -> Any:
        return seeded_parameters(rows.first(), self.goal.dynamics, self.directions)

    def _at_once(self, rows: Rows) -> Estimate:
        """Under the stationary law, the mean of an average is that of its level today."""
        directions = [name for name in self.directions if name in self.goal.dynamics.defaults]
        today = rows.under(replace(rows.contract, forward="")).with_columns(maturity=np.float64(0))
        values, errors = replace(self, directions=directions)._solve(today)
        return packed(unpacked(values, directions), self.directions), errors

    def _by_difference(self, rows: Rows) -> Estimate:
        """A mean that is linear in the averages is that to maturity, less that to `forward`."""
        name, spot = rows.contract.forward, rows.under(replace(rows.contract, forward=""))
        directions = list(dict.fromkeys(["maturity" if d == name else d for d in self.directions]))
        sums, errors = [], 0.0
        for end, sign in (("maturity", 1), (name, -1)):
            solver = replace(self, directions=directions)
            values, error = solver._solve(spot.with_columns(maturity=rows[end]))
            means = unpacked(values, directions)
            if "maturity" in directions:
                means.slopes[end] = means.slopes.pop("maturity")
            sums.append(sign * seeded(rows[end], end, self.directions) * means)
            errors += error * rows[end] * self.goal.size(self.goal.combine(values[0]), rows)
        window = seeded(rows["maturity"], "maturity", self.directions)
        window = window - seeded(rows[name], name, self.directions)
        values = packed((sums[0] + sums[1]) / window, self.directions)
        return values, errors / rows.window / self.goal.size(self.goal.combine(values[0]), rows)

    def _age_by_age(self, rows: Rows) -> Estimate:
        """Sum over the start's ages by interpolating the price itself, which trusts no formula."""
        cohorts = Cohorts(self.goal, self._shared_parameters(rows), rows, self.directions, True)
        values = np.zeros((1 + len(self.directions), self.goal.count, rows.size))
        errors = np.zeros(rows.size)
        for group in rows.groups([rows["age"], rows.forward]):
            part = rows.take(group)
            age, forward = float(part.first()["age"]), float(part.first().forward)
            for x, share in cohorts.shares(part).items():
                for cohort in cohorts.of(x, age, forward):
                    for mean, error in self._over(cohort, part):
                        values[..., group] += np.where(share > 0, share * mean, 0.0)
                        errors[group] += share * error
        return values, errors + cohorts.error

    def _over(self, cohort: Cohort, rows: Rows) -> Iterator[Estimate]:
        """The terms of a cohort's weighted sum."""
        start = rows.contract.start
        # Only the ages that were given are exact; all others are nodes of a quadrature.
        continuous = bool(np.any(rows.forward)) or bool(start and start.stationary)
        directions = [d for d in self.directions if d != "age" or slopes_of(cohort.ages)]
        solver = replace(self, directions=directions)
        if continuous:
            solver = replace(solver, doublings=_MOST_DOUBLINGS_AT_A_NODE)

        aim = self.goal.aim

        def priced(ages: Array) -> Array:
            """Axes (age, value or derivative or error, monomial, row)."""
            book = rows.known_start().repeated(len(ages))
            book = book.with_columns(state=float(cohort.state), age=np.repeat(ages, rows.size))
            values, errors = solver._mixed(book, waits=False)
            both = np.concatenate([values, np.broadcast_to(errors, values[:1].shape)])
            return np.moveaxis(both.reshape(*both.shape[:2], len(ages), rows.size), 2, 0)

        def relative(found: Array) -> Array:
            # No interpolant can be better than the prices that it is made from.
            noise = max(1.0, float(np.median(found[:, -1].max(axis=(1, 2)))) / aim)
            # Against the younger ages, which hold the probability where a variance grows with age.
            usual = nonzero(np.abs(found[:3, 0]).max(axis=0))
            return np.asarray(found[:, 0] / usual / noise)

        regime = self.goal.dynamics.regimes[cohort.state]
        sizes = importance(regime, rows.first().parameters, cohort)
        for piece, weights in over_ages(cohort, sizes, priced, aim, relative):
            means = unpacked(np.moveaxis(piece.values[:, :-1], 0, -1), directions)
            error = np.abs(plain(weights)) @ piece.values[:, -1, 0] + piece.error
            yield (
                packed((means * weights).sum(axis=-1), self.directions),
                error + (piece.roughness if continuous else 0.0),
            )


def rounded_interval(interval: Array) -> Array:
    """The same number for intervals between returns that share a solve."""
    return np.asarray(np.round(np.log2(interval) * 2**_INTERVAL_BITS))
