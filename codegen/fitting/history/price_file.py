"""The dates, headings and closes in a text file, whatever its encoding and separator."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError, TooLargeError
from ....symbolic.notation.text.encoding import bytes_of, encoding_of
from .cells import date_parts, is_missing, is_number, read_dates, read_numbers
from .columns import CLOSE, DATE_HEADING, Heading, choose, name_of
from .quotes import Quotes

# A field, a ticker and the name of the index, as pandas writes them.
_MOST_HEADING_ROWS = 3
# Dates and row numbers step one way at least this often. Over this many steps, prices never do.
_ONE_WAY, _FEWEST_STEPS = 0.95, 25
# If this share of the dates are repeats, the file may stack several assets. Fewer are slips.
_STACKED = 0.05
MAX_FILE_BYTES, _MAX_CELLS = 30_000_000, 10_000_000
# A comma comes after the others, since files that use them may have it in their numbers.
_SEPARATORS = "\t;|, "
# Western Europe first; then Cyrillic, Chinese, Japanese and Korean.
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949")
# A spreadsheet that did not know the separator saves each whole line as one quoted cell.
_ONE_CELL = re.compile(r'"([^"]|"")*"')
# Lines enough to outnumber any title and header.
_SAMPLE = 400
# A heading may be wrapped over a few lines. A cell of more has lost its closing quote.
_MOST_LINES_IN_A_CELL = 5


def read_price_file(path: Path, wanted: Sequence[str | int], order: str | None) -> list[Quotes]:
    sheet = _read_sheet(path)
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
        quotes.append(_quotes(name_of(names[key]), rows, c, beside, order))
    return quotes


def _quotes(name: str, rows: Any, column: int, dates: int | None, order: str | None) -> Quotes:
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
    prices = np.full(len(cells), np.nan)
    prices[given] = read_numbers(cells[given])
    days = None
    if dates is not None:
        days = np.full(len(cells), np.datetime64("NaT", "D"))
        days[given] = read_dates(rows[dates].loc[cells.index[given]], order)
    return Quotes(name, prices, days, ("line", cells.index))


def _sample(cells: Any) -> list[str]:
    return [text for text in cells[cells != ""].iloc[: 10 * _SAMPLE] if not is_missing(text)][
        :_SAMPLE
    ]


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
        if any(map(DATE_HEADING.fullmatch, sheet[c].iloc[:_SAMPLE]))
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
        repeats = rows.duplicated(dated)
        for c in body.columns.difference([*dated, *numeric]) if repeats.mean() > _STACKED else ():
            if not rows.duplicated([*dated, c]).any() and rows[c].str.contains("[A-Za-z]").all():
                return {(ticker,): group for ticker, group in rows.groupby(c, sort=False)}
    return {(): body}


def _read_sheet(path: Path) -> Any:
    """A DataFrame of text, indexed by the number of the line."""
    try:
        import pandas as pd
    except ImportError:
        raise SemiswapError("reading a file of prices needs pandas: pip install pandas") from None
    text = re.sub(r"\r+\n?", "\n", _decode(_read(path)).lstrip("\ufeff").rstrip("\0\x1a"))
    rows = _rows(text)
    if not any(map(any, rows.values())):
        raise SemiswapError("the file is empty")
    width = max(map(len, rows.values()))
    if len(rows) * width > _MAX_CELLS:
        raise TooLargeError(f"the table is past the limit of {_MAX_CELLS:,} cells")
    padded = [cells + [""] * (width - len(cells)) for cells in rows.values()]
    return pd.DataFrame(padded, list(rows), dtype=object)


def _read(path: Path) -> bytes:
    data = bytes_of(path, MAX_FILE_BYTES)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise SemiswapError("this is a workbook or an archive; save the prices as CSV")
    if data.lstrip()[:9].lower().startswith((b"<!doctype", b"<html", b"<?xml", b"{", b"[{")):
        raise SemiswapError("this is a web page, XML or JSON; save the prices as CSV")
    return data


def _decode(data: bytes) -> str:
    try:
        return data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # Digits are the same in all code pages. The right one shows a heading that we know.
        texts = (data.decode(page, "replace") for page in _CODE_PAGES)
        known = (text for text in texts if CLOSE.search(text[: 10 * _SAMPLE]))
        return next(known, None) or data.decode(_CODE_PAGES[0], "replace")


def _rows(text: str) -> dict[int, list[str]]:
    lines = [line.strip(" ") for line in text.split("\n")]
    sample = [line for line in lines if line.strip()][:_SAMPLE]
    if sample and all(map(_ONE_CELL.fullmatch, sample)):
        lines, sample = (
            [line[1:-1].replace('""', '"') for line in part] for part in (lines, sample)
        )
    separator = _separator(sample)
    if separator == " " and sum("  " in line for line in sample) > len(sample) / 2:
        lines, separator = [re.sub("  +", "\t", line) for line in lines], "\t"
    elif separator == " ":
        lines = [re.sub(r'(?<!")Adj\.? Close', r'"\g<0>"', line) for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    rows, line = {}, 1
    try:
        for cells in reader:
            if reader.line_num - line >= _MOST_LINES_IN_A_CELL:
                raise csv.Error
            rows[line], line = list(map(_cleaned, cells)), reader.line_num + 1
    except csv.Error:
        raise SemiswapError(f"line {line}: a quote is not closed, or this is not text") from None
    return rows


def _separator(lines: list[str]) -> str:
    # The comma or space in a single column of numbers separates nothing.
    numbers = [is_number(_cleaned(line.strip('"'))) for line in lines if re.match(r'"?\W?\d', line)]
    unquoted = [re.sub('"[^"]*"', "", line) for line in lines]
    for separator in _SEPARATORS:
        if separator in ", " and numbers and all(numbers):
            break
        if sum(separator in line for line in unquoted) > len(lines) / 2:
            return separator
    return _SEPARATORS[0]


def _cleaned(cell: str) -> str:
    """Without the odd spaces, invisible marks and wide digits that pasting brings."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
    return " ".join(cell.split()).lstrip("='").strip('"')
