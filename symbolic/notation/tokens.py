"""Cut a formula into tokens, each of which remembers where it stood."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import groupby

from ..kernel.errors import NotationError
from .vocabulary import GREEK, Vocabulary

_CHARACTERS = {
    **dict.fromkeys("−–‐‑‒", "-"),
    **dict.fromkeys("·⋅×∗•∙", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("\u200b\u2061\u2062\ufeff", " "),
    "√": r"\sqrt ",
    "∫": r"\int ",
    "≈": "=",
    "ˆ": "^",
}
_COMMANDS = {
    **dict.fromkeys(["cdot", "times", "ast"], "*"),
    **dict.fromkeys(["frac", "dfrac", "tfrac"], "frac"),
    **dict.fromkeys(["approx", "simeq"], "="),
    **{name: name for name in ("sqrt", "int", "mapsto")},
    "div": "/",
    "lbrace": r"\{",
    "rbrace": r"\}",
    "lbrack": "[",
    "rbrack": "]",
    "lvert": "|(",
    "rvert": ")|",
}
_LAYOUT = re.compile(
    r"""\s+ | [&~] | \\\\(\[[\d.]+[a-z]{2}\])? | \\[,;:!\s] | \\(left|right)\s*\.
    | \\(hspace\*?|vspace\*?|label|tag)\{[^{}]*\}
    | \\(begin|end)\{(aligned|align|equation|eqnarray|split|gather|gathered|multline)\*?\}
    | \\(q?quad|nonumber|notag|limits|nolimits|displaystyle|textstyle|[bB]igg?[lr]?|allowbreak
        |bea|eea|beq|eeq|(left|right)(?!\s*\|))(?![a-zA-Z])""",
    re.VERBOSE,
)
_DELIMITED = re.compile(r"\s*(\$\$?|\\\[|\\\()(.*?)(\$\$?|\\\]|\\\))[\s.,;]*", re.DOTALL)
_CLOSING = {"$": "$", "$$": "$$", r"\[": r"\]", r"\(": r"\)"}
_NUMBER = re.compile(
    r"([0-9]+(\.[0-9]+|\.(?=[eE][-+]?[0-9]|\s*[-+*/)]))?|\.[0-9]+)([eE][-+]?[0-9]+)?"
)
_UPRIGHT = re.compile(
    r"\\(?:mathrm|text|textrm|mathit|mathcal|mathbb|mathbf|operatorname)\s*"
    r"\{\s*((?:\\_|\w|\\text\{\w\}|\\[a-zA-Z]++ ?)+?)\s*\}"
)
_COMMAND = re.compile(r"\\([a-zA-Z]+)")
_WORD = re.compile(r"[^\W\d_]\w*")
_SUBSCRIPT = re.compile(r"\s*_\s*(\{[\w\s\\]*\}|\w)")
_MARK = re.compile(r"\*\*|\\[{}%]|\\(left|right)\s*\||[-+*/^_=,.;%()\[\]{}]")
_MARKS = {"**": "^", r"\%": "%"}


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "name", "end", or the mark itself
    text: str
    position: int
    # A name that was written against the one before it, as T is in rT.
    joined: bool = False


def tokenise(source: str, vocabulary: Vocabulary) -> list[Token]:
    text, origin = _plain(source)
    at, stop = 0, len(text)
    if (math := _DELIMITED.fullmatch(text)) and _CLOSING[math[1]] == math[3]:
        at, stop = math.span(2)
    tokens: list[Token] = []
    while at < stop:
        here = origin[at]
        if match := _LAYOUT.match(text, at, stop):
            at = match.end()
        elif match := _NUMBER.match(text, at, stop):
            tokens.append(Token("number", match[0], here))
            at = match.end()
        elif match := _MARK.match(text, at, stop):
            mark = {"left": "|(", "right": ")|"}.get(match[1]) or _MARKS.get(match[0], match[0])
            tokens.append(Token(mark, match[0], here))
            at = match.end()
        elif (match := _COMMAND.match(text, at, stop)) and match[1] in _COMMANDS:
            tokens.append(Token(_COMMANDS[match[1]], match[0], here))
            at = match.end()
        elif tokens and tokens[-1].kind == "frac" and re.match(r"[^\W\d_]\d", text[at : at + 2]):
            tokens.append(Token("name", text[at], here))  # as in \frac T2
            at += 1
        elif match := _UPRIGHT.match(text, at, stop) or match or _WORD.match(text, at, stop):
            try:
                names, at = _names(match, vocabulary)
            except NotationError as error:
                raise NotationError(str(error), source, here) from None
            for n, name in enumerate(names):
                start = min(match.start() + len("".join(names[:n])), len(origin) - 1)
                tokens.append(Token("name", name, origin[start], joined=n > 0))
        else:
            raise NotationError(f"{source[here]!r} has no meaning in a formula", source, here)
    if tokens and tokens[-1].kind in (".", ",", ";"):
        tokens.pop()
    return [*tokens, Token("end", "the end", len(source.rstrip()))]


def _plain(source: str) -> tuple[str, list[int]]:
    """Unicode mathematics rewritten as LaTeX, and the source position of each character."""

    def level(item: tuple[int, str]) -> str:
        tag = "<super>" if item[1] == "ᐟ" else unicodedata.decomposition(item[1]).partition(" ")[0]
        return {"<super>": "^", "<sub>": "_"}.get(tag, "")

    pieces: list[tuple[str, int]] = []
    for script, run in groupby(enumerate(source), level):
        letters: list[tuple[str, int]] = []
        for position, character in run:
            if unicodedata.combining(character) and letters:
                letters[-1] = unicodedata.normalize("NFC", letters[-1][0] + character), position
                continue
            usual = "/" if character == "ᐟ" else unicodedata.normalize("NFKC", character)
            if unicodedata.decomposition(character).startswith("<fraction>"):
                if position and source[position - 1].isdigit():
                    raise NotationError("write a mixed number as a sum", source, position)
                usual = f"({usual})"
            letters.append(("".join(_CHARACTERS.get(c, c) for c in usual), position))
        if script:
            letters = [(script + "{", letters[0][1]), *letters, ("}", letters[-1][1])]
        pieces += letters
    return "".join(piece for piece, _ in pieces), [at for piece, at in pieces for _ in piece]


def _names(match: re.Match[str], vocabulary: Vocabulary) -> tuple[list[str], int]:
    """The names that a word or command stands for, and where they end."""
    text, word, end = match.string, match[0], match.end()
    if match.re is not _WORD:
        word = re.sub(r"\\text\{(\w)\}", r"\1", match[1]) if match.re is _UPRIGHT else word
        word = re.sub(r"\\(?:var)?([a-zA-Z]+) ?", lambda m: GREEK.get(m[1], m[1]), word)
        word = word.replace(r"\_", "_")
    elif word.endswith("_"):
        word, end = word.rstrip("_"), end - (len(word) - len(word.rstrip("_")))
        if vocabulary.symbols.get(match[0]) is not None and not text.startswith("{", match.end()):
            return [match[0]], match.end()
    script = _SUBSCRIPT.match(text, end)
    if script and vocabulary.meaning(whole := f"{word}_{script[1]}") is not None:
        return [whole], script.end()
    if vocabulary.meaning(word) is not None and not re.fullmatch(r"(σ|sigma)\d+", word):
        return [word], end
    if match.re is _COMMAND and len(word) > 1:
        raise NotationError(f"the command {match[0]} is not part of the notation")
    letters = word.partition("_")[0]
    if vocabulary.derivation and not re.search(r"\d", letters):
        readings = _readings(letters, vocabulary) if len(letters) <= 12 else []
        if len(readings) > 1:
            raise NotationError(f"{letters!r} can be read in several ways; put * between names")
        if readings:
            return readings[0], end - (len(word) - len(letters) if match.re is _WORD else 0)
    if vocabulary.derivation and re.fullmatch(r"[^\W\d_]_\d+", word):
        return [word], end
    if vocabulary.derivation and re.search(r"(σ|sigma|^[QT])\d", word):
        raise NotationError(f"the digit in {word!r} could be a power or an index; write ^ or _")
    raise NotationError(vocabulary.unknown(word))


def _readings(letters: str, vocabulary: Vocabulary) -> list[list[str]]:
    """The shortest ways to read a run of letters, such as rT or dsdt, as names."""
    if len(letters) == 1 or vocabulary.meaning(letters) is not None:
        return [[letters]]
    found = []
    for cut in range(1, len(letters)):
        head = letters[:cut]
        if head in "dsuv" and cut == 1 or vocabulary.meaning(head) is not None:
            found += [[head, *rest] for rest in _readings(letters[cut:], vocabulary)]
    return [reading for reading in found if len(reading) == min(map(len, found))]
