"""Fractions and roots."""

import sympy as sp

from . import meaning
from .cursor import BRACKETS, Cursor
from .operators import GENERATOR
from .tokens import Token


def fraction(cursor: Cursor, above: sp.Expr, below: sp.Expr, token: Token) -> sp.Expr:
    """Of operators, only a power of Q may divide."""
    cursor.plain(below.as_coeff_exponent(GENERATOR)[0], token)
    return above * meaning.raised(below, sp.S.NegativeOne)


def root(cursor: Cursor, token: Token) -> sp.Expr:
    degree = sp.Integer(2)
    if cursor.source.startswith("\\", token.position) and (opening := cursor.accept("[")):
        degree = cursor.enclosed(opening)
    bare = cursor.peek().kind not in BRACKETS
    value = cursor.operand() if bare else cursor.argument()
    more = cursor.peek().kind in ("name", "number", *BRACKETS) and not cursor.at_differential()
    if bare and more:
        raise cursor.error("bracket what stands under the root")
    exponent = meaning.raised(degree, sp.S.NegativeOne)
    return meaning.raised(cursor.plain(value, token), exponent)
