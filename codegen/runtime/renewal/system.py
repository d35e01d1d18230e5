"""The renewal equation's linear system, U = b + jump ⋅ P U, for every tilt and z at once.

It is solved by the elimination of Grassmann, Taksar and Heyman. Each pivot is the sum of its row's
other entries and its slack, 1 − jump ⋅ ΣP, which the caller knows without subtracting. So nothing
cancels when sojourns are short. Arrays have the axes (state, tilt, z).
"""

from typing import Any

import numpy as np

from ..numerics.dual import bilinear, linear, plain, slopes_of, with_slopes


def after_a_jump(transition: Any, values: Any) -> Any:
    """P U, for a `transition` matrix with the axes (tilt, from, to)."""

    def product(matrix: Any, vectors: Any) -> Any:
        parts = np.ascontiguousarray(vectors, complex).view(np.float64)
        return np.swapaxes(matrix @ np.swapaxes(parts, 0, 1), 0, 1).view(complex)

    return bilinear(product, transition, values)


def row_sums(transition: Any) -> Any:
    """With the axes (state, tilt, 1)."""
    return linear(lambda matrix: matrix.sum(axis=2).T[:, :, None], transition)


class RenewalSystem:
    def __init__(self, jump: Any, slack: Any, transition: Any) -> None:
        self._jump, self._slack, self._transition = jump, slack, transition
        entries = plain(jump)[:, None] * np.moveaxis(plain(transition), 0, -1)[..., None]
        slack, count = plain(slack).copy(), len(entries)
        self._entries, self._pivots = entries, np.empty_like(slack)
        for k in range(count):
            later = slice(k + 1, None)
            self._pivots[k] = 1 / (slack[k] + entries[k, later].sum(axis=0))
            entries[later, k] *= self._pivots[k]
            slack[later] += entries[later, k] * slack[k]
            for row in range(k + 1, count):
                if entries[row, k].any():
                    entries[row, later] += entries[row, k] * entries[k, later]

    def solve(self, b: Any) -> Any:
        """U. Its derivatives solve the same system, so they share its factors."""
        u = self._substituted(plain(b))
        if not any(map(slopes_of, (b, self._jump, self._slack, self._transition))):
            return u
        change = after_a_jump(self._transition, u) - row_sums(self._transition) * u
        residual = b - self._slack * u + self._jump * change
        return with_slopes(u, {n: self._substituted(s) for n, s in slopes_of(residual).items()})

    def _substituted(self, b: Any) -> Any:
        b = np.array(b, complex)
        for k in range(len(b) - 1):
            b[k + 1 :] += self._entries[k + 1 :, k] * b[k]
        for k in reversed(range(len(b))):
            b[k] = (b[k] + (self._entries[k, k + 1 :] * b[k + 1 :]).sum(axis=0)) * self._pivots[k]
        return b
