"""Gauss quadrature in log(time), on panels that are split until the integrands are resolved."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..declarations import Array

_POINTS = 20
_NODES, _WEIGHTS = legendre.leggauss(_POINTS)
# From values at the nodes to Legendre coefficients, and to integrals from −1 up to each node.
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _POINTS - 1))
_RUNNING = legendre.legval(_NODES, legendre.legint(_COEFFICIENTS, lbnd=-1)).T
# Towards 0, where densities are singular, panels shrink down to rounding level.
_GRADING = np.concatenate([12.0 ** np.arange(-13, 0) / 32, [1 / 32, 1 / 8, 1 / 2]])
_RADIANS_PER_PANEL = 20
_MOST_ROUNDS, _MOST_SPLITS = 48, 1000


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

    def running(self, values: Any) -> tuple[Any, Any]:
        """The integral from the first edge to each node, and to each edge."""
        stretched = values * self._stretch
        to_edges = np.concatenate([[0], np.cumsum(stretched @ _WEIGHTS)])
        return to_edges[:-1, None] + stretched @ _RUNNING.T, to_edges

    def roughness(self, values: Array) -> Array:
        """For each panel, about the error of `running`."""
        return np.abs((values * self._stretch) @ _COEFFICIENTS[-2:].T).sum(axis=1)

    def refined(
        self, errors: Callable[["Panels"], Array], tolerance: float
    ) -> tuple["Panels", float]:
        """Split panels whose `errors` exceed `tolerance`. Also returns the error that remains."""
        panels, most = self, len(self.edges) + _MOST_SPLITS
        for _ in range(_MOST_ROUNDS):
            found = errors(panels)
            low, high = panels.edges[:-1], panels.edges[1:]
            rough = (found > tolerance) & (high - low > 1e-13 * high)
            if not rough.any() or len(panels.edges) > most:
                break
            panels = Panels(np.union1d(panels.edges, np.sqrt(low[rough]) * np.sqrt(high[rough])))
        return panels, float(found[found > tolerance].sum())
