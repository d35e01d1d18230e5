"""Clear most rows of a checked call in the same pass that prices them.

A row is clear if its strike lies between two payoffs that paths can give, and if the bound on its
error keeps the promise. Each condition is written as `something ≤ 0`, so that one column, the
largest of them, says whether all hold. A NaN clears nothing.
"""

from collections.abc import Iterator
from functools import reduce
from math import inf
from typing import Any

import numpy as np

from ..bounds import Levels, payoff_range
from .graph import Node
from .remainder import has_bound, remainder
from .tracer import TINY, Expansion, Tracer
from .truncation import ON_THE_BOUND

# The promise is 1%. The rest is room for the bound's one approximation: it takes the payoff's
# slopes at the series' means, and not at the true ones.
_CLEARED = 8e-3


def margin(tracer: Tracer, order: int, expansion: Expansion) -> Any:
    """Not positive where the strike is possible and, if the model has a bound, near the truth."""
    strike, size = expansion.strike, np.abs(expansion.strike)
    weights = [tracer.weight(0.0), tracer.weight(tracer.maturity)]
    low, high = payoff_range(tracer.swap, list(_levels(tracer)), weights, tracer.running)
    conditions = [np.maximum(low - strike, strike - high) - ON_THE_BOUND * size]
    # Those levels count as reachable, which a rate or a probability of 0 would make untrue.
    if gates := list(dict.fromkeys(_gates(tracer))):
        conditions.append(TINY - reduce(np.minimum, gates))
    if has_bound(tracer):
        bound = remainder(tracer, order, expansion)
        at_the_means = np.abs(tracer.swap.formulas[0].strike(*expansion.means))
        conditions += [bound.error * at_the_means - _CLEARED * size, bound.excess]
    return reduce(np.maximum, conditions)


def _levels(tracer: Tracer) -> Iterator[Levels]:
    """Some of the levels that `payoff_bounds` samples: those at the two ends of a stay."""
    for visit in tracer.visits:
        yield visit.regime.integrands(tracer.p, visit.since)
        if visit.regime.end(tracer.p) == inf:
            yield visit.regime.integrands(tracer.p, visit.since + tracer.maturity)


def _gates(tracer: Tracer) -> Iterator[Node]:
    for visit in tracer.visits:
        rates = [visit.regime.hazard(tracer.p, 0.0)] if visit.regime.ageless else []
        values = [*rates, *visit.regime.jumps(tracer.p).values()]
        yield from (value for value in values if isinstance(value, Node))
