"""Unicode mathematics, rewritten as LaTeX."""

import unicodedata
from itertools import groupby

from ...kernel.errors import NotationError
from .traced import Traced

_CHARACTERS = {
    **dict.fromkeys("−–‐‑‒", "-"),
    **dict.fromkeys("·⋅×∗•∙", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("\u200b\u2061\u2062\ufeff", " "),
    "√": r"\sqrt ",
    "∫": r"\int ",
    "∑": r"\sum ",
    "∂": r"\partial ",
    "ˆ": "^",
}


def as_latex(formula: Traced, source: str) -> Traced:
    """`source` is what the formula was traced from, for errors to point into."""
    if formula.text.isascii():
        return formula

    def level(item: tuple[int, str]) -> str:
        tag = "<super>" if item[1] == "ᐟ" else unicodedata.decomposition(item[1]).partition(" ")[0]
        return {"<super>": "^", "<sub>": "_"}.get(tag, "")

    pieces: list[tuple[str, int]] = []
    for script, run in groupby(enumerate(formula.text), level):
        letters: list[tuple[str, int]] = []
        for position, character in run:
            if unicodedata.combining(character) and letters:
                letters[-1] = unicodedata.normalize("NFC", letters[-1][0] + character), position
                continue
            usual = "/" if character == "ᐟ" else unicodedata.normalize("NFKC", character)
            if unicodedata.decomposition(character).startswith("<fraction>"):
                if position and formula.text[position - 1].isdigit():
                    cause = "write a mixed number as a sum"
                    raise NotationError(cause, source, formula.origins[position])
                usual = f"({usual})"
            letters.append(("".join(_CHARACTERS.get(c, c) for c in usual), position))
        if script:
            letters = [(script + "{", letters[0][1]), *letters, ("}", letters[-1][1])]
        pieces += letters
    return Traced.joined(Traced.at(piece, formula.origins[at]) for piece, at in pieces)
