"""A model's own start, written as the argument `state` takes it."""

import textwrap
from collections.abc import Iterable

import sympy as sp

from ...symbolic.kernel.start_table import STATIONARY, free_name
from ...symbolic.models.parts import Parts
from .rendering import WIDTH, literal

_INDENT = " " * 4


def start_lines(parts: Parts) -> list[str]:
    assert parts.start
    names, atoms = [state.name for state in parts.states], parts.start.atoms
    if parts.start.stationary:
        return [f"_START = {literal(free_name(STATIONARY, map(str.casefold, names)))}"]
    if len(atoms) == 1 and atoms[0].age is None:
        return [f"_START = {literal(names[atoms[0].state])}"]
    lines = []
    for x, name in enumerate(names):
        own = [atom for atom in atoms if atom.state == x]
        if own and own[0].age is None:
            lines.append(f"{literal(name)}: {float(own[0].probability)!r},")
        elif own:
            ages = _listed("ages", (atom.age for atom in own))
            probabilities = _listed("probabilities", (atom.probability for atom in own))
            lines += [f"{literal(name)}: {{", *_indented(ages + probabilities), "},"]
    return ["_START = {", *_indented(lines), "}"]


def _listed(key: str, values: Iterable[sp.Expr]) -> list[str]:
    text = " ".join(f"{float(value)!r}," for value in values)
    rows = textwrap.wrap(text, WIDTH - 3 * len(_INDENT), break_on_hyphens=False)
    return [f'"{key}": [', *_indented(rows), "],"]


def _indented(lines: list[str]) -> list[str]:
    return [_INDENT + line for line in lines]
