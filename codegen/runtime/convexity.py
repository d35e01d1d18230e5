"""A strike from moments, to any degree of the payoff's Taylor expansion."""

from fractions import Fraction
from math import prod
from typing import Any

from .declarations import Convexity, Formula, Swap
from .kernel import MAX_DEGREE, Index, up_to_degree


def whole_number(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise ValueError(f"{name} must be a whole number, 0 or more, not {value!r}")
    return int(value)


def is_whole(power: Fraction) -> bool:
    return power >= 0 and power.denominator == 1


def checked(swap: Swap, convexity: Any) -> Convexity:
    if isinstance(convexity, str):
        if convexity not in swap.formulas:
            others = "".join(f" or {c!r}" for c in swap.formulas if isinstance(c, str))
            raise ValueError(f"convexity for {swap.name} is a degree{others}, not {convexity!r}")
        return convexity
    if whole_number(convexity, "convexity") > MAX_DEGREE:
        raise ValueError(f"convexity {convexity} is past the limit of {MAX_DEGREE}")
    return int(convexity)


def formula(swap: Swap, convexity: Convexity) -> Formula:
    """The module's own formula if it has one, else the same expansion by the binomial series."""
    if isinstance(convexity, str) or convexity in swap.formulas:
        return swap.formulas[convexity]
    powers = list(swap.powers.values())
    central = up_to_degree([int(p) if is_whole(p) else convexity for p in powers], convexity)

    def coefficient(index: Index, means: tuple[Any, ...]) -> Any:
        return prod(
            float(prod((p - k) / (k + 1) for k in range(count))) * mean ** float(p - count)
            for p, count, mean in zip(powers, index, means, strict=True)
        )

    def strike(*moments: Any) -> Any:
        means, rest = moments[: len(powers)], moments[len(powers) :]
        corrections = (coefficient(i, means) * m for i, m in zip(central, rest, strict=True))
        return sum(corrections, swap.formulas[0].strike(*means))

    return Formula(strike, central)
