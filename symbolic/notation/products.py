"""Factors side by side: how far an operator reaches, and what a slash divides by."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from ..algebra.nodes import OnPath
from ..algebra.symbols import StateFunction, depends_on_state
from .cursor import BRACKETS, Cursor
from .operators import NO_INVERSE, apply_operator, has_inverse, is_operand, is_operator
from .text.tags import NUMBER_ALONE
from .tokens import Token
from .vocabulary import COVARIANCE, EXPECTATION, GAMMA, VARIANCE

_SPACED = re.compile(r"[\s~,;:]|quad")
_LINE_ENDS = re.compile(r"\\\\|\n|quad")
_LONGEST_TAG = 9  # tokens, as in {(3-1)}
_ENDS_A_DIVISOR = (GAMMA, EXPECTATION, VARIANCE, COVARIANCE)


@dataclass(frozen=True)
class Factor:
    value: sp.Expr
    token: Token
    bracketed: bool = False
    # A bracket under a power: after Q, the power could be inside or outside.
    ambiguous: bool = False
    # A sum that only braces hold together. LaTeX prints it without them.
    loose: bool = False


def is_bare(value: sp.Expr) -> bool:
    """Whether it is one state function, at the start or on the path."""
    return isinstance(value.args[0] if isinstance(value, OnPath) else value, StateFunction)


def refuse_ambiguous_factor(cursor: Cursor) -> None:
    """Refuse what comes next if it need not multiply the factor before it."""
    token = cursor.peek()
    if token.kind == "number" and cursor.peek(-1).kind in ("number", "name"):
        raise cursor.error("put an operator before this number")
    if not cursor.vocabulary.derivation:
        return
    signed = token.kind == "{" and cursor.latex and cursor.peek(1).kind in ("+", "-")
    if signed and not any(cursor.peek(n).kind == "over" for n in range(cursor.group_length())):
        raise cursor.error("braces are not printed: a {-b} could mean a - b or a (-b)")
    if _is_tag_after(cursor):
        cause = "this could be an equation's number or a factor; leave it out, or put * before it"
        raise cursor.error(cause)
    if _is_number_alone(cursor.tokens[: cursor.at]) and _SPACED.search(_between(cursor, -1)):
        cause = "this could be an equation's number or a factor; leave it out, or put * after it"
        raise cursor.error(cause, cursor.tokens[0])


def _is_tag_after(cursor: Cursor) -> bool:
    """Whether a bracketed number comes next, after a space and at the end of a line."""
    length = cursor.group_length()
    if not _is_number_alone(cursor.tokens[cursor.at : cursor.at + length]):
        return False
    last = cursor.peek(length).kind == "end" or _LINE_ENDS.search(_between(cursor, length - 1))
    return bool(last and _SPACED.search(_between(cursor, -1)))


def _is_number_alone(tokens: list[Token]) -> bool:
    spelt = (token.text for token in tokens[:_LONGEST_TAG] if token.kind not in ("{", "}"))
    return len(tokens) <= _LONGEST_TAG and bool(NUMBER_ALONE.fullmatch("".join(spelt)))


def _between(cursor: Cursor, ahead: int) -> str:
    """The source from that token up to the next."""
    return cursor.source[cursor.peek(ahead).position : cursor.peek(ahead + 1).position]


def holds_a_sum(tokens: list[Token]) -> bool:
    """Whether a sign joins two terms of these tokens, outside any bracket or integral."""
    depth = 0
    signs = []
    for before, token in pairwise(tokens):
        depth += (before.kind in BRACKETS) - (before.kind in BRACKETS.values())
        if depth == 1 and token.kind in ("over", "int"):
            return False
        if depth == 1 and token.kind in ("+", "-") and before.kind not in ("{", "^", "*", "/"):
            signs.append(token)
    return bool(signs)


def divisor(cursor: Cursor, run: list[Factor]) -> sp.Expr:
    """What a slash divides by; `run` keeps the factors that multiply."""
    if is_operator(run[0].value):
        count = next((n for n, f in enumerate(run, 1) if not is_operator(f.value)), len(run))
        run[:count] = [replace(run[0], value=product(cursor, run[:count]))]
    if len(run) > 1:
        after = run[1]
        applied = cursor.vocabulary.meaning(after.token.text) in _ENDS_A_DIVISOR
        applied = applied or cursor.is_mathematica  # there 1/2 T is a half of T
        if not (applied or is_operator(after.value) or after.token.kind in ("int", "sum")):
            cause = "a/b c could mean (a/b) c or a/(b c); add brackets or a *"
            raise cursor.error(cause, after.token)
    return cursor.plain(run[0].value, run[0].token)


def product(cursor: Cursor, factors: list[Factor]) -> sp.Expr:
    """Multiply a run, letting each operator act on what follows it."""
    done: list[Factor] = []
    for factor in reversed(factors):
        operand = next((n for n, f in enumerate(done) if is_operand(f.value)), None)
        if is_operator(factor.value) and done and done[0].bracketed and done[0].value.is_number:
            raise cursor.error("Q(c) could be 0 or c Q; write the constant first", done[0].token)
        # With only constants after it, as in e^{Qt}, an operator stays an operator.
        if is_operator(factor.value) and operand is not None:
            last = reach(cursor, factor, done, operand)
            with cursor.blaming(factor.token):
                f = sp.Mul(*(part.value for part in done[: last + 1]))
                applied = apply_operator(factor.value, f)
            done[: last + 1] = [Factor(applied, factor.token, done[last].bracketed)]
        else:
            done.insert(0, factor)
    value = sp.Mul(*(factor.value for factor in done))
    if any(has_inverse(factor.value) for factor in done) and not is_operator(value):
        raise cursor.error(NO_INVERSE, done[0].token)
    return value


def reach(cursor: Cursor, operator: Factor, after: list[Factor], first: int) -> int:
    """The last of the factors `after` an operator that it acts on."""
    if after[0].bracketed and not depends_on_state(after[0].value) and first:
        raise cursor.error("bracket all that the operator acts on", after[0].token)
    if any(is_operator(factor.value) for factor in after[: first + 1]):
        raise cursor.error(
            "an operator stands in a bracket with nothing to act on", after[first].token
        )
    if after[first].ambiguous:
        cause = "Q(f)^2 could mean (Q f)^2 or Q[f^2]; write one of those"
        raise cursor.error(cause, after[first].token)
    if after[first].bracketed:
        return first
    others = [n for n in range(first + 1, len(after)) if depends_on_state(after[n].value)]
    bare = all(is_bare(after[n].value.as_base_exp()[0]) for n in others)
    # The paper writes e^{tQ} σ₁ σ₂ for e^{tQ}[σ₁ σ₂], but never does so with Q itself.
    if others and not (bare and isinstance(operator.value, sp.exp)):
        cause = "Q f g could mean Q[f g] or (Q f) g; bracket what Q acts on"
        raise cursor.error(cause, after[others[0]].token)
    return max(others, default=first)
