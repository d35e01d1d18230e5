"""Tell a comment from a percentage. Both are written with %."""

import re
from collections.abc import Callable

from ...kernel.errors import NotationError
from .traced import Traced

_COMMENT = re.compile(r"\\[\s\S]|(%[^\n]*\n?)")
_MARK = re.compile(r"\\[\s\S]|%")
_NUMBER_BEFORE = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?([ \t]*)\Z")
# These end in a digit that no per cent sign can follow: a power, an index, \frac12.
_NOT_AN_AMOUNT = re.compile(r"(?:[_^]|\*\*|\\[dt]?frac\s*(?:\w|\{\w*\})?)\s*\d+[ \t]*\Z")
_BRACKET_BEFORE = re.compile(r"[\w)\]][ \t]*\Z")
_WORDS = re.compile(r"[\s%]*([a-zA-Z]{3,}|[a-z]{2}|a(?=\s+[a-z]{3}))(?:[\s,:.]|$)")
_LOOKS_BACK = 60  # characters: more than any number has


def without_comments(source: Traced) -> Traced:
    """As in a LaTeX file, where every % opens a comment."""
    return source.sub(_COMMENT, lambda match: " " if match[1] else match[0])


def without_pasted_comments(source: str, is_name: Callable[[str], bool]) -> Traced:
    """In a formula on its own, 50% is a half. `is_name` tells a symbol from a word."""
    kept, done = [], 0
    whole = Traced.of(source)
    for mark in _MARK.finditer(source):
        at = mark.start()
        if mark[0] != "%" or at < done:
            continue
        stop = source.find("\n", at) % (len(source) + 1)
        rest = source[at + 1 : stop]
        first = _WORDS.match(rest)
        words = first is not None and not is_name(first[1])
        before = source[max(done, at - _LOOKS_BACK) : at]
        comment = _is_comment(before, rest, words, "\\" in source, bool(source[stop:].strip()))
        if comment is None:
            cause = r"this % could mean per cent or open a comment; write \% for the one, "
            raise NotationError(cause + "or begin a line with the other", source, at)
        if comment:
            kept += [whole[done:at]]
            done = stop
    return Traced.joined([*kept, whole[done:]])


def _is_comment(before: str, rest: str, words: bool, latex: bool, more: bool) -> bool | None:
    """None if it could be either. `rest` is the rest of the line, and `more` lines may follow."""
    if _NOT_AN_AMOUNT.search(before):
        return True
    number = _NUMBER_BEFORE.search(before)
    if number is None:
        # In plain text, (a + b)% and r% are percentages too.
        ambiguous = not latex and not words and _BRACKET_BEFORE.search(before)
        return None if ambiguous and before[-1] not in " \t" else True
    if words:
        return True if number[1] else None
    if not rest.strip() and more:
        return True if latex and number[1] else None
    if number[1]:
        return None if latex or rest.strip()[:1] not in ("", "*", ")") else False
    divisor = before[: number.start()].rstrip().endswith("/")
    return None if latex and divisor else False
