r"""A user's own names for our symbols, as in names={r"\mathcal{L}": "Q", "v": "sigma^2"}."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..kernel.errors import SemiswapError
from .text.traced import Traced

_PIECE = re.compile(r"\\[a-zA-Z]+|\\.|\S")
_FIRST_STAND_IN = 0xE000  # Unicode's private use area, which no formula has a use for


@dataclass(frozen=True)
class OwnName:
    """Stands for a formula in our notation."""

    formula: str


def own_names(names: Mapping[str, object] | None) -> dict[str, OwnName]:
    if not isinstance(names, Mapping | None) or not all(
        isinstance(name, str) and name.strip() for name in names or {}
    ):
        raise SemiswapError('names maps your letters to ours, as in {"L": "Q", "v": "sigma^2"}')
    return {name.strip(): OwnName(str(ours)) for name, ours in (names or {}).items()}


def is_plain(name: str) -> bool:
    """Whether the tokeniser can find this name by itself, in any spelling and in a run like tL."""
    return bool(re.fullmatch(r"\\?[^\W\d_]+(_\w+|_\{\w+\})?", name))


def with_stand_ins(formula: Traced, names: Mapping[str, OwnName]) -> tuple[Traced, dict[str, str]]:
    r"""One character in place of each name such as \mathcal{L} or \hat\sigma, and its formula.

    This comes before fonts are dropped, since the font may be all that tells two names apart.
    """
    formulas = {}
    ornate = sorted((name for name in names if not is_plain(name)), key=len, reverse=True)
    for n, name in enumerate(ornate):
        stand_in = chr(_FIRST_STAND_IN + n)
        formulas[stand_in] = names[name].formula
        formula = formula.sub(re.compile(_pattern(name)), stand_in)
    return formula, formulas


def _pattern(name: str) -> str:
    """Matches `name` however it is spaced, with or without braces round one token."""
    pieces = _PIECE.findall(re.sub(r"\{\s*(\w|\\[a-zA-Z]+)\s*\}", r" \1 ", name))
    exact = [re.escape(p) + ("(?![a-zA-Z])" if p[1:].isalpha() else "") for p in pieces]
    either = [exact[0], *(rf"(?:\{{\s*{piece}\s*\}}|{piece})" for piece in exact[1:])]
    pattern = r"\s*".join(either)
    if switch := re.fullmatch(r"\\math(cal|bf|rm)", pieces[0]):  # as in {\cal L}
        pattern += rf"|\{{\s*\\{switch[1]}\s*{''.join(exact[1:])}\s*\}}"
    return pattern
