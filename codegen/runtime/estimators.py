"""The paper's discrete estimators, from prices that run along the last axis.

`years` is the time from the first price to the last. Returns are logarithmic, and their mean is
not removed. `bessel` applies the paper's factor n/(n − 1), for n returns.
"""

import numpy as np
from numpy.typing import ArrayLike

from .declarations import Array
from .elementary import as_float64


def realised_covariance(
    prices: ArrayLike, other_prices: ArrayLike, years: ArrayLike, *, bessel: bool = False
) -> Array:
    """Σ RᵢR′ᵢ / years."""
    first, second = (
        _returns("prices", prices, bessel),
        _returns("other_prices", other_prices, bessel),
    )
    count, span = first.shape[-1], as_float64("years", years)
    if count != second.shape[-1]:
        raise ValueError(f"the two series have {count + 1} and {second.shape[-1] + 1} prices")
    if np.any(span <= 0):
        raise ValueError("years must be positive")
    factor = count / (count - 1) if bessel else 1.0
    return np.asarray(factor * (first * second).sum(axis=-1) / span)[()]


def realised_variance(prices: ArrayLike, years: ArrayLike, *, bessel: bool = False) -> Array:
    """Σ Rᵢ² / years."""
    return realised_covariance(prices, prices, years, bessel=bessel)


def realised_volatility(prices: ArrayLike, years: ArrayLike, *, bessel: bool = False) -> Array:
    """The square root of realised variance."""
    return np.sqrt(realised_variance(prices, years, bessel=bessel))


def realised_correlation(prices: ArrayLike, other_prices: ArrayLike) -> Array:
    """Covariance over both volatilities, in which the time and n/(n − 1) cancel."""
    covariance = realised_covariance(prices, other_prices, 1.0)
    scale = realised_volatility(prices, 1.0) * realised_volatility(other_prices, 1.0)
    if np.any(scale == 0):
        raise ValueError("the correlation is undefined: one series of prices never moves")
    return covariance / scale


def _returns(name: str, prices: ArrayLike, bessel: bool) -> Array:
    values = np.atleast_1d(as_float64(name, prices))
    if values.shape[-1] < 2 + bessel:
        raise ValueError(f"{name} needs at least {2 + bessel} prices along its last axis")
    if (wrong := (values <= 0) | np.isinf(values)).any():
        index = tuple(map(int, np.argwhere(wrong)[0]))
        raise ValueError(f"{name}{list(index)} is {values[index]:g}, but prices must be positive")
    return np.log1p(np.diff(values) / values[..., :-1])
