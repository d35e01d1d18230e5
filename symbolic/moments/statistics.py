"""Joint moments, central moments and cumulants of any time averages."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..algebra import budget
from ..kernel.errors import SemiswapError, whole_number
from ..kernel.joint import MAX_DEGREE
from ..models.model import Model
from ..models.process import Process
from .averages import Average
from .kinds import Kind, cumulants, means_and_central
from .setting import Setting


def _joint(kind: Kind, averages: Sequence[Average], setting: Setting) -> sp.Expr:
    if not averages or not all(isinstance(average, Average) for average in averages):
        raise SemiswapError("give one or more time averages, such as Average(sigma**2)")
    whole_number(len(averages), "the number of averages", MAX_DEGREE)
    distinct = list(sp.ordered(set(averages)))
    index = tuple(map(list(averages).count, distinct))
    found = setting.worked_out(distinct, [index], kind)
    found.warn(stacklevel=3)
    return found.values[0]


def moment(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: Any = None,
    age: Any = 0,
    expansion: str = "short",
    samples: Any = None,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The mean of the product of `averages`. The keywords are as in `derive`.

    >>> from semiswap.symbolic import sigma
    >>> moment(Average(sigma**2), order=1)
    sigma**2 + T*Q(sigma**2)/2
    """
    setting = Setting.of(model, order, state, age, max_terms, expansion, samples)
    return _joint(lambda raw: raw, averages, setting)


def central_moment(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: Any = None,
    age: Any = 0,
    expansion: str = "short",
    samples: Any = None,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The mean of the product of `averages`, each less its own mean."""
    setting = Setting.of(model, order, state, age, max_terms, expansion, samples)
    value = _joint(means_and_central, averages, setting)
    return value if len(averages) > 1 else sp.S.Zero


def cumulant(
    *averages: Average,
    model: Model | Process | None = None,
    order: int | None = None,
    state: Any = None,
    age: Any = 0,
    expansion: str = "short",
    samples: Any = None,
    max_terms: int | None = budget.MAX_TERMS,
) -> sp.Expr:
    """The joint cumulant of `averages`."""
    setting = Setting.of(model, order, state, age, max_terms, expansion, samples)
    return _joint(cumulants, averages, setting)
