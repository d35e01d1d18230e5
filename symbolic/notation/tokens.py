"""Cut a formula into tokens, each of which remembers where it stood."""

import re
from dataclasses import dataclass

from ..kernel.errors import NotationError
from .spelling import COMMAND, UPRIGHT, WORD, names_in
from .text.characters import as_latex
from .text.traced import Traced
from .vocabulary import Vocabulary

_COMMANDS = {
    **dict.fromkeys(["cdot", "times", "ast"], "*"),
    **dict.fromkeys(["frac", "dfrac", "tfrac"], "frac"),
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
        |[be]e[aq]|(left|right)(?!\s*\|))(?![a-zA-Z])""",
    re.VERBOSE,
)
_DELIMITED = re.compile(r"\s*(\$\$?|\\\[|\\\()(.*?)(\$\$?|\\\]|\\\))[\s.,;]*", re.DOTALL)
_CLOSING = {"$": "$", "$$": "$$", r"\[": r"\]", r"\(": r"\)"}
_NUMBER = re.compile(
    r"([0-9]+(\.[0-9]+|\.(?=[eE][-+]?[0-9]|\s*[-+*/)]))?|\.[0-9]+)([eE][-+]?[0-9]+)?"
)
_MARK = re.compile(r"\*\*|\\[{}%]|\\(left|right)\s*\||[-+*/^_=,.;%()\[\]{}]")
_MARKS = {"**": "^", r"\%": "%"}
PUNCTUATION = (".", ",", ";")


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "name", "end", "error", or the mark itself
    text: str  # for an error, its cause
    position: int
    # A name that was written against the one before it, as T is in rT.
    joined: bool = False
    advice: str = ""  # for an error, how to mend it


class Scanner:
    """Reads what model formulas and derivations have in common."""

    def __init__(self, formula: Traced, source: str, vocabulary: Vocabulary) -> None:
        formula = as_latex(formula, source)
        if (math := _DELIMITED.fullmatch(formula.text)) and _CLOSING[math[1]] == math[3]:
            formula = formula[slice(*math.span(2))]
        self.text, self.origins = formula.text, formula.origins
        self.source, self.vocabulary = source, vocabulary
        self.tokens: list[Token] = []
        self.at = 0
        self.indices = ""

    def scan(self) -> list[Token]:
        while self.at < len(self.text):
            self.step()
        return self.tokens

    def step(self) -> None:
        text, at = self.text, self.at
        if match := _LAYOUT.match(text, at):
            self.at = match.end()
        elif match := _NUMBER.match(text, at):
            self.emit("number", match)
        elif match := _MARK.match(text, at):
            bar = {"left": "|(", "right": ")|"}.get(match[1])
            self.emit(bar or _MARKS.get(match[0], match[0]), match)
        elif (match := COMMAND.match(text, at)) and match[1] in _COMMANDS:
            self.emit(_COMMANDS[match[1]], match)
        elif self.follows("frac") and re.match(r"[^\W\d_]\d", text[at : at + 2]):
            self.name(Token("name", text[at], self.origins[at]))  # as in \frac T2
            self.at += 1
        elif match := UPRIGHT.match(text, at) or match or WORD.match(text, at):
            self.word(match)
        elif text[at] == "\ufffd":
            self.refuse("a character here could not be decoded; save the text as UTF-8", at + 1)
        else:
            self.refuse(f"{text[at]!r} has no meaning in a formula", at + 1)

    def follows(self, *kinds: str) -> bool:
        return bool(self.tokens) and self.tokens[-1].kind in kinds

    def emit(self, kind: str, match: re.Match[str]) -> None:
        self.tokens.append(Token(kind, match[0], self.origins[self.at]))
        self.at = match.end()

    def word(self, match: re.Match[str]) -> None:
        try:
            names, end = names_in(match, self.vocabulary, self.indices)
        except NotationError as error:
            self.refuse(error.cause, match.end(), error.advice)
            return
        for n, name in enumerate(names):
            start = min(self.at + len("".join(names[:n])), len(self.origins) - 1)
            self.name(Token("name", name, self.origins[start], joined=n > 0))
        self.at = end

    def name(self, token: Token) -> None:
        self.tokens.append(token)

    def refuse(self, cause: str, end: int, advice: str = "") -> None:
        """The text from here to `end` cannot be read."""
        raise NotationError(cause, self.source, self.origins[self.at], advice)


def tokenise(source: str, vocabulary: Vocabulary, scanner: type[Scanner]) -> list[Token]:
    """The tokens of a model's formula."""
    tokens = scanner(Traced.of(source), source, vocabulary).scan()
    if tokens and tokens[-1].kind in PUNCTUATION:
        tokens.pop()
    return [*tokens, Token("end", "the end", len(source.rstrip()))]
