"""One asset's closes as they were given, and how arrays, lists and tables give them.

A table is an object of pandas or xarray. Neither library is imported.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError
from ...runtime import Array
from ...runtime.closes import are_dates
from ...runtime.elementary import as_float64
from .cells import (
    NEGATIVE_RETURNS,
    RETURNS_GIVEN,
    date_parts,
    in_order,
    is_compact_date,
    is_number,
    read_dates,
)
from .columns import DATE_HEADING, Heading, choose, name_of
from .period import Period


@dataclass(frozen=True)
class Quotes:
    name: str
    # NaN where there is none.
    prices: Array
    # As datetime64[D]; None if there are no dates.
    days: Any
    # Where each price stands, for messages: ("line", the number of each line).
    places: tuple[str, Any]
    warnings: list[str] = field(default_factory=list)

    def place(self, n: Any) -> str:
        return f"{self.places[0]} {self.places[1][n]}"

    def within(self, period: Period) -> "Quotes":
        inside, (noun, labels) = period.holds(self.days), self.places
        days, places = None if self.days is None else self.days[inside], np.asarray(labels)[inside]
        return Quotes(self.name, self.prices[inside], days, (noun, places))

    def require_positive(self) -> None:
        if (wrong := (self.prices <= 0) | np.isinf(self.prices)).any():
            n, are_returns = wrong.argmax(), (self.prices < 0).mean() > NEGATIVE_RETURNS
            raise SemiswapError(
                f"{self.place(n)}: a price of {self.name} is {self.prices[n]:g}, but must be "
                f"positive; {RETURNS_GIVEN if are_returns else 'correct it, or leave it blank'}"
            )

    def dated(self) -> tuple[Any, Array]:
        """The days, or else the positions, that have a price, from the oldest; and those prices."""
        given = np.flatnonzero(~np.isnan(self.prices))
        if self.days is None:
            return given, self.prices[given]
        if not in_order(days := self.days[given]):
            steps = np.sign(np.diff(days).astype(int))
            n = given[(steps * np.median(steps) < 0).argmax() + 1]
            self.warnings.append(f"the dates are out of order at {self.place(n)}, and were sorted")
        given = given[np.argsort(days, kind="stable")]
        again = np.diff(self.days[given]).astype(int) == 0
        if (differs := again & (np.diff(self.prices[given]) != 0)).any():
            first, second = given[differs.argmax() :][:2]
            raise SemiswapError(
                f"{self.place(second)}: the date {self.days[first]} is repeated from "
                f"{self.place(first)}; keep one close for each day"
            )
        given = np.delete(given, np.flatnonzero(again) + 1)
        return self.days[given], self.prices[given]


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
        return is_compact or bool(
            DATE_HEADING.fullmatch(str(labels.name)) and date_parts(str(first))
        )
    if isinstance(first, str):
        return date_parts(first) is not None and (not is_number(first) or is_compact_date(first))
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
