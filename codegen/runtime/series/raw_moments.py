"""Raw moments of the averages as series in Q, for each kind of contract.

With whole powers of age, the recursion gives a state function cₙ for each order, and the moment
over a window w is Σ cₙ wⁿ. A start law averages it. A forward start F first carries it by e^{FQ}:

    moment = Σₓ probability(x) Σ_{j + n ≤ order} (Fʲ / j!) wⁿ (Qʲ cₙ)(x)

Sampling changes only the weight of each word in cₙ. With fractional powers of age, Q cannot be
applied, and the renewal equation is solved term by term instead.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any

from ..declarations import Dynamics
from ..kernel import (
    Index,
    Jet,
    JetGenerator,
    LocalRegime,
    Power,
    Series,
    Terms,
    accumulate,
    cuts,
    minus,
    pairings,
    renewal_moments,
    series_in_q,
    unit,
)

Raw = Callable[[Index], Series]
# For each order, the state functions that make up cₙ, with their weights.
Coefficients = Callable[[Index], Iterator[tuple[int, Any, Jet]]]
# The integrands in the order that `pairings` counts them; in a word, Q comes after them.
SAMPLED_LETTERS = "YZX"
_Q = len(SAMPLED_LETTERS)


def in_fractional_powers(regimes: list[LocalRegime], start: Mapping[int, Any], order: int) -> Raw:
    return renewal_moments(regimes, start, order, float, gamma_power)


def gamma_power(argument: Power, sign: int) -> float:
    return float(math.gamma(argument) ** sign)


def continuous(q: JetGenerator, dynamics: Dynamics) -> Coefficients:
    recurrence = series_in_q(q, q.one, q.integrands, q.order)

    def coefficients(index: Index) -> Iterator[tuple[int, Any, Jet]]:
        if written_out := dynamics.moment_series.get(sum(index)):
            factors = [
                f for f, count in zip(q.integrands, index, strict=True) for _ in range(count)
            ]
            for n, jet in enumerate(islice(written_out(q, *factors), q.order + 1)):
                yield n, 1.0, jet
        else:
            for n, jet in enumerate(recurrence(index)):
                yield n, 1 / math.factorial(n + sum(index)), jet

    return coefficients


def sampled(q: JetGenerator, letters: Sequence[str], share: Any) -> Coefficients:
    """`letters` are those of `q`'s integrands, and `share` is 1 / samples."""
    integrands = dict(zip(map(SAMPLED_LETTERS.index, letters), q.integrands, strict=True))

    @cache
    def value(word: tuple[int, ...]) -> Jet:
        if not word:
            return q.one
        return q(value(word[1:])) if word[0] == _Q else integrands[word[0]] * value(word[1:])

    def weight(word: tuple[int, ...], products: Index) -> Any:
        """Each way to cut the word into j blocks can choose its intervals in C(samples, j) ways."""
        return sum(
            float(ways / Fraction(math.factorial(blocks)))
            * share ** (len(word) - blocks)
            * math.prod(1 - k * share for k in range(1, blocks))
            for blocks, ways in cuts(word, products).items()
        )

    def coefficients(index: Index) -> Iterator[tuple[int, Any, Jet]]:
        products = _products(letters, index)
        for integrals in pairings(products):
            for n in range(q.order + 1):
                for word in _words((*integrals, n)):
                    yield n, weight(word, products), value(word)

    return coefficients


def count_of_words(letters: Sequence[str], index: Index, order: int) -> int:
    """How many the sampled moment `index` has, up to `order`."""
    return sum(
        math.comb(sum(integrals) + order, order)
        * math.factorial(sum(integrals))
        // math.prod(map(math.factorial, integrals))
        for integrals in pairings(_products(letters, index))
    )


def _products(letters: Sequence[str], index: Index) -> Index:
    counts = dict(zip(letters, index, strict=False))
    return tuple(counts.get(letter, 0) for letter in SAMPLED_LETTERS)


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


def at_the_start(
    q: JetGenerator, coefficients: Coefficients, start: Mapping[int, Any], times: Any = None
) -> Raw:
    """Series in the window. Given `times`, the forward start and the window, they hold those."""

    def mean(jet: Jet) -> Any:
        return sum(p * jet.rows[x].get((0, 0), 0.0) for x, p in start.items())

    @cache
    def raw(index: Index) -> Series:
        terms: Terms = {}
        if times is None:
            for n, weight, jet in coefficients(index):
                accumulate(terms, n, weight * mean(jet))
            return Series(terms, q.order)
        forward, window = times
        by_order: dict[int, Jet] = {}
        for n, weight, jet in coefficients(index):
            accumulate(by_order, n, weight * jet)
        for n, jet in by_order.items():
            for j in range(q.order + 1 - n):
                accumulate(terms, n + j, forward**j / math.factorial(j) * window**n * mean(jet))
                jet = q(jet)
        return Series(terms, q.order)

    return raw
