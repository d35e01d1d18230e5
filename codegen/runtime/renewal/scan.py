"""A fine, even look at a user's formulas, for what adaptive quadrature could step over.

A narrow spike can fall between Gauss nodes: high differences on an even grid find it, and panels
are put there. A fast season can lie above both tapers of the inversion, which would then agree on a
wrong price: the grid's spectrum finds that.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..declarations import Array
from ..engine.goal import nonzero

# This sees a spike as narrow as 1/10,000 of the maturity, for about the cost of a price.
_CELLS = 1 << 15
# On this grid the sixth differences of a smooth formula are rounding errors, about 1e-14.
_DIFFERENCE_ORDER, _SHARP = 6, 1e-9
# A panel of 16 cells has more nodes than the grid has points there.
_CELLS_PER_PANEL = 16
# The first few such panels lie where the graded ones are finer already.
_GRADED_PANELS = 4
# If the whole range is rough, edges are thinned to this many, and refinement does the rest.
_MOST_EDGES = 500
# The sidelobes of Kaiser's window are then 1e-14, so low frequencies do not leak into high ones.
_WINDOW_SHARPNESS = 36
# Between these shares of the bandwidth the two tapers differ, so an oscillation shows as an error.
_SEEN_FROM, _SEEN_TO = 0.3, 0.85


def cell_centres(stop: float) -> Array:
    return (np.arange(_CELLS) + 0.5) * (stop / _CELLS)


@cache
def _window() -> Array:
    window = np.kaiser(_CELLS, _WINDOW_SHARPNESS)
    return np.asarray(2 * window / window.sum())


class FormulaScan:
    """`hazard` and `levels` are sampled at the `cell_centres` of (0, stop)."""

    def __init__(self, stop: float, hazard: Array, levels: Sequence[Array]) -> None:
        step = stop / _CELLS
        hazard = np.clip(np.nan_to_num(hazard), 0, 1 / step)
        survival = np.exp(-np.cumsum(hazard) * step)
        signals = np.nan_to_num(np.array([hazard, *levels]))
        signals[1:] /= nonzero(np.abs(signals[1:]).mean(axis=1, keepdims=True))
        margin = _DIFFERENCE_ORDER // 2
        sharpness = np.abs(np.diff(signals, _DIFFERENCE_ORDER)).max(axis=0)
        sharp = np.flatnonzero(sharpness * survival[margin:-margin] > _SHARP) + margin
        panels = np.unique(sharp // _CELLS_PER_PANEL)
        panels = panels[panels > _GRADED_PANELS]
        edges = np.union1d(panels, panels + 1)
        edges = edges[edges < _CELLS // _CELLS_PER_PANEL - 1]
        # Where the quadrature should have edges.
        self.edges = edges[:: 1 + len(edges) // _MOST_EDGES] * (_CELLS_PER_PANEL * step)
        self._frequencies = np.arange(1, _CELLS // 2 + 1) * (2 * np.pi / stop)
        amplitudes = np.abs(np.fft.rfft(signals * survival * _window())).max(axis=0)[1:]
        # Prices hold integrals of the signals.
        self._effects = amplitudes / self._frequencies

    def unseen(self, bandwidth: float) -> float:
        """The relative size of an oscillation above the band that nothing within it betrays."""
        above = self._frequencies > _SEEN_TO * bandwidth
        within = ~above & (self._frequencies > _SEEN_FROM * bandwidth)
        if not within.any():  # sojourns are so short that they average out
            return 0.0
        return max(0.0, self._effects[above].max(initial=0) - self._effects[within].max())
