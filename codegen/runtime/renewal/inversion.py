"""Invert a Laplace transform F for all times in (1/2, 1] from the same values.

f(t) e^{−γt}, repeated with a long period P, has F on the line Re z = γ as its Fourier coefficients:

    f(t) ≈ (2/P) Re Σₖ taper(ωₖ) F(γ + iωₖ) e^{(γ + iωₖ)t},   ωₖ = 2πk/P, and half of k = 0.

A taper in frequency is a smoothing in time. Its kernel is narrower than the distance to t = 0,
where f is not smooth, and it leaves low frequencies as they are. A second, shorter taper gives the
error estimate.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..declarations import Array

# The kernel's half-width: just under 1/2, the distance from the earliest time to t = 0.
_KERNEL_WIDTH = 0.47
# The transform may ignore whatever happens after this time: 1, the kernel's half-width, and a
# margin.
REACH = 1.75
# The taper is 1 over this share of the bandwidth, so that slow oscillations pass unchanged.
FLAT = 0.15
# The kernel's tails are about e^{−β}, with β = its half-width × half of the taper's slope. This
# bandwidth gives β = 40, and 32 for the shorter taper; past 40 they are below rounding.
LEAST_BANDWIDTH, _SHORTER, _MOST_SHARPNESS = 200.0, 0.8, 40
# γ. Rounding errors grow by e^γ, to 3e-13; a smaller γ would need a longer period.
_DAMPING = 8.0
# Later periods must be damped by e^{−30}, which is 1e-13.
_ALIAS_DECAY = 30
# The frequencies that are solved at once; one block holds those of the least bandwidth.
FREQUENCY_BLOCK = 192
# Kaiser's window of sharpness 40 is a polynomial of this degree, to rounding.
_WINDOW_DEGREE = 64


def horizon_of(time: Any) -> Any:
    """The power of two that puts `time` in (1/2, 1]."""
    mantissa, exponent = np.frexp(time)
    return np.ldexp(1.0, exponent - (mantissa == 0.5))


def contour_for(bandwidth: float, growth: float) -> "Contour":
    """`growth` bounds log(f(later) / f(now))."""
    return _contour(bandwidth, float(np.ceil((_ALIAS_DECAY + growth) / _DAMPING)))


class Contour:
    def __init__(self, bandwidth: float, period: float) -> None:
        frequencies = np.arange(0, bandwidth, 2 * np.pi / period)
        self.z = _DAMPING + 1j * frequencies
        tapers = np.array([_taper(frequencies, bandwidth * s) for s in (1, _SHORTER)])
        tapers[:, 0] /= 2
        # All of a term but F e^{zt}, for the full taper and for the shorter one.
        self.weights = tapers * (2 / period)
        firsts = range(0, len(frequencies), FREQUENCY_BLOCK)
        self.blocks = [slice(first, first + FREQUENCY_BLOCK) for first in firsts]

    def invert(self, transform: Any, times: Array) -> Any:
        """Axes (taper, time, …) from (…, z). The function is the real part."""
        modes = np.exp(np.outer(times, self.z))
        return np.array([np.tensordot(modes, transform * w, (1, -1)) for w in self.weights])


_contour = lru_cache(maxsize=32)(Contour)


def _taper(frequencies: Array, bandwidth: float) -> Array:
    sharpness = min(round((1 - FLAT) * bandwidth / 2 * _KERNEL_WIDTH), _MOST_SHARPNESS)
    return taper(frequencies, bandwidth, sharpness)


def taper(frequencies: Array, bandwidth: float, sharpness: int) -> Array:
    """1 at low frequencies and 0 at the bandwidth. Its kernel's tails are e^{−sharpness}."""
    half = (1 - FLAT) * bandwidth / 2
    position = np.clip((frequencies - FLAT * bandwidth) / half - 1, -1, 1)
    return np.asarray(chebyshev.chebval(position, _step(sharpness)))


@lru_cache
def _step(sharpness: int) -> Array:
    """The integral of Kaiser's window, falling from 1 at −1 to 0 at 1."""
    x = chebyshev.chebpts1(_WINDOW_DEGREE + 1)
    window = chebyshev.chebfit(x, np.i0(sharpness * np.sqrt(1 - x * x)), _WINDOW_DEGREE)
    integral = chebyshev.chebint(window, lbnd=1)
    return np.asarray(integral / chebyshev.chebval(-1, integral))
