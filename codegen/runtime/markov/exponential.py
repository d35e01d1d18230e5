"""e^A and its derivatives by the tilts, for many small matrices at once.

A matrix comes with its derivatives, and Leibniz's rule multiplies two such. This is Van Loan's
block matrix with each distinct block held once. The exponential is Taylor's polynomial of degree 8
for A / 2ˢ, squared s times. Unlike a sum of residues, it does not mind equal rates.

The axes are (from, to, matrix), so that NumPy's inner loops run along the many matrices.
"""

from collections.abc import Collection
from functools import cache
from math import ceil, factorial, log2
from typing import Any

import numpy as np

from ..engine.accrual import Derivatives
from ..kernel import Index, below, choose, minus
from ..numerics.dual import Dual, bilinear

# With ‖A‖/2ˢ at most this, the polynomial errs by 0.25⁸/9! = 4e-11 of a mode's own exponent. Only
# the fastest modes come near that, and they are the ones that have faded.
_STEP_NORM = 0.25
# Past this size a matrix fills the processor's vectors by itself, and BLAS is faster.
_LARGEST_ALONG_ROWS = 7


def squarings(norm: float) -> int:
    if not np.isfinite(norm / _STEP_NORM):
        raise ValueError("a rate times the maturity is past the largest float")
    return max(ceil(log2(max(norm, _STEP_NORM) / _STEP_NORM)), 0)


def exponential(
    matrix: Derivatives, count: int, stochastic: bool, summed: Collection[Index]
) -> Derivatives:
    """By `count` squarings. `matrix` holds every index that is wanted, if only as None for 0.

    Each squaring doubles the rounding error in the rows' sums. If they are known to be 1, as
    `stochastic` says, they are set right after each, so that stiff rates lose no digits.

    Of the indices in `summed`, only the rows' sums are worked out, as one column. That takes a
    generator, whose own rows sum to 0, and indices that no other lies above.
    """
    zero = next(iter(matrix))
    a: Derivatives = {
        i: None if block is None else block * 0.5**count for i, block in matrix.items()
    }
    a |= {index: _column(a[index]) for index in summed if a[index] is not None}
    square = _product(a, a, summed, 0)
    cube = _product(square, a, summed, 0)
    # Paterson and Stockmeyer: a polynomial in A³, whose coefficients are quadratics in A.
    result: Derivatives = {}
    identity = np.eye(a[zero].shape[0])[:, :, None]
    for power in (6, 3, 0):
        higher = _product(result, cube, summed, 0) if result else {}
        one, two = 1 / factorial(power + 1), 1 / factorial(power + 2)
        for index in matrix:
            terms = [c * m[index] for c, m in ((one, a), (two, square)) if m[index] is not None]
            if higher.get(index) is not None:
                terms.append(higher[index])
            if index == zero:
                terms.append(identity / factorial(power))
            result[index] = _total(terms)
    for _ in range(count):
        result = _product(result, result, summed, 1)
        if stochastic:
            result[zero] = result[zero] / _column(result[zero])
    return result


def _product(
    left: Derivatives, right: Derivatives, summed: Collection[Index], row_sum: int
) -> Derivatives:
    """Where some indices are `summed`, each row of `right` itself sums to `row_sum`."""
    found = {}
    for index in left:
        terms = []
        for count, part, rest in _leibniz(index):
            first, second = left[part], right[rest]
            if first is None or second is None or (part in summed and not row_sum):
                continue
            if part in summed:
                terms.append(1.0 * first)  # a copy, as terms are overwritten
                continue
            term = bilinear(_times, first, _column(second) if index in summed else second)
            terms.append(term if count == 1 else count * term)
        found[index] = _total(terms)
    return found


def _column(block: Any) -> Any:
    return block if block.shape[1] == 1 else block.sum(axis=1)[:, None]


@cache
def _leibniz(index: Index) -> list[tuple[int, Index, Index]]:
    return [(choose(index, part), part, minus(index, part)) for part in below(index)]


def _total(terms: list[Any]) -> Any:
    """The first term is overwritten: to allocate an array costs more than to add two."""
    total = terms[0] if terms else None
    for term in terms[1:]:
        if isinstance(term, Dual):
            total = total + term
        else:
            total += term
    return total


def _times(left: Any, right: Any) -> Any:
    if len(left) <= _LARGEST_ALONG_ROWS:
        return np.einsum("ijm,jkm->ikm", left, right)
    first, second = (np.ascontiguousarray(np.moveaxis(m, -1, 0)) for m in (left, right))
    return np.moveaxis(first @ second, 0, -1)
