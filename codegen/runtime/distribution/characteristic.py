"""E e^{iωy}, for y = I − level ⋅ t, from the renewal equation's Laplace transform in t:

    U = stay + jump ⋅ P U,   as in renewal/transform.py, with the tilt −iω.

Seen from one level, a path that spends its time at another turns at ω times their difference. The
inversion in t keeps only frequencies within its bandwidth, however high ω is. That blurs the
density near the other levels, which lie outside the cell, and leaves it whole inside.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..declarations import WEIGHTED, Array
from ..engine import sampling
from ..renewal.inversion import taper
from ..renewal.regimes import Regimes
from ..renewal.sojourn import Sojourn
from ..renewal.system import RenewalSystem
from .cells import Cell
from .combination import Combination
from .resolution import Resolution
from .stays import StayTransforms

# γ. The kernel's tails grow by e^γ, and a smaller γ would need a longer period.
_DAMPING = 5.0
# No array has more entries than this, which bounds the memory at some tens of megabytes.
_MOST_ENTRIES = 1 << 19
# A stay's table of modes takes a few megabytes, so no more than these are kept.
_KEPT_STAYS = 24
# A complex exponential takes as long as so many multiplications in a product of matrices.
_PER_EXPONENTIAL = 300


class FirstStay(NamedTuple):
    state: int
    sojourn: Sojourn
    # The columns that may start so, and the probability that each does.
    columns: Any
    shares: Array
    # Whether to leave out the path that never jumps.
    must_jump: bool


class Characteristic:
    """Each column of a result is one start, and one of the `times`."""

    def __init__(
        self,
        average: Combination,
        regimes: Regimes,
        starts: Sequence[FirstStay],
        times: Array,
        resolution: Resolution,
        switches: bool,
    ) -> None:
        self._average, self._regimes, self._starts = average, regimes, starts
        self._switches, self._bandwidth = switches, resolution.bandwidth
        self._fresh = regimes.fresh(self._bandwidth)
        # Later periods are damped to a twentieth of the tolerance.
        period = (resolution.sharpness + 3) / _DAMPING
        count = int(self._bandwidth * period / (2 * np.pi))
        frequencies = 2 * np.pi / period * np.arange(-count, count + 1)
        z = _DAMPING + 1j * frequencies
        weights = taper(np.abs(frequencies), self._bandwidth, resolution.sharpness) / period
        self._inverse = weights[:, None] * np.exp(np.outer(z, times))
        self._z, self._stays = z, dict[Sojourn, StayTransforms]()
        self._atoms: dict[float, Array] = {}
        sojourns = [*self._fresh, *(start.sojourn for start in starts)]
        # Where a level moves, each age has its own value at each node.
        sizes = [np.size(self._average.level(s.levels) + s.nodes) for s in sojourns]
        self._block = max(1, _MOST_ENTRIES // max(*sizes, len(z) * regimes.count**2))
        # About the multiplications that one frequency takes, were there one start.
        self.work = len(z) * sum(len(s.nodes) for s in self._fresh) + _PER_EXPONENTIAL * max(sizes)

    def __call__(self, cell: Cell, frequencies: Array) -> Any:
        """Without the atoms at the cell's steady levels. Axes (frequency, column)."""
        blocks = np.split(frequencies, range(self._block, len(frequencies), self._block))
        if cell.moves and self._average.interval is None:
            return np.concatenate([self._solved(cell.level, b, cell.steady) for b in blocks])
        whole = np.concatenate([self._solved(cell.level, block) for block in blocks])
        return whole - sum(map(self.atom, cell.steady))

    def atom(self, level: float) -> Array:
        """The probability of never leaving the level, to which the function tends as ω grows."""
        if self._average.interval is not None:
            return np.zeros(self._inverse.shape[1])
        if level not in self._atoms:
            self._atoms[level] = self._solved(level, None)[0].real
        return self._atoms[level]

    def _solved(
        self, level: float, frequencies: Array | None, without: Sequence[float] = ()
    ) -> Any:
        """Over all paths, but for those that stay at one of the levels `without`."""
        fresh = {sojourn: self._stay(sojourn)(level, frequencies) for sojourn in self._fresh}
        stay, jump = (np.array(np.broadcast_arrays(*f)) for f in zip(*fresh.values(), strict=True))
        transition = self._transition(frequencies)

        def solved(kept: Any) -> Any:
            slack = 1 - kept * jump * transition.sum(axis=2).T[..., None]
            return RenewalSystem(kept * jump, slack, transition).solve(kept * stay)

        def is_at(sojourn: Sojourn, level: float) -> bool:
            return not np.any(self._average.drift(sojourn.levels, level))

        whole = solved(1)
        at_rest = {c: solved(np.reshape([is_at(s, c) for s in fresh], (-1, 1, 1))) for c in without}
        count = 1 if frequencies is None else len(frequencies)
        found = np.zeros((count, self._inverse.shape[1]), complex)
        for x, sojourn, columns, shares, must_jump in self._starts:
            first, leaves = fresh.get(sojourn) or self._stay(sojourn)(level, frequencies)
            resting = [paths for c, paths in at_rest.items() if is_at(sojourn, c)]
            landed = (transition[:, x].T[..., None] * (whole - sum(resting))).sum(axis=0)
            transform = leaves * landed if must_jump or resting else first + leaves * landed
            found[:, columns] += transform @ self._inverse[:, columns] * shares
        return found

    def _transition(self, frequencies: Array | None) -> Any:
        regimes, average = self._regimes, self._average
        if not self._switches or frequencies is None or average.interval is None:
            return regimes.matrix(regimes.jumps)
        accrual, years = average.accrual(frequencies), average.interval * regimes.horizon
        scales = {WEIGHTED: average.rho}
        factors = sampling.switch_factors(regimes.dynamics, regimes.p, accrual, years, scales)
        zero = accrual.indices[0]
        return regimes.matrix({pair: p * factors[pair][zero] for pair, p in regimes.jumps.items()})

    def _stay(self, sojourn: Sojourn) -> StayTransforms:
        if sojourn in self._stays:
            return self._stays[sojourn]
        stay = StayTransforms(sojourn, self._average, self._z, self._bandwidth)
        if len(self._stays) < _KEPT_STAYS:
            self._stays[sojourn] = stay
        return stay
