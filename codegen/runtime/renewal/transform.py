"""Laplace transforms in T of the tilted moments E[∏ Iₖ^index[k] e^{−tilt⋅I}], with Iₖ = ∫₀ᵀ fₖ dt.

Either the first stay outlasts T, or it ends and the process begins afresh. By the binomial theorem
that gives one small linear system for each index, tilt and z:

    U[index] = stay[index] + Σ (index choose part) jump[part] ⋅ P U[index − part]

`stay` and `jump` are the transforms of the survival and of the density, each times the tilted
moment of what the stay has accrued. P is the transition matrix; with sampling it has parts of its
own (sampling.py). A time weight e^{−decay t} on the integrand of X shifts z by `decay` in every
stay before the one where X is met. Arrays have the axes (state, tilt, z).
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..declarations import WEIGHTED
from ..engine.accrual import Accrual, Derivatives, moments
from ..kernel import Index, below, choose, minus
from ..numerics.dual import linear, plain, stack, where
from .fourier import FourierModes
from .regimes import Regimes
from .sojourn import Sojourn
from .system import RenewalSystem, after_a_jump, row_sums

# Below this size of a jump's transform, 1 − jump keeps all its digits.
_SMALL_JUMP = 0.5


class StayTransforms:
    """One sojourn's integrals against e^{−zu}. `scales` multiply its levels."""

    def __init__(
        self, sojourn: Sojourn, accrual: Accrual, scales: Mapping[str, Any], z: Any
    ) -> None:
        self._sojourn, self._accrual, self._z = sojourn, accrual, z
        self._zero = accrual.indices[0]
        levels = {k: scales[k] * f if k in scales else f for k, f in sojourn.levels.items()}
        self._rates = accrual.cumulants(levels)
        self._tilted = np.exp(sojourn.accrued(self._rates[self._zero]))
        self.modes = FourierModes(sojourn.nodes, z)
        self._decay: complex | None = None
        self.weigh(0)

    def weigh(self, decay: complex) -> None:
        """Take the time weight e^{−decay t} from now on."""
        if decay == self._decay:
            return
        self._decay, self._integrals = decay, dict[tuple[str, Index, bool], Any]()
        accrued = {
            part: self._sojourn.accrued(self._rates[part], decay if self._has_x(part) else 0)
            for part in self._accrual.indices[1:]
            if part in self._rates
        }
        self._moments = moments(accrued, self._accrual.indices)

    def stay(self, index: Index) -> Any:
        return self._integral("survival", index, False)

    def jump(self, part: Index, index: Index) -> Any:
        return self._integral("density", part, self._has_x(minus(index, part)))

    def slack(self, index: Index) -> Any:
        """1 − jump(0, index). For short stays that would cancel, so it is taken by parts."""
        sojourn, later = self._sojourn, self._has_x(index)
        jump, stay = self.jump(self._zero, index), self._integral("survival", self._zero, later)
        z, rate = self._z + (self._decay if later else 0), self._rates[self._zero]
        steady = rate.shape[-1] == 1
        removed = -rate * stay if steady else self._transformed("survival", -rate, later)
        outliving = (
            sojourn.outliving
            * self._tilted.reshape(-1, len(sojourn.nodes))[:, -1:]
            * np.exp(-z * sojourn.nodes[-1])
        )
        return where(np.abs(plain(jump)) < _SMALL_JUMP, 1 - jump, z * stay + removed + outliving)

    def _has_x(self, index: Index) -> bool:
        return any(n and k == WEIGHTED for n, k in zip(index, self._accrual.letters, strict=True))

    def _integral(self, law: str, part: Index, x_later: bool) -> Any:
        key = (law, part, x_later and bool(self._decay))
        if key not in self._integrals:
            self._integrals[key] = self._transformed(law, self._moments[part], x_later)
        return self._integrals[key]

    def _transformed(self, law: str, factor: Any, x_later: bool) -> Any:
        weights = self._sojourn.weighed(law, factor * self._tilted)
        if x_later and self._decay:  # the weight's clock runs on through this stay
            weights = weights * np.exp(-self._decay * self._sojourn.nodes)
        return linear(self.modes.over_nodes, weights)


class RenewalEquation:
    """For one block of tilts and z. `switches` are the factors of sampling.py, if any."""

    def __init__(
        self,
        regimes: Regimes,
        bandwidth: float,
        accrual: Accrual,
        z: Any,
        scales: Mapping[str, Any],
        switches: Mapping[tuple[int, int], Derivatives],
    ) -> None:
        self._fresh, self._zero = regimes.fresh(bandwidth), accrual.indices[0]
        self._accrual, self._scales, self._z = accrual, scales, z
        self.stays = [self.transforms_of(sojourn) for sojourn in self._fresh]
        self.transition = {self._zero: regimes.matrix(regimes.jumps)}
        self._leak = 0.0
        if switches:
            whole = self.transition[self._zero]
            for index in accrual.indices:
                weighed = {pair: p * switches[pair][index] for pair, p in regimes.jumps.items()}
                self.transition[index] = regimes.matrix(weighed)
            self._leak = row_sums(whole - self.transition[self._zero])
        # U from age 0, and P U.
        self._solved: Derivatives = {}
        self._landed: Derivatives = {}

    def transforms_of(self, sojourn: Sojourn) -> StayTransforms:
        return StayTransforms(sojourn, self._accrual, self._scales, self._z)

    def system(self, index: Index) -> RenewalSystem:
        jump = stack([stay.jump(self._zero, index) for stay in self.stays])
        slack = stack([stay.slack(index) for stay in self.stays]) + jump * self._leak
        return RenewalSystem(jump, slack, self.transition[self._zero])

    def solutions(
        self, starts: Sequence[tuple[int, Sojourn]], decays: Any
    ) -> Iterator[tuple[int, Index, int, Any]]:
        """Yield (start, index, channel, U), for each start's regime and first stay.

        Channel 0 is for an index without X, and channel j + 1 has the time weight `decays[j]`.
        """
        letters, indices = self._accrual.letters, self._accrual.indices
        with_x = [i for i in indices if WEIGHTED in letters and i[letters.index(WEIGHTED)]]
        without = [index for index in indices if index not in with_x]
        # A steady weight leaves z as it is, so its channel shares all that the first works out.
        rounds = [(0.0, [(0, index) for index in without])]
        for channel, decay in enumerate(decays if with_x else [], start=1):
            if decay != rounds[-1][0]:
                rounds.append((decay, []))
            rounds[-1][1].extend((channel, index) for index in with_x)
        for decay, wanted in rounds:
            for stay in self.stays:
                stay.weigh(decay)
            system = self.system(wanted[0][1])
            for _, index in wanted:
                self._solve(system, index)
            for n, (x, sojourn) in enumerate(starts):
                if sojourn is self._fresh[x]:
                    yield from ((n, i, channel, self._solved[i][x]) for channel, i in wanted)
                    continue
                first = self.transforms_of(sojourn)
                first.weigh(decay)
                for channel, index in wanted:
                    yield n, index, channel, self._first_stay(first, x, index, self._landed[index])

    def _solve(self, system: RenewalSystem, index: Index) -> None:
        # Of P U[index], all but the term in U[index] itself is known.
        known = sum(
            choose(index, part) * after_a_jump(matrix, self._solved[minus(index, part)])
            for part, matrix in self.transition.items()
            if any(part) and choose(index, part)
        )
        landed = known if len(self.transition) > 1 and any(index) else None
        b = stack([self._first_stay(stay, x, index, landed) for x, stay in enumerate(self.stays)])
        self._solved[index] = system.solve(b)
        self._landed[index] = known + after_a_jump(self.transition[self._zero], self._solved[index])

    def _first_stay(self, stay: StayTransforms, x: int, index: Index, landed: Any) -> Any:
        """The equation's right side, with `landed` for P U[index]; None leaves that term out."""
        value = stay.stay(index)
        for part in below(index):
            after = self._landed[minus(index, part)] if any(part) else landed
            if after is not None:
                value = value + choose(index, part) * stay.jump(part, index) * after[x]
        return value
