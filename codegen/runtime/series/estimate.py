"""Estimate a series strike's error from the orders that follow it.

The estimate is the most that one of the next orders moves the strike. But terms can vanish while
the error does not, as under a hazard that is flat at age 0. So it also counts how far the hazards,
the integrands and the correlation are from their own expansions, times how far apart the regimes'
levels are:

    error ≈ max |later order − strike| + min(miss, 1) ⋅ spread ⋅ |strike|

Against the true strike, each later order is first moved by what the payoff's expansion misses.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .. import convexity
from ..declarations import WEIGHTED, Value
from ..engine.goal import SMALLEST, TINY
from .signature import Ages
from .tracer import Tracer, horner
from .true_tracer import TrueTracer

# Where a formula meets its expansion, as shares of the maturity. The first is the golden section:
# no simple fraction is near it, so a seasonal formula does not show the same phase at both.
_SHARES = ((3 - math.sqrt(5)) / 2, 1.0)
# A level of 0 counts as this, which leaves room for the spread's powers in a float.
_LOWEST_LEVEL = 1e-30
# The convexity's next degrees have many terms, and need only be sized.
_ORDER_OF_NEXT_DEGREES = 2


@dataclass(frozen=True)
class ErrorEstimate:
    error: Value
    # A warier figure, relative to the strike, for choosing the rows to price exactly.
    indicator: Value


def estimate(tracer: Tracer, order: int, against_the_truth: bool, most_means: int) -> ErrorEstimate:
    """The convexity's error is from the highest order that is foreseen to have `most_means`."""
    depth = tracer.depth
    strike, *later = (tracer.strike(n) for n in range(order, depth + 1))
    gap = unsure = 0.0
    if against_the_truth:
        gap, unsure, depth = _convexity_error(tracer, most_means)
    following = reduce(np.maximum, (np.abs(value + gap - strike) for value in later)) + unsure
    miss, jumps, levels = _survey(tracer, depth)
    spread = _spread(tracer, levels, tracer.moments(order)[0])
    # The share of the life that lies after more jumps than any of those orders can see.
    beyond = jumps ** (depth + 1) * (1 / math.factorial(depth + 2))
    degree = max(map(sum, tracer.formula.central), default=1)
    size = np.maximum(np.abs(strike), SMALLEST)
    indicator = following / size + (miss + beyond) * spread**degree
    # No sample shows what a hazard does ahead of each of many ages.
    surveyed = all(stay.ages is not Ages.MANY for stay in tracer.signature.stays)
    error = following + np.minimum(miss * spread, spread) * size
    return ErrorEstimate(error, indicator if surveyed else np.inf)


def _convexity_error(tracer: Tracer, most_means: int) -> tuple[Value, Any, int]:
    """The true strike less the expansion's, how unsure that is, and the order that it is from."""
    dynamics, swap, signature = tracer.dynamics, tracer.swap, tracer.signature
    if signature.forward or signature.samples:
        # There is no true series. Take the next two degrees, without their signs, which alternate.
        order = min(tracer.depth, _ORDER_OF_NEXT_DEGREES)
        further = Tracer(dynamics, swap, 4, signature, order, tracer.graph)
        means, central = further.moments(order)
        terms = (
            np.abs(convexity.coefficient(list(swap.powers.values()), index, means) * moment)
            for index, moment in zip(further.formula.central, central, strict=True)
            if sum(index) > 2
        )
        return 0.0, sum(terms), order
    truth, order = TrueTracer(dynamics, swap, signature, tracer.depth, tracer.graph), 1
    counts = truth.count_of_means
    while order < tracer.depth and counts(order) ** 2 / counts(order - 1) <= most_means:
        order += 1
    before, gap = (truth.strike(n) - tracer.strike(n) for n in (order - 1, order))
    return gap, np.abs(gap - before), order


def _survey(tracer: Tracer, depth: int) -> tuple[Value, Any, dict[str, list[Value]]]:
    """What the expansions miss, the most jumps to expect, and the levels that were seen."""
    miss = jumps = 0.0
    levels: dict[str, list[Value]] = {letter: [] for letter in tracer.swap.powers}
    for visit in tracer.visits:
        if not visit.has_one_age:  # the regime's law from age 0 stands for its mixture
            jumps = np.maximum(jumps, visit.series["hazard"][0] * tracer.maturity)
            visit = tracer.visit(visit.stay._replace(ages=Ages.ZERO))
        for share in (1.0,) if visit.regime.ageless else _SHARES:
            time = np.maximum(share * tracer.maturity, TINY)
            hazard = visit.regime.hazard(tracer.p, visit.since + time)
            jumps = np.maximum(jumps, hazard * time)
            miss = miss + time * np.abs(hazard - horner(visit.series["hazard"], time, depth - 1))
            values = visit.regime.integrands(tracer.p, visit.since + time)
            for letter, seen in levels.items():
                seen.append(values[letter])
                miss = miss + _relative(values[letter], horner(visit.series[letter], time, depth))
    if tracer.has_moving_weight:
        for time in (share * tracer.maturity for share in _SHARES):
            miss = miss + _relative(
                tracer.weight(time), horner(tracer.weight_series(), time, depth)
            )
    return miss, jumps, levels


def _spread(tracer: Tracer, levels: dict[str, list[Value]], means: list[Value]) -> Value:
    """The highest level over the lowest; for X, which may pass through 0, over its mean."""
    spreads = []
    for (letter, seen), mean in zip(levels.items(), means, strict=True):
        highest, lowest = reduce(np.maximum, map(np.abs, seen)), reduce(np.minimum, seen)
        if letter == WEIGHTED:
            weights = (np.abs(tracer.weight(share * tracer.maturity)) for share in (0, *_SHARES))
            highest, lowest = highest * reduce(np.maximum, weights), np.abs(mean)
        spreads.append(highest / np.maximum(lowest, _LOWEST_LEVEL))
    return reduce(np.maximum, spreads, 1.0)


def _relative(value: Value, expanded: Value) -> Value:
    return np.abs(value - expanded) / np.maximum(np.abs(value), SMALLEST)
