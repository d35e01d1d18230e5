"""What the look of one side of an equation shows: a name, a result, or a number with a unit."""

import re
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from ..kernel.errors import NotationError
from .cursor import BRACKETS
from .parser import Parser
from .pasted import CURRENCY, THOUSANDS
from .text.prose import opens_a_remark
from .tokens import Token
from .vocabulary import Vocabulary, letter_name

# The units that only move the decimal point, if they do anything.
SCALED = "a scale"
_UNITS = re.compile(r"(?i)year|annu|month|week|day|hour|minute|bp|basis|cent|%|point|llion|unit")


def _outline(tokens: list[Token]) -> str:
    """The kinds of the tokens that no bracket holds."""
    outline, depth = "", 0
    for token in tokens:
        depth -= token.kind in BRACKETS.values()
        outline += token.kind if depth == 0 else ""
        depth += token.kind in BRACKETS
    return outline


def lone_name(tokens: list[Token]) -> str:
    """The name that they start with, if the rest is only its scripts and arguments."""
    if len(tokens) == 2 and letter_name(tokens[0].text) == "Delta":  # as in Δt
        tokens = tokens[:1] if tokens[1].kind == "name" else tokens
    scripts = r"(prime|[_^](\{\}|name|number|\*|infinity))*"
    lone = re.fullmatch(rf"(name|error){scripts}(\(\)|\[\]|\\\{{\\\}})?", _outline(tokens))
    return tokens[0].text if lone else ""


def defined_by(parser: Parser) -> sp.Expr | None:
    """The letter, the square of one, or the function of letters that the tokens are; or None."""
    if not lone_name(parser.tokens[:-1]):
        return None
    parser.vocabulary = parser.vocabulary.opened({}, None)
    try:
        value = parser.sum()
        parser.expect("end")
    except NotationError:
        return None
    head = value.base if value.is_Pow and value.exp == 2 and str(value.base) != "Q" else value
    letters = isinstance(head, AppliedUndef) and all(arg.is_Symbol for arg in head.args)
    return value if head.is_Symbol or letters and len(set(head.args)) == len(head.args) else None


def with_an_acronym(tokens: list[Token], vocabulary: Vocabulary) -> list[Token]:
    """Two capitals that open an equation alone, as in RV = …, are one name."""
    if [t.joined for t in tokens] == [False, True]:
        word = tokens[0].text + tokens[1].text
        known = any(t.text in vocabulary.letters or t.text == "Q" for t in tokens)
        if re.fullmatch("[A-Z]{2}", word) and not known:
            return [replace(tokens[0], text=word)]
    return tokens


def label_in_words(remarks: list[Token], relation: Token) -> list[Token]:
    """In "Total cost = …" the words are the first side. In "and so = …" they are not."""
    words = [t for t in remarks if t.kind == "prose" and t.position < relation.position]
    if not words or opens_a_remark(words[-1].text):
        return []
    return [Token("error", f"the words {words[-1].text.strip()!r:.60}", words[-1].position)]


def is_lone_number(tokens: list[Token]) -> bool:
    """As a result is: 0.699, −22% or 4 × 10⁻⁴."""
    kinds = " ".join(token.kind for token in tokens if token.kind not in "{}")
    match = re.fullmatch(r"(- )?number( %| \* number \^ (- )?number)?", kinds)
    return bool(match) and ("^" not in kinds or any(token.text == "10" for token in tokens))


def may_be_rounded(tokens: list[Token]) -> list[Token]:
    """The decimals, the long whole numbers that are not round, and a number that stands alone."""
    numbers = [token for token in tokens if token.kind == "number"]
    lone = numbers[:1] if is_lone_number(tokens[:-1]) else []
    return lone + [token for token in numbers if re.search(r"\.|\d{3}[1-9]$", token.text)]


def unit_of(tokens: list[Token], remarks: list[Token], source: str, end: int) -> str:
    """The words that follow the last of the `tokens`, if that is a number; or else `SCALED`."""
    if not tokens:
        return ""
    after = (
        t.text for t in remarks if t.kind == "prose" and tokens[-1].position < t.position < end
    )
    words = " ".join(after).strip()
    kinds = [token.kind for token in tokens]
    numeric = "name" not in kinds or kinds[-1] == "number" and kinds[-2] not in "^_"
    if words and numeric and (_UNITS.search(words) or not opens_a_remark(words)):
        return words
    written = source[max(tokens[0].position - len(r"\$ "), 0) : end]
    return SCALED if "%" in written or CURRENCY.search(written) or THOUSANDS.search(written) else ""
