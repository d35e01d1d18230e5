"""Multiply out the matrices that an author has written, so that they compare entry by entry."""

from functools import lru_cache

import sympy as sp

from ..algebra.resolvent import Resolvent
from ..algebra.written import UNIT_MATRIX, Table
from ..kernel.errors import NoClosedFormError, SemiswapError

# The exponential of a larger matrix can take SymPy minutes.
_LARGEST = 3


def is_a_generator(matrix: sp.Matrix) -> bool:
    size = matrix.rows
    if not matrix.is_square or any(sp.expand(sum(matrix.row(x))) != 0 for x in range(size)):
        return False
    return not any(matrix[x, y].is_negative for x in range(size) for y in range(size) if x != y)


def entries(before: sp.Expr, after: sp.Expr) -> list[tuple[str, sp.Expr, sp.Expr]]:
    """Each place in two matrices, with their entries there. A 0 is a matrix of zeros."""
    ours, theirs = _alike([as_matrix(side) for side in (before, after)])
    return [
        (f"entry ({x + 1}, {y + 1})", ours[x, y], theirs[x, y])
        for x in range(ours.rows)
        for y in range(ours.cols)
    ]


def as_matrix(expr: sp.Expr) -> sp.Expr | sp.Matrix:
    """Matrix arithmetic. A number or a multiple of I comes as a scalar, in which I stands."""
    if isinstance(expr, Table):
        return expr.matrix
    if not expr.has(Table):
        if not expr.xreplace({UNIT_MATRIX: 1}).is_commutative:
            raise SemiswapError("it is about matrices that are not given")
        return expr
    if isinstance(expr, sp.Derivative | sp.Integral | sp.Limit):
        return as_matrix(expr.args[0]).applyfunc(lambda entry: expr.func(entry, *expr.args[1:]))
    parts = list(map(as_matrix, expr.args))
    if expr.is_Add:
        first, *others = _alike(parts)
        return sum(others, first)
    if expr.is_Mul:
        return _product(parts)
    if expr.is_Pow and 1 in parts[0].shape and not expr.exp.has(Table):
        return parts[0].applyfunc(lambda entry: entry**expr.exp)  # as σ² is, state by state
    if expr.is_Pow and expr.exp.is_Integer and parts[0].is_square:
        if expr.exp < 0 and sp.simplify(parts[0].det()) == 0:
            raise SemiswapError("the matrix has no inverse")
        return parts[0] ** expr.exp
    if isinstance(expr, sp.exp) and parts[0].is_square:
        return _exponential(sp.ImmutableMatrix(parts[0]))
    raise SemiswapError("this is not worked out for matrices")


def _product(factors: list[sp.Expr | sp.Matrix]) -> sp.Expr | sp.Matrix:
    total = sp.S.One
    for factor in factors:
        factor = factor if factor.is_Matrix else factor.xreplace({UNIT_MATRIX: sp.S.One})
        if total.is_Matrix and factor.is_Matrix and total.cols != factor.rows:
            if (factor.rows, factor.cols) != (1, total.cols):
                raise SemiswapError("the sizes of its matrices do not fit")
            factor = factor.T  # a column that is written as a row, to save space
        total = total * factor
    return total[0] if total.is_Matrix and total.shape == (1, 1) else total


def _alike(parts: list[sp.Expr | sp.Matrix]) -> list[sp.Matrix]:
    shape = next((part.shape for part in parts if part.is_Matrix), (1, 1))
    found = []
    for part in parts:
        if part.is_Matrix:
            found.append(part.T if 1 in shape and part.shape == shape[::-1] else part)
        elif part == 0 or shape == (1, 1) or part.has(UNIT_MATRIX) and shape[0] == shape[1]:
            found.append(part.xreplace({UNIT_MATRIX: sp.S.One}) * sp.eye(*shape))
    if len(found) < len(parts) or any(part.shape != shape for part in found):
        raise SemiswapError("the sizes of its matrices do not fit")
    return found


@lru_cache(maxsize=16)
def _exponential(matrix: sp.ImmutableMatrix) -> sp.Matrix:
    time = sp.gcd_list([entry for entry in matrix if entry != 0] or [1]).as_coeff_Mul()[1]
    rates = (matrix / time).applyfunc(sp.cancel)
    if is_a_generator(rates) and (rates.rows == 2 or all(rate.is_Rational for rate in rates)):
        return sp.Matrix(Resolvent(sp.Matrix(rates)).exponential(time))
    if matrix.rows > _LARGEST:
        raise NoClosedFormError("the matrix is too large for its exponential to be found")
    return sp.Matrix(matrix.exp())
