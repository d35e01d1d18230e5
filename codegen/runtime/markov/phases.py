"""A model with exponential or Erlang sojourns, as the Markov chain on their phases."""

from collections.abc import Sequence
from itertools import accumulate
from math import lgamma
from typing import Any

import numpy as np

from ..arguments.rows import Rows, seeded_parameters
from ..declarations import Dynamics
from ..engine.accrual import Derivatives
from ..engine.equilibrium import shares_of_time
from ..kernel import Index
from ..numerics.dual import linear, plain, seeded, stack
from .exponential import exponential, squarings

# Up to so many squarings, rounding errors grow to no more than 1e-12.
_MOST_PLAIN_SQUARINGS = 12
Switches = dict[tuple[int, int], Derivatives]


class PhaseChain:
    """The chain of each of `rows`."""

    def __init__(self, dynamics: Dynamics, rows: Rows, directions: Sequence[str]) -> None:
        self._dynamics, self._rows, self._directions = dynamics, rows, directions
        self.p = seeded_parameters(rows, dynamics, directions)
        self._rates = [regime.phase_rate(self.p) for regime in dynamics.regimes]
        # Where each regime's phases begin, and last of all their number.
        self._first = [0, *accumulate(regime.phases for regime in dynamics.regimes)]
        self.size = self._first[-1]

    def start(self) -> Any:
        """The probability of each phase when the averages begin, with axes (phase, row)."""
        rows, law = self._rows, self._rows.contract.start
        regimes = self._dynamics.regimes
        if law and law.stationary:
            exits = [
                rate / regime.phases for rate, regime in zip(self._rates, regimes, strict=True)
            ]
            shares = shares_of_time(self._dynamics, self.p, exits, rows)
            return stack(
                [shares[x] / r.phases for x, r in enumerate(regimes) for _ in range(r.phases)]
            )
        now: list[Any] = [np.zeros(1)] * self.size
        for x, probability in rows.probabilities(len(regimes)).items():
            for k, share in enumerate(self._phases_of(x)):
                now[self._first[x] + k] = probability * share + np.zeros(1)
        if not rows.contract.forward:
            return stack(now)
        wait = seeded(rows.forward, rows.contract.forward, self._directions)
        carried = self.propagator(wait, [{(): np.zeros((1, 1))}] * len(regimes), {}, [()])[()]
        return (stack(now)[:, None] * carried[:, :, 0]).sum(axis=0)

    def _phases_of(self, x: int) -> list[Any]:
        """The probability of each of a regime's phases, given its age or its law of ages."""
        count, law = self._dynamics.regimes[x].phases, self._rows.contract.start
        if count == 1:
            return [1.0]
        if stay := law and law.with_ages(x):
            ages, weights = stay.ages, stay.weights
            by_age = _given_the_age(count, self._rates[x] * ages[:, None])
            return [(share * weights[:, None]).sum(axis=0) for share in by_age]
        return _given_the_age(
            count, self._rates[x] * seeded(self._rows["age"], "age", self._directions)
        )

    def propagator(
        self,
        time: Any,
        accrued: list[Derivatives],
        switches: Switches,
        indices: Sequence[Index],
        untilted: bool = False,
    ) -> Derivatives:
        """exp(time Q + diag(accrued)) and its derivatives, with axes (from, to, tilt, row).

        `accrued` holds each regime's cumulants over that time, and `switches` a factor for each
        jump. If they are `untilted`, the highest derivatives come summed over the second axis.
        """
        zero, size, highest = indices[0], self.size, max(map(sum, indices))
        entries: dict[Index, dict[tuple[int, int], Any]] = {index: {} for index in indices}
        # What the tilt removes from each phase flows to one further state, which nothing leaves.
        removed: dict[tuple[int, int], Any] = {}
        fastest = 0.0
        for x, regime in enumerate(self._dynamics.regimes):
            rate, last = self._rates[x] * time, self._first[x + 1] - 1
            fastest = max(fastest, float(np.max(2 * plain(rate) - plain(accrued[x][zero]))))
            for phase in range(self._first[x], last + 1):
                for index in accrued[x].keys() & entries.keys():
                    entries[index][phase, phase] = accrued[x][index]
                removed[phase, size] = -accrued[x][zero]
                _add(entries[zero], (phase, phase), -rate)
                if phase < last:
                    entries[zero][phase, phase + 1] = rate
            for y, probability in regime.jumps(self.p).items():
                factors = switches.get((x, y), {zero: 1.0})
                for index, factor in factors.items():
                    _add(entries[index], (last, self._first[y]), rate * probability * factor)
                if switches:
                    _add(removed, (last, size), rate * probability * (1 - factors[zero]))
        # Each power of an integral uses up a degree of Taylor's polynomial, as a jump does.
        count = squarings(fastest + highest)
        if stiff := count > _MOST_PLAIN_SQUARINGS:
            entries[zero] |= removed
        values = (value for block in entries.values() for value in block.values())
        shape = np.broadcast_shapes((1, 1), *(np.shape(plain(value)) for value in values))
        states = size + 1 if stiff else size
        matrix = {i: _assembled(block, states, shape) for i, block in entries.items()}
        summed = [index for index in indices if sum(index) == highest] if untilted else []
        return {
            index: block[:size, :size].reshape(size, -1, *shape)
            for index, block in exponential(matrix, count, stiff, summed).items()
        }


def _given_the_age(count: int, elapsed: Any) -> list[Any]:
    """Poisson's probabilities of 0 to count − 1 phases passed, given that no more have."""
    scale = np.maximum(plain(elapsed), 1.0)  # keeps the powers of a great age from overflowing
    odds = [
        (elapsed / scale) ** k * scale ** (k - count + 1.0) * np.exp(-lgamma(k + 1))
        for k in range(count)
    ]
    total = sum(odds)
    return [value / total for value in odds]


def _add(entries: dict[tuple[int, int], Any], place: tuple[int, int], value: Any) -> None:
    entries[place] = entries[place] + value if place in entries else value


def _assembled(entries: dict[tuple[int, int], Any], size: int, shape: tuple[int, ...]) -> Any:
    def matrix(*values: Any) -> Any:
        result = np.zeros((size, size, *shape))
        for place, value in zip(entries, values, strict=True):
            result[place] = value
        return result.reshape(size, size, -1)

    return linear(matrix, *entries.values()) if entries else None
