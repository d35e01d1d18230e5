"""Notation that binds a variable: integrals, and sums over a polynomial's roots."""

import sympy as sp

from .cursor import Cursor
from .scripts import index
from .tokens import Token


def _explain(cursor: Cursor, mark: int, variables: set[sp.Symbol]) -> None:
    """Uses of `variables` since `mark` are bound, so they are no longer unknown names."""
    cursor.unbound[mark:] = [use for use in cursor.unbound[mark:] if use[0] not in variables]


def bind(cursor: Cursor, mark: int) -> sp.Symbol:
    """Take a variable's name, which explains its uses since `mark`."""
    token = cursor.expect("name", "a variable's name is expected here")
    symbol = cursor.variable(token.text + index(cursor), token)
    _explain(cursor, mark, {symbol})
    return symbol


def integral(cursor: Cursor, token: Token) -> sp.Expr:
    limits = {}
    while (script := cursor.accept("_", "^")) and script.kind not in limits:
        limits[script.kind] = cursor.plain(cursor.argument(split=False), script)
    if len(limits) < 2 or script:
        raise cursor.error("an integral needs one lower and one upper limit", token)
    mark = len(cursor.unbound)
    cursor.open_integrals += 1
    empty = cursor.at_differential()
    integrand = sp.S.One if empty else cursor.plain(cursor.sum(), token)
    if not cursor.at_differential():
        raise cursor.error("this integral is never closed by a differential such as dt", token)
    cursor.take()
    cursor.open_integrals -= 1
    variable = bind(cursor, mark)
    if empty and cursor.at_factor():
        raise cursor.error("put the differential after what is integrated")
    return sp.Integral(integrand, (variable, limits["_"], limits["^"]))


def sympy_integral(cursor: Cursor, integrand: sp.Expr, mark: int) -> sp.Expr:
    """The limits in Integral(f, (s, 0, t), (t, 0, T))."""
    limits: list[tuple[sp.Expr, ...]] = []
    while not limits or cursor.peek().kind == ",":
        cursor.expect(",", "limits such as (t, 0, T) are expected here")
        opening = cursor.expect("(", "limits such as (t, 0, T) are expected here")
        limit = [bind(cursor, mark)]
        for _ in range(2):
            cursor.expect(",")
            limit.append(cursor.formula())
        cursor.close(opening)
        limits.append(tuple(limit))
    return sp.Integral(integrand, *limits)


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
    _explain(cursor, mark, {variable, *unknowns})
    return sp.RootSum(polynomial, sp.Lambda(variable, body), auto=False)
