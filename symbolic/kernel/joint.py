"""Joint moments of time integrals: the one routine behind every swap.

An `Index` counts how often each integral occurs: (2, 1) stands for E[I₀² I₁].
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import product
from math import comb, prod
from operator import add
from typing import Any

MAX_DEGREE = 24
Index = tuple[int, ...]
# How often an integrand occurs, the integrand, and the moment of the remaining integrals.
Source = tuple[int, Any, Any]


def below(index: Index) -> Iterator[Index]:
    """Every index that is nowhere larger, each after those below it."""
    return product(*(range(count + 1) for count in index))


def count_below(index: Index) -> int:
    """How many indices `below` gives. The binomial theorem takes one product for each."""
    return prod(count + 1 for count in index)


def choose(index: Index, part: Index) -> int:
    return prod(map(comb, index, part))


def plus(left: Index, right: Index) -> Index:
    return tuple(map(add, left, right))


def minus(index: Index, part: Index) -> Index:
    return tuple(whole - taken for whole, taken in zip(index, part, strict=True))


def unit(position: int, length: int) -> Index:
    return tuple(int(k == position) for k in range(length))


def total(parts: Iterable[Any]) -> Any:
    """A sum that needs no zero of the parts' type."""
    return reduce(add, parts)


def joint_moments(
    one: Any, integrands: Sequence[Any], propagate: Callable[[list[Source]], Any]
) -> Callable[[Index], Any]:
    """E[∏ Iₖ^index[k]] with Iₖ = ∫ fₖ dt, as a function of the starting state.

    One of the integrands is met first, so u[index] = ∫ e^{tQ} Σₖ index[k] fₖ u[index − k] dt.
    `propagate` says what ∫ e^{tQ} ⋅ dt is: a standing integral, a series, or a resolvent.
    """

    @cache
    def moment(index: Index) -> Any:
        sources = [
            (count, integrands[k], moment(minus(index, unit(k, len(index)))))
            for k, count in enumerate(index)
            if count
        ]
        return propagate(sources) if sources else one

    return moment


def series_in_q(
    generator: Callable[[Any], Any], one: Any, integrands: Sequence[Any], order: int
) -> Callable[[Index], list[Any]]:
    """Joint moments as lists cₙ, the moment of m integrals being Σ cₙ T^(n+m) / (n+m)!."""

    def propagate(sources: list[Source]) -> list[Any]:
        terms: list[Any] = []
        for n in range(order + 1):
            parts = [generator(terms[-1])] if terms else []
            parts += [count * (f * rest[n]) for count, f, rest in sources if n < len(rest)]
            terms.append(total(parts))
        return terms

    return joint_moments([one], integrands, propagate)


def central_moments(raw: Callable[[Index], Any]) -> Callable[[Index], Any]:
    """Central moments of degree two and more, from the raw ones."""

    @cache
    def means(index: Index) -> Any:
        first = unit(next(k for k, count in enumerate(index) if count), len(index))
        return raw(first) if first == index else raw(first) * means(minus(index, first))

    @cache
    def central(index: Index) -> Any:
        degree = sum(index)
        # The parts of degree 0 and 1 are all multiples of the product of means.
        parts = [raw(index), (-1) ** degree * (1 - degree) * means(index)]
        for part in below(index):
            if 1 < sum(part) < degree:
                weight = (-1) ** (degree - sum(part)) * choose(index, part)
                parts.append(weight * (raw(part) * means(minus(index, part))))
        return total(parts)

    return central


def up_to_degree(limits: Sequence[int], degree: int) -> list[Index]:
    """The indices of degree 2 to `degree` within `limits`, lowest degree first."""
    indices = below(tuple(min(limit, degree) for limit in limits))
    return sorted((i for i in indices if 2 <= sum(i) <= degree), key=lambda i: (sum(i), i[::-1]))
