"""Laplace transforms in T of E[∏ Iₖ^index[k] e^{−tilt⋅I}], with Iₖ = ∫₀ᵀ fₖ dt.

Conditioning on the first jump gives one small linear system for each index, tilt and z:

    U[index] = stay[index] + Σ (index choose part) jump[part] P U[index − part]

Arrays here have the axes (state, tilt, z).
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..declarations import WEIGHTED, Array
from ..kernel import Index, below, choose, minus
from .fourier import Waves
from .sojourn import Sojourn


class _Kernels:
    """One sojourn's integrals against e^{−zu − tilt⋅accrued}."""

    def __init__(self, sojourn: Sojourn, letters: Sequence[str], tilts: Array, z: Any) -> None:
        self.sojourn, self.letters, self.tilts, self.z = sojourn, letters, tilts, z
        self.accrued = np.array([sojourn.accrued(letter) for letter in letters])
        self.damping = np.exp(-tilts @ self.accrued)
        self.levels = np.array([sojourn.integrands[letter] for letter in letters])
        self.waves = Waves(sojourn.nodes, z)
        self._stay = self.waves.summed(sojourn.survival * self.damping)  # needed twice

    def integral(self, weights: Any) -> Any:
        if weights is self.sojourn.survival:
            return self._stay
        real = self.waves.summed(weights.real * self.damping)
        if np.iscomplexobj(weights) and weights.imag.any():
            return real + 1j * self.waves.summed(weights.imag * self.damping)
        return real

    def weights(self, base: Array, part: Index, index: Index, decay: complex) -> Any:
        """`base` times what the sojourn accrues of `part`, under the time weight e^{−decay t}."""
        for k, letter in enumerate(self.letters):
            if letter != WEIGHTED or not decay:
                base = base * self.accrued[k] ** part[k] if part[k] else base
            elif part[k]:
                base = base * self.sojourn.accrued(letter, decay)
            elif index[k]:  # the weight is met later, so its clock runs on through this sojourn
                base = base * np.exp(-decay * self.sojourn.nodes)
        return base

    def slack(self, jump: Any, decay: complex) -> Any:
        """1 − jump. When sojourns are short that would cancel, so it is integrated by parts."""
        nodes, z = self.sojourn.nodes, self.z + decay
        survival = (
            self.sojourn.survival * np.exp(-decay * nodes) if decay else self.sojourn.survival
        )
        stay = self.integral(survival)
        steady = (self.levels == self.levels[:, :1]).all()
        tilted = (
            self.tilts @ self.levels[:, :1] * stay
            if steady
            else self.integral(survival * (self.tilts @ self.levels))
        )
        dropped = self.sojourn.dropped * self.damping[:, -1:] * np.exp(-z * nodes[-1])
        by_parts = z * stay + tilted + dropped
        return np.where(np.abs(jump) < 0.5, 1 - jump, by_parts)


class _System:
    """Solves (I − jump P) U = b by the elimination of Grassmann, Taksar and Heyman.

    Each pivot is a sum of the row's slack and its other entries, so nothing cancels.
    """

    def __init__(self, jump: Any, slack: Any, chances: Array) -> None:
        self.entries = jump[:, None] * chances[:, :, None, None]
        self.pivots = slack
        for k in range(len(chances)):
            later = slice(k + 1, None)
            own = slack[k].copy()
            self.pivots[k] = 1 / (own + self.entries[k, later].sum(axis=0))
            self.entries[later, k] *= self.pivots[k]
            slack[later] += self.entries[later, k] * own
            for row in range(k + 1, len(chances)):
                if self.entries[row, k].any():
                    self.entries[row, later] += self.entries[row, k] * self.entries[k, later]

    def solve(self, b: Any) -> Any:
        for k in range(len(b) - 1):
            b[k + 1 :] += self.entries[k + 1 :, k] * b[k]
        for k in reversed(range(len(b))):
            b[k] = (b[k] + (self.entries[k, k + 1 :] * b[k + 1 :]).sum(axis=0)) * self.pivots[k]
        return b


def transforms(
    fresh: Sequence[Sojourn],
    chances: Array,
    starts: Sequence[tuple[int, Sojourn]],
    letters: Sequence[str],
    indices: Sequence[Index],
    decays: Any,
    tilts: Array,
    z: Any,
) -> Iterator[tuple[int, Index, int, Any]]:
    """Yield (start, index, channel, transform), for `indices` that hold all those below them.

    Channel 0 is for an index without the weighted integral; channel j + 1 has `decays[j]`.
    """
    weighted = [any(n for n, k in zip(i, letters, strict=True) if k == WEIGHTED) for i in indices]
    kernels = [_Kernels(sojourn, letters, tilts, z) for sojourn in fresh]
    nothing = (0,) * len(letters)
    landed: dict[Index, Any] = {}  # P U

    def without_return(kernel: _Kernels, x: int, index: Index, decay: complex, skip: int) -> Any:
        sojourn = kernel.sojourn
        value = kernel.integral(kernel.weights(sojourn.survival, index, index, decay))
        for part in list(below(index))[skip:]:
            jump = kernel.integral(kernel.weights(sojourn.density, part, index, decay))
            value = value + choose(index, part) * jump * landed[minus(index, part)][x]
        return value

    system = None
    for channel, decay in enumerate([0, *decays]):
        wanted = [i for i, has in zip(indices, weighted, strict=True) if has == bool(channel)]
        if wanted and (system is None or decay or channel > 1):
            clocked = (k.weights(k.sojourn.density, nothing, wanted[0], decay) for k in kernels)
            jump = np.array([k.integral(w) for k, w in zip(kernels, clocked, strict=True)])
            slack = np.array([k.slack(own, decay) for k, own in zip(kernels, jump, strict=True)])
            system = _System(jump, slack, chances)
        solved = {}
        for index in wanted:
            assert system is not None
            sources = [without_return(k, x, index, decay, 1) for x, k in enumerate(kernels)]
            solved[index] = system.solve(np.array(sources))
            landed[index] = np.tensordot(chances, solved[index].view(np.float64), 1).view(complex)
        for n, (x, sojourn) in enumerate(starts if wanted else []):
            first = None if sojourn is fresh[x] else _Kernels(sojourn, letters, tilts, z)
            for index in wanted:
                value = without_return(first, x, index, decay, 0) if first else solved[index][x]
                yield n, index, channel, value
