"""Derivatives of exact strikes.

The engines run on dual numbers, so one pass gives all derivatives and shares its factorisations
among them. Where a formula has a step, a law's end moves, or an engine is short of the tolerance,
extrapolated differences take over.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arguments.rows import Rows
from ..declarations import Array
from ..diagnostics import Warnings
from ..numerics.dual import NotDifferentiableError
from . import differences
from .expectations import Exact


def derivatives(exact: Exact, rows: Rows, names: Sequence[str], warnings: Warnings) -> Array:
    """The strike, then its derivative by each of the arguments `names`."""
    try:
        means = exact.expectations(rows, names, warnings)
        found = exact.goal.strikes(means, names)
    except NotDifferentiableError:
        means = exact.expectations(rows, (), warnings)
        found = np.full((1 + len(names), rows.size), np.nan)
        found[0] = exact.goal.combine(means[0])
    at_a_corner = _has_a_root_of_zero(exact, rows)
    for name, slopes in zip(names, found[1:], strict=True):
        if name in exact.dynamics.defaults:
            slopes[at_a_corner] = np.nan
        if (lost := np.flatnonzero(~np.isfinite(slopes))).size:
            at = means[0][:, lost]
            slopes[lost] = differences.derivative(exact, rows.take(lost), name, at, warnings)
    return found


def _has_a_root_of_zero(exact: Exact, rows: Rows) -> NDArray[np.bool_]:
    """√(σ²) has a corner at σ = 0, where the chain rule through σ² finds a slope of 0."""
    goal, found = exact.goal, np.zeros(rows.size, dtype=bool)
    rooted = [letter for letter, q in zip(goal.letters, goal.inverse_powers, strict=True) if q]
    for regime in exact.dynamics.regimes if rooted else []:
        levels = regime.integrands(rows.parameters, np.float64(0))
        for letter in rooted:
            found |= levels[letter] == 0
    return found
