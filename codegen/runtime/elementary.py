"""Helpers that keep emitted formulas accurate and quiet."""

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["as_float64", "broadcast_result", "exp_tail", "piecewise"]


def as_float64(name: str, value: Any) -> NDArray[np.float64]:
    """Integers overflow and cannot take negative powers, so everything becomes float64."""
    try:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be real numbers, not {value!r:.60}") from None


def broadcast_result(value: Any, *arguments: Any) -> NDArray[np.float64]:
    """`value` in a new array of the arguments' shape, NaN wherever one of them is."""
    result = np.empty(np.broadcast_shapes(*map(np.shape, arguments)))
    result[...] = value
    for argument in arguments:
        np.copyto(result, np.nan, where=np.isnan(argument))
    return result[()]


def piecewise(arguments: list[Any], *branches: tuple[Callable[..., Any], ...]) -> Any:
    """Each (condition, formula) is evaluated only on the rows that reach it."""
    columns = np.broadcast_arrays(*arguments)
    result = np.full(columns[0].shape, np.nan)
    left = np.ones(result.shape, dtype=bool)
    for condition, formula in branches:
        taken = left.copy()
        taken[left] = condition(*(column[left] for column in columns))
        result[taken] = formula(*(column[taken] for column in columns))
        left &= ~taken
    return result


def exp_tail(order: int, u: Any) -> Any:
    """Σₖ uᵏ / (k + order)! for |u| ≤ 2: exp(u) less its first terms, over u^order."""
    total = 1.0
    for k in range(24, 0, -1):
        total = 1.0 + total * u / (k + order)
    return total / factorial(order)
