"""The one average that a payoff is a function of, and how fast it accrues."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..declarations import WEIGHTED, Array
from ..engine.accrual import Accrual
from .cells import SAME_LEVEL


@dataclass(frozen=True)
class Combination:
    """The average Σ weights[k] ⋅ k, with the `interval` between returns if it is sampled."""

    weights: Mapping[str, float]
    rho: float
    interval: float | None

    def scaled(self, levels: Mapping[str, Any]) -> dict[str, Any]:
        return {k: self.rho * f if k == WEIGHTED else f for k, f in levels.items()}

    def level(self, levels: Mapping[str, Any]) -> Any:
        scaled = self.scaled(levels)
        return sum(weight * scaled[k] for k, weight in self.weights.items())

    def accrual(self, frequencies: Array) -> Accrual:
        tilts = [-1j * weight * frequencies[:, None] for weight in self.weights.values()]
        return Accrual(list(self.weights), [(0,) * len(tilts)], tilts, self.interval)

    def drift(self, levels: Mapping[str, Any], seen_from: float) -> Any:
        """The level less `seen_from`, and exactly 0 if they differ by rounding alone."""
        drift = self.level(levels) - seen_from
        return drift * np.any(np.abs(drift) > SAME_LEVEL * abs(seen_from))

    def rate(self, levels: Mapping[str, Any], seen_from: float, frequencies: Array) -> Any:
        """log E e^{iωy} per unit of time at these `levels`, with the axes (…, frequency, node)."""
        turning = 1j * frequencies[:, None]
        if self.interval is None:
            return turning * self.drift(levels, seen_from)
        accrual = self.accrual(frequencies)
        return accrual.cumulants(self.scaled(levels))[accrual.indices[0]] - turning * seen_from
