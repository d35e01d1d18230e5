"""A strike from moments, to any degree of the payoff's Taylor expansion.

For the payoff ∏ Aₖ^pₖ, with means μₖ and central moments Mᵢ of the averages Aₖ,

    strike = ∏ μₖ^pₖ + Σᵢ Mᵢ ∏ C(pₖ, iₖ) μₖ^(pₖ − iₖ),

where C is the binomial coefficient and the index i runs up to the degree `convexity`.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import Any

from .declarations import EXACT, Convexity, Formula, Swap
from .kernel import MAX_DEGREE, Index, up_to_degree, whole_number


def is_whole(power: Fraction) -> bool:
    return power >= 0 and power.denominator == 1


def read(swap: Swap, convexity: Any, order: int | None) -> Convexity | None:
    """The expansion of the payoff that a call runs; None for the exact pricer's own mean."""
    if convexity is None or (isinstance(convexity, str) and convexity == EXACT):
        if order is None:
            return None
        if swap.degree is not None:  # a polynomial is its own expansion
            return max(swap.degree, 2)
        return 2 if convexity is None else EXACT
    if isinstance(convexity, str):
        if convexity not in swap.formulas:
            others = "".join(f" or {c!r}" for c in [*swap.formulas, EXACT] if isinstance(c, str))
            raise ValueError(f"convexity for {swap.name} is a degree{others}, not {convexity!r}")
        return convexity
    return whole_number(convexity, "convexity", MAX_DEGREE)


def binomial(powers: Sequence[Fraction], index: Index) -> float:
    """The Taylor coefficient `index` of a product of `powers`, where every average is 1."""
    pairs = zip(powers, index, strict=True)
    return float(prod((p - k) / (k + 1) for p, count in pairs for k in range(count)))


def coefficient(powers: Sequence[Fraction], index: Index, means: Sequence[Any]) -> Any:
    """The same where the averages are `means`."""
    factors = zip(means, powers, index, strict=True)
    return binomial(powers, index) * prod(mean ** float(p - count) for mean, p, count in factors)


def formula(swap: Swap, convexity: Convexity) -> Formula:
    """The module's own formula if it has one, else the same expansion by the binomial series."""
    if isinstance(convexity, str) or convexity in swap.formulas:
        return swap.formulas[convexity]
    powers = list(swap.powers.values())
    central = up_to_degree([int(p) if is_whole(p) else convexity for p in powers], convexity)

    def strike(*moments: Any) -> Any:
        means, rest = moments[: len(powers)], moments[len(powers) :]
        corrections = (
            coefficient(powers, i, means) * m for i, m in zip(central, rest, strict=True)
        )
        return sum(corrections, swap.formulas[0].strike(*means))

    return Formula(strike, central)
