"""Matrices and vectors that are written out."""

import sympy as sp

from ..algebra.written import Table
from .cursor import Cursor
from .tokens import Token


def table(cursor: Cursor, first: sp.Expr, opening: Token) -> sp.Expr:
    """The rest of a bracket whose `first` entry a comma follows, or of a LaTeX matrix."""
    rows = [[first]]
    while mark := cursor.accept(",", ";"):
        if cursor.peek().kind == ")matrix":  # a last row may end with a line break too
            break
        if mark.kind == ";":
            rows.append([])
        rows[-1].append(cursor.formula())
    if all(isinstance(entry, Table) and len(entry.args) == 1 for entry in rows[0]):
        rows = [list(entry.args[0]) for entry in rows[0]]  # [[a, b], [c, d]]
    if len(set(map(len, rows))) > 1 or not all(e.is_commutative for row in rows for e in row):
        raise cursor.error(
            "a matrix needs rows of one length, with a number in each place", opening
        )
    return Table(*rows)


def transposed(cursor: Cursor, value: sp.Expr) -> sp.Expr:
    """`value`, turned over if it is a matrix that a mark of that follows."""
    if not isinstance(value, Table):
        return value
    for shape in (["'"], ["^", "T"], ["^", "{", "T", "}"]):
        if [cursor.peek(n).text for n in range(len(shape))] == shape:
            cursor.at += len(shape)
            return Table(*value.matrix.T.tolist())
    return value
