"""Read a text file's bytes, and tell how it is encoded, as far as the file itself shows it."""

import codecs
from pathlib import Path

from ...kernel.errors import SemiswapError, TooLargeError

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def bytes_of(path: Path, most: int) -> bytes:
    """No more than `most` + 1 are read, so a huge file is refused at once."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise SemiswapError(f"cannot be read: {error.strerror}") from None
    if len(data) > most:
        raise TooLargeError(f"the file is past the limit of {most:,} bytes")
    return data


def encoding_of(data: bytes) -> str:
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:  # UTF-16 with no mark
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding
