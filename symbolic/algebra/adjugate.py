"""Π and D of a matrix G of formulas, without a division until the very end.

Elimination takes a greatest common divisor at each step, which hangs on four states with symbolic
rates. Instead, let det(z − G) = Σ cₖ z^(n−k) end with c_r. Then adj(z − G) = Σ Bₖ z^(n−1−k), where
B₀ = 1 and Bₖ = G Bₖ₋₁ + cₖ. Their quotient is Π/z + D + …, so

    Π = B_r / c_r,        D = (c_r B_{r−1} − c_{r−1} B_r) / c_r²
"""

from collections import Counter
from collections.abc import Callable
from math import comb, prod
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from .compact import cheaply_factored


def mean_and_deviation(
    matrix: DomainMatrix, spend: Callable[[int], None]
) -> tuple[sp.Matrix, sp.Matrix] | None:
    """None if e^{tG} grows like a power of t. `spend` hears of the work, and may refuse it."""
    spend(max(_work(matrix.extract(block, block)) for block in matrix.scc()))
    scale, whole = matrix.clear_denoms(convert=True)
    identity, ring = DomainMatrix.eye(whole.shape, whole.domain), whole.domain
    coefficients = whole.charpoly()
    rank = max(k for k, c in enumerate(coefficients) if c)
    before, last = DomainMatrix.zeros(whole.shape, ring), identity
    for c in coefficients[1 : rank + 1]:
        before, last = last, whole * last + identity * c
    if not (whole * last).is_zero_matrix:
        return None
    divisor, scale = coefficients[rank], ring.convert(scale.element, scale.domain)
    deviation = before * divisor - last * (coefficients[rank - 1] if rank else ring.zero)
    # The divisor is known as a product over the blocks of states that lead to each other.
    factors: Counter[Any] = Counter()
    for block, repeats in whole.charpoly_factor_blocks():
        for factor, count in cheaply_factored(next(c for c in reversed(block) if c)):
            factors[factor] += count * repeats
    return _over(last, divisor, factors), _over(deviation * scale, divisor**2, factors + factors)


def _work(block: DomainMatrix) -> int:
    """Products of terms: each entry of D multiplies two minors, with a term from each row."""
    rows = block.to_Matrix().tolist()
    choices = [
        len(sp.Tuple(*row).free_symbols) + any(e.as_coeff_Add()[0] != 0 for e in row)
        for row in rows
    ]
    symbols = len(block.to_Matrix().free_symbols)
    terms = min(prod(max(count, 1) for count in choices), comb(symbols + len(rows), symbols))
    return (len(rows) * terms) ** 2


def _over(numerators: DomainMatrix, divisor: Any, factors: Counter[Any]) -> sp.Matrix:
    """Each entry over `divisor`, which is a number times `factors`. Those that divide it cancel."""
    number = divisor.LC / prod(factor.LC**count for factor, count in factors.items())
    formulas = {factor: factor.as_expr() for factor in factors}

    def quotient(above: Any) -> sp.Expr:
        below = []
        for factor, count in factors.items():
            while count and (divided := _divided(above, factor)) is not None:
                above, count = divided, count - 1
            below.append(formulas[factor] ** -count)
        return sp.Mul(sp.factor_terms(above.quo_ground(number).as_expr()), *below)

    entries = {place: quotient(entry) for place, entry in numerators.to_dok().items()}
    return sp.SparseMatrix(*numerators.shape, entries)


def _divided(above: Any, factor: Any) -> Any:
    """The exact quotient; None as soon as a leading term shows that there is none."""
    ring, quotient = above.ring, above.ring.zero
    leading = factor.leading_expv()
    while above:
        monomial = ring.monomial_div(above.leading_expv(), leading)
        if monomial is None:
            return None
        term = (monomial, above.LC / factor.LC)
        above, quotient = above - factor.mul_term(term), quotient + ring.term_new(*term)
    return quotient
