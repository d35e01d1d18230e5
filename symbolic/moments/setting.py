"""Choose how moments are computed."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, factorial, prod
from typing import Any

import sympy as sp

from ..algebra.exact import distribute
from ..algebra.expansion import expand_about
from ..algebra.symbols import VOLATILITIES, StateFunction, T, x
from ..kernel.errors import ModelWarning, NoSeriesError, SemiswapError, TooLargeError, whole_number
from ..kernel.fractional import steps
from ..kernel.joint import Index, central_moments, minus, unit
from ..kernel.powers import Power
from ..models.model import Model
from ..models.process import Process
from ..progress import progress
from . import abstract, budget
from .averages import Average, Engine
from .closed_form import closed_form
from .on_model import local_regimes, series_on_model

MAX_ORDER = 200
# Lower bounds on work, in terms, that refuse the largest requests without a trial. A product of
# two moments has some ten terms at each of the first few orders; later ones depend on the model.
_TERMS_A_PRODUCT, _ORDERS_COUNTED = 10, 3
# With e^{tQ} standing, each ordering of the integrands is a nested term, and this much slower.
_TERMS_AN_ORDERING = 300
Raw = Callable[[Index], Any]
# Makes the wanted kind of moment out of the raw ones.
Kind = Callable[[Raw], Raw]


@dataclass(frozen=True)
class Setting:
    """Where moments are taken, from which start, and to which order."""

    model: Model | Process | None
    order: int | None
    state: int
    age: sp.Expr
    max_terms: int | None

    @classmethod
    def of(cls, model: Any, order: Any, state: Any, age: Any, max_terms: Any) -> "Setting":
        if max_terms is not None:
            max_terms = whole_number(max_terms, "max_terms")
        if order is not None:
            order = whole_number(order, "order")
            if max_terms is not None and order > MAX_ORDER:
                raise TooLargeError(
                    f"order {order} is past the limit of {MAX_ORDER}; "
                    "lift it with max_terms=None (--max-terms 0)"
                )
        if isinstance(model, Model):
            index = model.parts.index(0 if state is None else state)
            return cls(model, order, index, model.parts.start_age(index, age), max_terms)
        if not isinstance(model, Process | None):
            raise SemiswapError(f"model must be a Model, as from load_model, not {model!r:.60}")
        if state is not None or age != 0:
            raise SemiswapError("state and age apply to a Model only")
        return cls(model, order, 0, sp.S.Zero, max_terms)

    def moments(
        self, averages: Sequence[Average], indices: Sequence[Index], kind: Kind
    ) -> list[sp.Expr]:
        integrands = [average.args[0] for average in averages]
        # A central moment takes one product for each moment below it.
        products = sum(prod(count + 1 for count in index) for index in indices)
        orders = min(self.order or 0, _ORDERS_COUNTED) + 1
        budget.require_within(_TERMS_A_PRODUCT * products * orders, self.max_terms)
        if isinstance(self.model, Model):
            for f in integrands:
                if f.has(x) or f.atoms(StateFunction) - set(VOLATILITIES):
                    raise SemiswapError(f"a model gives values to volatilities and age, not to {f}")
            if self.order is None:
                engine, phases = closed_form(integrands, self.model, self.state, self.age)
                poles = phases * max(map(sum, indices))
                budget.require_within(products * poles**2, self.max_terms)
                return self._within_budget(lambda _: engine, indices, kind, 0)
            if any(f.has(T) for f in integrands):
                return self._with_maturity_in_weights(integrands, indices, kind)
            return self._on_model(integrands, indices, kind, self.order)
        process = self.model
        if self.order is None:
            orderings = sum(factorial(sum(i)) // prod(map(factorial, i)) for i in indices)
            budget.require_within(_TERMS_AN_ORDERING * orderings, self.max_terms)
            return _expressions(abstract.standing(integrands, process), indices, kind)
        return self._within_budget(
            lambda order: abstract.expanded(integrands, process, int(order)),
            indices,
            kind,
            self.order,
        )

    def _on_model(
        self, integrands: Sequence[sp.Expr], indices: Sequence[Index], kind: Kind, order: int
    ) -> list[sp.Expr]:
        model = self.model
        assert isinstance(model, Model)

        def regimes(upto: Power) -> Any:
            return local_regimes(integrands, model, self.state, self.age, upto)

        step = min(steps(regimes(min(order, 1))))
        found = self._within_budget(
            lambda n: series_on_model(regimes(n), n), indices, kind, order, step
        )
        renewed = set(model.parts.reachable(self.state))
        if self.age == 0:
            renewed.add(self.state)
        for state in (model.parts.states[n] for n in sorted(renewed)):
            if state.law.flat and order:
                warnings.warn(
                    f"every derivative of the hazard of {state} is 0 at age 0, so this series is "
                    "that of a market which never leaves it; compare with the exact pricer",
                    ModelWarning,
                    stacklevel=5,
                )
        return found

    def _with_maturity_in_weights(
        self, integrands: Sequence[sp.Expr], indices: Sequence[Index], kind: Kind
    ) -> list[sp.Expr]:
        """A weight such as t/T lowers powers of T: clear it, go deeper, and expand again."""
        assert self.order is not None
        terms = [sp.Add.make_args(distribute(f)) for f in integrands]
        poles = [max(0, *(-term.as_coeff_exponent(T)[1] for term in f)) for f in terms]
        cleared = [distribute(f * T**pole) for f, pole in zip(integrands, poles, strict=True)]
        for f, whole in zip(integrands, cleared, strict=True):
            if whole.subs(T, 0).has(sp.zoo, sp.nan) or not all(p == int(p) for p in poles):
                raise NoSeriesError(
                    f"no series in T for {f}: T may divide it only by a whole power"
                )
        lost = [sum(n * pole for n, pole in zip(index, poles, strict=True)) for index in indices]
        deep = self._on_model(cleared, indices, kind, self.order + int(max(lost)))
        expansions = (
            expand_about(distribute(value / T**drop), T, sp.S.Zero, self.order)
            for value, drop in zip(deep, lost, strict=True)
        )
        return [distribute(sp.Add(*(c * T**p for p, c in e.items()))) for e in expansions]

    def _within_budget(
        self,
        engine_at: Callable[[Power], Engine],
        indices: Sequence[Index],
        kind: Kind,
        order: int,
        step: Power = 1,
    ) -> list[sp.Expr]:
        """The moments, once trials of lower order and degree show that they fit.

        The powers of T are multiples of `step`, or lie no closer than that near 0.
        """

        def trial(steps: int, degree: int) -> list[sp.Expr]:
            engine = engine_at(min(steps * step, order))
            wanted = kind(engine.raw)
            smaller = dict.fromkeys(_lowered(index, degree) for index in indices)
            return [engine.expression(wanted(index)) for index in smaller]

        request = max(ceil(order / step), 1), max(map(sum, indices))
        budget.refuse_if_large(trial, (1, 2), request, self.max_terms)
        return _expressions(engine_at(order), indices, kind)


def _lowered(index: Index, degree: int) -> Index:
    """`index`, with its largest counts reduced until it is of `degree` at most."""
    while sum(index) > degree:
        index = minus(index, unit(index.index(max(index)), len(index)))
    return index


def _expressions(engine: Engine, indices: Sequence[Index], kind: Kind) -> list[sp.Expr]:
    wanted = kind(engine.raw)
    return [engine.expression(wanted(index)) for index in progress(indices, "moments")]


def means_and_central(raw: Raw) -> Raw:
    central = central_moments(raw)
    return lambda index: raw(index) if sum(index) == 1 else central(index)
