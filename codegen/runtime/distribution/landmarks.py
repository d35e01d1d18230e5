"""Where a payoff may have a kink, a step, a pole or a narrow peak.

Each of these lies where one of its inner parts, such as Y − level, is 0 or turns round.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import Array, FunctionOfAverage

# Between two of so many points, a part is taken to turn at most once.
_GRID = np.linspace(0, 1, 65)
# A slope is a difference over this share of the range: far above rounding, and far below the grid.
_STEP = 1e-7
# A bracket is cut in 64 so many times, which leaves two floats that are neighbours.
_CUTS = 10


def symbols_at(payoff: FunctionOfAverage, rows: Rows, which: Any) -> SimpleNamespace:
    """The payoff's symbols, as columns of the rows `which`."""
    return SimpleNamespace(**{name: rows.full(name)[which, None] for name in payoff.symbols})


def landmarks(payoff: FunctionOfAverage, rows: Rows, lowest: Array, highest: Array) -> Array:
    """Values of the average within these bounds. Axes (row, landmark), filled up with NaN."""
    grid = lowest[:, None] + np.outer(highest - lowest, _GRID)
    # A root or a logarithm begins at 0, and has no sign before it.
    grid = np.column_stack([grid, np.clip(0, lowest, highest)])
    steps, found = _STEP * (highest - lowest), np.empty((rows.size, 0))

    def parts(average: Array, which: Any) -> Sequence[Array]:
        return payoff.inner_parts(average, symbols_at(payoff, rows, which))

    # Each part comes after those within it, whose landmarks then bracket its own.
    for n in range(len(parts(grid, slice(None)))):

        def part(average: Array, which: Any, n: int = n) -> Array:
            return parts(average, which)[n]

        def slope(average: Array, which: Any) -> Array:
            step = steps[which, None]
            return part(average + step, which) - part(average - step, which)

        for function in (slope, part):
            found = np.hstack([found, _roots(function, np.sort(np.hstack([grid, found])))])
    return found


def _roots(function: Callable[[Array, Any], Array], grid: Array) -> Array:
    """Where the sign changes along each row of `grid`: the very float, if it is 0 at one."""
    signs = np.sign(function(grid, slice(None)))
    row, at = np.nonzero(np.abs(np.diff(signs)) > 0)
    if not row.size:
        return np.empty((len(grid), 0))
    low, high, before, each = grid[row, at], grid[row, at + 1], signs[row, at], np.arange(row.size)
    # From the side that is not 0, to the first float that has left its sign.
    low, high = np.where(before == 0, [high, low], [low, high])
    before = np.where(before == 0, signs[row, at + 1], before)
    for _ in range(_CUTS):
        points = low[:, None] + np.outer(high - low, _GRID)
        points[:, -1] = high
        first = np.argmax(np.sign(function(points, row)) != before[:, None], axis=1)
        low, high = points[each, first - 1], points[each, first]
    place = each - np.searchsorted(row, row)
    roots = np.full((len(grid), place.max() + 1), np.nan)
    roots[row, place] = high
    return roots
