"""The recursion with its orderings kept apart, so that each can be given its own weight."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..kernel.joint import Index, series_in_q
from ..kernel.powers import accumulate

# What is met at each of the times t₁ < … < tₙ.
Word = tuple[Any, ...]


@dataclass(frozen=True)
class Words:
    """A state function for each word."""

    terms: Mapping[Word, Any]

    def __add__(self, other: "Words") -> "Words":
        terms = dict(self.terms)
        for word, f in other.terms.items():
            accumulate(terms, word, f)
        return Words(terms)

    def __mul__(self, other: "Words") -> "Words":
        terms: dict[Word, Any] = {}
        for first, f in self.terms.items():
            for rest, g in other.terms.items():
                accumulate(terms, first + rest, tidy(f * g))
        return Words(terms)

    def __rmul__(self, factor: int) -> "Words":
        return Words({word: factor * f for word, f in self.terms.items()})


def tidy(f: Any) -> Any:
    return distribute(f) if isinstance(f, sp.Expr) else f


def series_in_words(
    apply: Callable[[Any], Any], letter: Any, one: Any, integrands: Sequence[Words], order: int
) -> Callable[[Index], list[Words]]:
    """As `series_in_q`. Q is `apply`, and leaves this `letter` in a word."""

    def generator(u: Words) -> Words:
        return Words({(letter, *word): apply(f) for word, f in u.terms.items()})

    return series_in_q(generator, Words({(): one}), integrands, order)
