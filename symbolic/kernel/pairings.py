"""What sampling does to a moment's terms: the combinatorics of products of normal returns.

An index counts the returns' products r₁², r₂² and r₁r₂, or else the integrals of σ₁², σ₂² and
ρσ₁σ₂. A word lists what a term meets in turn: those integrands as 0, 1 and 2, and Q as any other
number.
"""

from fractions import Fraction
from functools import cache
from math import comb, factorial, prod

from .joint import Index, below, choose, minus
from .powers import accumulate


@cache
def pairings(index: Index) -> dict[Index, int]:
    """Isserlis's theorem: the mean of a product of returns, as a polynomial in the integrals."""
    first, second = 2 * index[0] + index[2], 2 * index[1] + index[2]
    found: dict[Index, int] = {}
    for mixed in range(first % 2, min(first, second) + 1, 2):
        alone = [count - mixed for count in (first, second)]
        among_themselves = prod(prod(range(1, count, 2)) for count in alone)
        across = comb(first, mixed) * comb(second, mixed) * factorial(mixed)
        found[alone[0] // 2, alone[1] // 2, mixed] = across * among_themselves
    return found


@cache
def cuts(word: tuple[int, ...], index: Index) -> dict[int, Fraction]:
    """The weight of cutting `word` into blocks, each within one interval; by their number."""
    if not word:
        return {0: Fraction(1)}
    found: dict[int, Fraction] = {}
    for length in range(1, len(word) + 1):
        integrals = tuple(word[:length].count(k) for k in range(len(index)))
        simplex = Fraction(prod(map(factorial, integrals)), factorial(length))
        for part in below(index):
            if ways := choose(index, part) * pairings(part).get(integrals, 0):
                for blocks, weight in cuts(word[length:], minus(index, part)).items():
                    accumulate(found, blocks + 1, ways * simplex * weight)
    return found
