"""Prices as they are spelled: 1,234.50, 1.234,50, 1 234,5, 1'234.50, 1,23,456.70, $12 or 12 EUR."""

import re
from typing import Any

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
