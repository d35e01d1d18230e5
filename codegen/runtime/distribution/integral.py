"""A payoff times a density, integrated for each row between the payoff's landmarks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..declarations import Array
from ..numerics.legendre import (
    NODES,
    POINTS,
    TO_COEFFICIENTS,
    WEIGHTS,
    Piecewise,
    halved,
    nodes_between,
)

# A payoff is also looked at this near the ends of an interval, where a peak could hide from the
# nodes. The series through the nodes must foretell what is found there.
_ENDS = np.array([-1, 1]) * (1 - 1e-9)
_TO_ENDS = legendre.legvander(_ENDS, POINTS - 1) @ TO_COEFFICIENTS
_PROBES = np.concatenate([NODES, _ENDS])
_AT_NODES = legendre.legvander(NODES, POINTS - 1)
# An error of this share of an interval's integral is rounding, which no halving mends.
_ROUNDING = 1e-12
# After so many halvings an interval is at the level of rounding.
_MOST_HALVINGS = 45
# More rough intervals than this in each row are noise, or a staircase.
_MOST_ROUGH = 400


class Integral(NamedTuple):
    value: Array
    error: Array
    # The probability in all, and that on which the payoff is not a number.
    mass: Array
    undefined: Array
    # The number of points at which it is negative.
    negative: Array


def integrated(
    payoff: Callable[[Array, Any], Array],
    density: Piecewise,
    columns: Any,
    breaks: Array,
    tolerance: float,
    noise: float,
) -> Integral:
    """Each row takes its column of `density`, from the first of its `breaks` to the second.

    `payoff` takes points with the axes (interval, node), and the row of each interval. The density
    may be off by a probability of `noise` anywhere, which counts where a payoff is vast.
    """
    count, panels = len(columns), np.append(density.lows, density.highs[-1])
    edges = np.hstack([breaks, np.broadcast_to(panels, (count, len(panels)))])
    edges = np.sort(np.clip(edges, breaks[:, :1], breaks[:, 1:2]))
    rows, at = np.nonzero(np.diff(edges) > 0)
    lows, highs = edges[rows, at], edges[rows, at + 1]
    sums = np.zeros((len(Integral._fields), count))
    for halvings in range(_MOST_HALVINGS + 1):
        masses = _masses(density, columns[rows], lows, highs)
        points = (lows + highs)[:, None] / 2 + np.outer(highs - lows, _PROBES) / 2
        values = payoff(points, rows) + np.zeros(points.shape)
        is_number = np.isfinite(values)
        inside, at_ends = np.split(np.where(is_number, values, 0.0), [POINTS], axis=1)
        misses = np.abs(inside @ TO_COEFFICIENTS[-2:].T) + np.abs(inside @ _TO_ENDS.T - at_ends)
        errors = misses.sum(axis=1) * np.abs(masses).sum(axis=1)
        found = (inside * masses).sum(axis=1)
        rough = errors > tolerance + _ROUNDING * np.abs(inside * masses).sum(axis=1)
        rough &= halvings < _MOST_HALVINGS and rough.sum() <= _MOST_ROUGH * count
        undefined = (masses * ~is_number[:, :POINTS]).sum(axis=1)
        errors += noise * np.abs(inside).mean(axis=1) * (highs - lows) / (panels[-1] - panels[0])
        parts = found, errors, masses.sum(axis=1), undefined, (inside < 0).sum(axis=1)
        for total, terms in zip(sums, parts, strict=True):
            total += np.bincount(rows[~rough], terms[~rough], count)
        if not rough.any():
            break
        rows, (lows, highs) = np.tile(rows[rough], 2), halved(lows[rough], highs[rough])
    return Integral(*sums)


def _masses(density: Piecewise, columns: Any, lows: Array, highs: Array) -> Array:
    """The probability that Gauss's rule puts at each node of each interval."""
    panel = np.searchsorted(density.lows, lows, side="right").clip(1) - 1
    first, last = density.lows[panel], density.highs[panel]
    series = density.coefficients[panel, :, columns]
    values = series @ _AT_NODES.T
    if (part := np.flatnonzero((lows != first) | (highs != last))).size:
        ends = (2 * (end - first)[part] / (last - first)[part] - 1 for end in (lows, highs))
        values[part] = legendre.legval(nodes_between(*ends).T, series[part].T, tensor=False).T
    return np.asarray(values * WEIGHTS * (highs - lows)[:, None] / 2)
