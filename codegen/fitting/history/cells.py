"""Prices and dates, as the cells of a table spell them. A whole column is read in one way.

A price may be 1,234.50, 1.234,50, 1 234,5, 1'234.50, 1,23,456.70, $12 or 12 EUR.
"""

import re
import unicodedata
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from ....symbolic.kernel.errors import SemiswapError
from ...runtime import Array

_CURRENCY = r"(?:[A-Z]{0,3}[$¢-¥₠-₿円元]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.|Rs\.?)"
_UNITS = re.compile(rf"^([-+]?){_CURRENCY} ?| ?{_CURRENCY}$")
_THOUSANDS = {".": ", '’", ",": ". '’"}
# By decimal mark. The last group has three digits; Indian numbers have two in those before it.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{others}]\d{{2,3}})*[{others}]\d{{3}}|\d*)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, others in _THOUSANDS.items()
}
RETURNS_GIVEN = "these look like returns; give the prices themselves"
# Returns are negative about half of the time. Below this share, a negative price is a slip.
NEGATIVE_RETURNS = 0.2
ORDERS = ("dmy", "mdy", "ymd")
# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    re.compile(beginnings)
    for beginnings in (
        *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt|ma[ae]r", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu"),
        *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cktu]t", "nov", "de[cz]|dic"),
    )
]
_TIME = re.compile(r"t?(?<!\d)\d\d?:\d\d[\d:.]*( ?[ap]m)?( ?(z|utc|gmt))?( ?[-+]\d\d:?(\d\d)?)?")
_COMPACT = re.compile(r"(1[89]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-3]\d)?")
# A spreadsheet counts days from the first; Unix counts seconds or milliseconds from the second.
_SERIAL_ZERO, _UNIX_ZERO = date(1899, 12, 30), date(1970, 1, 1)
# As in POSIX, the last two-digit year of a column is taken to lie in the century from this one.
_FIRST_SHORT_YEAR = 1969


def is_missing(text: str) -> bool:
    """Blank, "null", "N/A", "." or a spreadsheet's "#DIV/0!"."""
    return text.startswith("#") or not re.search(r"\d", text)


def is_number(text: str) -> bool:
    bare = _UNITS.sub(r"\1", text).rstrip("% ")
    return any(number.fullmatch(bare) for number in _NUMBER.values())


def read_numbers(cells: Any) -> Array:
    """A Series of text, indexed by line, with one decimal mark throughout."""
    bare = [_UNITS.sub(r"\1", text) for text in cells]
    readings = [np.array([_value(text, mark) for text in bare]) for mark in _NUMBER]
    # If both marks fit, as in 998 and 1,002, the wrong one makes prices leap by a factor of 1000.
    # Where neither does, the two differ by that factor throughout, and the returns are the same.
    values = min(readings, key=lambda values: (np.isnan(values).sum(), _leaps(values)))
    if (wrong := ~np.isfinite(values)).any():
        line, text = cells.index[wrong][0], cells[wrong].iloc[0]
        cause = RETURNS_GIVEN if "%" in text else "spell it like the other prices"
        raise SemiswapError(f"line {line}: {text!r:.60} is not a price; {cause}")
    return values


def _value(text: str, mark: str) -> float:
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    return float(re.sub(f"[{_THOUSANDS[mark]}]", "", text).replace(mark, "."))


def _leaps(values: Array) -> int:
    """How often a value is ten times its neighbour or more."""
    usable = values[np.isfinite(values) & (values > 0)]
    return int((np.abs(np.diff(np.log10(usable))) >= 1).sum())


class DateParts(NamedTuple):
    numbers: tuple[int, ...]
    # The orders in which those three numbers may stand.
    orders: tuple[str, ...]


def date_parts(text: str) -> DateParts | None:
    """None if the text is no date. The time of day and the day of the week are passed over."""
    text = _TIME.sub(" ", unicodedata.normalize("NFKD", text).lower()).strip()
    text = "".join(c for c in text if not unicodedata.combining(c))
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return _from_digits(re.split("[.,]", text)[0])
    digits = re.findall(r"\d+", text)
    if not digits or any(len(group) not in (1, 2, 4) for group in digits):
        return None
    numbers, long = [int(group) for group in digits], [len(group) == 4 for group in digits]
    words = re.findall("[a-z]+", text)
    months = [n for word in words for n, name in enumerate(_MONTHS, 1) if name.match(word)]
    if months and len(numbers) == 2:  # the last, since "mar." is also a Tuesday
        numbers.insert(1, months[-1])
        short = ("dmy", "ymd") if text[0].isdigit() else ("dmy",)
        return DateParts(tuple(numbers), ("ymd",) if long[0] else ("dmy",) if long[1] else short)
    if months and len(numbers) == 1 and (long[0] or re.fullmatch(r"\D+\d\d", text)):
        return DateParts((numbers[0], months[-1], 1), ("ymd",))
    if len(numbers) == 3 and not long[1]:
        return DateParts(tuple(numbers), ("ymd",) if long[0] else ORDERS[:2] if long[2] else ORDERS)
    if re.fullmatch(r"\d{4}[-/m]\d\d?|\d\d?[-/]\d{4}", text):
        return DateParts((max(numbers), min(numbers), 1), ("ymd",))
    return None


def is_compact_date(value: object) -> bool:
    """As 20260105 is."""
    compact = _COMPACT.fullmatch(str(value))
    return bool(compact and compact[3])


def _from_digits(digits: str) -> DateParts | None:
    """20260105, 202601, or a count of days, seconds or milliseconds."""
    if compact := _COMPACT.fullmatch(digits):
        return DateParts(tuple(int(part or 1) for part in compact.groups()), ("ymd",))
    if len(digits) == 5:
        day = _SERIAL_ZERO + timedelta(days=int(digits))
    elif len(digits) in (9, 10, 12, 13):
        day = _UNIX_ZERO + timedelta(seconds=int(digits[:-3] if len(digits) > 10 else digits))
    else:
        return None
    return DateParts((day.year, day.month, day.day), ("ymd",))


def read_dates(cells: Any, order: str | None, noun: str = "line") -> Any:
    """A Series of text as an array of days. Messages name a cell by `noun` and its label."""

    def cell(n: Any) -> str:
        return f"{noun} {cells.index[n]}: {cells.iloc[n]!r:.60}"

    found = [date_parts(text) for text in cells]
    if None in found:
        raise SemiswapError(f"{cell(found.index(None))} is not a date; write it as 2026-01-31")
    readings = {name: _days(found, name) for name in ([order] if order else ORDERS)}
    valid = [days for days in readings.values() if not np.isnat(days).any()]
    if not valid:
        name = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        raise SemiswapError(
            f"{cell(np.isnat(readings[name]).argmax())} is not a date in the order {name}, "
            "as the others are read; correct it, or write all dates as 2026-01-31"
        )
    first, *others = [days for days in valid if in_order(days)] or valid
    for other in others:
        if (differs := first != other).any():
            n = differs.argmax()
            raise SemiswapError(
                f"{cell(n)} is ambiguous: it may be {first[n]} or {other[n]}; give the order of "
                "day, month and year, as in --date-order dmy or date_order='mdy'"
            )
    return first


def in_order(values: Any) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _days(found: list[Any], order: str) -> Any:
    """NaT for a cell that is no date in this order. One that cannot be in it keeps its own."""
    parts = np.zeros((3, len(found)), int)
    for n, (numbers, orders) in enumerate(found):
        own = order if order in orders else orders[0]
        parts[:, n] = [numbers[own.index(letter)] for letter in "ymd"]
    year, month, day = parts
    months = ((_in_full(year) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _in_full(years: Any) -> Any:
    """Two-digit years end before the widest gap among them, so 62, 99 and 18 run 1962 to 2018."""
    short = np.unique(years[years < 100])
    if not short.size:
        return years
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    last = _FIRST_SHORT_YEAR + (last - _FIRST_SHORT_YEAR) % 100
    return np.where(years < 100, last - (last - years) % 100, years)
