"""Invert a Laplace transform for all times in (1/2, 1] from the same values.

f(t) e^{−γt}, repeated with a long period, has the transform on Re z = γ as its Fourier
coefficients. The series is summed under a taper whose kernel is narrower than the distance to
t = 0, where f is not smooth. A second, shorter taper gives the error estimate.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..declarations import Array

# The transform may ignore whatever happens after this time.
REACH = 1.75
LEAST_BANDWIDTH = 200.0
_DAMPING = 8.0  # γ: rounding errors grow by e^γ
_FLAT, _SHORTER, _KERNEL_WIDTH = 0.15, 0.8, 0.47


def contour_for(bandwidth: float, growth: float) -> "Contour":
    """`growth` bounds log(f(later) / f(now)): later periods must be damped below rounding."""
    return _contour(bandwidth, float(np.ceil((30 + growth) / _DAMPING)))


class Contour:
    def __init__(self, bandwidth: float, period: float) -> None:
        self.period = period
        frequencies = np.arange(0, bandwidth, 2 * np.pi / self.period)
        self.z = _DAMPING + 1j * frequencies
        self.tapers = np.array([_taper(frequencies, bandwidth * s) for s in (1, _SHORTER)])
        self.tapers[:, 0] /= 2

    def invert(self, transform: Any, times: Array) -> Any:
        """Axes (taper, time, …) from (…, z). The function is the real part."""
        waves = np.exp(np.outer(times, self.z)) * (2 / self.period)
        return np.array([np.tensordot(waves, transform * taper, (1, -1)) for taper in self.tapers])


_contour = lru_cache(maxsize=32)(Contour)


def _taper(frequencies: Array, bandwidth: float) -> Array:
    half = (1 - _FLAT) * bandwidth / 2
    position = np.clip((frequencies - _FLAT * bandwidth) / half - 1, -1, 1)
    return np.asarray(chebyshev.chebval(position, _step(min(round(half * _KERNEL_WIDTH), 40))))


@lru_cache
def _step(sharpness: int) -> Array:
    """The integral of Kaiser's window, falling from 1 at −1 to 0 at 1."""
    x = chebyshev.chebpts1(65)
    window = chebyshev.chebfit(x, np.i0(sharpness * np.sqrt(1 - x * x)), len(x) - 1)
    integral = chebyshev.chebint(window, lbnd=1)
    return np.asarray(integral / chebyshev.chebval(-1, integral))
