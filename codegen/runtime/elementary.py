"""Helpers that keep emitted formulas accurate and quiet."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Below this size of its argument, a closed form has lost two digits or more to cancellation.
_NEAR_ZERO = 1.0
# A formula in e^(−s) and e^(−2s) is tame on a circle of this radius, and does not cancel there.
# With so many points on it, what the Taylor coefficients alias to is far below rounding.
_RADIUS, _POINTS = 3.0, 64
# Once divided by s² or more, its n-th coefficient is about 2ⁿ/(n + 2)!. That is 1e-16 here.
_TAYLOR_TERMS = 21


def as_float64(name: str, value: Any) -> NDArray[np.float64]:
    """Integers overflow and cannot take negative powers, so everything becomes float64."""
    try:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be real numbers, not {value!r:.60}") from None


def piecewise(arguments: list[Any], *branches: tuple[Callable[..., Any], ...]) -> Any:
    """Each (condition, formula) is evaluated only on the rows that reach it."""
    columns = np.broadcast_arrays(*arguments, subok=True)
    result = np.full_like(columns[0], np.nan, dtype=float)
    left = np.ones(result.shape, dtype=bool)
    for condition, formula in branches:
        taken = left.copy()
        taken[left] = condition(*(column[left] for column in columns))
        values = formula(*(column[taken] for column in columns))
        if np.iscomplexobj(values):
            result = result.astype(complex)
        result[taken] = values
        left &= ~taken
    return result


def smooth_at_zero(formula: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Keep the digits of a formula like (1 − e^(−s))/s, which is 0/0 at s = 0 but has a limit.

    Near 0 its own Taylor series takes its place. By Cauchy's integral formula, the coefficients
    are the Fourier coefficients of its values on a circle about 0.
    """
    on_the_circle = formula(_RADIUS * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS))
    scaled = np.fft.fft(on_the_circle).real[:_TAYLOR_TERMS] / _POINTS
    highest_first = (scaled / _RADIUS ** np.arange(_TAYLOR_TERMS))[::-1].tolist()

    def series(s: Any) -> Any:
        value: Any = 0.0
        for coefficient in highest_first:
            value *= s
            value += coefficient
        return value

    @wraps(formula)
    def smoothed(s: Any) -> Any:
        near = np.abs(s) < _NEAR_ZERO
        if near.all():
            return series(s)
        value = formula(s)
        if near.any():
            value[near] = series(s[near])
        return value

    return smoothed
