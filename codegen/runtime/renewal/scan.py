"""A fine, even look at a user's formulas, for what adaptive quadrature could step over.

A narrow spike can fall between Gauss nodes, and a fast season can lie above both tapers.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..declarations import Array

_CELLS = 1 << 15
_STRIDE = 16  # cells to a panel, where something sharp is found
_SHARP = 1e-9


def cell_centres(stop: float) -> Array:
    return (np.arange(_CELLS) + 0.5) * (stop / _CELLS)


@cache
def _window() -> Array:
    window = np.kaiser(_CELLS, 36)
    return np.asarray(2 * window / window.sum())


class Survey:
    """`hazard` and `levels` are sampled at the `cell_centres` of (0, stop)."""

    def __init__(self, stop: float, hazard: Array, levels: Sequence[Array]) -> None:
        step = stop / _CELLS
        hazard = np.clip(np.nan_to_num(hazard), 0, 1 / step)
        survival = np.exp(-np.cumsum(hazard) * step)
        signals = np.nan_to_num(np.array([hazard, *levels]))
        signals[1:] /= np.maximum(np.abs(signals[1:]).mean(axis=1, keepdims=True), 1e-300)
        sharpness = np.abs(np.diff(signals, 6)).max(axis=0) * survival[3:-3]
        blocks = np.unique((np.flatnonzero(sharpness > _SHARP) + 3) // _STRIDE)
        blocks = blocks[blocks > 4]  # the panels near 0 are fine enough already
        # A stride either side, thinned if the whole range is rough.
        edges = np.union1d(blocks, blocks + 1)
        self.edges = edges[:: 1 + len(edges) // 500] * (_STRIDE * step)
        self._frequencies = np.arange(1, _CELLS // 2 + 1) * (2 * np.pi / stop)
        amplitudes = np.abs(np.fft.rfft(signals * survival * _window())).max(axis=0)[1:]
        self._effects = amplitudes / self._frequencies

    def hidden(self, bandwidth: float) -> float:
        """The relative size of an oscillation above the band that nothing within it betrays."""
        above = self._frequencies > 0.85 * bandwidth
        within = ~above & (self._frequencies > 0.3 * bandwidth)
        if not within.any():  # sojourns are so short that they average out
            return 0.0
        return max(0.0, self._effects[above].max(initial=0) - self._effects[within].max())
