"""Derivatives of exact strikes.

The engines run on dual numbers, so one pass gives all derivatives and shares its factorisations
among them. Where a formula has a step, a law's end moves, or an engine is short of the tolerance,
extrapolated differences take over.
"""

from collections.abc import Sequence

import numpy as np

from . import differences
from .declarations import Array
from .diagnostics import Warnings
from .expectations import Exact
from .numerics.dual import NotDifferentiableError
from .rows import Rows


def derivatives(exact: Exact, rows: Rows, names: Sequence[str], warnings: Warnings) -> Array:
    """The strike, then its derivative by each of the arguments `names`."""
    try:
        means = exact.expectations(rows, names, warnings)
        found = exact.goal.strikes(means, names)
    except NotDifferentiableError:
        means = exact.expectations(rows, (), warnings)
        found = np.full((1 + len(names), rows.size), np.nan)
        found[0] = exact.goal.combine(means[0])
    for name, slopes in zip(names, found[1:], strict=True):
        if (lost := np.flatnonzero(~np.isfinite(slopes))).size:
            at = means[0][:, lost]
            slopes[lost] = differences.derivative(exact, rows.take(lost), name, at, warnings)
    return found
