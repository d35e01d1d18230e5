"""The paper's discrete estimators, from closing prices.

`years` is the time from the first price to the last. Returns are logarithmic, and their mean is
not removed. `bessel` applies the paper's factor n/(n − 1), for n returns. Time runs along `axis`:
by default the one that is labelled with dates, or else the last.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arguments.labels import axes_of, require_aligned
from .closes import Closes, read_closes
from .declarations import Array
from .elementary import as_float64


def realised_covariance(
    prices: ArrayLike,
    other_prices: ArrayLike,
    years: ArrayLike,
    *,
    bessel: bool = False,
    axis: int | str | None = None,
) -> Array:
    """Σ RᵢR′ᵢ / years."""
    first, second = (
        read_closes("prices", prices, axis),
        read_closes("other_prices", other_prices, axis),
    )
    return _covariance(first, second, years, bessel)


def realised_variance(
    prices: ArrayLike, years: ArrayLike, *, bessel: bool = False, axis: int | str | None = None
) -> Array:
    """Σ Rᵢ² / years."""
    closes = read_closes("prices", prices, axis)
    return _covariance(closes, closes, years, bessel)


def realised_volatility(
    prices: ArrayLike, years: ArrayLike, *, bessel: bool = False, axis: int | str | None = None
) -> Array:
    """The square root of realised variance."""
    closes = read_closes("prices", prices, axis)
    return np.sqrt(_covariance(closes, closes, years, bessel))


def realised_correlation(
    prices: ArrayLike, other_prices: ArrayLike, *, axis: int | str | None = None
) -> Array:
    """Covariance over both volatilities, in which the time and n/(n − 1) cancel."""
    first, second = (
        read_closes("prices", prices, axis),
        read_closes("other_prices", other_prices, axis),
    )
    covariance = _covariance(first, second, 1.0, False)
    one, other = (np.sqrt(_covariance(closes, closes, 1.0, False)) for closes in (first, second))
    if np.any(one * other == 0):
        raise ValueError("the correlation is undefined: one series of prices never moves")
    return covariance / (one * other)


def _covariance(first: Closes, second: Closes, years: Any, bessel: bool) -> Array:
    counts = first.values.shape[-1], second.values.shape[-1]
    least = 3 if bessel else 2
    if min(counts) < least:
        raise ValueError(f"at least {least} prices are needed along the axis of time")
    if counts[0] != counts[1]:
        raise ValueError(f"the two series have {counts[0]} and {counts[1]} prices")
    require_aligned({"prices": first.axes, "other_prices": _as_compared(second, first)})
    require_aligned({"prices": first.axes[:-1], "years": axes_of(years)})
    span = as_float64("years", years)
    if np.any(span <= 0):
        raise ValueError("years must be positive")
    returns = [np.log1p(np.diff(c.values) / c.values[..., :-1]) for c in (first, second)]
    count = counts[0] - 1
    factor = count / (count - 1) if bessel else 1.0
    return np.asarray(factor * (returns[0] * returns[1]).sum(axis=-1) / span)[()]


def _as_compared(second: Closes, first: Closes) -> list[tuple[Any, Any]]:
    """The axes of `second` that must match. Wholly different assets are meant to be paired."""
    if len(first.axes) == len(second.axes) == 2:
        ours, theirs = first.axes[0][1], second.axes[0][1]
        if ours is not None and theirs is not None and set(ours).isdisjoint(theirs):
            return second.axes[1:]
    return second.axes
