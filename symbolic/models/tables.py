"""Reading nested tables as people write them, with errors that name the key."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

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
