"""The lowest and highest value that any path can give a payoff.

A time average lies between the least and the greatest value of what it averages, over the regimes
and ages that can be reached. The payoff is a product of powers of such averages, so interval
arithmetic bounds it. That is sharp for a payoff of one average. A correlation has sharper bounds of
its own. No mean of the payoff can lie outside them, but an expansion of that mean can.

`payoff_range` is written in ufuncs alone, so it runs on arrays and can also be traced.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .declarations import REALISED, WEIGHTED, Array, Dynamics, Swap
from .rows import Rows

Interval = tuple[Any, Any]
# What each average accrues at one age of one regime, before the weight ρ(t), by its letter.
Levels = Mapping[str, Any]
# Where a value moves, it is sampled at these shares of the maturity. They are Chebyshev's points,
# whose uneven spacing keeps a seasonal value from showing the same phase at each.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2


def payoff_bounds(dynamics: Dynamics, swap: Swap, rows: Rows) -> Array:
    """Axes (lowest or highest, row)."""
    bounds = np.empty((2, rows.size))
    for group in rows.groups([rows["state"], rows["elapsed"] > 0]):
        part = rows.take(group)
        weights = _weights(dynamics, part) if WEIGHTED in swap.powers else [1.0]
        running = part.columns if part.full("elapsed")[0] > 0 else None
        levels = list(_levels(dynamics, part))
        bounds[0, group], bounds[1, group] = payoff_range(swap, levels, weights, running)
    return bounds


def payoff_range(
    swap: Swap, levels: Sequence[Levels], weights: Sequence[Any], running: Mapping[str, Any] | None
) -> Interval:
    """The payoffs of paths among `levels` and the `weights` ρ(t). More of either widens it.

    `running` holds the arguments of a swap that has a past.
    """
    factors = []
    for letter, power in swap.powers.items():
        low, high = average_range(letter, levels, weights, running)
        # Only X can be negative, and its power is 1. So each factor is monotone in its average.
        ends = np.power(low, float(power)), np.power(high, float(power))
        factors.append(ends if power > 0 else ends[::-1])
    low, high = reduce(_times_positive, factors)
    if not swap.is_correlation:
        return low, high
    least, most = _correlation_range(levels, weights, running)
    return np.fmax(low, least), np.fmin(high, most)


def average_range(
    letter: str, levels: Sequence[Levels], weights: Sequence[Any], running: Mapping[str, Any] | None
) -> Interval:
    """The same for the one average `letter`."""
    low, high = _hull(level[letter] for level in levels)
    if letter == WEIGHTED:
        low, high = _hull(end * weight for end in (low, high) for weight in _hull(weights))
    if running is None:
        return low, high
    life = running["elapsed"] + running["maturity"]
    past, ahead = running["elapsed"] / life * running[REALISED[letter]], running["maturity"] / life
    return past + ahead * low, past + ahead * high


def _correlation_range(
    levels: Sequence[Levels], weights: Sequence[Any], running: Mapping[str, Any] | None
) -> Interval:
    """With σ₁/σ₂ between m and M, the average of σ₁σ₂ over √(YZ) is at most 1, by Cauchy and
    Schwarz, and at least 2√(mM)/(m + M), by Cassels' inequality."""
    lowest, highest = _hull(weights)
    if running is not None:
        x, y, z = (running[REALISED[letter]] for letter in "XYZ")
        size = np.fmax(np.fmax(-lowest, highest), np.abs(x / np.sqrt(y * z)))
        return -size, size
    least, most = _hull(np.sqrt(np.divide(level["Y"], level["Z"])) for level in levels)
    # A volatility of 0 makes the quotient NaN, and the bound 0.
    cassels = np.fmax(2 * np.sqrt(least * most) / (least + most), 0.0)
    return np.fmin(lowest, cassels * lowest), np.fmax(highest, cassels * highest)


def reachable(
    dynamics: Dynamics, p: Any, starts: Iterable[int], happens: Callable[[Any], Any]
) -> list[int]:
    """The regimes that jumps can lead to. `happens` says if a rate or a probability is positive."""

    def onward(x: int) -> list[int]:
        regime = dynamics.regimes[x]
        if regime.ageless and not happens(regime.hazard(p, 0.0)):
            return []
        return [y for y, probability in regime.jumps(p).items() if happens(probability)]

    found = list(dict.fromkeys(y for start in starts for y in onward(start)))
    for x in found:  # the list grows as it is read
        found += [y for y in onward(x) if y not in found]
    return found


def _levels(dynamics: Dynamics, rows: Rows) -> Iterator[Levels]:
    """The levels in each regime and at each sampled age that some row can reach."""
    p, start = rows.parameters, int(rows.full("state")[0])
    later = [(x, np.float64(0)) for x in reachable(dynamics, p, [start], np.any)]
    for x, since in [(start, rows["age"]), *later]:
        regime = dynamics.regimes[x]
        if regime.ageless or regime.plain:
            yield regime.integrands(p, since)
            continue
        end = regime.end(p)
        span = np.minimum(rows["maturity"], np.where(end > 0, end - since, np.inf))
        for share in _SHARES:
            yield regime.integrands(p, since + share * span)


def _weights(dynamics: Dynamics, rows: Rows) -> list[Any]:
    assert dynamics.correlation
    shares = _SHARES if dynamics.correlation_series else [0.0]
    times = (rows["elapsed"] + share * rows["maturity"] for share in shares)
    return [dynamics.correlation(rows.parameters, time) for time in times]


def _hull(values: Iterable[Any]) -> Interval:
    distinct = {id(value): value for value in values}.values()
    return reduce(np.fmin, distinct), reduce(np.fmax, distinct)


def _times_positive(left: Interval, right: Interval) -> Interval:
    """The products of any number in `left` with one in `right`, which holds no negative number."""
    low, high = left
    return np.fmin(low * right[0], low * right[1]), np.fmax(high * right[0], high * right[1])
