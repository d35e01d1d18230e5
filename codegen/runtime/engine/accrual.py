"""How fast the realised sums grow in a regime: their cumulants per unit of time, under a tilt.

In continuous time a sum grows at the regime's level f, with no noise. With sampling, a pair of
returns over an interval Δ is normal, so their squares and product have the cumulant function

    K(θ) = −log(1 − 2ΔL) / (2Δ),   L = θ ⋅ f − 2Δ (θ_Y θ_Z − θ_X²/4) (f_Y f_Z − f_X²),

per unit of time, at θ = −tilt. As Δ → 0 this is θ ⋅ f again. X is either tilted, or
differentiated at most once. K is exact for an interval spent in one regime; sampling.py corrects
for those that hold a switch.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernel import Index, below, choose, minus, unit

# Derivatives by θ, under the `Index` that counts them. A missing one is 0.
Derivatives = dict[Index, Any]


@dataclass(frozen=True)
class Accrual:
    letters: Sequence[str]
    # The derivatives that are wanted, each after all below it.
    indices: Sequence[Index]
    tilts: Sequence[Any]
    # Δ, or None in continuous time.
    interval: Any = None
    # The square of the model's ρ, which the level of X leaves out.
    rho_squared: Any = 1.0

    def cumulants(self, levels: Mapping[str, Any]) -> Derivatives:
        """K and its derivatives."""
        zero = self.indices[0]
        units = {k: unit(n, len(self.letters)) for n, k in enumerate(self.letters)}
        tilt = dict(zip(self.letters, self.tilts, strict=True))
        slope: Derivatives = {units[k]: levels[k] for k in self.letters}
        # Leaving out the untilted saves much work where only their levels move with age.
        tilted = [k for k in self.letters if np.any(tilt[k])]
        slope[zero] = sum((-tilt[k] * levels[k] for k in tilted), np.zeros_like(self.tilts[0]))
        if self.interval is None:
            return slope
        twice = 2 * self.interval
        if "X" in tilted or ("Y" in units and "Z" in units):
            independent = twice * (levels["Y"] * levels["Z"] - self.rho_squared * levels["X"] ** 2)
        if "X" in tilted:
            slope[zero] = slope[zero] + independent * tilt["X"] ** 2 / 4
        if "Y" in units and "Z" in units:
            slope[zero] = slope[zero] - independent * tilt["Y"] * tilt["Z"]
            slope[units["Y"]] = levels["Y"] + independent * tilt["Z"]
            slope[units["Z"]] = levels["Z"] + independent * tilt["Y"]
            slope[tuple(int(k in "YZ") for k in self.letters)] = -independent
        # Leibniz's rule on (1 − 2ΔL) ∂K = ∂L gives each derivative from the lower ones.
        found = {zero: -np.log1p(-twice * slope[zero]) / twice}
        for index in self.indices[1:]:
            lower = sum(
                count * slope[rest] * found[part]
                for count, part, rest in _splits(index)
                if any(rest) and rest in slope
            )
            found[index] = (slope.get(index, 0.0) + twice * lower) / (1 - twice * slope[zero])
        return found


def moments(cumulants: Derivatives, indices: Sequence[Index]) -> Derivatives:
    """The derivatives of e^K, each divided by e^K itself."""
    found: Derivatives = {indices[0]: 1.0}
    for index in indices[1:]:
        terms = [
            count * cumulants[part] * found[rest] if any(rest) else cumulants[part]
            for count, part, rest in _splits(index)
            if part in cumulants
        ]
        found[index] = sum(terms[1:], terms[0])
    return found


def _splits(index: Index) -> Iterator[tuple[int, Index, Index]]:
    """The ways to part `index` in two, with one of its first letter always in the first part."""
    first = unit(next(k for k, count in enumerate(index) if count), len(index))
    others = minus(index, first)
    for rest in below(others):
        yield choose(others, rest), minus(index, rest), rest
