"""The lowest and highest value that any path can give a payoff.

A time average lies between the least and the greatest value of what it averages, over the regimes
and ages that can be reached. The payoff is a product of powers of such averages, so interval
arithmetic bounds it. That is sharp for a payoff of one average. A correlation has sharper bounds of
its own. No mean of the payoff can lie outside them, but an expansion of that mean can.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from .declarations import REALISED, WEIGHTED, Array, Dynamics, Swap
from .rows import Rows

Interval = tuple[Any, Any]
# Where a value moves, it is sampled at these shares of the maturity. They are Chebyshev's points,
# whose uneven spacing keeps a seasonal value from showing the same phase at each.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2


def payoff_bounds(dynamics: Dynamics, swap: Swap, rows: Rows) -> Array:
    """Axes (lowest or highest, row)."""
    bounds = np.empty((2, rows.size))
    for group in rows.groups([rows["state"]]):
        bounds[0, group], bounds[1, group] = _from_one_state(dynamics, swap, rows.take(group))
    return bounds


def _from_one_state(dynamics: Dynamics, swap: Swap, rows: Rows) -> Interval:
    levels = list(_levels(dynamics, rows))
    rho = _correlations(dynamics, rows) if WEIGHTED in swap.powers else (1.0, 1.0)
    life = rows["elapsed"] + rows["maturity"]
    past = np.where(life > 0, rows["elapsed"] / life, 0.0) if np.any(rows["elapsed"]) else 0.0
    factors = []
    for letter, power in swap.powers.items():
        future = _hull([level[letter] for level in levels])
        future = _product(future, rho) if letter == WEIGHTED else future
        ends = (past * rows[REALISED[letter]] + (1 - past) * end for end in future)
        factors.append(_hull([np.power(end, float(power)) for end in ends]))
    low, high = reduce(_product, factors)
    if not swap.is_correlation:
        return low, high
    # With σ₁/σ₂ between m and M, the average of σ₁σ₂ over √(YZ) is at most 1, by Cauchy and
    # Schwarz, and at least 2√(mM)/(m + M), by Cassels' inequality.
    least, most = _hull([np.sqrt(np.divide(level["Y"], level["Z"])) for level in levels])
    fresh = _product((np.nan_to_num(2 * np.sqrt(least * most) / (least + most)), 1.0), rho)
    so_far = rows[REALISED["X"]] / np.sqrt(rows[REALISED["Y"]] * rows[REALISED["Z"]])
    size = np.fmax(np.maximum(-rho[0], rho[1]), np.abs(so_far))
    return np.fmax(low, np.where(past, -size, fresh[0])), np.fmin(
        high, np.where(past, size, fresh[1])
    )


def _levels(dynamics: Dynamics, rows: Rows) -> Iterator[dict[str, Any]]:
    """The integrands, in each regime and at each sampled age that can be reached."""
    start = int(rows.full("state")[0])
    visits = [
        (start, rows["age"]),
        *((x, np.float64(0)) for x in _reachable(dynamics, rows, start)),
    ]
    p = rows.parameters
    for x, since in visits:
        regime = dynamics.regimes[x]
        if regime.ageless or regime.plain:
            yield regime.integrands(p, since)
            continue
        end = regime.end(p)
        span = np.minimum(rows["maturity"], np.where(end > 0, end - since, np.inf))
        for share in _SHARES:
            yield regime.integrands(p, since + share * span)


def _reachable(dynamics: Dynamics, rows: Rows, start: int) -> list[int]:
    """The regimes that a jump can lead to, under the parameters of some row."""
    p = rows.parameters

    def onward(x: int) -> list[int]:
        regime = dynamics.regimes[x]
        if regime.ageless and not np.any(regime.hazard(p, 0.0)):
            return []
        return [y for y, probability in regime.jumps(p).items() if np.any(probability)]

    found = onward(start)
    for x in found:
        found += [y for y in onward(x) if y not in found]
    return found


def _correlations(dynamics: Dynamics, rows: Rows) -> Interval:
    assert dynamics.correlation
    shares = _SHARES if dynamics.correlation_series else [0.0]
    times = (rows["elapsed"] + share * rows["maturity"] for share in shares)
    return _hull([dynamics.correlation(rows.parameters, time) for time in times])


def _hull(values: list[Any]) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _product(left: Interval, right: Interval) -> Interval:
    return _hull([np.multiply(a, b) for a in left for b in right])
