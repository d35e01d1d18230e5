"""The tokens of a derivation as it is pasted, with its relations, line breaks and words.

What cannot be read becomes a token too. It is an error only if it turns out to be in a formula,
and not in a remark.
"""

import re
from dataclasses import replace

from ..kernel.errors import NotationError
from .cursor import BRACKETS
from .own_names import with_stand_ins
from .text.comments import without_pasted_comments
from .text.layout import is_latex, without_layout
from .text.macros import MAX_EXPANSION, RUNAWAY, expand_macros
from .text.prose import HIGHER_ORDER, TEXT, bare_words, opens_a_remark
from .text.traced import Traced
from .tokens import PUNCTUATION, Scanner, Token
from .vocabulary import Vocabulary, letter_name

MAX_LENGTH = 1_000_000
_SPELLINGS = {
    "break": r"\\\\\*?(?:\[\s*-?[\d.]+\s*[a-z]{2}\s*\])?|\\(?:newline|cr)",
    "gap": r"\\q?quad|\\hfill",
    "&": "&",
    ":=": r":\s*=|\\(?:coloneqq|coloneq|triangleq|equiv|doteq)|[≔≜≝≡]",
    "=:": r"=\s*:|\\eqqcolon|≕",
    # Relations that are not checked: inequalities, limits, implications.
    "<": r"(?<![\d)])!=|\\not\s*=|[<>]=?|[≤≥≠∈→⇒≪∼∀]"
    r"|\\(?:[lg]eq?|[lg]eqslant|[lg]t|ll|gg|neq?|in|to|sim|propto|forall"
    r"|(?:[lL]ong)?[rR]ightarrow|implies|iff|(?:up|down|ne|se)arrow|(?:Long)?[lL]eftrightarrow)",
    "=": "==?",
    "≈": r"[≈≃≅]|\\(?:approx|simeq|cong|approxeq)",
    "dots": r"\.\.\.|⋯|\\(?:[cl]?dots[bcmio]?)|\\cdot\s*\\cdot\s*\\cdot",
    "|": r"\||∣|\\(?:mid|vert)",
    "!": "!",
    "sum": r"\\sum|(?:Σ|\\Sigma)(?=\s*_\s*\{[^{}]*=)",
    "infinity": r"∞|\\infty|oo|Infinity",
    "frac": r"\\(?:c|s|nice)frac",
    "int": r"\\intop",
    "(": r"\\lparen",
    ")": r"\\rparen",
    **{name: rf"\\{name}" for name in ("over", "partial")},
    "lim": r"\\?lim",
    "matrix(": r"\\begin\s*\{(?:[pbB]|p?small)?matrix\}",
    ")matrix": r"\\end\s*\{(?:[pbB]|p?small)?matrix\}",
    "binom": r"\\[dt]?binom",
}
# A spelling that ends in a letter must end its word.
_KINDS = [
    (kind, re.compile(rf"(?:{spelling})(?!(?<=[a-zA-Z])[a-zA-Z])"))
    for kind, spelling in _SPELLINGS.items()
]
_ANY_KIND = re.compile("|".join(pattern.pattern for _, pattern in _KINDS))
# In LaTeX, ~ is a space.
_TYPED_APPROXIMATION = re.compile(r"(?<= )~[=~]?(?= )")
_PRIMES = re.compile(r"['′]|\^\s*(?:\\prime|\{\s*\\prime\s*\})")
# 1,250, 1{,}250 and 1\,250. A leading 0 shows a decimal comma.
THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:(?:,|\{,\}|\\[, ]|,\\!)\d{3})+(?!\d)(?:\.\d+)?")
CURRENCY = re.compile(r"\\\$|\\(?:pounds|euro)\b|[€£¥]")
_ACCENT = re.compile(r"\\accent\{(\w+)\}\{(?:\\(?:var(?=[a-z]))?([a-zA-Z]+)|(\w))\}")
_INDEX = re.compile(r"(?:\\sum|Σ)\s*(?:\\limits)?(?:\^\S+?)?_\s*\{\s*(\w)\s*[=\\]")


def pasted_tokens(source: str, vocabulary: Vocabulary) -> list[Token]:
    if len(source) > MAX_LENGTH:
        raise NotationError(f"the formula is past the limit of {MAX_LENGTH:,} characters")
    formula = expand_macros(without_pasted_comments(source, vocabulary.knows))
    formula, stand_ins = with_stand_ins(formula, vocabulary.names)
    tokens = _Pasted(without_layout(formula, source), source, vocabulary, stand_ins).scan()
    return _with_absolute_values(_with_entries(tokens))


def _with_entries(tokens: list[Token]) -> list[Token]:
    """In a matrix, & parts the entries and a line break the rows."""
    found, depth = [], 0
    for token in tokens:
        depth += (token.kind == "matrix(") - (token.kind == ")matrix")
        kind = (
            {"&": ",", "break": ";"}.get(token.kind) if depth > 0 and token.text != "\n" else None
        )
        found.append(replace(token, kind=kind or token.kind))
    return found


def _with_absolute_values(tokens: list[Token]) -> list[Token]:
    """Pair the plain bars within each bracket. A lone one is a condition's, as in E[X | F_s]."""
    waiting: list[int | None] = [None]
    for n, token in enumerate(tokens):
        if token.kind in BRACKETS:
            waiting.append(None)
        elif token.kind in BRACKETS.values() and len(waiting) > 1:
            waiting.pop()
        elif token.kind == "|" and token.text in ("|", r"\vert"):
            first = waiting[-1]
            waiting[-1] = n if first is None else None
            if first is not None and n > first + 1:
                tokens[first], tokens[n] = (
                    replace(tokens[first], kind="|("),
                    replace(token, kind=")|"),
                )
    return tokens


class _Pasted(Scanner):
    def __init__(
        self, formula: Traced, source: str, vocabulary: Vocabulary, stand_ins: dict[str, str]
    ) -> None:
        super().__init__(formula, source, vocabulary)
        self.stand_ins, self.latex = stand_ins, is_latex(self.text)
        self.indices = "".join(_INDEX.findall(self.text))

    def step(self) -> None:
        text, at = self.text, self.at
        here = self.origins[at]
        if text[at].isspace():
            # In LaTeX a new line is only a space, but a sign may be repeated after it.
            if text[at] == "\n" and (not self.latex or self.follows("+", "-")):
                self.tokens.append(Token("break", "\n", here))
            self.at += 1
        elif not self.latex and (match := _TYPED_APPROXIMATION.match(text, at)):
            self.emit("≈", match)
        elif match := _PRIMES.match(text, at):
            self.prime(match)
        elif (match := THOUSANDS.match(text, at)) and not self.follows("_", "^"):
            self.tokens.append(Token("number", re.sub(r"[^\d.]", "", match[0]), here))
            self.at = match.end()
        elif match := CURRENCY.match(text, at):
            self.at = match.end()
        elif match := _ACCENT.match(text, at):
            self.name(Token("name", letter_name(match[2] or match[3]) + match[1], here))
            self.at = match.end()
        elif text[at] in self.stand_ins:
            self.splice(self.stand_ins[text[at]], here)
            self.at += 1
        elif text[at] == RUNAWAY:
            self.refuse(f"this macro expands past the limit of {MAX_EXPANSION:,} tokens", at + 1)
        elif (match := _ANY_KIND.match(text, at)) and not self.is_symbol(match):
            self.emit(next(kind for kind, pattern in _KINDS if pattern.match(text, at)), match)
        elif (match := TEXT.match(text, at)) and self.is_prose(words := match[1][1:-1]):
            kind = "dots" if HIGHER_ORDER.fullmatch(words) else "prose"
            self.tokens.append(Token(kind, words, here))
            self.at = match.end()
        elif match := TEXT.match(text, at):
            self.upright(match)
        elif (match := bare_words(text, at)) and self.is_bare_prose(match[1]):
            self.emit("prose", match)
        else:
            super().step()

    def prime(self, match: re.Match[str]) -> None:
        """It makes another time of a time. On anything else it may be a derivative."""
        if self.follows("name") and self.tokens[-1].text in ("s", "t", "u", "τ"):
            self.tokens[-1] = replace(self.tokens[-1], text=f"{self.tokens[-1].text}_prime")
            self.at = match.end()
        else:
            self.emit("prime", match)

    def is_symbol(self, match: re.Match[str]) -> bool:
        """Whether a word such as oo begins a name of the user's."""
        return any(name.startswith(match[0]) for name in self.vocabulary.symbols)

    def is_prose(self, words: str) -> bool:
        word = words.strip().replace(r"\_", "_")
        if self.vocabulary.knows(word) or re.fullmatch(r"\w|d\w", word):
            return False
        set_apart = word != words or self.follows("gap", "break", "&", *PUNCTUATION)
        set_apart |= self.vocabulary.is_open and self.follows("number", "%")  # a unit
        return set_apart or opens_a_remark(word) or not word.isidentifier()

    def is_bare_prose(self, word: str) -> bool:
        letters = self.vocabulary.knows(word[0]) or self.vocabulary.is_open and self.latex
        product = len(word) == 2 and letters and word not in ("to", "up", "if")
        return not (product or self.vocabulary.knows(word))

    def upright(self, match: re.Match[str]) -> None:
        r"""A name in \text{…} or the like."""
        inside = Traced(self.text, self.origins)[match.start(1) + 1 : match.end(1) - 1]
        inside = inside.sub(re.compile(r"\\_"), "_")
        word, here = inside.text.strip(), self.origins[self.at]
        if self.vocabulary.is_open and re.fullmatch(r"(?!d.$)[a-zA-Z]{2,}", word):
            self.name(Token("name", word, here))
            self.at = match.end()
            return
        self.tokens += _Pasted(inside, self.source, self.vocabulary, self.stand_ins).scan()
        self.at = match.end()

    def name(self, token: Token) -> None:
        own = self.vocabulary.own(token.text)
        if own is None or self.follows("_") and not own.formula.isidentifier():
            self.tokens.append(token)
        else:
            self.splice(own.formula, token.position, token.joined)

    def splice(self, formula: str, position: int, joined: bool = False) -> None:
        """Put in what one of the user's own names stands for, as one factor."""
        tokens = pasted_tokens(formula, self.vocabulary.without_own_names())
        if len(tokens) != 1:
            tokens = [Token("{", "", 0), *tokens, Token("}", "", 0)]
        tokens[0] = replace(tokens[0], joined=joined)
        self.tokens += [replace(token, position=position) for token in tokens]

    def refuse(self, cause: str, end: int, advice: str = "") -> None:
        self.tokens.append(Token("error", cause, self.origins[self.at], advice=advice))
        self.at = end
