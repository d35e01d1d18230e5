"""A model's own start, written as the argument `state` takes it."""

import textwrap
from collections.abc import Iterable

from ...symbolic.models.parts import Parts
from .rendering import WIDTH, literal

_INDENT = " " * 4


def start_lines(parts: Parts) -> list[str]:
    assert parts.start
    written = parts.start.written([state.name for state in parts.states])
    if isinstance(written, str):
        return [f"_START = {literal(written)}"]
    lines = []
    for name, entry in written.items():
        if isinstance(entry, dict):
            lists = [line for key, values in entry.items() for line in _listed(key, values)]
            lines += [f"{literal(name)}: {{", *_indented(lists), "},"]
        else:
            lines.append(f"{literal(name)}: {entry!r},")
    return ["_START = {", *_indented(lines), "}"]


def _listed(key: str, values: Iterable[float]) -> list[str]:
    text = " ".join(f"{value!r}," for value in values)
    rows = textwrap.wrap(text, WIDTH - 3 * len(_INDENT), break_on_hyphens=False)
    return [f'"{key}": [', *_indented(rows), "],"]


def _indented(lines: list[str]) -> list[str]:
    return [_INDENT + line for line in lines]
