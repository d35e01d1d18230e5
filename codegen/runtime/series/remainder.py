"""A bound on a series strike's error that costs a few products a row.

It holds where the levels are steady between jumps. Expand a moment by the number J of hazards in
its terms. Let x₀ be the start's hazard times the maturity, x the largest such product in any
regime, and D the range of the levels. Q turns a function into a difference of two of its values, so
each hazard after the first doubles a term at most, and the last one acts only on the time that is
left. For a moment of degree m, the terms with J hazards are therefore together at most

    m Dᵐ x₀ (2x)^(J−1) Γ(a)^J / Γ(Ja + 2),

where no hazard falls faster than age^(a−1), and a ≤ 1. For constant hazards the last factor is
1/(J + 1)!. Central moments get their bounds from these by the binomial theorem.

A hazard is its leading power of age plus a rest. The series holds every term with up to a certain
number of leading powers and nothing else. All other terms count as error, whether or not the series
holds them. The payoff's Taylor coefficients then carry the moments' errors to the strike.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import comb, floor, gamma
from typing import Any

import numpy as np

from ..bounds import average_range
from ..convexity import binomial
from ..declarations import WEIGHTED, Array
from ..kernel import Power, Terms, accumulate
from .tracer import TINY, Expansion, Tracer, Visit, horner

# The bound is for x so small that each further hazard shrinks the terms fivefold. Their sum is then
# within a quarter of the first.
_SHRINKAGE = 0.2
# Terms with more hazards than this count as error even if the series holds them: they are smaller
# than the first by 0.2¹⁶, or 1e-11. Twice as many are summed.
_MOST_HAZARDS = 16


@dataclass(frozen=True)
class Remainder:
    # The bound, relative to the payoff at the means.
    error: Any
    # It holds where this is not positive.
    excess: Any


@dataclass(frozen=True)
class _Hazard:
    """A hazard at the maturity, times the maturity: its leading power of T, and the rest."""

    power: Power | None
    leading: Any
    rest: Any


def has_bound(tracer: Tracer) -> bool:
    """A formula in age or time may hide a spike, which no value at the maturity would show."""
    steady = all(visit.regime.ageless or visit.regime.plain for visit in tracer.visits)
    return steady and not tracer.has_moving_weight


def remainder(tracer: Tracer, order: int, expansion: Expansion) -> Remainder:
    hazards = [_hazard(tracer, visit, order) for visit in tracer.visits]
    x_start = hazards[0].leading + hazards[0].rest
    x = _largest(hazard.leading + hazard.rest for hazard in hazards)
    rest = _largest(hazard.rest for hazard in hazards)
    powers = [hazard.power for hazard in hazards if hazard.power is not None]
    held = min(floor(order / max(powers, default=1)), _MOST_HAZARDS)
    slopes = _slopes(tracer)
    sizes = _central_sizes(max(slopes), float(min([1, *powers])))
    fewest = held + 1 if rest == 0 else 1
    limit = _SHRINKAGE * min(_least_ratio(sizes[m][fewest:]) for m in slopes)

    def from_on(count: int, degree: int) -> float:
        """The terms with `count` hazards or more, over x₀ x^(count − 1), for x up to `limit`."""
        return float(np.polynomial.polynomial.polyval(limit, sizes[degree][count:]))

    def in_strike(count: int) -> Any:
        """What those terms do to the strike: in each moment, and through the means in the rest."""
        terms: Terms = {m: slope * from_on(count, m) for m, slope in slopes.items()}
        for m, slope in slopes.items():
            if m > 1:
                moved = (m + slopes[1]) * slope * from_on(1, m) * from_on(count, 1)
                accumulate(terms, m + 1, moved * x_start)
        return horner(terms, spread)

    spread = _spread(tracer, expansion)
    too_many = x_start * x**held * in_strike(held + 1)
    with_a_rest = (hazards[0].rest + x_start * rest / limit) * in_strike(1)
    return Remainder(too_many + with_a_rest, x - limit)


def _hazard(tracer: Tracer, visit: Visit, order: int) -> _Hazard:
    if visit.regime.ageless:
        return _Hazard(1, visit.series["hazard"][0] * tracer.maturity, 0.0)
    time = np.maximum(tracer.maturity, TINY)

    def sampled(share: float) -> Any:
        return share * time * visit.regime.hazard(tracer.p, visit.since + share * time)

    series = sorted(visit.series["hazard"].items())
    held = [(p + 1, c * tracer.maturity ** float(p + 1)) for p, c in series if p + 1 <= order]
    if held:
        (power, leading), *others = held
        rest = sum((np.abs(term) for _, term in others), np.abs(sampled(1.0) - leading))
        return _Hazard(power, leading, rest)
    # With no term to go by, the hazard may still crowd towards age 0, as a wide lognormal's does.
    # Its samples at T, T/2, T/4, … fall faster than a geometric series, and ln 2 times their sum
    # bounds the cumulative hazard. The formula above weighs x by a half, hence twice that.
    whole, half = sampled(1.0), sampled(0.5)
    return _Hazard(None, 0.0, 2 * np.log(2) * whole * whole / (np.abs(whole - half) + TINY))


def _slopes(tracer: Tracer) -> dict[int, float]:
    """By degree, the sum of the sizes of the payoff's Taylor coefficients where all means are 1."""
    powers = list(tracer.swap.powers.values())
    slopes = {1: float(sum(map(abs, powers)))}
    for index in tracer.formula.central:
        accumulate(slopes, sum(index), abs(binomial(powers, index)))
    return slopes


def _spread(tracer: Tracer, expansion: Expansion) -> Any:
    """The most that the future can move an average, relative to its mean."""
    levels = [visit.regime.integrands(tracer.p, 0.0) for visit in tracer.visits]
    spreads = []
    for letter, mean in zip(tracer.swap.powers, expansion.means, strict=True):
        low, high = average_range(letter, levels, [tracer.weight(0.0)])
        # With a correlation of 0, X has neither range nor mean.
        spreads.append((high - low) / (np.abs(mean) + TINY if letter == WEIGHTED else np.abs(mean)))
    return tracer.ahead * _largest(spreads)


def _central_sizes(degree: int, a: float) -> dict[int, Array]:
    """For the mean and each central moment: the bound's coefficient for each number of hazards."""
    counts = range(1, 2 * _MOST_HAZARDS + 1)
    mean = np.array([0, *(2 ** (j - 1) * gamma(a) ** j / gamma(j * a + 2) for j in counts)])
    one = np.eye(len(mean))[0]

    def times(left: Array, right: Array) -> Array:
        return np.convolve(left, right)[: len(mean)]

    powers = [one]
    for _ in range(degree):
        powers.append(times(powers[-1], mean))
    sizes = {1: mean}
    for m in range(2, degree + 1):
        # The parts of degree 0 and 1 are both multiples of the mean's power, and partly cancel.
        parts = (comb(m, k) * times(k * mean, powers[m - k]) for k in range(2, m + 1))
        sizes[m] = sum(parts, (m - 1) * powers[m])
    return sizes


def _least_ratio(sizes: Array) -> float:
    return float(np.min(sizes[:-1] / sizes[1:]))


def _largest(values: Iterable[Any]) -> Any:
    """Of values that are not negative."""
    return reduce(np.maximum, dict.fromkeys(value for value in values if value != 0) or [0.0])
