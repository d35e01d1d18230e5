"""Cut a display into statements, each a chain a = b = c, and set its remarks aside."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .cursor import BRACKETS
from .quantities import Quantity
from .text.prose import opens_a_remark
from .tokens import PUNCTUATION, Token
from .vocabulary import COVARIANCE, EXPECTATION, VARIANCE, Vocabulary

RELATIONS = ("=", "≈", ":=", "=:", "<")
_JOINS = ("+", "-", "*", "/", "^", "_", *RELATIONS)
_SPACING = ("break", "gap", "&")
_CONNECTIVES = ("and", "or", "so", "hence", "thus", "then", "and so", "and hence", "while")


@dataclass
class Statement:
    tokens: list[Token] = field(default_factory=list)
    remarks: list[Token] = field(default_factory=list)
    # Why this may not be what the author meant. Then it is never called wrong.
    caveat: str = ""
    # The equations among its remarks, as in "where a = 2".
    asides: list[list[Token]] = field(default_factory=list)

    def members(self) -> tuple[list[list[Token]], list[Token]]:
        """The sides, and the relations between them."""
        sides: list[list[Token]] = [[]]
        relations = []
        for token, depth in _with_depth(self.tokens):
            if depth == 0 and token.kind in RELATIONS:
                relations.append(token)
                sides.append([])
            else:
                sides[-1].append(token)
        return sides, relations


@dataclass
class _Clause:
    """Tokens that nothing sets apart, and the spaces, stops and words that `lead` to them."""

    lead: list[Token] = field(default_factory=list)
    tokens: list[Token] = field(default_factory=list)
    aligned: bool = False  # it has an & in it

    def after(self, *kinds: str) -> bool:
        return any(token.kind in kinds for token in self.lead)

    @property
    def words(self) -> str:
        """The words before it on its own line."""
        breaks = [n for n, token in enumerate(self.lead) if token.kind == "break"]
        on_its_line = self.lead[max(breaks, default=0) :]
        return " ".join(token.text for token in on_its_line if token.kind == "prose").strip()


def statements(tokens: list[Token], vocabulary: Vocabulary) -> list[Statement]:
    found, in_remark = [Statement()], False
    for clause in _clauses(_without_repeated_signs(_unbraced(tokens))):
        current = found[-1]
        in_remark = in_remark and not clause.after("break")
        current.remarks += [token for token in clause.lead if token.kind == "prose"]
        role = "remark" if in_remark else _role(clause, current.tokens)
        if role == "remark":
            current.remarks += clause.tokens
            current.asides += [clause.tokens] if "=" in _relations(clause.tokens) else []
            in_remark = True
        elif role == "new":
            found.append(Statement(clause.tokens))
            if not (clause.after("prose", *PUNCTUATION) or _opens_plainly(clause, vocabulary)):
                cause = "the line could end the equation before it, or go on with its last factor"
                current.caveat = found[-1].caveat = cause
        else:
            stray = [token for token in clause.lead if token.kind not in _SPACING]
            current.tokens += [*stray, *clause.tokens] if role == "stray" else clause.tokens
    for statement in found:
        statement.caveat = statement.caveat or _condition(statement.remarks)
    return found


def _role(clause: _Clause, before: list[Token]) -> str:
    """Is it "more" of the statement `before`, a "new" one, a "remark", or led by "stray" marks?"""
    words, tokens = clause.words, clause.tokens
    relations = _relations(tokens)
    if not before:
        return "more" if clause.after("prose") or not clause.after(*PUNCTUATION) else "stray"
    if before[-1].kind in _JOINS:
        return "stray" if words or clause.after(*PUNCTUATION) else "more"
    if not tokens:
        part_of_it = re.match(r"(plus|minus|times|over|divided|squared|per ?cent)\b", words)
        return "stray" if part_of_it else "more"
    if tokens[0].kind == "≈" and before[-1].kind == "number":  # the words are its unit
        return "more"
    if words.lower().strip(",") in _CONNECTIVES and "=" in relations or "≈" in relations and words:
        return "new"
    if tokens[0].kind in _JOINS and not (words and relations and tokens[0].kind in "+-"):
        if tokens[0].kind == "<" and clause.lead and not clause.after("break"):
            return "remark"  # ∀ t, or ⇒ and what follows
        return "stray" if clause.after(*PUNCTUATION) and not clause.after(*_SPACING) else "more"
    if words:
        return "remark" if relations or opens_a_remark(words) else "stray"
    bracketed = [depth for _, depth in _with_depth(tokens)].count(0) == 1
    if bracketed and (relations or any(token.kind == "prose" for token in tokens)):
        return "remark"
    if not relations:
        return "stray" if clause.after(*PUNCTUATION) else "more"
    if not clause.after("break") and ("<" in relations or len(tokens) <= len("i=-1")):
        return "remark"
    return "new" if _relations(before) or clause.after(*PUNCTUATION) else "more"


def _opens_plainly(clause: _Clause, vocabulary: Vocabulary) -> bool:
    """Whether it starts as an equation does, and not as the rest of a product might."""
    first = clause.tokens[0]
    meaning = vocabulary.meaning(first.text) if first.kind == "name" else ""
    named = isinstance(meaning, Quantity | None) or first.text == "E"
    named |= clause.after("gap") and not clause.after("break")
    return clause.aligned or named or meaning in (EXPECTATION, VARIANCE, COVARIANCE)


def _condition(remarks: list[Token]) -> str:
    """A remark such as "if Q = 0" may be what makes the equation hold. "For i = 1, 2" is not."""
    for n, token in enumerate(remarks):
        index = n > 0 and re.fullmatch("[ijkn]", remarks[n - 1].text)
        if token.kind == "=" and not index or token.kind == "prose" and "=" in token.text:
            return "the remark beside it sets a condition, which is not taken into account"
    if any(token.text in (r"\to", r"\rightarrow", "→", r"\ll", r"\gg") for token in remarks):
        return "the remark beside it takes a limit, which is not taken into account"
    adds = any(
        token.kind in "+-" or token.kind == "prose" and "+ " in token.text for token in remarks
    )
    if adds and not _relations(remarks):
        return "what follows the words could be a remark or more of the formula"
    return ""


def _relations(tokens: list[Token]) -> set[str]:
    """Their kinds. One in braces is part of a sum's limits."""
    depth, found = 0, set()
    for token in tokens:
        depth += (token.kind == "{") - (token.kind == "}")
        if depth == 0 and token.kind in RELATIONS:
            found.add(token.kind)
    return found


def _with_depth(tokens: list[Token]) -> Iterator[tuple[Token, int]]:
    """How many brackets are open before each token."""
    depth = 0
    for token in tokens:
        yield token, depth
        # A bar may be a condition's, which has no partner.
        if token.kind not in ("|(", ")|"):
            depth = max(0, depth + (token.kind in BRACKETS) - (token.kind in BRACKETS.values()))


def _unbraced(tokens: list[Token]) -> list[Token]:
    r"""Without braces round a whole equation, as in {\displaystyle a = b}."""
    depths = [depth for _, depth in _with_depth(tokens)]
    whole = depths.count(0) == 1 and tokens[0].kind == "{" and tokens[-1].kind == "}"
    return tokens[1:-1] if whole and _relations(tokens[1:-1]) else tokens


def _without_repeated_signs(tokens: list[Token]) -> list[Token]:
    """Many authors end a line with a sign, and begin the next with the same one."""
    kept: list[Token] = []
    last, broken = "", False
    for token in tokens:
        if token.kind in _SPACING:
            broken = broken or token.kind != "&"
        elif broken and last == "-" and token.kind == "+":
            cause = "a line ends with - and the next begins with +; this could mean a - b or a + b"
            token = Token("error", cause, token.position)
        elif broken and last in _JOINS and (last, token.kind) in ((last, last), ("≈", "=")):
            broken = False
            continue
        kept.append(token)
        if token.kind not in _SPACING:
            last, broken = token.kind, False
    return kept


def _clauses(tokens: list[Token]) -> list[_Clause]:
    clauses = [_Clause()]
    for token, depth in _with_depth(tokens):
        if token.kind == "&":
            clauses[-1].aligned = bool(clauses[-1].tokens)
        elif depth == 0 and token.kind in ("break", "gap", "prose", *PUNCTUATION):
            if clauses[-1].tokens:
                clauses.append(_Clause())
            clauses[-1].lead.append(token)
        elif token.kind not in _SPACING:
            clauses[-1].tokens.append(token)
    return clauses
