"""From a word or a command to the names that it stands for: rT is r and T."""

import re

from ..kernel.errors import NotationError
from .vocabulary import GREEK, Vocabulary

UPRIGHT = re.compile(
    r"\\(?:mathrm|text|textrm|mathit|mathcal|mathbb|mathbf|operatorname)\s*"
    r"\{\s*((?:\\_|\w|\\text\{\w\}|\\[a-zA-Z]++ ?)+?)\s*\}"
)
COMMAND = re.compile(r"\\([a-zA-Z]+)")
WORD = re.compile(r"[^\W\d_]\w*")
_SUBSCRIPT = re.compile(r"\s*_\s*(\{[\w\s\\]*\}|\w)")
# In LaTeX, what is a word or an acronym and no product of letters.
_A_WORD = re.compile(r"[A-Z]{3,}|(?=[A-Z]?[a-z]+$).*[^aeiou][aeio]+[^aeiou].*|[A-Z][a-z]{3,}")
_LONGEST_RUN = 12  # letters; the ways to cut a run double with each


def names_in(match: re.Match[str], vocabulary: Vocabulary, indices: str) -> tuple[list[str], int]:
    """The names that a word or command stands for, and where they end.

    `indices` are the letters that the formula's sums run over. In a derivation a word with no
    meaning is a name too, since a subscript or an integral may yet explain it.
    """
    text, word, end = match.string, match[0], match.end()
    if match.re is not WORD:
        word = re.sub(r"\\text\{(\w)\}", r"\1", match[1]) if match.re is UPRIGHT else word
        word = re.sub(r"\\(?:var(?=[a-z]))?([a-zA-Z]+) ?", lambda m: GREEK.get(m[1], m[1]), word)
        word = word.replace(r"\_", "_")
    elif word.endswith("_"):
        word, end = word.rstrip("_"), end - (len(word) - len(word.rstrip("_")))
        if vocabulary.symbols.get(match[0]) is not None and not text.startswith("{", match.end()):
            return [match[0]], match.end()
    script = _SUBSCRIPT.match(text, end)
    if script and vocabulary.knows(whole := f"{word}_{script[1]}"):
        return [whole], script.end()
    if vocabulary.derivation and match[0] == r"\Exp" and not vocabulary.own(word):
        raise NotationError(r"\Exp could be an expectation or an exponential; write E or \exp")
    ambiguous_digit = re.fullmatch(r"(σ|sigma)\d+", word) and word not in vocabulary.symbols
    if vocabulary.knows(word) and not ambiguous_digit:
        return [word], end
    if vocabulary.is_open and word == "ell":
        return [word], end
    if match.re is COMMAND and len(word) > 1:
        advice = vocabulary.advice(match[0])
        raise NotationError(f"the command {match[0]} is not part of the notation", advice=advice)
    if not vocabulary.derivation:
        raise NotationError(vocabulary.unknown(word))
    letters = word.partition("_")[0]
    before_the_script = end - (len(word) - len(letters) if match.re is WORD else 0)
    if vocabulary.is_open and _is_one_name(letters, match, vocabulary):
        known = letters in GREEK or letters in vocabulary.letters or vocabulary.knows(letters)
        in_a_script = re.search(r"[_^]\s*\{?\s*$", text[max(match.start() - 9, 0) : match.start()])
        if not (known or in_a_script) and vocabulary.is_near_miss(letters):
            raise NotationError(vocabulary.unknown(letters), advice=vocabulary.advice(letters))
        return [letters], before_the_script
    if not re.search(r"\d", letters) and len(letters) <= _LONGEST_RUN:
        readings = _readings(
            letters, vocabulary, letters if vocabulary.is_open else "dsuv" + indices
        )
        # In a run, e can only be the base of a power. Otherwise "here" would be h e r e.
        if len(letters) > 1 and "e" not in vocabulary.symbols:
            raised = text[end:].lstrip().startswith(("^", "**"))
            readings = [names for names in readings if "e" not in names[: len(names) - raised]]
        if len(readings) > 1:
            ways = " or as ".join("*".join(names) for names in readings[:2])
            raise NotationError(f"{letters!r} can be read in several ways, as {ways}")
        if readings:
            return readings[0], before_the_script
    if re.search(r"(σ|sigma|^[QT])\d", word):
        raise NotationError(f"the digit in {word!r} could be a power or an index; write ^ or _")
    if "__" in match[0]:
        raise NotationError(vocabulary.unknown(word), advice=vocabulary.advice(word))
    return [word], end


def _is_one_name(word: str, match: re.Match[str], vocabulary: Vocabulary) -> bool:
    """Whether an author means a run of letters as one name, and not as their product."""
    if word in GREEK or word in vocabulary.letters:
        return True
    if len(word) == 1 or not word.isalpha() or re.fullmatch(r"(d.)+", word):
        return False
    if match.re is UPRIGHT or _A_WORD.fullmatch(word):
        return True
    typed = word.isascii() and "\\" not in match.string and "{" not in match.string
    return typed and "*" in match.string and "Q" not in word


def _readings(letters: str, vocabulary: Vocabulary, variables: str) -> list[list[str]]:
    """The shortest ways to read a run of letters, such as rT or dsdt, as names."""
    if len(letters) == 1 or vocabulary.knows(letters):
        return [[letters]]
    found = []
    for cut in range(1, len(letters)):
        head = letters[:cut]
        if head in variables and cut == 1 or vocabulary.knows(head):
            found += [[head, *rest] for rest in _readings(letters[cut:], vocabulary, variables)]
    return [reading for reading in found if len(reading) == min(map(len, found))]
