"""Moments of sampled averages, exact in the number n of intervals.

Let M[β] g be the mean, over one interval, of the product β of returns times g at its end.
It is the recursion's moment of the integrals that `pairings` gives. The n intervals then compose as
(Σ sᵝ M[β] / β!)ⁿ: by the binomial theorem for a series, and by partial fractions in full.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from math import factorial, prod
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..algebra.laurent import Laurent
from ..algebra.spectrum import Mode
from ..algebra.symbols import T
from ..kernel.joint import Index, below, choose, minus, total
from ..kernel.pairings import cuts, pairings
from ..kernel.powers import Series, accumulate
from ..models.basis import Combination
from ..models.invariant import InvariantSpace
from .kinds import Raw
from .modes import Modes, at_time, over_time, resolved
from .words import Words, series_in_words, tidy

# In a word, 0, 1 and 2 are the integrands, and this is Q.
_Q = -1


def sampled_series(
    apply: Callable[[Any], Any],
    one: Any,
    integrands: Sequence[Any],
    order: int,
    at_start: Callable[[Any], Any],
    number: Callable[[Fraction], Any],
    share: Any,
) -> Raw:
    """Raw moments by power of T, in the ring that `number` and `at_start` lead to. `share` is 1/n.

    In continuous time every word of length L weighs T^L / L!. Sampling changes only that weight.
    """
    letters = [Words({(k,): f}) for k, f in enumerate(integrands)]
    moment = series_in_words(apply, _Q, one, letters, order)

    @cache
    def placings(blocks: int, length: int) -> Any:
        """C(n, blocks) / n^length: the blocks' choices of intervals, and their scale."""
        first = number(Fraction(1, factorial(blocks))) * share ** (length - blocks)
        return tidy(prod((1 - k * share for k in range(1, blocks)), start=first))

    @cache
    def raw(index: Index) -> Series:
        terms: dict[Any, Any] = {}
        for integrals in pairings(index):
            # The recursion counts each word once for each order of its equal integrands.
            repeats = prod(map(factorial, integrals))
            for power, words in enumerate(moment(integrals)):
                for word, f in words.terms.items():
                    if ways := cuts(word, index).items():
                        parts = (number(c / repeats) * placings(j, len(word)) for j, c in ways)
                        accumulate(terms, power, total(map(tidy, parts)) * at_start(f))
        return Series(terms, order)

    return raw


def sampled_in_full(
    space: InvariantSpace,
    integrands: Sequence[Combination],
    at_start: Callable[[Combination], Laurent],
    samples: sp.Expr,
) -> Raw:
    """Raw moments in closed form. Over i intervals, the mode (λ, k) is C(i, k) a^(i − k).

    With a = e^{λT/n}, its z-transform is z/(z − a)^(k+1), which takes the same partial fractions.
    """
    ring, step = space.ring, T / samples

    def pole(rate: sp.Expr) -> sp.Expr:
        return sp.exp(sp.expand_mul(rate * step))

    def modes(f: Combination) -> Modes:
        found: Modes = {}
        for (rate, j), part in space.modes(f).items():
            for k in range(j + 1):  # iʲ is a sum of binomial coefficients
                weight = stirling(j, k) * factorial(k) * step**j / factorial(j)
                accumulate(found, (rate, k), part.scaled(ring(weight) * ring(pole(rate) ** k)))
        return found

    def first_interval(index: Index) -> Iterator[tuple[Mode, Combination]]:
        for rest in list(below(index))[:-1]:
            for mode, end in moment(rest).items():
                within = over_time(space, integrands, end)
                for integrals, count in pairings(minus(index, rest)).items():
                    for inner, f in within(integrals).items():
                        weight = count * choose(index, rest) * at_time(inner, step, ring)
                        yield mode, f.scaled(weight)

    @cache
    def moment(index: Index) -> Modes:
        return resolved(first_interval(index), modes, pole) if any(index) else modes(space.one)

    def at_maturity(mode: Mode) -> Laurent:
        rate, k = mode
        choices = prod((ring(samples - i) for i in range(k)), start=ring(1)) / factorial(k)
        return choices * at_time((rate, 0), T, ring) * ring(pole(rate) ** -k)

    @cache
    def raw(index: Index) -> Laurent:
        terms = (at_maturity(mode) * at_start(f) for mode, f in moment(index).items())
        return ring.sum(terms) * ring(T ** -sum(index))

    return raw
