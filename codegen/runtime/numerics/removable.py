"""Formulas with a removable singularity."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

# Below this size of its argument, a closed form has lost two digits or more to cancellation.
_NEAR_ZERO = 1.0
# A formula in e^(−s) and e^(−2s) is tame on a circle of this radius, and does not cancel there.
# With so many points on it, what the Taylor coefficients alias to is far below rounding.
_RADIUS, _POINTS = 3.0, 64
# Once divided by s² or more, its n-th coefficient is about 2ⁿ/(n + 2)!. That is 1e-16 here.
_TAYLOR_TERMS = 21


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
