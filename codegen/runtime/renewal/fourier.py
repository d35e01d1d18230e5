"""Sums of weight × e^{−zu} over quadrature nodes u, where the exact pricer spends its time."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..declarations import Array

# Half of the nodes crowd near 0. Over these radians a polynomial stands in for them all.
_RADIANS, _DEGREE = 10.0, 26
_POINTS = chebyshev.chebpts1(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))


class Waves:
    """`nodes` ascend, and `z` is evenly spaced."""

    def __init__(self, nodes: Array, z: Any) -> None:
        near = _RADIANS / float(np.abs(z).max())
        self._split = int(np.searchsorted(nodes, near))
        self._basis = chebyshev.chebvander(2 * nodes[: self._split] / near - 1, _DEGREE)
        self._table = _table(near, nodes[self._split :].tobytes(), z.tobytes())

    def summed(self, weights: Array) -> Any:
        """From the axes (…, node) to (…, z)."""
        near, far = weights[..., : self._split] @ self._basis, weights[..., self._split :]
        return (np.concatenate([near, far], axis=-1) @ self._table).view(complex)


# Nodes are in units of the horizon, so away from 0 most sojourns have the same ones.
@lru_cache(maxsize=4)
def _table(near: float, node_bytes: bytes, z_bytes: bytes) -> Any:
    z = np.frombuffer(z_bytes, complex)
    u = np.concatenate([near * (_POINTS + 1) / 2, np.frombuffer(node_bytes)])[:, None]
    # Two small tables of exponentials make the large one.
    coarse, fine = np.exp(-u * z[::12]), np.exp(-u * (z[:12] - z[0]))
    table = (coarse[:, :, None] * fine[:, None, :]).reshape(len(u), -1)[:, : len(z)].copy()
    table[: len(_POINTS)] = _TO_COEFFICIENTS @ table[: len(_POINTS)]
    return table.view(np.float64)
