"""The moments that are wanted, and how an engine is run for them within the budget."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import ceil

import sympy as sp

from ..algebra.budget import Budget
from ..algebra.laurent import Ring
from ..kernel.errors import ModelWarning
from ..kernel.joint import Index, count_below, minus, unit
from ..kernel.powers import Power
from ..progress import progress
from .averages import Engine
from .kinds import Kind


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
    budget: Budget

    @property
    def degree(self) -> int:
        return max(map(sum, self.indices))

    @property
    def products(self) -> int:
        return sum(map(count_below, self.indices))

    def ring(self) -> Ring:
        return self.budget.ring()

    def solved(self, engine: Engine) -> Moments:
        values = self._values(engine, progress(self.indices, "moments"))
        return Moments(values, tuple(dict.fromkeys(engine.conditions)))

    def within_budget(
        self, engine_at: Callable[[Power], Engine], order: int, step: Power = 1
    ) -> Moments:
        """The moments, once trials of lower order and degree show that they fit.

        The powers of T are multiples of `step`, or lie no closer than that near 0.
        """

        def trial(steps: int, degree: int) -> None:
            lower = dict.fromkeys(_lowered(index, degree) for index in self.indices)
            self._values(engine_at(min(steps * step, order)), lower)

        self.budget.refuse_if_large(trial, (1, 2), (max(ceil(order / step), 1), self.degree))
        return self.solved(engine_at(order))

    def _values(self, engine: Engine, indices: Iterable[Index]) -> list[sp.Expr]:
        moment = self.kind(engine.raw)
        return [engine.expression(self.budget.counted(moment(index))) for index in indices]


def _lowered(index: Index, degree: int) -> Index:
    """`index`, with its largest counts reduced until it is of `degree` at most."""
    while sum(index) > degree:
        index = minus(index, unit(index.index(max(index)), len(index)))
    return index
