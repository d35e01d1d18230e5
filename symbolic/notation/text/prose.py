"""Recognise the words that authors write beside a formula."""

import re

from .traced import GROUP

# Words that open a remark. They leave the formula before them as it is, as "plus" would not.
_OPENS_A_REMARK = re.compile(
    r"(?i)[\s(\[,.;]*(?:where|whereas|for|with|if|when|whenever|as|since|because|by|using|from|and"
    r"|so|hence|thus|then|which|that|the|this|there|here|is|are|holds?|see|at|in|on|to|up|under|a"
    r"|provided|given|assuming|respectively|qed|i\.e|e\.g|cf|a\.s|eq)\b"
)
TEXT = re.compile(rf"\\(?:text(?:rm|it|bf|sf|normal|up)?|[mh]box|emph)(?![a-zA-Z])\s*({GROUP})")
HIGHER_ORDER = re.compile(r"(?i)\s*\(?(?:h\.o\.t\.?|higher[- ]order(?: terms)?)\)?[\s.]*")
_BARE_WORD = re.compile(r"(?<=\s)[(\[]?([a-zA-Z]{2,}|i\.e|e\.g)(?![\w^]|\s*[_^])")
_SENTENCE = re.compile(r"(?<=[.;,]\s)[a-zA-Z]{2,}\s+[a-zA-Z]{2,}\b")
_REST_OF_LINE = re.compile(r"[(\[]?([a-zA-Z.]+).*?(?=\\\\|\n|$)")


def opens_a_remark(words: str) -> bool:
    return bool(_OPENS_A_REMARK.match(words))


def bare_words(text: str, at: int) -> re.Match[str] | None:
    """The rest of the line, if it reads as a remark. Its first word is the first group."""
    word = _BARE_WORD.match(text, at)
    if word and (opens_a_remark(word[1]) or _SENTENCE.match(text, at)):
        return _REST_OF_LINE.match(text, at)
    return None
