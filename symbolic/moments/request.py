"""The moments that are wanted, and how an engine is run for them within the budget."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil

import sympy as sp

from .. import budget
from ..algebra.laurent import Ring
from ..kernel.errors import ModelWarning
from ..kernel.joint import Index, count_below, minus, unit
from ..kernel.powers import Power
from ..progress import progress
from .averages import Engine
from .kinds import Kind

# One product of moments takes longer as their degree rises, by at least this power of it.
_GROWTH_WITH_DEGREE = 1.5


@dataclass(frozen=True)
class Moments:
    values: list[sp.Expr]
    # What they assume of the parameters.
    conditions: Sequence[sp.Basic] = ()
    # Why they may not be what was meant.
    cautions: Sequence[str] = ()

    def warn(self, stacklevel: int) -> None:
        for caution in self.cautions:
            warnings.warn(caution, ModelWarning, stacklevel=stacklevel + 1)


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
        return sum(map(count_below, self.indices))

    def require(self, terms: float) -> None:
        budget.require_within(terms, self.max_terms)

    def ring(self) -> Ring:
        return budget.bounded_ring(self.max_terms)

    def solved(self, engine: Engine) -> Moments:
        wanted = self.kind(engine.raw)

        def each() -> list[sp.Expr]:
            indices = progress(self.indices, "moments")
            steps = budget.paced(indices, count_below, self.products, self.max_terms)
            return [engine.expression(wanted(index)) for index in steps]

        values = budget.in_time(each, self.max_terms)
        return Moments(values, tuple(dict.fromkeys(engine.conditions)))

    def within_budget(
        self, engine_at: Callable[[Power], Engine], order: int, step: Power = 1
    ) -> Moments:
        """The moments, once trials of lower order and degree show that they fit.

        The powers of T are multiples of `step`, or lie no closer than that near 0.
        """

        @cache
        def smaller(degree: int) -> list[Index]:
            return list(dict.fromkeys(_lowered(index, degree) for index in self.indices))

        def trial(steps: int, degree: int) -> list[sp.Expr]:
            engine = engine_at(min(steps * step, order))
            wanted = self.kind(engine.raw)
            return [engine.expression(wanted(index)) for index in smaller(degree)]

        def count(steps: int, degree: int) -> float:
            return steps * sum(map(count_below, smaller(degree))) * degree**_GROWTH_WITH_DEGREE

        sizes = max(ceil(order / step), 1), self.degree
        budget.refuse_if_large(trial, (1, 2), sizes, self.max_terms, count)
        return self.solved(engine_at(order))


def _lowered(index: Index, degree: int) -> Index:
    """`index`, with its largest counts reduced until it is of `degree` at most."""
    while sum(index) > degree:
        index = minus(index, unit(index.index(max(index)), len(index)))
    return index
