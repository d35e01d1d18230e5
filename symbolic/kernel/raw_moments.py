"""Raw moments of the averages as series in Q, for each kind of contract.

The recursion gives state functions cₙ for each order, and the moment over a window w is Σ cₙ wⁿ. A
start averages it. A forward start F first carries it by e^{FQ}:

    moment = mean over the start of Σ_{j + n ≤ order} (Fʲ / j!) wⁿ Qʲ cₙ

Each cₙ is a sum of words, which list what a term meets in turn. In continuous time every word of
length L weighs 1/L!, and sampling changes only that weight.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial, prod
from typing import Any

from .joint import Index, below, choose, minus, series_in_q, total, unit
from .powers import Power, Series, Terms, accumulate

Raw = Callable[[Index], Series]
# For a moment: each term's order, its weight and its state function.
Coefficients = Callable[[Index], Iterator[tuple[int, Any, Any]]]
Generator = Callable[[Any], Any]
# The letter for Q in a word. The others are 0, 1 and 2, for σ₁², σ₂² and ρσ₁σ₂.
_Q = 3


def continuous_terms(
    q: Generator, one: Any, integrands: Sequence[Any], order: int, number: Callable[[Power], Any]
) -> Coefficients:
    moment = series_in_q(q, one, integrands, order)
    return lambda index: (
        (n, number(Fraction(1, factorial(n + sum(index)))), f) for n, f in enumerate(moment(index))
    )


def sampled_terms(
    q: Generator,
    one: Any,
    integrands: Mapping[int, Any],
    order: int,
    number: Callable[[Power], Any],
    share: Any,
) -> Coefficients:
    """An index here counts the returns' products r₁², r₂² and r₁r₂. `share` is 1 / samples."""

    @cache
    def value(word: tuple[int, ...]) -> Any:
        if not word:
            return one
        return q(value(word[1:])) if word[0] == _Q else integrands[word[0]] * value(word[1:])

    @cache
    def placings(blocks: int, length: int) -> Any:
        """C(samples, blocks) / samples^length: the blocks' choices of intervals, scaled."""
        factors = [share] * (length - blocks) + [number(1) + -k * share for k in range(1, blocks)]
        return prod(factors, start=number(Fraction(1, factorial(blocks))))

    def coefficients(index: Index) -> Iterator[tuple[int, Any, Any]]:
        for integrals in pairings(index):
            for n in range(order + 1):
                for word in _words((*integrals, n)):
                    if ways := _cuts(word, index).items():
                        weight = total(number(c) * placings(j, len(word)) for j, c in ways)
                        yield n, weight, value(word)

    return coefficients


def at_the_start(
    coefficients: Coefficients,
    q: Generator,
    mean: Callable[[Any], Any],
    order: int,
    times: tuple[Any, Any] | None = None,
) -> Raw:
    """Series in the window. Given `times`, the forward start and the window, they hold those."""

    @cache
    def raw(index: Index) -> Series:
        terms: Terms = {}
        for n, weight, f in coefficients(index):
            weight = prod([times[1]] * n, start=weight) if times else weight
            accumulate(terms, n, weight * mean(f))
            for j in range(1, order + 1 - n) if times else ():
                weight, f = weight * times[0] / j, q(f)  # type: ignore[index]
                accumulate(terms, n + j, weight * mean(f))
        return Series(terms, order)

    return raw


def count_of_words(index: Index, order: int) -> int:
    """How many the sampled moment `index` has, up to `order`."""
    return sum(
        comb(sum(integrals) + order, order)
        * factorial(sum(integrals))
        // prod(map(factorial, integrals))
        for integrals in pairings(index)
    )


def _words(counts: Index) -> Iterator[tuple[int, ...]]:
    """The arrangements of so many of each letter. None ends in Q, since Q 1 = 0."""
    if not any(counts[:_Q]):
        if not counts[_Q]:
            yield ()
        return
    for letter, count in enumerate(counts):
        if count:
            yield from (
                (letter, *rest) for rest in _words(minus(counts, unit(letter, len(counts))))
            )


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
def _cuts(word: tuple[int, ...], index: Index) -> dict[int, Fraction]:
    """The weight of cutting `word` into blocks, each within one interval; by their number."""
    if not word:
        return {0: Fraction(1)}
    found: dict[int, Fraction] = {}
    for length in range(1, len(word) + 1):
        integrals = tuple(word[:length].count(k) for k in range(len(index)))
        simplex = Fraction(prod(map(factorial, integrals)), factorial(length))
        for part in below(index):
            if ways := choose(index, part) * pairings(part).get(integrals, 0):
                for blocks, weight in _cuts(word[length:], minus(index, part)).items():
                    accumulate(found, blocks + 1, ways * simplex * weight)
    return found
