"""Helpers that keep emitted formulas accurate and quiet."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


def piecewise(arguments: list[Any], *branches: tuple[Callable[..., Any], ...]) -> Any:
    """Each (condition, formula) is evaluated only on the rows that reach it."""
    columns = np.broadcast_arrays(*arguments, subok=True)
    result = np.full_like(columns[0], np.nan, dtype=float)
    left = np.ones(result.shape, dtype=bool)
    for condition, formula in branches:
        taken = left.copy()
        taken[left] = condition(*(column[left] for column in columns))
        values = formula(*(column[taken] for column in columns))
        if np.iscomplexobj(values):
            result = result.astype(complex)
        result[taken] = values
        left &= ~taken
    return result
