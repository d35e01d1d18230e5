"""How large a regime's hazard and levels can be over a stay, and how far from their first terms.

A named law has no spikes, so its hazard is sampled at the end of the stay. Any other formula f is
bounded by Taylor's theorem, with the last coefficient enclosed over the whole stay:

    |f(u)| ≤ Σ_{p < n} |f_p(0)| uᵖ + uⁿ ⋅ max |f_n|,   where f_p = f⁽ᵖ⁾ / p!

That is infinite or NaN for a formula that is singular, and then bounds nothing.
"""

from dataclasses import dataclass

import numpy as np

from ..declarations import WEIGHTED, Value
from ..engine.goal import TINY
from ..kernel import Power, Terms, multiply
from .intervals import enclosure, largest_size
from .tracer import Tracer, horner
from .visits import Visit

# An input that no program reads: it stands for any age or time, until it is enclosed.
_POINT = "some point"


@dataclass(frozen=True)
class Hazard:
    """A hazard's leading term at the end of the stay, and the size of the remainder."""

    # The power of T that the leading term brings to a moment; None if the series has no such term.
    power: Power | None
    leading: Value
    remainder: Value


@dataclass(frozen=True)
class Level:
    """An integrand as the stay begins, how far it can move, and how far from its series."""

    value: Value
    drift: Value
    tail: Value


def hazard_of(tracer: Tracer, visit: Visit, order: int, stay: Value) -> Hazard:
    regime, p = visit.regime, tracer.p
    if regime.ageless:
        return Hazard(1, visit.series["hazard"][0], 0.0)
    stay = np.maximum(stay, TINY)
    # A hazard acts one order later than its own power.
    held = {k: c for k, c in sorted(visit.series["hazard"].items()) if k + 1 <= order and c != 0}
    first = next(iter(held), None)
    leading = 0.0 if first is None else held.pop(first) * stay ** float(first)
    if not regime.steady:
        later = regime.series_at(p, tracer.given(_POINT))["hazard"]
        unseen = _most(tracer, later.get(order, 0.0), visit.since, stay) * stay**order
    elif first is not None:
        unseen = np.abs(regime.hazard(p, visit.since + stay) - leading)
    else:
        # With no term to go by, the hazard may still crowd towards age 0, as a wide lognormal's
        # does. At the ages T, T/2, T/4, …, age ⋅ hazard falls faster than a geometric series, and
        # ln 2 times their sum bounds the cumulative hazard. A constant hazard of twice that over T
        # adds as much to an average as this one can.
        whole, half = (share * regime.hazard(p, visit.since + share * stay) for share in (1, 0.5))
        unseen = 2 * np.log(2) * whole * whole / (np.abs(whole - half) + TINY)
    power = None if first is None else first + 1
    return Hazard(power, leading, unseen + horner(_sizes(held), stay))


def level_of(tracer: Tracer, visit: Visit, letter: str, order: int, stay: Value) -> Level:
    regime, p = visit.regime, tracer.p
    value, sizes = visit.series[letter].get(0, 0.0), _sizes(visit.series[letter], order)
    if not regime.steady:
        later = regime.series_at(p, tracer.given(_POINT))[letter]
        sizes[order + 1] = _most(tracer, later.get(order + 1, 0.0), visit.since, stay)
    if letter == WEIGHTED:
        value, weights = value * tracer.weight(0.0), _sizes(tracer.weight_series(), order)
        if tracer.has_moving_weight:
            later = tracer.weight_series(tracer.given(_POINT))
            weights[order + 1] = _most(tracer, later.get(order + 1, 0.0), 0.0, stay)
        sizes = multiply(sizes, weights, 2 * (order + 1))
    drift = horner({power: size for power, size in sizes.items() if power > 0}, stay)
    tail = horner({power: size for power, size in sizes.items() if power > order}, stay)
    return Level(value, drift, tail)


def _sizes(terms: Terms, order: float = np.inf) -> Terms:
    return {power: np.abs(value) for power, value in terms.items() if power <= order}


def _most(tracer: Tracer, coefficient: Value, since: Value, stay: Value) -> Value:
    """The largest size of a Taylor coefficient, as the point that it is about runs over a stay."""
    return largest_size(enclosure(coefficient, {tracer.given(_POINT): (since, since + stay)}))
