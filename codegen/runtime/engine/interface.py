"""What an exact engine offers, and the rows that need none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..arguments.rows import Positions, Rows
from ..declarations import Array
from .goal import Goal

# A shorter window counts as this long: nothing happens within it, and nothing underflows.
INSTANT = 1e-200
# The means, with the axes (value or derivative, monomial, row), and each row's relative error.
Estimate = tuple[Array, Array]


@dataclass(frozen=True)
class Engine(Protocol):
    goal: Goal
    # The arguments to differentiate by.
    directions: Sequence[str]
    # Whether to make the correction of sampling.py.
    switches: bool
    # Whether rows whose parameters differ cost no more than rows that share them.
    vectorised: ClassVar[bool]

    def cost(self, rows: Rows) -> float:
        """In nanoseconds; infinite if it cannot serve the goal.

        It chooses the engine and foretells a long wait, so a factor of a few does no harm.
        """

    def expectations(self, rows: Rows) -> Estimate:
        """A derivative is NaN where it would miss its tolerance, and so may `settled` means be."""


def settled(rows: Rows) -> Positions:
    """The rows that have no time left, and whose payoff is certain."""
    known = rows.window <= INSTANT
    if not np.any(known):
        return np.arange(0)
    sure_start = rows.contract.start is None and rows.samples is None
    known = known & ((rows["elapsed"] > 0) | (sure_start & (np.asarray(rows.forward) == 0)))
    return np.flatnonzero(np.broadcast_to(known, rows.size))
