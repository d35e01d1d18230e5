"""Q written out in the coordinates (x, age), as `unfold` prints it."""

import re

import sympy as sp

from ..algebra.definition import Gbar, g, jump_integral
from ..algebra.symbols import StateFunction, age, x, y
from .cursor import Cursor
from .scripts import index, power_length, primes
from .tokens import Token

MAX_DERIVATIVES = 20


def in_coordinates(tokens: list[Token], known_functions: bool) -> bool:
    """Whether a formula is unfolded. Then f(x, 0) is a function's value, and not f at the start."""
    texts = {token.text for token in tokens}
    in_age = "age" in texts and (known_functions or r"\partial" in texts)
    return in_age or bool(texts & {"Derivative", "Gbar"})


def coordinate_name(cursor: Cursor, token: Token) -> sp.Expr | None:
    """The value of a coordinate, or of a function of them; None if the name is neither."""
    found = cursor.vocabulary.meaning(token.text)
    if re.fullmatch(r"[xy](_\{?\d+\}?)?", token.text):
        return _regime(token.text + index(cursor))
    if found in ("Derivative", "Subs"):
        return _operation(cursor, found)
    subscripted = cursor.peek().kind == "_"
    # In text the density is g(x, age), unless a state function has that name.
    shares_its_name = any(
        (a.text, b.kind) == ("g", "_")
        for a, b in zip(cursor.tokens, cursor.tokens[1:], strict=False)
    )
    has_survival = any(other.text == "Gbar" for other in cursor.tokens)
    if found == "Gbar" or token.text == "g" and has_survival and subscripted == shares_its_name:
        regime = []
        if cursor.accept("_"):
            regime = [cursor.argument(split=False)]
        return _applied(cursor, Gbar if found == "Gbar" else g, regime)
    if isinstance(found, sp.core.function.UndefinedFunction) and found.__name__ != "rho":
        return _applied(cursor, found, [])
    if isinstance(found, StateFunction):
        found = cursor.vocabulary.meaning(token.text + index(cursor))
        if not isinstance(found, StateFunction):
            raise cursor.error("this is not the name of a state function", token)
        return _applied(cursor, sp.Function(found.name), [])
    return None


def _regime(name: str) -> sp.Symbol:
    return {"x": x, "y": y}.get(name) or sp.Symbol(re.sub("[{}]", "", name))


def _applied(cursor: Cursor, function: sp.FunctionClass, args: list[sp.Expr]) -> sp.Expr:
    count = primes(cursor)
    exponent = cursor.exponent() if power_length(cursor) and cursor.take() else sp.S.One
    wrapped = cursor.wraps_bracket() and cursor.take()
    with cursor.brackets(cursor.expect("(", "an argument such as (x, age) is expected here")):
        args = [*args, cursor.formula()]
        while cursor.accept(","):
            args.append(cursor.formula())
    if wrapped:
        cursor.close(wrapped)
    if function in (g, Gbar) and len(args) != 2:
        raise cursor.error("a sojourn's law takes a regime and an age", cursor.peek(-1))
    if count and len(args) != 1:
        raise cursor.error("a prime needs a function of one argument", cursor.peek(-1))
    if count:
        return _derivative(cursor, function(age), sp.S(count)).subs(age, args[0]) ** exponent
    return function(*args) ** exponent


def _operation(cursor: Cursor, name: str) -> sp.Expr:
    """Derivative(f, age), Derivative(f, (age, 2)) or Subs(f, age, 0)."""
    with cursor.brackets(cursor.expect("(")):
        value = cursor.formula()
        cursor.expect(",")
        opening = cursor.accept("(")
        _age(cursor)
        second = cursor.formula() if cursor.accept(",") else sp.S.One
        if opening:
            cursor.close(opening)
    return value.subs(age, second) if name == "Subs" else _derivative(cursor, value, second)


def _age(cursor: Cursor) -> None:
    if cursor.peek().text != "age":
        raise cursor.error("a derivative must be taken in age")
    cursor.take()


def _derivative(cursor: Cursor, value: sp.Expr, count: sp.Expr) -> sp.Expr:
    if not (count.is_Integer and 0 < count <= MAX_DERIVATIVES):
        raise cursor.error(f"the number of derivatives must be from 1 to {MAX_DERIVATIVES}")
    return value.diff(age, count)


def at_derivative(cursor: Cursor) -> bool:
    return cursor.peek().kind == "{" and cursor.peek(1).text in ("d", r"\partial")


def written_derivative(cursor: Cursor) -> sp.Expr:
    r"""The rest of \frac{\partial^n}{\partial age^n} f."""
    counts = []
    for below in (False, True):
        if not at_derivative(cursor):
            raise cursor.unexpected()
        with cursor.brackets(cursor.take()):
            cursor.take()
            if below:
                _age(cursor)
            counts.append(cursor.exponent() if cursor.accept("^") else sp.S.One)
    if counts[0] != counts[1]:
        raise cursor.error("the derivative's two orders differ", cursor.peek(-1))
    return _derivative(cursor, cursor.operand(), counts[0])


def jump(cursor: Cursor, integrand: sp.Expr | None = None) -> sp.Expr:
    """P(x, dy), and the integrand after it if that has not come before."""
    cursor.take()
    with cursor.brackets(cursor.expect("(")):
        origin = cursor.formula()
        cursor.expect(",")
        if cursor.peek().text != "d":
            raise cursor.error("a differential such as dy is expected here")
        cursor.take()
        target = _regime(cursor.expect("name").text + index(cursor))
    return jump_integral(cursor.operand() if integrand is None else integrand, origin, target)
