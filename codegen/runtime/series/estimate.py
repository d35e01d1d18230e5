"""Estimate a series strike's error from the orders that follow it.

The estimate is the most that one of the next orders moves the strike. But terms can vanish while
the error does not, as under a hazard that is flat at age 0. So it also counts how far the hazards,
the integrands and the correlation are from their own expansions, times how far apart the regimes'
levels are:

    error ≈ max |later order − strike| + min(miss, 1) ⋅ spread ⋅ |strike|
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .tracer import TINY, Tracer, horner

# Where a formula meets its expansion, as shares of the maturity. The first is the golden section:
# no simple fraction is near it, so a seasonal formula does not show the same phase at both.
_SHARES = ((3 - math.sqrt(5)) / 2, 1.0)
# A level of 0 counts as this, which leaves room for the spread's powers in a float.
_LOWEST_LEVEL = 1e-30


@dataclass(frozen=True)
class ErrorEstimate:
    error: Any
    # A warier figure, relative to the strike, for choosing the rows to price exactly.
    doubt: Any


def estimate(tracer: Tracer, order: int) -> ErrorEstimate:
    depth = order + tracer.dynamics.lookahead
    strike, *later = (tracer.strike(n) for n in range(order, depth + 1))
    following = reduce(np.maximum, (np.abs(value - strike) for value in later))
    miss, jumps, spread = _survey(tracer, depth)
    # The share of the life that lies after more jumps than any of those orders can see.
    beyond = jumps ** (depth + 1) * (1 / math.factorial(depth + 2))
    degree = max(map(sum, tracer.formula.central), default=1)
    size = np.maximum(np.abs(strike), TINY)
    return ErrorEstimate(
        error=following + np.minimum(miss * spread, spread) * size,
        doubt=following / size + (miss + beyond) * spread**degree,
    )


def _survey(tracer: Tracer, depth: int) -> tuple[Any, Any, Any]:
    """What the expansions miss; the most jumps to expect; the highest level over the lowest."""
    miss = jumps = 0.0
    levels: dict[str, list[Any]] = {letter: [] for letter in tracer.swap.powers}
    for visit in tracer.visits:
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
    spreads = (
        reduce(np.maximum, seen) / np.maximum(reduce(np.minimum, seen), _LOWEST_LEVEL)
        for seen in levels.values()
    )
    return miss, jumps, reduce(np.maximum, spreads)


def _relative(value: Any, expanded: Any) -> Any:
    return np.abs(value - expanded) / np.maximum(np.abs(value), TINY)
