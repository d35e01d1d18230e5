"""Clear most rows of a checked call at little cost.

Two things must hold. The strike lies between two payoffs that paths can give, which the program
that prices a row also tells. And the bound on its error keeps the promise. That bound is first
taken for all rows at once, by interval arithmetic between each column's least and greatest value,
and row by row only if that fails. A NaN clears nothing.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from math import inf
from typing import Any

import numpy as np

from ..arguments.rows import Positions, Rows
from ..bounds import Levels, average_range, payoff_range, reachable, sampled_range
from .backends import Compiler
from .error_bound import error_bound, has_error_bound
from .graph import Node
from .intervals import enclosure
from .program import Program
from .signature import Ages
from .tracer import Tracer

# The promise is 1%. The rest is room for the bound's one approximation: it takes the payoff's
# slopes at the true means, though the series' means differ a little.
_CLEARED = 8e-3
# A strike that is on a bound can round to its other side.
_ROUNDING = 1e-15


class Screen:
    """The bound on the error, for the rows of one signature."""

    def __init__(
        self, tracer: Tracer, order: int, against_the_truth: bool, compiled: Compiler
    ) -> None:
        self._given, self._compiled = tracer.given, compiled
        # At most 1 where a row is clear.
        self._ratio: Any = inf
        if has_error_bound(tracer):
            bound = error_bound(tracer, order, self._given("longest maturity"), against_the_truth)
            allowed = _CLEARED * np.abs(self._given("series strike")) + _ROUNDING
            self._ratio = np.maximum(bound.error / allowed, bound.jumps_over_limit)
        self._by_row = Program([self._ratio], compiled)
        self._on_boxes: dict[tuple[str, ...], Program] = {}

    def maybe_far(self, rows: Rows, strikes: Any) -> Positions:
        """The rows that the bound does not clear."""
        inputs = rows.columns | {"series strike": strikes, "longest maturity": rows["maturity"]}
        if rows.size > 1 and self._for_all(rows, inputs) <= 1:
            return np.arange(0)
        return _failing(self._by_row(inputs, rows.size)[0] <= 1, rows.size)

    def _for_all(self, rows: Rows, inputs: dict[str, Any]) -> Any:
        inputs = inputs | {"longest maturity": rows.extremes(rows["maturity"])[1]}
        varying = tuple(name for name in self._by_row.inputs if inputs[name].ndim)
        if varying not in self._on_boxes:
            box = {
                self._given(name): (self._given(f"least {name}"), self._given(f"most {name}"))
                for name in varying
            }
            self._on_boxes[varying] = Program([enclosure(self._ratio, box)[1]], self._compiled)
        for name in varying:
            inputs[f"least {name}"], inputs[f"most {name}"] = rows.extremes(inputs[name])
        return self._on_boxes[varying](inputs, 1)[0]


def excess(tracer: Tracer, strike: Any) -> Any:
    """Positive where the strike may be impossible."""
    outside = _outside(tracer, strike)
    if rates := _connecting_rates(tracer):
        return np.maximum(outside, 2 * _ROUNDING - reduce(np.minimum, rates))
    return outside


def maybe_impossible(excesses: Any, size: int) -> Positions:
    return _failing(excesses <= _ROUNDING, size)


def _failing(passed: Any, size: int) -> Positions:
    return np.arange(0) if passed.all() else np.flatnonzero(~np.broadcast_to(passed, size))


def _outside(tracer: Tracer, strike: Any) -> Any:
    """Positive where the strike is not between the payoffs of a few paths."""
    paths = list(_levels(tracer)), [tracer.weight(0.0), tracer.weight(tracer.maturity)]
    (letter, power), *others = tracer.swap.powers.items()
    if tracer.is_sampled:
        low, high = sampled_range(tracer.swap)
    elif not others and power == Fraction(1, 2):  # one square costs a tenth of two roots
        low, high = average_range(letter, *paths, tracer.running)
        strike = strike * np.abs(strike)
    else:
        low, high = payoff_range(tracer.swap, *paths, tracer.running)
    return np.maximum(low - strike, strike - high)


def _levels(tracer: Tracer) -> Iterator[Levels]:
    """Some of the levels that `payoff_bounds` samples: those at the two ends of a stay."""
    for visit in tracer.visits:
        yield visit.regime.integrands(tracer.p, visit.since)
        if visit.regime.end(tracer.p) == inf:
            yield visit.regime.integrands(tracer.p, visit.since + tracer.maturity)


def _connecting_rates(tracer: Tracer) -> list[Any]:
    """The rates and probabilities that must be positive for all of those levels to be reached."""
    # A sure start's own rate is not among them: if it is 0, the strike is the start's own payoff.
    leaving = tracer.starts[0].series["hazard"].get(0) if len(tracer.starts) == 1 else None

    def surely(value: Any) -> bool:
        return value is leaving or (not isinstance(value, Node) and value > 0)

    sure = reachable(tracer.dynamics, tracer.p, [v.stay.state for v in tracer.starts], surely)
    sure += [v.stay.state for v in tracer.starts if v.regime.steady or v.stay.ages is Ages.ZERO]
    if all(visit.stay.state in sure for visit in tracer.later):
        return []
    rates = [visit.series["hazard"][0] for visit in tracer.visits if visit.regime.ageless]
    jumps = [p for visit in tracer.visits for p in visit.regime.jumps(tracer.p).values()]
    return [value for value in dict.fromkeys([*rates, *jumps]) if isinstance(value, Node)]
