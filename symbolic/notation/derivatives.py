"""Derivatives and limits. They stand until the author's definitions have been put in."""

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.nodes import OnPath
from ..algebra.symbols import Applied, StateFunction
from .binders import end_of_a_range, explain
from .coordinates import MAX_DERIVATIVES
from .cursor import BRACKETS, Cursor
from .letters import depending_on
from .operators import is_operator
from .scripts import index
from .tokens import Token

_Variables = list[tuple[sp.Symbol, int]]


def _is_d(cursor: Cursor, ahead: int) -> bool:
    token = cursor.peek(ahead)
    return (token.kind == "partial" or token.text == "d") and cursor.peek(ahead + 1).kind != "_"


def at_a_derivative(cursor: Cursor) -> bool:
    r"""Whether \frac{d…}{d…}, d/dt or ∂_t comes next."""
    if cursor.peek().kind == "frac":
        above = cursor.group_length(1) or 1
        below = cursor.peek(1 + above).kind == "{" and _is_d(cursor, 2 + above)
        return below and _is_d(cursor, 1 + (above > 1)) and cursor.peek(3 + above).kind == "name"
    if cursor.peek().kind == "partial" and cursor.peek(1).kind == "_":
        return True
    sloped = _is_d(cursor, 0) and cursor.peek(1).kind == "/" and _is_d(cursor, 2)
    return sloped and cursor.peek(3).kind == "name"


def derivative(cursor: Cursor) -> sp.Expr:
    first, value = cursor.take(), None
    if first.kind == "frac":
        value, order = _numerator(cursor)
        with cursor.brackets(cursor.take()):
            variables: _Variables = []
            while _is_d(cursor, 0) and cursor.take():
                variables.append((_variable(cursor), _order(cursor)))
        if sum(count for _, count in variables) != order:
            raise cursor.error("the derivative's two orders differ", first)
    elif cursor.accept("_"):
        opening = cursor.accept("{")
        variables = [(_variable(cursor, scripts=bool(opening)), 1)]
        if opening:
            cursor.close(opening)
    else:
        cursor.at += len("/d")
        variables = [(_variable(cursor), 1)]
    value = _operand(cursor) if value is None else value
    for variable, count in variables:
        if value.has(Expectation, OnPath) or not (is_operator(value) or value.has(Applied)):
            value = sp.Derivative(depending_on(value, variable), (variable, count))
        else:
            value = value.diff(variable, count)
    return value


def _numerator(cursor: Cursor) -> tuple[sp.Expr | None, int]:
    opening = cursor.accept("{")
    cursor.take()
    if opening is None:
        return None, 1
    with cursor.brackets(opening):
        order = _order(cursor)
        return (cursor.sum() if cursor.peek().kind != "}" else None), order


def _order(cursor: Cursor) -> int:
    count = cursor.argument() if cursor.accept("^") else sp.S.One
    if not (count.is_Integer and 0 < count <= MAX_DERIVATIVES):
        raise cursor.error(f"the number of derivatives must be from 1 to {MAX_DERIVATIVES}")
    return int(count)


def _variable(cursor: Cursor, scripts: bool = True) -> sp.Symbol:
    token = cursor.expect("name", "a variable's name is expected here")
    name = token.text + (index(cursor) if scripts else "")
    found = cursor.vocabulary.meaning(name)
    if isinstance(found, StateFunction) and found.is_positive:  # as for a vega
        return found
    return cursor.variable(name, token)


def _operand(cursor: Cursor) -> sp.Expr:
    """One bracket, or else the rest of the term."""
    if cursor.peek().kind not in BRACKETS:
        return cursor.term()
    value = cursor.operand()
    if cursor.at_factor() or cursor.peek().kind in ("*", "/"):
        cursor.caveat = "the derivative may reach past its bracket"
    return value


def limit(cursor: Cursor, token: Token) -> sp.Expr:
    r"""The rest of \lim_{t \to a}. It reaches to the end of a side that it opens."""
    wanted = r"a limit needs its variable, as in \lim_{t \to 0}"
    opens_the_side, mark = cursor.at == 1, len(cursor.unbound)
    cursor.expect("_", wanted)
    opening, variable = cursor.expect("{", wanted), _variable(cursor)
    arrow = cursor.expect("<", wanted)
    side = _side(cursor)
    point = end_of_a_range(cursor, cursor.formula)
    cursor.close(opening)
    value = cursor.plain(cursor.sum() if opens_the_side else cursor.term(), token)
    explain(cursor, mark, {variable})
    cursor.confined.append((variable, token))
    from_below = side == "-" or arrow.text in (r"\uparrow", r"\nearrow")
    return sp.Limit(depending_on(value, variable), variable, point, "-" if from_below else "+")


def _side(cursor: Cursor) -> str:
    """Take the sign of 0^+ or 1^{-} out of the tokens ahead."""
    for at in range(cursor.at, len(cursor.tokens)):
        for shape in ("^+", "^-", "^{+}", "^{-}"):
            if "".join(t.kind for t in cursor.tokens[at : at + len(shape) + 1]) == shape + "}":
                del cursor.tokens[at : at + len(shape)]
                return shape.strip("^{}")
        if cursor.tokens[at].kind == "}":
            break
    return ""


def at_a_point(cursor: Cursor, value: sp.Expr) -> sp.Expr:
    r"""`value`, or its value at the point that a bar after it names: \big|_{u=0}."""
    if [cursor.peek(n).kind for n in range(1, 4)] != ["_", "{", "name"]:
        return value
    if not cursor.accept("|", ")|"):
        return value
    cursor.take()
    with cursor.brackets(cursor.take()):
        variable = _variable(cursor)
        cursor.expect("=")
        return sp.Subs(value, variable, cursor.formula())
