"""Sums of weight × e^{−zu} over quadrature nodes u, where the exact pricer spends its time.

They are one product with a table of the Fourier modes. Half of the nodes crowd near u = 0, where
every mode is close to a short Chebyshev series in u. Those nodes share that series' few rows.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..declarations import Array

# Over 10 radians the Chebyshev coefficients of a mode are Bessel's Jₙ(5), below 1e-16 from n = 26.
_RADIANS, _DEGREE = 10.0, 26
_POINTS = chebyshev.chebpts1(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
# The table is the product of two small ones, at every 12th z and at the first 12: about the square
# root of a block of z, which makes the exponentials fewest.
_STRIDE = 12


class FourierModes:
    """`nodes` ascend, and `z` is evenly spaced."""

    def __init__(self, nodes: Array, z: Any) -> None:
        near = _RADIANS / float(np.abs(z).max())
        self._split = int(np.searchsorted(nodes, near))
        self._basis = chebyshev.chebvander(2 * nodes[: self._split] / near - 1, _DEGREE)
        self._table = _table(near, nodes[self._split :].tobytes(), z.tobytes())

    def over_nodes(self, weights: Any) -> Any:
        """Σᵤ weights e^{−zu}: from the axes (…, node) to (…, z)."""
        if np.iscomplexobj(weights):
            return self.over_nodes(weights.real) + 1j * self.over_nodes(weights.imag)
        near, far = weights[..., : self._split] @ self._basis, weights[..., self._split :]
        return (np.concatenate([near, far], axis=-1) @ self._table).view(complex)

    def over_frequencies(self, coefficients: Any) -> Any:
        """The real part of Σ_z coefficients e^{−zu}: from the axes (…, z) to (…, node)."""
        parts = np.ascontiguousarray(np.conj(coefficients), complex).view(np.float64)
        near, far = np.split(parts @ self._table.T, [len(_POINTS)], axis=-1)
        return np.concatenate([near @ self._basis.T, far], axis=-1)


def modes_at(nodes: Array, z: Any) -> Any:
    """e^{−zu}, with the axes (node, z)."""
    u = nodes[:, None]
    coarse, fine = np.exp(-u * z[::_STRIDE]), np.exp(-u * (z[:_STRIDE] - z[0]))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(u), -1)[:, : len(z)]


# Nodes are in units of the horizon, so away from 0 most sojourns have the same ones.
@lru_cache(maxsize=4)
def _table(near: float, node_bytes: bytes, z_bytes: bytes) -> Any:
    """Real and imaginary parts side by side, so that real weights need a real product only."""
    z = np.frombuffer(z_bytes, complex)
    table = modes_at(
        np.concatenate([near * (_POINTS + 1) / 2, np.frombuffer(node_bytes)]), z
    ).copy()
    table[: len(_POINTS)] = _TO_COEFFICIENTS @ table[: len(_POINTS)]
    return table.view(np.float64)
