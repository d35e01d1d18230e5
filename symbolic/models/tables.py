"""Reading nested tables as people write them, with errors that name the key."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..kernel.errors import ModelError, SemiswapError, suggest


@contextmanager
def at(key: str) -> Iterator[None]:
    """Put `key` in front of any error."""
    try:
        yield
    except SemiswapError as error:
        raise ModelError(f"{key}: {error}") from None


def tidy(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def resolve(name: object, choices: Iterable[str], kind: str) -> str:
    """The choice that `name` spells, exactly or but for its case."""
    word, options = tidy(name), list(choices)
    if word in options:
        return word
    alike = [option for option in options if option.casefold() == word.casefold()]
    if len(alike) != 1:
        raise ModelError(f"unknown {kind} {word!r:.80}; {suggest(word, options)}")
    return alike[0]


def plain(value: Any) -> Any:
    """Nested tables, with each array as a list or a number and each pandas Series as a table."""
    if isinstance(value, LabelledRow):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if getattr(value, "ndim", None) == 1 and hasattr(value, "items"):
        return LabelledRow(value)
    if np.ma.is_masked(value):
        raise ModelError("a value is masked; give it a number")
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return [plain(item) for item in array] if array.ndim else array[()]
    return value


class LabelledRow(dict[Any, Any]):
    """A Series: a table by its labels, and where a list is wanted, a list of its values."""

    def __init__(self, series: Any) -> None:
        super().__init__(zip(series.index, np.asarray(series), strict=True))
        if len(self) < len(series):
            raise ModelError("a Series has a label twice; remove one")


def as_list(value: object) -> list[Any]:
    """A list as it is, and a single value as a list of one."""
    if isinstance(value, LabelledRow):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else [value]


def table(value: object, keys: Iterable[str] | None = None, kind: str = "key") -> dict[str, Any]:
    """`value` as a table whose keys, if they are given, are among `keys`."""
    if not isinstance(value, Mapping):
        raise ModelError(f"expected a table, as in {{ key = value }}, not {value!r:.60}")
    choices = None if keys is None else list(keys)
    result = {}
    for written, item in value.items():
        key = tidy(written) if choices is None else resolve(written, choices, kind)
        if key in result:
            raise ModelError(f"the {kind} {key!r} is given twice; remove one")
        result[key] = item
    return result
