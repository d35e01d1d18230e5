"""What an author writes that SymPy has no node for: printed numbers, differentials and matrices."""

from decimal import Decimal
from typing import Any

import sympy as sp


class Printed(sp.Symbol):
    """A number as it is printed, which may have been rounded. Its name is its digits."""

    @classmethod
    def of(cls, digits: str) -> "Printed":
        return cls(digits, positive=True)

    @property
    def value(self) -> sp.Rational:
        return sp.Rational(*Decimal(self.name).as_integer_ratio())

    @property
    def figures(self) -> int:
        """How many of its digits are significant."""
        return len(Decimal(self.name).as_tuple().digits)

    @property
    def last_place(self) -> sp.Rational:
        return sp.Integer(10) ** Decimal(self.name).as_tuple().exponent


def exactly(expr: sp.Expr) -> sp.Expr:
    """With each printed number taken at its word."""
    return expr.xreplace({number: number.value for number in expr.atoms(Printed)})


class Increment(sp.Symbol):
    """dt or dW_t, as one letter."""


class Table(sp.Expr):
    """A matrix that is written out. SymPy's own cannot stand in a sum with an unknown letter."""

    is_commutative = False

    def __new__(cls, *rows: Any) -> "Table":
        return sp.Expr.__new__(cls, *(sp.Tuple(*row) for row in rows))

    @property
    def matrix(self) -> sp.Matrix:
        return sp.Matrix([list(row) for row in self.args])

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.matrix.tolist()))

    def _latex(self, printer: Any) -> str:
        return str(printer._print(self.matrix))


# The identity matrix, of whatever size it meets.
UNIT_MATRIX = sp.Symbol("I", commutative=False)
