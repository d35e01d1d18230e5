"""A table of closing prices as an array whose last axis is time."""

import re
import warnings
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from .arguments.labels import Axis, axes_of
from .declarations import Array
from .elementary import as_float64

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a date looks like when a file was read without parsing it: 2026-01-05, 1/5/26, Jan 5, 2026.
_DATE = re.compile(
    rf"\d{{1,4}}[-/.](\d{{1,2}}|{_MONTH})[-/.]\d{{1,4}}\b|\d{{4}}-\d\d$"
    rf"|\d{{1,2}} {_MONTH}|{_MONTH}\.? \d",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d)?([ T][\d:.]+)?")
# Prices of different assets lie much further apart than one asset's successive prices. If steps
# down the rows are this many times smaller than along them, time probably runs down the rows.
_SUSPICIOUS_RATIO = 2.0


@dataclass(frozen=True)
class Closes:
    values: Array
    # The name and labels of each axis of `values`; empty for a plain array.
    axes: list[Axis]


def read_closes(name: str, prices: Any, axis: int | str | None) -> Closes:
    """Time is the given `axis`, or else the one labelled with dates, or else the last."""
    values, axes = np.atleast_1d(_numbers(name, prices)), axes_of(prices)
    if (wrong := (values <= 0) | np.isinf(values)).any():
        index = tuple(map(int, np.argwhere(wrong)[0]))
        raise ValueError(f"{name}{list(index)} is {values[index]:g}, but prices must be positive")
    dated = [n for n, (_, labels) in enumerate(axes) if are_dates(labels)]
    if axis is not None:
        time = _position(axis, axes, values.ndim)
    elif len(dated) > 1:
        raise ValueError(f"{name} has dates along several axes; say which is time with axis=")
    elif dated:
        time = dated[0]
    else:
        time = values.ndim - 1
        _warn_if_transposed(name, values, axes)
    values = np.moveaxis(values, time, -1)
    if not axes:
        return Closes(values, axes)
    dimension, labels = axes.pop(time)
    if time in dated and (order := _chronological(name, labels)) is not None:
        values, labels = values[..., order], labels[order]
    return Closes(values, [*axes, (dimension, labels)])


def _numbers(name: str, prices: Any) -> Array:
    try:
        return as_float64(name, prices)
    except ValueError:
        for column in getattr(prices, "columns", ()):
            if are_dates(prices[column]):
                raise ValueError(
                    f"the column {column!r} of {name} holds dates; make it the index, or drop it"
                ) from None
        raise


def are_dates(labels: Any) -> bool:
    first = next(iter(() if labels is None else labels), None)
    parts = first if isinstance(first, tuple) else (first,)  # a tuple is from a MultiIndex
    return any(
        isinstance(part, date | np.datetime64)
        or hasattr(part, "to_timestamp")  # a pandas Period
        or (isinstance(part, str) and _DATE.match(part.strip()))
        for part in parts
    )


def _chronological(name: str, dates: Any) -> Any:
    """The order that sorts the dates; None for text that could be read day first or month first."""
    if getattr(dates, "nlevels", 1) > 1:
        levels = (dates.get_level_values(n) for n in range(dates.nlevels))
        dates = next(filter(are_dates, levels))
        if not dates.is_unique:
            raise ValueError(f"{name} stacks several series in one index; unstack it into columns")
    if dates.hasnans:
        raise ValueError(f"a date of {name} is missing; drop that row")
    if isinstance(dates[0], str) and not all(map(_ISO_DATE.fullmatch, dates)):
        return None
    return np.argsort(np.asarray(dates), kind="stable")


def _position(axis: int | str, axes: list[Axis], count: int) -> int:
    names = [dimension for dimension, _ in axes]
    if axes and not any(names):
        names = ["index", "columns"][:count]
    if isinstance(axis, str) and axis in names:
        return names.index(axis)
    if isinstance(axis, int | np.integer) and -count <= axis < count:
        return int(axis) % count
    by_name = f", or one of {names}" if names else ""
    raise ValueError(f"axis must be from {-count} to {count - 1}{by_name}; not {axis!r}")


def _warn_if_transposed(name: str, values: Array, axes: list[Axis]) -> None:
    if values.ndim != 2 or min(values.shape) < 2:
        return
    down, along = (_typical_step(np.log(values), axis) for axis in (0, 1))
    longer = values.shape[0] > values.shape[1]
    # Two rows that stay close may just be two correlated assets.
    smoother = 0 < _SUSPICIOUS_RATIO * down < along and len(values) > 2
    columns = axes[1][1] if axes else None
    tickers = longer and columns is not None and all(isinstance(c, str) for c in columns)
    if smoother or tickers:
        warnings.warn(
            f"{name} has no dates, so time is taken to run along each row, but it seems to run "
            "down the columns; pass axis=0 if it does, or axis=1 if not",
            stacklevel=4,
        )


def _typical_step(logs: Array, axis: int) -> float:
    steps = np.diff(logs, axis=axis)
    steps = steps[~np.isnan(steps)]
    return float(np.sqrt(steps @ steps / max(len(steps), 1)))
