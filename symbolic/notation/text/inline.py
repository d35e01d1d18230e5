"""What the prose between displays says: the equations in it, and what it makes of the displays."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .displays import Prose, as_latex_source

_INLINE = re.compile(r"(?<![\\$])\$((?:\\.|[^$\\\n]|\n(?!\s*\n))+)\$|\\\((.+?)\\\)", re.DOTALL)
_SENTENCE_ENDS = re.compile(r"[.!?]\s|\n\s*\n")
_DEFINES = re.compile(
    r"(?i)\b(let|where|with|defin\w+|set\w*|writ\w+|put\w*|tak\w+|denot\w+|suppos\w+|assum\w+"
    r"|given|consider|follows?|is|are|for)\b"
)
_A_CASE = re.compile(r"(?i)\b(if|when|unless|case|at|e\.g|instead|or|starting)\b")
# A number before one of these is not the one that goes into a formula.
_A_UNIT = re.compile(
    r"(?i)[\s~-]*(trading |business )?(days?|weeks?|months?|bps?|basis|per ?cent)\b"
)
_CHANGES = re.compile(
    r"(?i)\b(doubl(ed|ing)|halv\w+|tripl(ed|ing)|instead|another|different|(in|de)creas(ed|ing)"
    r"|(two|three|six|nine|half)[- ](a )?(day|week|month|year)s?)\b"
)
_A_MODEL = re.compile(r"\b(?!The|This|That|Our|An?\b)([A-Z][\w–-]+)(?:['’]s)? model\b")
_A_START = re.compile(
    r"(?i)\b(?:start\w*|begin\w*|from)(?: \w+){0,2}? (?:(first|second|third) state|state \$?(\d)\b)"
)
_QUALIFIES = re.compile(r"(?i)[\s,.]*(?:\\noindent\s*|\(\S+\)\s*)?(where|with|here|in which)\b")
_HEADING = re.compile(r"(?m)^\s*#+ |\\(?:sub)*section|\\chapter|\\begin\{(?:example|exercise)")
_POSES = re.compile(
    r"(?i)\b(solv\w+|satisf\w+|such that|condition\w*|requir\w+|constrain\w+|equat\w+|if|when"
    r"|set(ting)?|need|must|want|[OP]DEs?)\b"
)
_DENIES = re.compile(r"(?i)\b(wrong\w*|false\w*|incorrect\w*|mistake\w*|tempt\w+|naive\w*)\b")
# An inline formula is some dozens of characters long. Dollars that lie further apart are money.
_LONGEST = 400
# About one sentence.
_FEW_WORDS = 25


class Inline(NamedTuple):
    origin: int
    text: str
    # Whether its sentence lays it down, and does not merely mention it as a case.
    is_firm: bool
    is_a_case: bool = False


def equations_in(prose: Prose) -> Iterator[Inline]:
    text = prose.source.text
    for match in _INLINE.finditer(text):
        formula = match[1] or match[2]
        if re.search(r"=|\\(approx|equiv|coloneq|triangleq)", formula) and len(formula) < _LONGEST:
            lead = _last_sentence(text[max(match.start() - _LONGEST, 0) : match.start()])
            is_a_case = bool(_A_CASE.search(lead))
            firm = bool(_DEFINES.search(lead)) and not (
                is_a_case or _A_UNIT.match(text, match.end())
            )
            origin = prose.source.origins[match.start()]
            yield Inline(origin, as_latex_source(formula), firm, is_a_case)


def _last_sentence(text: str) -> str:
    return _SENTENCE_ENDS.split(_INLINE.sub(" … ", text[-_LONGEST:]).rstrip(" \n:.") + " ")[-1]


def qualifying(prose: Prose) -> Prose | None:
    """Its opening "where …", which explains the display before it. A list may follow a colon."""
    if not (opening := _QUALIFIES.match(text := prose.source.text)):
        return None
    words = _INLINE.sub(lambda formula: "x" * len(formula[0]), text)
    end = re.compile(r"[.!?]\s|(?<![:\s])(?<!here)\s*\n\s*\n").search(words, opening.end())
    return Prose(prose.source[: end.start() if end else len(text)])


def is_one_word(prose: Prose) -> bool:
    """As "where" is, between a display and one that explains it."""
    return len(re.findall(r"\w+", prose.source.text)) <= 1


def moves_on(prose: Prose) -> bool:
    """Whether it may bring other numbers: by a heading, or by numbers outside any equation."""
    words = _INLINE.sub(lambda m: " " if re.search(r"[^\W\d]", m[0]) else m[0], prose.source.text)
    return bool(_HEADING.search(words) or re.search(r"\d", words))


def poses_a_condition(prose: Prose) -> bool:
    return bool(_POSES.search(_last_sentence(prose.source.text)))


def denies(prose: Prose) -> bool:
    """Whether it leads to a display that is shown as a mistake."""
    return bool(_DENIES.search(_last_sentence(prose.source.text)))


def alters(prose: Prose) -> bool:
    """Whether it leads to a display with a change that is made in words, as by "doubling"."""
    return bool(_CHANGES.search(_last_sentence(prose.source.text)))


def model_named(prose: Prose, in_its_last_sentence: bool = False) -> str:
    """The last such name as in "the Vasicek model"; "" if there is none."""
    text = prose.source.text
    names = _A_MODEL.findall(_last_sentence(text) if in_its_last_sentence else text)
    return names[-1] if names else ""


def start_named(prose: Prose) -> int | None:
    """The number of the state that the next display is said to start from."""
    if not (match := _A_START.search(closing_words(prose))):
        return None
    return int(match[2] or ["first", "second", "third"].index(match[1].lower()) + 1)


def closing_words(prose: Prose) -> str:
    """Its last sentence, formulas and all; "" if that began with the display before."""
    *others, last = _SENTENCE_ENDS.split(prose.source.text[-_LONGEST:].strip(" \n:."))
    return last if others or last[:1].isupper() else ""


def mentions(prose: Prose, word: str) -> bool:
    return word in _last_sentence(prose.source.text).lower()


def may_change_the_subject(prose: Prose) -> bool:
    """Whether it says more than "by symmetry" or the like."""
    text = prose.source.text
    return bool(_INLINE.search(text)) or len(text.split()) > _FEW_WORDS
