"""Sort a call's rows by their signature: the kinds of start and contract that one program serves.

A start that is not known for sure is a mixture of stays that are under way. Where a regime's levels
are steady, its age matters only through the time that is left. So all its ages make one stay, whose
time left has the density

    Σ pᵢ S′(aᵢ + u) / −S(aᵢ)  for the ages aᵢ,        S(u) / mean stay  for stationary ages.

The numbers that describe a mixture are worked out here, with their derivatives, as further inputs.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..arguments.rows import CHUNK_ROWS, Positions, Rows, seeded_parameters
from ..declarations import Array, Dynamics, Regime
from ..engine.equilibrium import shares_of_time
from ..kernel import Terms, accumulate, multiply, survival_series
from ..numerics.dual import linear, plain, stack
from ..renewal.cohorts import times_at_each_age

# Where levels move with age, each age is traced as a regime of its own. A derivation takes as many.
_MOST_SINGLE_AGES = 32
_ADVICE = "leave out order for the exact price"


class Ages(Enum):
    # The ages of a stay: 0, the input that `Stay.age` names, a law of many, or the stationary law.
    ZERO, ONE, MANY, STATIONARY = auto(), auto(), auto(), auto()


class Stay(NamedTuple):
    state: int
    ages: Ages
    # The inputs that hold its age and its probability. A sure stay has none for the second.
    age: str = "age"
    probability: str = ""


class Signature(NamedTuple):
    stays: tuple[Stay, ...]
    running: bool = False
    # The inputs that hold these terms of the contract, if it has them.
    forward: str = ""
    samples: str = ""


def density_name(state: int, power: int) -> str:
    return f"density {power} of state {state}"


def exit_rate_name(state: int) -> str:
    return f"exit rate of state {state}"


def signatures(
    dynamics: Dynamics, rows: Rows, depth: int, directions: Sequence[str]
) -> Iterator[tuple[Positions | slice, Signature, dict[str, Any]]]:
    """Each group of rows, its signature, and its further inputs for orders up to `depth`."""
    keys, contract = [rows["state"], rows["age"] > 0, rows["elapsed"] > 0], rows.contract
    for group in rows.groups(keys):
        row = 0 if isinstance(group, slice) else group[0]
        state, aged, running = (key[row] if key.ndim else key for key in keys)
        if contract.start is None:
            stays, inputs = [_at_the_age(dynamics, int(state), aged)], {}
        else:
            mixture = _Mixture(dynamics, rows.take(group), aged, depth, directions)
            stays, inputs = mixture.stays, mixture.inputs
        yield (
            group,
            Signature(tuple(stays), bool(running), contract.forward, contract.samples),
            inputs,
        )


def _at_the_age(dynamics: Dynamics, state: int, aged: bool) -> Stay:
    return Stay(state, Ages.ONE if aged and not dynamics.regimes[state].ageless else Ages.ZERO)


class _Mixture:
    def __init__(
        self, dynamics: Dynamics, rows: Rows, aged: bool, depth: int, directions: Sequence[str]
    ) -> None:
        self._dynamics, self._rows, self._directions = dynamics, rows, directions
        self.stays: list[Stay] = []
        self.inputs: dict[str, Any] = {}
        law = rows.contract.start
        assert law
        if law.stationary:
            self._stationary()
            return
        for x, probability in rows.probabilities(len(dynamics.regimes)).items():
            if (own := law.with_ages(x)) and not dynamics.regimes[x].ageless:
                self._with_ages(x, probability, own.ages, own.weights, depth)
            else:
                self._add(_at_the_age(dynamics, x, aged), probability)

    def _add(self, stay: Stay, probability: Any) -> None:
        name = f"probability of stay {len(self.stays)}"
        self._set(name, probability)
        self.stays.append(stay._replace(probability=name))

    def _set(self, name: str, value: Any) -> None:
        """A program takes one float for what all rows share."""
        self.inputs[name] = linear(lambda array: np.squeeze(np.asarray(array, float))[()], value)

    def _with_ages(self, x: int, probability: Any, ages: Array, shares: Array, depth: int) -> None:
        regime = self._dynamics.regimes[x]
        if ages[0] == 0:  # it stands apart, since its powers may be fractions
            self._add(Stay(x, Ages.ZERO, age=""), probability * shares[0])
            ages, shares = ages[1:], shares[1:]
        if regime.steady and len(ages) > 1:
            self._add(Stay(x, Ages.MANY, age=""), probability * shares.sum())
            density = self._density(regime, ages, shares / shares.sum(), depth)
            for power in range(depth):
                self._set(density_name(x, power), density.get(power, 0.0))
            return
        if len(ages) > _MOST_SINGLE_AGES:
            raise ValueError(
                f"state: a series takes at most {_MOST_SINGLE_AGES} ages in {regime.name!r}, which "
                f"is given by formulas in age, not {len(ages):,}; {_ADVICE}"
            )
        for age, share in zip(ages, shares, strict=True):
            self._set(name := f"age of stay {len(self.stays)}", age)
            self._add(Stay(x, Ages.ONE, age=name), probability * share)

    def _density(self, regime: Regime, ages: Array, shares: Array, depth: int) -> Terms:
        p = seeded_parameters(self._rows, self._dynamics, self._directions)
        density: Terms = {}
        # So many ages at a time that their columns hold no more than a chunk of rows.
        step = CHUNK_ROWS // max([1, *(np.size(plain(value)) for value in vars(p).values())])
        for first in range(0, len(ages), step):
            hazard = regime.series_at(p, ages[first : first + step, None])["hazard"]
            survival = survival_series(hazard, depth, float)
            for power, value in multiply(hazard, survival, depth - 1).items():
                accumulate(density, power, (shares[first : first + step, None] * value).sum(axis=0))
        return density

    def _stationary(self) -> None:
        regimes = self._dynamics.regimes
        for regime in regimes:
            if not regime.steady:
                raise ValueError(
                    f"state: a series cannot start from stationary ages in {regime.name!r}, which "
                    f"is given by formulas in age; {_ADVICE}"
                )
        p = seeded_parameters(self._rows, self._dynamics, self._directions)
        rates = [r.phase_rate(p) / r.phases if r.phases else self._exit_rate(r) for r in regimes]
        shares = shares_of_time(self._dynamics, p, rates, self._rows)
        for x, regime in enumerate(regimes):
            self._add(Stay(x, Ages.ZERO if regime.ageless else Ages.STATIONARY, age=""), shares[x])
            self._set(exit_rate_name(x), rates[x])

    def _exit_rate(self, regime: Regime) -> Any:
        """One over the mean stay, by a quadrature for each set of parameters."""
        rows, rates, which = self._rows, [], np.zeros(self._rows.size, dtype=int)
        for n, group in enumerate(rows.groups([rows[name] for name in self._dynamics.defaults])):
            one, which[group] = rows.take(group).first(), n
            p = seeded_parameters(one, self._dynamics, self._directions)
            rates.append(1 / times_at_each_age(regime, p, one)[1].sum())
        return rates[0] if len(rates) == 1 else stack(rates)[which]
