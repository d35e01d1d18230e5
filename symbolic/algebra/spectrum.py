"""The spectral parts of a matrix G whose entries are formulas, by exact linear algebra.

    e^{tG} = Σ e^{λt} tʲ/j! (G − λ)ʲ P_λ,        Π = P₀,        D = (Π − G)⁻¹ − Π

Here P_λ projects onto the generalised eigenvectors of λ. Π and D need no other eigenvalue.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..kernel.errors import NoClosedFormError, NoSeriesError
from .adjugate import mean_and_deviation
from .compact import Masks

# λ and j, for the function e^{λt} tʲ/j!.
Mode = tuple[sp.Expr, int]
_ROOT = sp.Dummy("z")


class Spectrum:
    def __init__(self, matrix: sp.Matrix) -> None:
        self._masks = Masks()
        masked = matrix.applyfunc(self._masks.on)
        symbols = list(sp.ordered(masked.free_symbols))
        self._field = sp.QQ.frac_field(*symbols) if symbols else sp.QQ
        rows = [list(map(self._field.from_sympy, row)) for row in masked.tolist()]
        self._matrix = DomainMatrix(rows, matrix.shape, self._field).to_sparse()

    def long_run(self, spend: Callable[[int], None]) -> tuple[sp.Matrix, sp.Matrix]:
        """Π and D. `spend` hears of the work on formulas, and may refuse it."""
        if self._field != sp.QQ:
            if (found := mean_and_deviation(self._matrix, spend)) is not None:
                return found[0].applyfunc(self._masks.off), found[1].applyfunc(self._masks.off)
        elif (mean := _projector(self._matrix)) is not None:
            return self._shown(mean), self._shown((mean - self._matrix).inv() - mean)
        raise NoSeriesError("a moment grows like a power of time")

    def factors(self) -> list[sp.Poly]:
        """The irreducible factors of the characteristic polynomial, each with leading term 1."""
        monic = ([c / factor[0] for c in factor] for factor, _ in self._factors)
        return [sp.Poly(list(map(self._value, factor)), _ROOT, domain=sp.EX) for factor in monic]

    def modes(self) -> dict[Mode, sp.Matrix]:
        """The coefficient of each mode in e^{tG}."""
        if any(len(factor) > 2 for factor, _ in self._factors):
            raise NoClosedFormError("the rates of decay are irrational in the parameters")
        found = {}
        identity = DomainMatrix.eye(self._matrix.shape, self._field)
        for (lead, constant), repeats in self._factors:
            shifted = self._matrix + identity * (constant / lead)
            part = _projector(shifted**repeats)
            for j in range(repeats):
                found[sp.expand_mul(self._value(-constant / lead)), j] = self._shown(part)
                part = shifted * part
        return found

    @cached_property
    def _factors(self) -> list[tuple[list[Any], int]]:
        return self._matrix.charpoly_factor_list()

    def _value(self, entry: Any) -> sp.Expr:
        if self._field == sp.QQ:
            return sp.QQ.to_sympy(entry)
        # Factored denominators let equal divisors be seen as equal.
        above, below = entry.numer.as_expr(), entry.denom.as_expr()
        return self._masks.off(sp.factor_terms(above) / sp.factor(below))

    def _shown(self, matrix: DomainMatrix) -> sp.Matrix:
        entries = {place: self._value(entry) for place, entry in matrix.to_dok().items()}
        return sp.SparseMatrix(*matrix.shape, entries)


def _projector(matrix: DomainMatrix) -> DomainMatrix | None:
    """The projection onto the kernel along the range; None if the two overlap."""
    right, left = matrix.nullspace().transpose(), matrix.transpose().nullspace()
    if not left.shape[0]:
        return DomainMatrix.zeros(matrix.shape, matrix.domain)
    overlap = left * right
    return right * overlap.inv() * left if overlap.rank() == overlap.shape[0] else None
