"""Notation that binds a variable: integrals, and sums over a polynomial's roots."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp

from ..algebra.stationary import Deviation
from ..algebra.symbols import Applied, StateFunction, depends_on_state
from .cursor import Cursor
from .letters import depending_on
from .operators import DEVIATION, apply_operator, is_operator
from .scripts import index
from .stationary_terms import integral_to_infinity
from .tokens import Token
from .vocabulary import letter_name

# What dW_t, dN or dF(x) is the differential of.
_A_PROCESS = re.compile(r"[WBZNMPF]|\w+_[stu]|[WBZ]\w+")


def explain(cursor: Cursor, mark: int, variables: set[sp.Symbol]) -> None:
    """Uses of `variables` since `mark` are bound, so they are no longer unknown names."""
    cursor.unbound[mark:] = [use for use in cursor.unbound[mark:] if use[0] not in variables]


def bind(cursor: Cursor, mark: int) -> sp.Symbol:
    """Take a variable's name, which explains its uses since `mark`."""
    token = cursor.expect("name", "a variable's name is expected here")
    symbol = cursor.variable(token.text + index(cursor), token)
    explain(cursor, mark, {symbol})
    return symbol


def end_of_a_range(cursor: Cursor, read: Callable[[], sp.Expr] | None = None) -> sp.Expr:
    """An infinity, or else what `read` gives: by default one token or bracket."""
    for sign in ((), ("+",), ("-",)):
        infinity = (*sign, "infinity")
        if cursor.accept_in_a_row(*infinity) or cursor.accept_in_a_row("{", *infinity, "}"):
            return -sp.oo if "-" in sign else sp.oo
    return (read or partial(cursor.argument, split=False))()


def _limits(cursor: Cursor) -> dict[str, sp.Expr]:
    """By their marks, from _0^T, _{t=0}^T or _{[0,T]}. None are given if one is missing."""
    if [cursor.peek(n).kind for n in range(3)] == ["_", "{", "["]:
        cursor.at += len("_{[")
        low = cursor.formula()
        cursor.expect(",")
        high = cursor.formula()
        for closing in "]}":
            cursor.expect(closing)
        return {"_": low, "^": high}
    limits = {}
    while (script := cursor.accept("_", "^")) and script.kind not in limits:
        if [cursor.peek(n).kind for n in range(3)] == ["{", "name", "="]:
            del cursor.tokens[cursor.at + 1 : cursor.at + 3]
        limits[script.kind] = cursor.plain(end_of_a_range(cursor), script)
    return {} if len(limits) < 2 or script else limits


def at_limits(cursor: Cursor) -> bool:
    """Whether a lower and an upper limit come next."""
    after = 1 + (cursor.group_length(1) or 1)
    return {cursor.peek().kind, cursor.peek(after).kind} == {"_", "^"}


def between_limits(cursor: Cursor, value: sp.Expr, mark: int, token: Token) -> sp.Expr:
    """[F]_a^b is F(b) − F(a), as in an integration by parts."""
    named = cursor.peek(2).text if cursor.peek(3).kind == "=" else None
    limits = _limits(cursor)
    ends = sp.Tuple(*limits.values()).free_symbols
    candidates = [letter_name(named), named] if named else list("stux")
    times = [s for s in value.free_symbols - ends if s.name in candidates]
    if not limits or len(times) != 1 or sp.oo in limits.values() or token.kind == "(" and not named:
        raise cursor.error("name the variable that these limits are for, as in [F]_{t=0}^{T}")
    explain(cursor, mark, set(times))
    value = depending_on(value, times[0])
    return value.subs(times[0], limits["^"]) - value.subs(times[0], limits["_"])


def integral(cursor: Cursor, token: Token) -> sp.Expr:
    limits = _limits(cursor)
    if not limits:
        raise cursor.error("an integral needs one lower and one upper limit", token)
    _unbrace_integrand(cursor)
    _lift_differential(cursor)
    mark = len(cursor.unbound)
    cursor.open_integrals += 1
    leading = cursor.at_differential()
    integrand = sp.S.One if leading else cursor.sum()
    if not cursor.at_differential():
        raise cursor.error("this integral is never closed by a differential such as dt", token)
    cursor.take()
    cursor.open_integrals -= 1
    variable = bind(cursor, mark)
    if _A_PROCESS.fullmatch(variable.name) or cursor.peek().kind == "^":
        raise cursor.error("integrals against a process or a law are not checked", token)
    if cursor.at_factor():
        cursor.confined.append((variable, token))
        if leading:  # ∫ dt f reaches to the end of its term
            integrand = cursor.term()
            explain(cursor, mark, {variable})
    if depends_on_state(integrand):
        cursor.plain(integrand, token)
    if limits["^"] == sp.oo and (is_operator(integrand) or integrand.has(Applied)):
        return _to_infinity(integrand, variable, limits["_"])
    return sp.Integral(depending_on(integrand, variable), (variable, limits["_"], limits["^"]))


def _to_infinity(integrand: sp.Expr, time: sp.Symbol, low: sp.Expr) -> sp.Expr:
    if not is_operator(integrand):
        return integral_to_infinity(integrand, time, low)
    # Find the operator from what it does to any function.
    f = StateFunction("any")
    value = integral_to_infinity(apply_operator(integrand, f), time, low)
    return value.replace(Deviation, lambda _, n: DEVIATION**n)


def _unbrace_integrand(cursor: Cursor) -> None:
    """Equation editors write the integrand and its differential in one pair of braces."""
    length = cursor.group_length() if cursor.peek().kind == "{" else 0
    if length > len("{dt}") and cursor.peek(length - 3).text == "d":
        del cursor.tokens[cursor.at + length - 1], cursor.tokens[cursor.at]


def _lift_differential(cursor: Cursor) -> None:
    r"""Rewrite \frac{dt}{T} as dt \frac{1}{T}."""
    fraction, opening, d, name, closing = (cursor.peek(n) for n in range(5))
    if (fraction.kind, opening.kind, d.text, name.kind, closing.kind) == (
        *("frac", "{", "d"),
        *("name", "}"),
    ):
        one = Token("number", "1", d.position)
        cursor.tokens[cursor.at : cursor.at + 4] = [d, name, fraction, opening, one]


def ranges(cursor: Cursor, mark: int) -> Iterator[tuple[sp.Expr, ...]]:
    """Those in Integral(f, (s, 0, t), (t, 0, T)) or Sum[f, {n, 0, 3}], from the first comma on."""
    wanted = "limits such as (t, 0, T) are expected here"
    cursor.expect(",", wanted)
    while True:
        opening = cursor.accept("{") or cursor.expect("(", wanted)
        variable = bind(cursor, mark)
        cursor.expect(",")
        low = cursor.formula()
        cursor.expect(",")
        high = sp.oo if cursor.accept("infinity") else cursor.formula()
        cursor.close(opening)
        yield variable, low, high
        if not cursor.accept(","):
            return


def called_integral(cursor: Cursor, integrand: sp.Expr, mark: int) -> sp.Expr:
    """SymPy lists the inner limits first. Mathematica, which uses braces, lists them last."""
    outer_first = cursor.peek(1).kind == "{"
    limits = list(ranges(cursor, mark))
    if any(high == sp.oo for _, _, high in limits):
        raise cursor.error("an integral's limits must be finite")
    if outer_first:
        explain(cursor, mark, {variable for variable, _, _ in limits[:-1]})
    return sp.Integral(integrand, *(limits[::-1] if outer_first else limits))


def root_sum(cursor: Cursor, polynomial: sp.Expr, mark: int) -> sp.Expr:
    """The rest of RootSum(p(z), (z ↦ f)), a sum over the roots of p."""
    cursor.expect(",")
    keyword = cursor.peek().kind == "name" and cursor.take()
    opening = cursor.expect("(")
    variable = bind(cursor, mark)
    cursor.expect("," if keyword else "mapsto")
    body = cursor.formula()
    cursor.close(opening)
    unknowns = polynomial.free_symbols
    if len(unknowns) != 1 or not polynomial.is_polynomial() or sp.degree(polynomial) > 30:
        raise cursor.error("RootSum needs a polynomial in one variable, of degree 30 at most")
    explain(cursor, mark, {variable, *unknowns})
    return sp.RootSum(polynomial, sp.Lambda(variable, body), auto=False)
