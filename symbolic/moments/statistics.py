"""Joint moments, central moments and cumulants of any time averages."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp

from ..kernel.errors import SemiswapError, whole_number
from ..kernel.joint import MAX_DEGREE, Index, below, choose, minus, total, unit
from ..models.model import Model
from ..models.process import Process
from . import budget
from .averages import Average
from .setting import Kind, Raw, Setting, means_and_central


def _cumulants(raw: Raw) -> Raw:
    @cache
    def joint(index: Index) -> Any:
        # Sum over the blocks of a partition that hold one chosen average.
        chosen = unit(next(k for k, count in enumerate(index) if count), len(index))
        others = minus(index, chosen)
        blocks = (part for part in below(others) if any(part))
        lower = (-choose(others, rest) * (joint(minus(index, rest)) * raw(rest)) for rest in blocks)
        return total([raw(index), *lower])

    return joint


def _joint(kind: Kind, averages: Sequence[Average], setting: Setting) -> sp.Expr:
    if not averages or not all(isinstance(average, Average) for average in averages):
        raise SemiswapError("give one or more time averages, such as Average(sigma**2)")
    whole_number(len(averages), "the number of averages", MAX_DEGREE)
    distinct = list(sp.ordered(set(averages)))
    return setting.moments(distinct, [tuple(map(list(averages).count, distinct))], kind)[0]


def moment(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: str | int | None = None,
    age: Any = 0,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The mean of the product of `averages`. The keywords are those of `derive`.

    >>> from semiswap.symbolic import sigma
    >>> moment(Average(sigma**2), order=1)
    sigma**2 + T*Q(sigma**2)/2
    """
    return _joint(lambda raw: raw, averages, Setting.of(model, order, state, age, max_terms))


def central_moment(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: str | int | None = None,
    age: Any = 0,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The mean of the product of `averages`, each less its own mean."""
    value = _joint(means_and_central, averages, Setting.of(model, order, state, age, max_terms))
    return value if len(averages) > 1 else sp.S.Zero


def cumulant(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: str | int | None = None,
    age: Any = 0,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The joint cumulant of `averages`."""
    return _joint(_cumulants, averages, Setting.of(model, order, state, age, max_terms))
