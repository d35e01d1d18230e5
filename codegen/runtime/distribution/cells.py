"""The levels at which an average accrues, and the cell of its range that lies round each.

Time is in units of the horizon, so a window of length t spent at the level c accrues I = ct.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

# Levels that agree to this share differ by rounding alone.
SAME_LEVEL = 1e-13
# Moving levels share a cell with any that are nearer than this share of their range. To keep them
# apart would take over five times the usual bandwidth.
_NEAR = 1 / 8


@dataclass(frozen=True)
class Cell:
    # The levels that it holds: one, unless they move with age.
    lowest: float
    highest: float
    # From there to the nearest other levels; infinite where there are none.
    gap_below: float
    gap_above: float
    # Those of its levels that do not move. Each may have an atom.
    steady: tuple[float, ...]

    @property
    def level(self) -> float:
        """The one from which the cell is seen. Its coordinate is y = I − level ⋅ t."""
        return (self.lowest + self.highest) / 2

    @property
    def half_width(self) -> float:
        return (self.highest - self.lowest) / 2

    @property
    def moves(self) -> bool:
        return self.half_width > SAME_LEVEL * abs(self.level)

    @property
    def gap(self) -> float:
        return min(self.gap_below, self.gap_above)

    @property
    def borders(self) -> tuple[float, float]:
        """In y/t: half way to its neighbours."""
        return -self.half_width - self.gap_below / 2, self.half_width + self.gap_above / 2


def cells_round(ranges: Iterable[tuple[float, float]]) -> list[Cell]:
    """In ascending order, for levels that each stay within one of the `ranges`."""
    joined: list[tuple[float, float]] = []
    steady: list[float] = []
    for low, high in sorted(ranges):
        if low == high and not (steady and _are_near((steady[-1],) * 2, (low, high))):
            steady.append(low)
        while joined and _are_near(joined[-1], (low, high)):
            low, before = joined.pop()
            high = max(high, before)
        joined.append((low, high))
    gaps = [inf, *(b[0] - a[1] for a, b in zip(joined, joined[1:], strict=False)), inf]
    return [
        Cell(low, high, gaps[n], gaps[n + 1], tuple(c for c in steady if low <= c <= high))
        for n, (low, high) in enumerate(joined)
    ]


def _are_near(first: tuple[float, float], second: tuple[float, float]) -> bool:
    widest = max(first[1] - first[0], second[1] - second[0])
    return second[0] - first[1] <= max(_NEAR * widest, SAME_LEVEL * abs(second[0]))
