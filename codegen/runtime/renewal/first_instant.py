"""The cumulative hazard before a sojourn's first panel, which begins at about 1e-15.

It is not negligible: under a Weibull law of shape 0.05, a sixth of all stays end by then. There a
hazard is near a power of age, so wide panels in log(time) take it down to the smallest floats, and
a geometric series does the rest.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..declarations import Array
from ..engine.goal import SMALLEST
from ..numerics.dual import plain, slopes_of, with_slopes
from .quadrature import Panels

# Larger hazards are cut to this, so that their products do not overflow.
MOST_HAZARD = 1e100
# Gauss's rule still takes a power of age, up to the first or so, over panels this wide.
_PANEL_RATIO = 4000.0
# Within this share of the starting age, the hazard is as good as constant.
_STILL = 1e-9
# A derivative may leave out so much of the cumulative hazard.
_MOST_LEFT_OUT = 1e-9
# From the change in the power over one panel to its effect over all that lie below the floats.
_AMPLIFIED = 100


def cumulative_hazard(
    hazard: Callable[[Array], Any], ages: Any, first: float, horizon: float
) -> tuple[Any, Array]:
    """H(first) from each of `ages`, and its error. `hazard` gives the axes (age, panel, node)."""
    lowest = max(_STILL * plain(ages).min() / horizon, SMALLEST / min(horizon, 1))
    panels = _panels(min(lowest, first / _PANEL_RATIO**3), first)
    terms = hazard(panels.nodes) * panels.weights
    values = np.nan_to_num(plain(terms), nan=0, posinf=0)
    parts = values.sum(axis=-1)
    # The series below the lowest panel, from each of two ratios. They agree if it is a power.
    ratios = parts[:, 1:3] / parts[:, :2]
    below = np.where(ratios > 1, parts[:, :1] / (ratios - 1), 0.0)
    slopes = {}
    for name, slope in slopes_of(terms).items():
        # A derivative overflows at ages where its hazard does not yet.
        left_out = np.where(np.isfinite(slope), 0.0, values).sum(axis=(1, 2)) + below[:, 0]
        kept = np.nan_to_num(slope, nan=0, posinf=0, neginf=0).sum(axis=(1, 2))
        slopes[name] = np.where(left_out > _MOST_LEFT_OUT, np.nan, kept)
    if slopes_of(ages):  # ∫ h′ is known, however steep h is
        start, just_after, end = plain(hazard(np.array([0, SMALLEST / horizon, first])))[:, 0].T
        slopes["age"] = (end - np.where(np.isnan(start), just_after, start)) / horizon
    total = np.minimum(parts.sum(axis=1) + below[:, 0], MOST_HAZARD)
    return with_slopes(total, slopes), _AMPLIFIED * np.abs(below[:, 0] - below[:, 1])


@lru_cache(maxsize=16)
def _panels(lowest: float, first: float) -> Panels:
    count = round((np.log(first) - np.log(lowest)) / np.log(_PANEL_RATIO))
    return Panels(np.geomspace(lowest, first, count + 1))
