"""The density in one cell: (1/π) Re ∫₀ E e^{iωy} e^{−iωy} dω, under a taper.

The taper smooths the density over a short distance. That moves no payoff's mean, so long as no
landmark is that near to the cell's level.
"""

from collections.abc import Sequence
from math import ceil, log
from typing import Any

import numpy as np

from ..declarations import Array
from ..numerics.legendre import POINTS, RADIANS, Piecewise, fitted
from ..renewal.inversion import taper
from .cells import Cell
from .characteristic import Characteristic
from .resolution import Resolution, taper_length

# Panels grow by this factor where a function is a power, in ω and in y alike.
_GROWTH = 5.0
# What turns at more than this share of the bandwidth is all but tapered away.
_STILL_SEEN = 0.95
# Smoothing in time lets a path run this much past the horizon, and so turn that much further.
_LATEST = 1.4


def density_in(
    cell: Cell,
    cells: Sequence[Cell],
    function: Characteristic,
    cutoff: float,
    span: tuple[float, float],
    resolution: Resolution,
) -> tuple[Piecewise, int]:
    """That of y over the `span`, without its atoms; and the number of frequencies that it took."""
    spectra = []
    for middle, edges in _frequency_panels(cell, cells, cutoff, resolution.bandwidth):

        def tapered(frequencies: Array, middle: float = middle) -> Any:
            weights = taper(frequencies, cutoff, resolution.sharpness) / np.pi
            weights = weights * np.exp(-1j * middle * frequencies)
            return function(cell, frequencies) * weights[:, None]

        spectra.append((middle, fitted(tapered, edges, resolution.tolerance)))

    def inverted(y: Array) -> Any:
        return sum(spectrum.fourier(y - middle).real for middle, spectrum in spectra)

    # Near the level the density rings at the cutoff, and beyond that it is a power.
    ringing = cell.half_width + taper_length(resolution.sharpness, cutoff)
    near = np.linspace(0, ringing, 1 + ceil(ringing * cutoff / RADIANS))
    far = ringing * _GROWTH ** np.arange(1, log(max(map(abs, span)) / ringing, _GROWTH))
    edges = np.unique(np.clip([*span, *near, *far, *-near, *-far], *span))
    found = fitted(inverted, edges, resolution.tolerance, by_area=True)
    error = found.error + sum(spectrum.error for _, spectrum in spectra)
    return found._replace(error=error), POINTS * sum(len(spectrum.lows) for _, spectrum in spectra)


def _frequency_panels(
    cell: Cell, cells: Sequence[Cell], cutoff: float, bandwidth: float
) -> list[tuple[float, Array]]:
    """Edges in ω, each set with the y about which the function turns most slowly there.

    It turns for as long as another level is within the bandwidth. While all are, that y is the
    middle of their range, and later it is the cell's own level.
    """
    speeds = [abs(other.level - cell.level) + other.half_width for other in cells]
    seen, lowest, highest = _STILL_SEEN * bandwidth, cells[0].lowest, cells[-1].highest
    stop = cutoff if max(speeds) * cutoff < bandwidth else seen / max(speeds)
    count = max(1, ceil(_LATEST * stop * (highest - lowest) / 2 / RADIANS))
    low, high = ((lowest + highest) / 2 - cell.level, np.linspace(0, stop, count + 1)), [stop]
    while high[-1] < cutoff:
        turning = max((speed for speed in speeds if speed and high[-1] < seen / speed), default=0.0)
        even = high[-1] + RADIANS / (_LATEST * turning) if turning else cutoff
        high.append(min(even, _GROWTH * high[-1], cutoff))
    return [low, (0.0, np.array(high))] if stop < cutoff else [low]
