"""Gauss–Legendre quadrature in log(time), on panels that are split until they are fine enough.

In log(time) a power of time is an exponential, which Gauss's rule takes well. So a density that is
infinite at 0 needs only panels that shrink geometrically towards it. Values have the axes
(…, panel, node), and may be dual numbers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..declarations import Array
from ..numerics.dual import linear

# Twenty points integrate e^{iωt} to rounding level over 20 radians, and a power of t over a factor
# of 12.
_POINTS, _RADIANS_PER_PANEL, PANEL_RATIO = 20, 20, 12.0
# They lose five digits over so many.
_RADIANS_ROUGHLY = 32
_NODES, _WEIGHTS = legendre.leggauss(_POINTS)
# From values at the nodes to Legendre coefficients, and to integrals from −1 up to each node.
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _POINTS - 1))
_RUNNING = legendre.legval(_NODES, legendre.legint(_COEFFICIENTS, lbnd=-1)).T
# The edges inside the first even panel, as shares of it. They shrink down to rounding level, and
# gently at first, where the oscillation still counts.
_GRADING = np.concatenate([PANEL_RATIO ** np.arange(-13, 0) / 32, [1 / 32, 1 / 8, 1 / 2]])
# A jump in an integrand is cornered by halving until floats can part its edges no further.
_MOST_ROUNDS, _NARROWEST = 64, 1e-13
# Panels far better than the worst wait, or rounding noise in a formula would use up all the splits.
_BESIDE_THE_WORST = 1e-4
# Enough for twenty such jumps. Past it, the error that is left is reported.
_MOST_SPLITS = 1000


class Panels:
    def __init__(self, edges: Array) -> None:
        self.edges = edges
        half = np.log1p(np.diff(edges) / edges[:-1])[:, None] / 2
        self.nodes: Array = edges[:-1, None] * np.exp(half * (_NODES + 1))
        self._stretch = half * self.nodes
        self.weights: Array = self._stretch * _WEIGHTS

    @classmethod
    def graded(cls, stop: float, frequency: float) -> "Panels":
        """Panels on (0, stop) that resolve e^{i frequency t}, and any decay from 0."""
        count = int(np.ceil(stop * frequency / _RADIANS_PER_PANEL))
        even = np.linspace(stop / count, stop, count)
        return cls(np.concatenate([even[0] * _GRADING, even]))

    @classmethod
    def resolving(cls, stop: float, frequency: Callable[[float], float]) -> "Panels":
        """The same to 1e-10, for a frequency that falls with time."""
        edges = [_RADIANS_ROUGHLY / frequency(np.finfo(float).tiny)]
        while edges[-1] < stop:
            edges.append(edges[-1] + _RADIANS_ROUGHLY / frequency(edges[-1]))
        return cls(np.concatenate([edges[0] * _GRADING, edges]))

    def until(self, stop: float) -> "Panels":
        """Those before `stop`, still graded towards 0."""
        if stop >= self.edges[-1]:
            return self
        first = min(stop, self.edges[min(len(_GRADING), len(self.edges) - 1)])
        inner = self.edges[(self.edges >= first) & (self.edges < stop * (1 - _NARROWEST))]
        return Panels(np.concatenate([first * _GRADING, inner, [stop]]))

    def split(self, counts: Any) -> "Panels":
        """Each panel in so many."""
        pairs = zip(self.edges, self.edges[1:], counts, strict=False)
        parts = [np.geomspace(low, high, count, endpoint=False) for low, high, count in pairs]
        return Panels(np.concatenate([*parts, self.edges[-1:]]))

    def running(self, values: Any) -> tuple[Any, Any]:
        """The integral from the first edge to each node, and to each edge."""
        stretched = values * self._stretch
        to_edges = linear(_sums_from_zero, stretched @ _WEIGHTS)
        return to_edges[..., :-1, None] + stretched @ _RUNNING.T, to_edges

    def roughness(self, values: Array) -> Array:
        """For each panel, about the error of `running`: its last two Legendre coefficients."""
        return np.abs((values * self._stretch) @ _COEFFICIENTS[-2:].T).sum(axis=-1)

    def refined(
        self, errors: Callable[["Panels"], Array], tolerance: float
    ) -> tuple["Panels", float]:
        """Split panels whose `errors` exceed `tolerance`. Also returns the error that remains."""
        panels, most = self, len(self.edges) + _MOST_SPLITS
        for _ in range(_MOST_ROUNDS):
            found = errors(panels)
            low, high = panels.edges[:-1], panels.edges[1:]
            rough = (found > tolerance) & (high - low > _NARROWEST * high)
            if not rough.any() or len(panels.edges) > most:
                break
            rough &= found > _BESIDE_THE_WORST * found[rough].max()
            panels = Panels(np.union1d(panels.edges, np.sqrt(low[rough]) * np.sqrt(high[rough])))
        return panels, float(found[found > tolerance].sum())


def _sums_from_zero(parts: Any) -> Any:
    sums = np.zeros((*parts.shape[:-1], parts.shape[-1] + 1), parts.dtype)
    np.cumsum(parts, axis=-1, out=sums[..., 1:])
    return sums
