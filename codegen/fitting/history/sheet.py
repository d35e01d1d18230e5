"""A text file or a workbook as tables of text, whatever its encoding and separator."""

import csv
import io
import re
import unicodedata
import warnings
from datetime import date
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ....symbolic.kernel.errors import SemiswapError, TooLargeError
from ....symbolic.notation.text.encoding import bytes_of, encoding_of
from .cells import is_number
from .columns import CLOSE

MAX_FILE_BYTES, _MAX_CELLS = 30_000_000, 10_000_000
_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
# A workbook's XML is some ten times as long as the same table in CSV.
_PACKING = 10
# A comma comes after the others, since files that use them may have it in their numbers.
_SEPARATORS = "\t;|, "
# Western Europe first; then Cyrillic, Chinese, Japanese and Korean.
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949")
# A spreadsheet that did not know the separator saves each whole line as one quoted cell.
_ONE_CELL = re.compile(r'"([^"]|"")*"')
# Lines enough to outnumber any title and header.
SAMPLE = 400
# A heading may be wrapped over a few lines. A cell of more has lost its closing quote.
_MOST_LINES_IN_A_CELL = 5


def read_sheets(path: Path) -> dict[str, Any]:
    """DataFrames of text, indexed by line. A text file has one, whose name is empty."""
    try:
        import pandas as pd
    except ImportError:
        raise SemiswapError("reading a file of prices needs pandas: pip install pandas") from None
    data = bytes_of(path, MAX_FILE_BYTES)
    found = _workbook(data) if data.startswith((_ZIP, _OLD_EXCEL)) else {"": _rows(_text(data))}
    sheets = {}
    for name, rows in found.items():
        width = max(map(len, rows.values()), default=0)
        if len(rows) * width > _MAX_CELLS:
            raise TooLargeError(f"the table is past the limit of {_MAX_CELLS:,} cells")
        if any(map(any, rows.values())):
            padded = [cells + [""] * (width - len(cells)) for cells in rows.values()]
            sheets[name] = pd.DataFrame(padded, list(rows), dtype=object)
    if not sheets:
        raise SemiswapError("the file is empty")
    return sheets


def _workbook(data: bytes) -> dict[str, dict[int, list[str]]]:
    import pandas as pd

    try:
        parts = ZipFile(io.BytesIO(data)).infolist() if data.startswith(_ZIP) else []
        if sum(part.file_size for part in parts) > _PACKING * MAX_FILE_BYTES:
            raise TooLargeError(f"unpacked, it is past {_PACKING * MAX_FILE_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # they are about styles
            found = pd.read_excel(
                io.BytesIO(data), None, header=None, dtype=object, na_filter=False
            )
    except TooLargeError:
        raise
    except ImportError as error:
        raise SemiswapError(f"{error} Or save the prices as CSV") from None
    except Exception as error:  # each of pandas' readers has errors of its own
        cause = f"this is an archive, or a workbook that cannot be read ({error!s:.80})"
        raise SemiswapError(f"{cause}; save the prices as CSV") from None
    return {
        name: {n: list(map(_as_text, cells)) for n, cells in enumerate(sheet.to_numpy(), 1)}
        for name, sheet in found.items()
    }


def _as_text(cell: object) -> str:
    return cell.isoformat()[: len("2026-01-31")] if isinstance(cell, date) else _cleaned(str(cell))


def _text(data: bytes) -> str:
    if data.startswith((b"\x1f\x8b", b"PAR1")):
        raise SemiswapError("this is an archive or a Parquet file; save the prices as CSV")
    if data.lstrip()[:9].lower().startswith((b"<!doctype", b"<html", b"<?xml", b"{", b"[{")):
        raise SemiswapError("this is a web page, XML or JSON; save the prices as CSV")
    return re.sub(r"\r+\n?", "\n", _decode(data).lstrip("\ufeff").rstrip("\0\x1a"))


def _decode(data: bytes) -> str:
    try:
        return data.decode(encoding_of(data))
    except UnicodeDecodeError:
        # Digits are the same in all code pages. The right one shows a heading that we know.
        texts = (data.decode(page, "replace") for page in _CODE_PAGES)
        known = (text for text in texts if CLOSE.search(text[: 10 * SAMPLE]))
        return next(known, None) or data.decode(_CODE_PAGES[0], "replace")


def _rows(text: str) -> dict[int, list[str]]:
    lines = [line.strip(" ") for line in text.split("\n")]
    sample = [line for line in lines if line.strip()][:SAMPLE]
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
