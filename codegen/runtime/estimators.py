"""The paper's discrete estimators, from closing prices.

`years` is the time from the first price to the last. Returns are logarithmic, and their mean is
not removed. `bessel` applies the paper's factor n/(n − 1), for n returns. Time runs along `axis`:
by default the one that is labelled with dates, or else the last. A missing price, as on a holiday,
is passed over, and two series are compared where both have a price.
"""

import warnings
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
    ours, theirs, _ = _returns(first, second, 2)
    covariance = (ours * theirs).sum(axis=-1)
    one, other = (np.sqrt((returns**2).sum(axis=-1)) for returns in (ours, theirs))
    if np.any(one * other == 0):
        raise ValueError("the correlation is undefined: one series of prices never moves")
    return np.asarray(covariance / (one * other))[()]


def _covariance(first: Closes, second: Closes, years: Any, bessel: bool) -> Array:
    ours, theirs, given = _returns(first, second, 3 if bessel else 2)
    require_aligned({"prices": first.axes[:-1], "years": axes_of(years)})
    span = as_float64("years", years)
    if np.any(span <= 0):
        raise ValueError("years must be positive")
    total, count = (ours * theirs).sum(axis=-1), given.sum(axis=-1) - 1
    if (cut_short := ~(given[..., 0] & given[..., -1]) & ~np.isnan(total)).any():
        warnings.warn(
            "the result is NaN where the first or the last price is missing, since `years` is "
            "then not the time between two prices; drop those rows, and shorten `years`",
            stacklevel=3,
        )
    factor = count / np.maximum(count - 1, 1) if bessel else 1.0
    return np.asarray(np.where(cut_short, np.nan, factor * total) / span)[()]


def _returns(first: Closes, second: Closes, least: int) -> tuple[Array, Array, Any]:
    """Those of each series, which are 0 where either has no price; and where both have one."""
    counts = first.values.shape[-1], second.values.shape[-1]
    if min(counts) < least:
        raise ValueError(f"at least {least} prices are needed along the axis of time")
    if counts[0] != counts[1]:
        raise ValueError(f"the two series have {counts[0]} and {counts[1]} prices")
    require_aligned({"prices": first.axes, "other_prices": _as_compared(second, first)})
    both: Any = first.values, second.values
    given = ~(np.isnan(both[0]) | np.isnan(both[1]))
    if not given.all():
        if (few := given.sum(axis=-1, keepdims=True) < least).any():
            cause = f"the result is NaN where fewer than {least} prices are not missing"
            warnings.warn(cause, stacklevel=4)
        earliest = given.argmax(axis=-1, keepdims=True)
        latest = np.maximum.accumulate(np.where(given, np.arange(counts[0]), earliest), axis=-1)
        both = [
            np.where(few, np.nan, np.take_along_axis(p, latest, -1))
            for p in np.broadcast_arrays(*both)
        ]
    ours, theirs = (np.log1p(np.diff(prices) / prices[..., :-1]) for prices in both)
    return ours, theirs, given


def _as_compared(second: Closes, first: Closes) -> list[tuple[Any, Any]]:
    """The axes of `second` that must match. Wholly different assets are meant to be paired."""
    if len(first.axes) == len(second.axes) == 2:
        ours, theirs = first.axes[0][1], second.axes[0][1]
        if ours is not None and theirs is not None and set(ours).isdisjoint(theirs):
            return second.axes[1:]
    return second.axes
