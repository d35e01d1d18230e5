"""The moments that are wanted, and how an engine is run for them within the budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, prod

import sympy as sp

from .. import budget
from ..algebra.laurent import Ring
from ..kernel.joint import Index, minus, unit
from ..kernel.powers import Power
from ..progress import progress
from .averages import Engine
from .kinds import Kind

# This many pairs of terms multiply in a `Ring` in the time that one term takes in SymPy.
_PAIRS_A_TERM = 10


@dataclass(frozen=True)
class Moments:
    values: list[sp.Expr]
    # What they assume of the parameters.
    conditions: Sequence[sp.Basic] = ()


@dataclass(frozen=True)
class Request:
    integrands: Sequence[sp.Expr]
    indices: Sequence[Index]
    kind: Kind
    max_terms: int | None

    @property
    def degree(self) -> int:
        return max(map(sum, self.indices))

    @property
    def products(self) -> int:
        """A central moment takes one product for each moment below it."""
        return sum(prod(count + 1 for count in index) for index in self.indices)

    def require(self, terms: float) -> None:
        budget.require_within(terms, self.max_terms)

    def ring(self) -> Ring:
        """A ring that refuses a product which alone is past the budget."""
        return Ring(lambda pairs: self.require(pairs / _PAIRS_A_TERM))

    def solved(self, engine: Engine) -> Moments:
        wanted = self.kind(engine.raw)
        values = [engine.expression(wanted(index)) for index in progress(self.indices, "moments")]
        return Moments(values, tuple(dict.fromkeys(engine.conditions)))

    def within_budget(
        self, engine_at: Callable[[Power], Engine], order: int, step: Power = 1
    ) -> Moments:
        """The moments, once trials of lower order and degree show that they fit.

        The powers of T are multiples of `step`, or lie no closer than that near 0.
        """

        def trial(steps: int, degree: int) -> list[sp.Expr]:
            engine = engine_at(min(steps * step, order))
            wanted = self.kind(engine.raw)
            smaller = dict.fromkeys(_lowered(index, degree) for index in self.indices)
            return [engine.expression(wanted(index)) for index in smaller]

        sizes = max(ceil(order / step), 1), self.degree
        budget.refuse_if_large(trial, (1, 2), sizes, self.max_terms)
        return self.solved(engine_at(order))


def _lowered(index: Index, degree: int) -> Index:
    """`index`, with its largest counts reduced until it is of `degree` at most."""
    while sum(index) > degree:
        index = minus(index, unit(index.index(max(index)), len(index)))
    return index
