"""The dates, headings and closes in a file of prices."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError
from .cells import date_parts, is_missing, is_number, read_dates, read_numbers
from .columns import DATE_HEADING, Heading, choose, name_of
from .period import Period
from .quotes import Quotes
from .sheet import SAMPLE, read_sheets

# A field, a ticker and the name of the index, as pandas writes them.
_MOST_HEADING_ROWS = 3
# Dates and row numbers step one way at least this often. Over this many steps, prices never do.
_ONE_WAY, _FEWEST_STEPS = 0.95, 25
# If this share of the dates are repeats, the file may stack several assets. Fewer are slips.
_STACKED = 0.05


def read_price_file(
    path: Path, wanted: Sequence[str | int], order: str | None, period: Period
) -> list[Quotes]:
    """Of a workbook, the first sheet that can be read."""
    sheets, failures = read_sheets(path), []
    for name, sheet in sheets.items():
        try:
            found = _on_sheet(sheet, wanted, order, period)
        except SemiswapError as error:
            failures.append(f"sheet {name!r}: {error}" if len(sheets) > 1 else str(error))
            continue
        if len(sheets) > 1:
            used = f"of the workbook's {len(sheets)} sheets, {name!r} is used"
            found[0].warnings.append("; ".join([used, *failures]))
        return found
    raise SemiswapError("; ".join(failures))


def _on_sheet(
    sheet: Any, wanted: Sequence[str | int], order: str | None, period: Period
) -> list[Quotes]:
    dated = _date_columns(sheet)
    top = _first_line(sheet, dated)
    above, body = sheet.loc[: top - 1], sheet.loc[top:]
    headings = _headings(above, body)
    numeric = [c for c in body if c not in dated and _mostly(is_number, body[c])]
    priced = [c for c in numeric if not _runs_one_way(body[c])]
    if not dated:
        _require_no_dates(body, headings, priced)
    if not priced:
        raise SemiswapError("no column holds prices")
    priced = [c for c in priced if body[c].nunique() > 1] or priced
    stacked = _by_ticker(body, dated, numeric)
    found = [(ticker, rows, c) for ticker, rows in stacked.items() for c in priced]
    keys = range(1, len(found) + 1) if len(stacked) > 1 else [c + 1 for c in priced]
    columns = dict(zip(keys, found, strict=True))
    names = {key: (*ticker, *headings[c]) for key, (ticker, _, c) in columns.items()}
    quotes = []
    for key in choose(names, wanted):
        _, rows, c = columns[key]
        # Assets that stand side by side may each have their own dates, on their left.
        beside = max((d for d in dated if d < c), default=min(dated, default=None))
        quotes.append(_quotes(name_of(names[key]), rows, c, beside, order, period))
    return quotes


def _quotes(
    name: str, rows: Any, column: int, dates: int | None, order: str | None, period: Period
) -> Quotes:
    cells = rows[column]
    given = ~cells.map(is_missing)
    if dates is not None:
        # Rows such as "Average" may follow the last date, and a heading may be repeated.
        has_date = rows[dates].map(date_parts).notna()
        is_footer = ~(has_date & given)[::-1].cummax()[::-1] & ~rows[dates].str.match(r"\d")
        given &= has_date | (cells.map(is_number) & ~is_footer)
        cells, given = cells[given | has_date], given[given | has_date]
    if not given.any():
        raise SemiswapError(f"the column {name!r} holds no prices")
    days = None
    if dates is not None:
        days = np.full(len(cells), np.datetime64("NaT", "D"))
        days[given] = read_dates(rows[dates].loc[cells.index[given]], order)
    # Before the numbers are read, so that a slip outside the period does no harm.
    inside = period.holds(days)
    cells, given = cells[inside], given[inside]
    prices = np.full(len(cells), np.nan)
    prices[given] = read_numbers(cells[given])
    return Quotes(name, prices, None if days is None else days[inside], ("line", cells.index))


def _sample(cells: Any) -> list[str]:
    return list(islice((text for text in cells if text and not is_missing(text)), SAMPLE))


def _mostly(test: Callable[[str], Any], cells: Any) -> bool:
    sample = _sample(cells)
    return sum(bool(test(text)) for text in sample) > len(sample) / 2


def _steps(cells: Any) -> Any:
    plain = (text for text in _sample(cells) if re.fullmatch(r"\d+([.,]\d+)?", text))
    return np.diff([float(text.replace(",", ".")) for text in plain])


def _runs_one_way(cells: Any) -> bool:
    signs = np.sign(_steps(cells))
    return bool(np.abs(signs.sum()) > _ONE_WAY * max(np.abs(signs).sum(), _FEWEST_STEPS))


def _counts_rows(cells: Any) -> bool:
    return _runs_one_way(cells) and np.abs(_steps(cells)).max() == 1


def _date_columns(sheet: Any) -> list[int]:
    """Of neighbours, such as the times of the open and the close, only the first."""
    found = [c for c in sheet if _mostly(date_parts, sheet[c])]
    # A plain number is a date only for want of others: 43831 may be a price, or count the rows.
    found = [c for c in found if not _mostly(is_number, sheet[c])] or [
        c
        for c in found
        if any(map(DATE_HEADING.fullmatch, sheet[c].iloc[:SAMPLE]))
        or (_runs_one_way(sheet[c]) and not _counts_rows(sheet[c]))
    ]
    return [c for c in found if c - 1 not in found]


def _first_line(sheet: Any, dated: list[int]) -> int:
    """The first with a number, and with a date if there are dates, or what is meant as one."""
    for line, *cells in sheet.itertuples():
        numbers = [is_number(text) for c, text in enumerate(cells) if c not in dated and text]
        if not dated and numbers and all(numbers):
            return int(line)
        if any(numbers) and any(date_parts(cells[c]) or cells[c][:1].isdigit() for c in dated):
            return int(line)
    raise SemiswapError("no row holds a date and a price; write dates as 2026-01-31")


def _headings(above: Any, body: Any) -> dict[int, Heading]:
    """From the last rows above the body, back to a blank line or a title."""
    rows: list[list[str]] = []
    for cells in above.to_numpy().tolist()[::-1]:
        is_title = sum(map(bool, cells)) <= 1 or cells[0].startswith("#")
        if rows and (is_title or len(rows) == _MOST_HEADING_ROWS):
            break
        if rows or (re.search(r"\w", "".join(cells)) and not _is_blank_row(cells)):
            rows.insert(0, cells)
    found = {c: tuple(cells[c] for cells in rows if cells[c]) for c in body}
    if named := [c for c in body if found[c]]:
        beyond = body.loc[:, named[-1] + 1 :].map(is_number).any(axis=1)
        if beyond.any() and (len(named) > 1 or named[-1] > 0):
            raise SemiswapError(
                f"line {beyond.idxmax()} has more numbers than there are headings; "
                "if a number holds the separator, put it in quotes"
            )
    return {c: heading or (f"column {c + 1}",) for c, heading in found.items()}


def _is_blank_row(cells: list[str]) -> bool:
    """A date, and no prices."""
    dates = [bool(date_parts(text)) for text in cells if not is_missing(text)]
    return bool(dates) and all(dates) and not any(map(is_number, cells))


def _require_no_dates(body: Any, headings: dict[int, Heading], priced: list[int]) -> None:
    """A column that may hold dates which were not understood could also hold the rows' order."""
    for c in body:
        is_named = DATE_HEADING.fullmatch(name_of(headings[c]))
        sample = _sample(body[c])
        if sample and (is_named or c not in priced) and not _counts_rows(body[c]):
            raise SemiswapError(
                f"{sample[0]!r:.60} in column {c + 1} is neither a price nor a whole date; "
                "write dates in one column, as 2026-01-31"
            )


def _by_ticker(body: Any, dated: list[int], numeric: list[int]) -> dict[Heading, Any]:
    """The rows of each asset, if a column of names tells apart the rows that share a date."""
    if len(dated) == 1:
        rows = body[body[dated[0]] != ""]
        distinct = rows.drop_duplicates()
        repeats = distinct.duplicated(dated)
        for c in body.columns.difference([*dated, *numeric]) if repeats.mean() > _STACKED else ():
            if (
                not distinct.duplicated([*dated, c]).any()
                and rows[c].str.contains("[A-Za-z]").all()
            ):
                return {(ticker,): group for ticker, group in rows.groupby(c, sort=False)}
    return {(): body}
