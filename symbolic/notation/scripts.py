"""What may follow a name and belongs to it: an index, or a state function's argument."""

import re

import sympy as sp

from ..algebra.expectation import Expectation, is_random
from ..algebra.nodes import OnPath
from ..algebra.symbols import StateFunction, depends_on_state, sigma
from .cursor import Cursor
from .tokens import Token
from .vocabulary import spelling_key

_START = re.compile(r"\((?:\*|[xX](?:_0)?(?:,(?:0|γ|age|t|γ_0|γ\(0\)))?)\)")
_ON_PATH = re.compile(r"\([xX](?:_(\w+)|\((\w+)\))(?:,γ(?:\((\w+)\)|_(\w+)))?\)")
_TIMES = re.compile(r"\([tsuT]([-+][tsuT])+\)")
_LONGEST_ARGUMENT = 40  # tokens


def index(cursor: Cursor) -> str:
    """Take a name's subscript, and σ's bracketed superscript, and leave any power."""
    asset = _asset(cursor) if cursor.vocabulary.meaning(cursor.peek(-1).text) == sigma else ""
    at = min(cursor.at + power_length(cursor), len(cursor.tokens) - 1)
    if cursor.tokens[at].kind != "_":
        return asset
    stop = at + 2
    if cursor.tokens[at + 1].kind == "{":
        stop = at + 1 + (cursor.group_length(at + 1 - cursor.at) or len(cursor.tokens))
    if stop >= len(cursor.tokens):
        raise cursor.error("the subscript is incomplete", cursor.tokens[at])
    ignored = ("{", "}", "(", ")", ",") if cursor.vocabulary.derivation else ("{", "}")
    text = "".join(t.text for t in cursor.tokens[at + 1 : stop] if t.kind not in ignored)
    if not text.isalnum() and not cursor.vocabulary.is_open:
        raise cursor.error("a subscript must be letters or digits", cursor.tokens[at])
    if not cursor.latex and [t.text for t in cursor.tokens[stop : stop + 2]] == ["_", "0"]:
        text, stop = f"{text}0", stop + 2  # sigma_1_0 is σ_{1,0}
    del cursor.tokens[at:stop]
    return f"{asset}_{text}"


def _asset(cursor: Cursor) -> str:
    if "".join(cursor.peek(n).text for n in range(4)) in ("^(1)", "^(2)"):
        raise cursor.error("a power or an asset's index? Write sigma^2 or sigma_2")
    if re.match(r"\^(1(?![\d.])|\{1\})", "".join(cursor.peek(n).text for n in range(4))):
        raise cursor.error(r"a power or an asset's index? Write \sigma or \sigma^{(1)}")
    # In σ_R^{(1)} the subscript comes first.
    skip = 0
    if cursor.vocabulary.derivation and cursor.peek().kind == "_":
        skip = 1 + (cursor.group_length(1) or 1)
    kinds = [cursor.peek(skip + n).kind for n in range(6)]
    number, at = cursor.peek(skip + 3), cursor.at + skip
    if kinds[:3] != ["^", "{", "("] or kinds[4] != ")":
        return ""
    if number.kind != "number" and number.text != "i":
        return ""
    if kinds[5] == "}":
        del cursor.tokens[at : at + 6]
    else:  # σ^{(1)^2} and σ^{(1)2}: what is left of the braces is the power
        del cursor.tokens[at + 2 : at + 5 + (kinds[5] == "^")]
    return f"_{number.text}"


def primes(cursor: Cursor) -> int:
    """Take the marks of a derivative, as in f'' or f^{(4)}, and count them."""
    if order := re.match(r"\^\{\((\d\d?)\)\}", "".join(cursor.peek(n).text for n in range(6))):
        cursor.at += len("^{(n)}")
        return int(order[1])
    count = 0
    while cursor.accept("prime"):
        count += 1
    return count


def power_length(cursor: Cursor) -> int:
    """How many tokens a plain number as a power takes, if one comes next."""
    kinds = "".join(cursor.peek(n).kind for n in range(6))
    shapes = {"^number": 2, "^{number}": 4}
    if cursor.vocabulary.derivation:
        shapes["^{{number}}"] = 6
    return next((length for shape, length in shapes.items() if kinds.startswith(shape)), 0)


def shape(cursor: Cursor, ahead: int = 0) -> tuple[str, int]:
    """The round bracket that opens there, spelt without braces, and how many tokens it takes."""
    wrapped = cursor.peek(ahead).kind == "{"
    if cursor.peek(ahead + wrapped).kind != "(":
        return "", 0
    count = cursor.group_length(ahead)
    tokens = [cursor.peek(ahead + n) for n in range(min(count, _LONGEST_ARGUMENT))]
    return "".join(map(_spelt, tokens)), count


def _spelt(token: Token) -> str:
    if token.kind == "name":
        return spelling_key(token.text)
    return {"{": "", "}": "", "*": "*"}.get(token.kind, token.text)


def state_argument(cursor: Cursor, value: sp.Expr) -> sp.Expr:
    """Take (x,0), which names the starting state, or (x_s,γ(s)), a point on the path."""
    if not cursor.vocabulary.derivation:
        return value
    spelt, count = shape(cursor)
    if not depends_on_state(value):
        if type(value) is sp.Symbol and re.fullmatch(r"\([tsuT]\)", spelt):
            raise cursor.error(
                f"an argument or a factor? {value} is a constant; put * for a product"
            )
        return value
    # σ²(T − t) is a product, but f(T − t) is hardly one.
    general = isinstance(value, StateFunction) and not value.is_positive
    if re.fullmatch(r"\(([tsuT]|\d+|age)\)", spelt) or general and _TIMES.fullmatch(spelt):
        raise cursor.error("an argument or a factor? Write (x,0) for the one, * for the other")
    if spelt == "(x,t)" and any(t.kind == "int" for t in cursor.tokens):
        raise cursor.error("t could be the age or the variable of integration; write (x,0)")
    if _START.fullmatch(spelt):
        cursor.at += count
        return value
    if not re.match(r"\((x|X[_(])", spelt) or spelt[2] in "+-*/^":
        return value
    on_path = _ON_PATH.fullmatch(spelt)
    if cursor.vocabulary.is_open and not on_path and re.search(r"[-+][^,]*$", spelt):
        return value  # as in σ (X_t − θ)
    times = set(on_path.groups()) - {None} if on_path else set()
    if len(times) != 1:
        raise cursor.error("a state function's argument must be (x,0) or (x_s,γ(s))")
    cursor.at += count
    return at_time(cursor, value, times.pop(), cursor.peek(-2))


def at_time(cursor: Cursor, value: sp.Expr, time: str, token: Token) -> sp.Expr:
    if is_random(value) or value.has(Expectation):
        raise cursor.error("this already holds a value on the path", token)
    return value if time == "0" else OnPath(value, cursor.variable(time, token))
