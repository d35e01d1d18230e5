"""The lowest and highest value that any path can give a payoff.

A time average lies between the least and the greatest value of what it averages, over the regimes
and ages that can be reached. The payoff is a product of powers of such averages, so interval
arithmetic bounds it. That is sharp for a payoff of one average. A correlation has sharper bounds of
its own. No mean of the payoff can lie outside them, but an expansion of that mean can.

`payoff_range` is written in ufuncs alone, so it runs on arrays and can also be traced.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from math import inf
from typing import Any

import numpy as np

from . import kernel
from .arguments.rows import Rows
from .declarations import REALISED, WEIGHTED, Array, Dynamics, Parameters, Swap, Value

Interval = tuple[Value, Any]
# What each average accrues at one age of one regime, before the weight ρ(t), by its letter.
Levels = Mapping[str, Value]
# Where a value moves, it is sampled at these shares of the maturity. They are Chebyshev's points,
# whose uneven spacing keeps a seasonal value from showing the same phase at each.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
# Stationary ages are sampled at 0, and from a day to a century.
_STATIONARY_AGES = np.array([0, *np.geomspace(1 / 365, 100, 8)])


def payoff_bounds(dynamics: Dynamics, swap: Swap, rows: Rows) -> Array:
    """Axes (lowest or highest, row)."""
    bounds = np.empty((2, rows.size))
    if rows.samples is not None and list(swap.powers.values()) != [1]:  # sampling moves no mean
        bounds[0], bounds[1] = sampled_range(swap)
        return bounds
    for group in rows.groups([rows["state"], rows["elapsed"] > 0]):
        part = rows.take(group)
        weights = _weights(dynamics, part) if WEIGHTED in swap.powers else [1.0]
        running = part.columns if part.full("elapsed")[0] > 0 else None
        levels = list(_levels(dynamics, part))
        bounds[0, group], bounds[1, group] = payoff_range(swap, levels, weights, running)
    return bounds


def payoff_range(
    swap: Swap,
    levels: Sequence[Levels],
    weights: Sequence[Value],
    running: Mapping[str, Value] | None,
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
    letter: str,
    levels: Sequence[Levels],
    weights: Sequence[Value],
    running: Mapping[str, Value] | None,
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


def sampled_range(swap: Swap) -> Interval:
    """Returns can be of any size, whatever the levels. Only their correlation is bounded."""
    if swap.is_correlation:
        return -1.0, 1.0
    return (-inf if WEIGHTED in swap.powers else 0.0), inf


def _correlation_range(
    levels: Sequence[Levels], weights: Sequence[Value], running: Mapping[str, Value] | None
) -> Interval:
    """A realised correlation is a mean of ρ, times the average of σ₁σ₂ over √(YZ).

    With σ₁/σ₂ between m and M, that factor is at most 1, by Cauchy and Schwarz, and at least
    2√(mM)/(m + M), by Cassels' inequality.
    """
    own = [{WEIGHTED: np.divide(f[WEIGHTED], np.sqrt(f["Y"] * f["Z"]))} for f in levels]
    lowest, highest = average_range(WEIGHTED, own, weights, None)
    if running is not None:
        x, y, z = (running[REALISED[letter]] for letter in "XYZ")
        size = np.fmax(np.fmax(-lowest, highest), np.abs(x / np.sqrt(y * z)))
        return -size, size
    least, most = _hull(np.sqrt(np.divide(level["Y"], level["Z"])) for level in levels)
    # A volatility of 0 makes the quotient NaN, and the bound 0.
    cassels = np.fmax(2 * np.sqrt(least * most) / (least + most), 0.0)
    return np.fmin(lowest, cassels * lowest), np.fmax(highest, cassels * highest)


def reachable(
    dynamics: Dynamics, p: Parameters, starts: Iterable[int], happens: Callable[[Value], Value]
) -> list[int]:
    """The regimes that jumps can lead to. `happens` says if a rate or a probability is positive."""

    def onward(x: int) -> list[int]:
        regime = dynamics.regimes[x]
        if regime.ageless and not happens(regime.hazard(p, 0.0)):
            return []
        return [y for y, probability in regime.jumps(p).items() if happens(probability)]

    return kernel.reachable(starts, onward)


def _levels(dynamics: Dynamics, rows: Rows) -> Iterator[Levels]:
    """The levels in each regime and at each sampled age that some row can reach."""
    p, starts = rows.parameters, list(_starts(dynamics, rows))
    later = reachable(dynamics, p, dict(starts), np.any)
    for x, since in [*starts, *((x, np.float64(0)) for x in later)]:
        regime = dynamics.regimes[x]
        if regime.steady:
            yield regime.integrands(p, since)
            continue
        end = regime.end(p)
        span = np.minimum(rows["maturity"], np.where(end > 0, end - since, np.inf))
        for share in _SHARES:
            yield regime.integrands(p, since + share * span)


def _starts(dynamics: Dynamics, rows: Rows) -> Iterator[tuple[int, Value]]:
    """The regimes that rows of one `state` may be in, at a sample of their ages."""
    law, count = rows.contract.start, len(dynamics.regimes)
    if law is None:
        yield int(rows.full("state")[0]), rows["age"]
        return
    for x in range(count) if law.stationary else rows.probabilities(count):
        ages: Iterable[Value] = [rows["age"]]
        if stay := law.with_ages(x):
            ages = (
                [stay.ages[0]]
                if dynamics.regimes[x].steady
                else np.unique(np.quantile(stay.ages, _SHARES, method="nearest"))
            )
        elif law.stationary and not dynamics.regimes[x].steady:
            ages = _STATIONARY_AGES[
                np.max(dynamics.regimes[x].end(rows.parameters)) > _STATIONARY_AGES
            ]
        yield from ((x, age) for age in ages)


def _weights(dynamics: Dynamics, rows: Rows) -> list[Value]:
    assert dynamics.correlation
    shares = _SHARES if dynamics.correlation_series else [0.0]
    times = (rows["elapsed"] + share * rows["maturity"] for share in shares)
    return [dynamics.correlation(rows.parameters, time) for time in times]


def _hull(values: Iterable[Value]) -> Interval:
    distinct = {id(value): value for value in values}.values()
    return reduce(np.fmin, distinct), reduce(np.fmax, distinct)


def _times_positive(left: Interval, right: Interval) -> Interval:
    """The products of any number in `left` with one in `right`, which holds no negative number."""
    low, high = left
    return np.fmin(low * right[0], low * right[1]), np.fmax(high * right[0], high * right[1])
