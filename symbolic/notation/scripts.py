"""What may follow a name and belongs to it: an index, or a state function's argument."""

import re

import sympy as sp

from ..algebra.generator import OnPath
from ..algebra.symbols import depends_on_state, sigma
from .cursor import Cursor
from .vocabulary import spelling_key


def index(cursor: Cursor) -> str:
    """Take a name's subscript, or σ's bracketed superscript, and leave any power."""
    kinds = [cursor.peek(n).kind for n in range(6)]
    asset = cursor.vocabulary.meaning(cursor.peek(-1).text) == sigma
    if asset and kinds[:5] == ["^", "{", "(", "number", ")"]:
        number = cursor.peek(3).text
        if kinds[5] == "}":
            cursor.at += 6
        else:  # σ^{(1)^2} and σ^{(1)2}: what is left of the braces is the power
            del cursor.tokens[cursor.at + 2 : cursor.at + 5 + (kinds[5] == "^")]
        return f"_{number}"
    if asset and "".join(cursor.peek(n).text for n in range(4)) in ("^(1)", "^(2)"):
        raise cursor.error("a power or an asset's index? Write sigma^2 or sigma_2")
    at = cursor.at
    if kinds[0] == "^":
        at += 4 if kinds[1:4] == ["{", "number", "}"] else 2 * (kinds[1] == "number")
    if cursor.tokens[at].kind != "_":
        return ""
    stop = at + 2
    if cursor.tokens[at + 1].kind == "{":
        later = range(at, len(cursor.tokens))
        stop = next((n + 1 for n in later if cursor.tokens[n].kind == "}"), len(cursor.tokens))
    if stop >= len(cursor.tokens):
        raise cursor.error("the subscript is incomplete", cursor.tokens[at])
    text = "".join(t.text for t in cursor.tokens[at + 1 : stop] if t.kind not in "{}")
    if not text.isalnum():
        raise cursor.error("a subscript must be letters or digits", cursor.tokens[at])
    del cursor.tokens[at:stop]
    return f"_{text}"


def state_argument(cursor: Cursor, value: sp.Expr) -> sp.Expr:
    """Take (x,0), which names the starting state, or (x_s,γ(s)), a point on the path."""
    if not (cursor.vocabulary.derivation and depends_on_state(value)):
        return value
    ahead = (cursor.peek(n) for n in range(16))
    shape, count = "", 0
    for count, token in enumerate(ahead, 1):  # noqa: B007
        if token.kind not in "{}":
            shape += spelling_key(token.text) if token.kind == "name" else token.text
        if shape.count("(") <= shape.count(")"):
            break
    if re.fullmatch(r"\(([tsuT0]|age)\)", shape):
        raise cursor.error("an argument or a factor? Write (x,0) for the one, * for the other")
    if not shape.startswith("(x"):
        return value
    if on_path := re.fullmatch(r"\(x_(\w+)(,γ\(\1\))?\)", shape):
        cursor.at += count
        return OnPath(value, cursor.variable(on_path[1], cursor.peek(-2)))
    if shape not in ("(x,0)", "(x)", "(x,γ)", "(x,age)", "(x,t)"):
        raise cursor.error("a state function's argument must be (x,0) or (x_s,γ(s))")
    if shape == "(x,t)" and any(t.kind == "int" for t in cursor.tokens):
        raise cursor.error("t could be the age or the variable of integration; write (x,0)")
    cursor.at += count
    return value
