"""The closes in an array, a list, or an object of pandas or xarray. Neither library is imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError
from ...runtime.closes import are_dates
from ...runtime.elementary import as_float64
from .columns import DATE_HEADING, Heading, choose, name_of
from .dates import is_compact_date, read_dates, spelled
from .numbers import is_number
from .quotes import Quotes


def read_table(table: Any, wanted: Sequence[str | int], order: str | None) -> list[Quotes]:
    if hasattr(table, "to_pandas"):
        table = table.to_pandas()
    if not hasattr(table, "iloc"):
        return _read_array(as_float64("closes", table), wanted)
    if table.ndim == 1:
        table = table.to_frame("closes" if table.name is None else table.name)
    if _are_dates(table.columns) and not _are_dates(table.index):
        table = table.T
    if not _are_dates(table.index):
        dates = [label for label, cells in table.items() if _are_dates(cells)]
        table = table.set_index(dates[0]) if dates else table
    headings: dict[int, Heading] = {
        n: tuple(map(str, label if isinstance(label, tuple) else [label]))
        for n, label in enumerate(table.columns, 1)
    }
    days = _days(table.index, order) if _are_dates(table.index) else None
    return [
        Quotes(
            name_of(headings[n]), _numbers(table.iloc[:, n - 1]), days, ("row", range(len(table)))
        )
        for n in choose(headings, wanted)
    ]


def _read_array(values: Any, wanted: Sequence[str | int]) -> list[Quotes]:
    if values.ndim not in (1, 2):
        raise SemiswapError(
            f"closes must hold one or two series, not an array of shape {values.shape}"
        )
    rows = np.atleast_2d(values)
    rows = rows.T if len(rows) > rows.shape[1] > 0 else rows  # time is the longer axis
    headings: dict[int, Heading] = {n: (f"asset {n}",) for n in range(1, len(rows) + 1)}
    places = ("row", range(rows.shape[1]))
    return [Quotes(f"asset {n}", rows[n - 1], None, places) for n in choose(headings, wanted)]


def _numbers(cells: Any) -> Any:
    try:
        return cells.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise SemiswapError(
            f"the column {cells.name!r} holds text; make it numbers, or give the file's path"
        ) from None


def _are_dates(labels: Any) -> bool:
    """Of an index or a column. Numbers are dates only as 20260105, or under a heading of dates."""
    if not len(labels):
        return False
    first = next(iter(labels))
    if labels.dtype.kind in "iuf":
        is_compact = labels.dtype.kind != "f" and all(map(is_compact_date, labels))
        return is_compact or bool(DATE_HEADING.fullmatch(str(labels.name)) and spelled(str(first)))
    if isinstance(first, str):
        return spelled(first) is not None and (not is_number(first) or is_compact_date(first))
    return are_dates(labels)


def _days(index: Any, order: str | None) -> Any:
    if index.nlevels > 1:
        raise SemiswapError("the index has several levels; unstack it, so that only dates are left")
    if index.hasnans:
        raise SemiswapError(f"row {index.isna().argmax()} has no date; drop it")
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index.dtype.kind == "M":
        return index.tz_localize(None).to_numpy().astype("datetime64[D]")
    return read_dates(index.to_series(index=range(len(index))).map(str), order, "row")
