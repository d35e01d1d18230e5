"""A bound on a series strike's error, from the model's hazards and levels alone.

Expand a moment by the number J of hazards in its terms. Let x₀ be the start's hazard times the
maturity, x the largest such product in any regime, and D the range of the levels. Q turns a
function into a difference of two of its values, so each hazard after the first at most doubles a
term, and the last one acts only on the time that is left. For a moment of degree m, the terms with
J hazards are therefore together at most

    m Dᵐ x₀ (2x)^(J−1) Γ(a)^J / Γ(Ja + 2),

where no hazard falls faster than age^(a−1), and a ≤ 1. For constant hazards the last factor is
1/(J + 1)!. After a forward start, a hazard can act on all of the time, and Γ(Ja + 1) divides
instead. Central moments get their bounds from these by the binomial theorem.

The series holds each term with a few hazards, if it takes only the leading power of each hazard
and the first value of each level. All other terms count as error, whether or not the series holds
them. The payoff's Taylor coefficients then carry the moments' errors to the strike.

Against the true strike, the remainder of the payoff's Taylor polynomial of degree 2 counts too. It
is at most the averages' variance, times how far the payoff's curvature is from that at the means.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import comb, floor, gamma, prod
from typing import Any

import numpy as np

from ..convexity import binomial
from ..declarations import REALISED, Array, Value
from ..engine.goal import TINY
from ..kernel import accumulate
from .majorants import Hazard, hazard_of, level_of
from .tracer import Tracer
from .true_tracer import TrueTracer

# The bound is for x so small that each further hazard shrinks the terms fivefold. Their sum is then
# within a quarter of the first.
_SHRINKAGE = 0.2
# Terms with more hazards than this count as error even if the series holds them: they are smaller
# than the first by 0.2¹⁶, or 1e-11. Twice as many are summed.
_MOST_HAZARDS = 16
# Points u, and their weights in the integral of 2 (1 − u) times the chords between them.
_CHORDS = ((0.0, 5 / 12), (0.5, 1 / 2), (1.0, 1 / 12))


@dataclass(frozen=True)
class ErrorBound:
    error: Value
    # x over the largest x that the bound holds for.
    jumps_over_limit: Value


@dataclass(frozen=True)
class _Average:
    # The most that its mean can be, or for a negative power the least.
    mean: Value
    # Over the least that its mean can be: D, the part of D that is drift, and the start's tail.
    spread: Value
    drift: Value
    tail: Value
    # The largest share of its mean by which it can fall short of that.
    fall: Value


def has_error_bound(tracer: Tracer) -> bool:
    """Sampled returns are not bounded, and a mixture of ages has no hazard to look at.

    The bound is one on moments, of which the true series has none.
    """
    has_one_age = all(visit.has_one_age for visit in tracer.starts)
    return has_one_age and not tracer.is_sampled and not isinstance(tracer, TrueTracer)


def error_bound(tracer: Tracer, order: int, stay: Value, against_the_truth: bool) -> ErrorBound:
    """`stay` is the maturity, or any longer time."""
    hazards = [hazard_of(tracer, visit, order, stay) for visit in tracer.visits]
    x_start, remainder_of_start = _times(stay, hazards[: len(tracer.starts)])
    x, remainder = _times(stay, hazards)
    powers = [hazard.power for hazard in hazards if hazard.power is not None]
    held = min(floor(order / max(powers, default=1)), _MOST_HAZARDS)

    slopes = _slopes(tracer)
    a = float(min([1, *powers]))
    sizes = _central_sizes(_mean_sizes(tracer, a), max(slopes))
    averages = [_average(tracer, k, order, stay, sizes[1][1] * x_start) for k in tracer.swap.powers]
    spread, drift = _largest(v.spread for v in averages), _largest(v.drift for v in averages)
    fewest = held + 1 if remainder == 0 and drift == 0 else 1
    limit = _SHRINKAGE * min(_least_ratio(sizes[m][fewest:]) for m in slopes)

    def from_on(count: int, m: int) -> float:
        """What the terms with `count` hazards or more add, over x₀ x^(count − 1) spreadᵐ."""
        return slopes[m] * float(sum(c * limit**k for k, c in enumerate(sizes[m][count:])))

    all_terms = {m: slopes[m] * sizes[m][0] + x_start * from_on(1, m) for m in slopes}
    # The series lacks the terms with more than `held` hazards, and those in which some hazard is
    # replaced by its remainder: either the start's, or a later one, which stands for a factor x.
    truncated = x_start * x**held
    remainders = remainder_of_start + x_start * remainder / limit
    errors = {
        m: (truncated * from_on(held + 1, m) + remainders * from_on(1, m)) * spread**m
        + all_terms[m] * m * drift * spread ** (m - 1)
        for m in slopes
    }
    errors[1] += slopes[1] * _largest(v.tail for v in averages)
    # An error in the means also moves the coefficient of each central moment.
    moved = sum((1 + m / slopes[1]) * all_terms[m] * spread**m for m in slopes if m > 1)
    factors = zip(averages, tracer.swap.powers.values(), strict=True)
    payoff = prod(average.mean ** float(power) for average, power in factors)
    error = sum(errors.values()) + errors[1] * moved
    if against_the_truth:
        # The mean square of the share of the time that lies after the first jump.
        away = x_start * (1 / a if tracer.signature.forward else 2 * gamma(a) / gamma(a + 3))
        # A start that is not known for sure deviates by half of the range at most.
        deviation = (np.sqrt(away) + (len(tracer.starts) > 1) / 2) * spread + drift
        error = error + deviation**2 * _change_of_curvature(tracer, averages, spread)
    return ErrorBound(error * payoff, x / limit)


def _change_of_curvature(tracer: Tracer, averages: list[_Average], spread: Value) -> Value:
    """A bound on the remainder over δ², where the averages are 1 + δ times their means.

    The remainder is ∫₀¹ 2 (1 − u) Σᵢ C(p, i) δⁱ (∏ (1 + uδ)^(p − i) − 1) du, over the second
    derivatives i. Negative powers are convex in u, so chords through 0, ½ and 1 lie above them.
    """
    powers, total = list(tracer.swap.powers.values()), 0.0
    for index in tracer.formula.central:
        exponents = [float(p - count) for p, count in zip(powers, index, strict=True)]
        rising = sum(e for e in exponents if e > 0)
        falling = [(v.fall, e) for v, e in zip(averages, exponents, strict=True) if e < 0]
        chords = sum(w * prod((1 - u * fall) ** e for fall, e in falling) for u, w in _CHORDS)
        above = chords * (1 + spread) ** rising - 1
        # Only X can change its sign, and so take the product below 0.
        below = np.minimum(sum(map(abs, exponents)) * spread, 2.0 if rising else 1.0)
        total = total + abs(binomial(powers, index)) * (above + below)
    return total


def _times(stay: Value, hazards: list[Hazard]) -> tuple[Value, Any]:
    """`stay` times the largest hazard, and times the largest remainder."""
    whole = _largest(hazard.leading + hazard.remainder for hazard in hazards)
    return stay * whole, stay * _largest(hazard.remainder for hazard in hazards)


def _average(tracer: Tracer, letter: str, order: int, stay: Value, after_a_jump: Value) -> _Average:
    """`after_a_jump` bounds the mean share of the time that lies after the first jump."""
    levels = [level_of(tracer, visit, letter, order, stay) for visit in tracer.visits]
    values, drift = dict.fromkeys(v.value for v in levels), _largest(v.drift for v in levels)
    low, high = reduce(np.minimum, values) - drift, reduce(np.maximum, values) + drift
    starts = list(zip(tracer.probabilities, levels, strict=False))
    first = sum(p * level.value for p, level in starts)
    moves = sum(p * level.drift for p, level in starts) + after_a_jump * (high - low)
    tail = sum(p * level.tail for p, level in starts)
    ends = [np.maximum(low, first - moves), np.minimum(high, first + moves)]
    highest_ahead = ends[1]
    if tracer.running is not None:
        past = (1 - tracer.ahead) * tracer.running[REALISED[letter]]
        ends = [past + tracer.ahead * end for end in ends]
    least = np.maximum(np.maximum(ends[0], -ends[1]), TINY)
    most = np.maximum(np.maximum(-ends[0], ends[1]), TINY)
    spread, drift, tail = (tracer.ahead * part / least for part in (high - low, 2 * drift, tail))
    fall = tracer.ahead * (highest_ahead - low) / most
    return _Average(most if tracer.swap.powers[letter] > 0 else least, spread, drift, tail, fall)


def _slopes(tracer: Tracer) -> dict[int, float]:
    """By degree, the sum of the sizes of the payoff's Taylor coefficients where all means are 1."""
    powers = list(tracer.swap.powers.values())
    slopes = {1: float(sum(map(abs, powers)))}
    for index in tracer.formula.central:
        accumulate(slopes, sum(index), abs(binomial(powers, index)))
    return slopes


def _mean_sizes(tracer: Tracer, a: float) -> Array:
    """For a mean, the bound's coefficient for each number of hazards from 0 on."""
    shift = 1 if tracer.signature.forward else 2
    counts = range(1, 2 * _MOST_HAZARDS + 1)
    # With no hazard, a path leaves the start's level only if that is not known for sure.
    unsure = 1.0 if len(tracer.starts) > 1 else 0.0
    return np.array(
        [unsure, *(2 ** (j - 1) * gamma(a) ** j / gamma(j * a + shift) for j in counts)]
    )


def _central_sizes(mean: Array, degree: int) -> dict[int, Array]:
    """The same by degree, for the mean and each central moment."""

    def times(left: Array, right: Array) -> Array:
        return np.convolve(left, right)[: len(mean)]

    powers = [np.eye(len(mean))[0]]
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


def _largest(values: Iterable[Value]) -> Value:
    """Of values that are not negative."""
    return reduce(np.maximum, dict.fromkeys(value for value in values if value != 0) or [0.0])
