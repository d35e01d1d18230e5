"""The kinds of moment, each made out of the raw ones in any ring."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ..kernel.joint import Index, below, central_moments, choose, minus, total, unit

Raw = Callable[[Index], Any]
Kind = Callable[[Raw], Raw]


def means_and_central(raw: Raw) -> Raw:
    central = central_moments(raw)
    return lambda index: raw(index) if sum(index) == 1 else central(index)


def first_of(index: Index) -> Index:
    """One of the factors that `index` counts."""
    return unit(next(k for k, count in enumerate(index) if count), len(index))


def cumulants(raw: Raw) -> Raw:
    @cache
    def joint(index: Index) -> Any:
        # Sum over the blocks of a partition that hold one chosen average.
        others = minus(index, first_of(index))
        blocks = (part for part in below(others) if any(part))
        lower = (-choose(others, rest) * (joint(minus(index, rest)) * raw(rest)) for rest in blocks)
        return total([raw(index), *lower])

    return joint
