"""Moments in full, on models that are Markov chains once each sojourn is split into phases."""

from collections.abc import Sequence
from functools import cache

import sympy as sp

from ..algebra.exact import collected, distribute
from ..algebra.resolvent import Resolvent, z
from ..algebra.symbols import T, age, t
from ..kernel.errors import NoClosedFormError
from ..kernel.joint import Index, Source, joint_moments
from ..models.model import Model
from .averages import Engine


def closed_form(
    integrands: Sequence[sp.Expr], model: Model, start: int, start_age: sp.Expr
) -> tuple[Engine, int]:
    """The moments, and the number of phases."""
    try:
        phases, rates = _chain(model, start)
        values = [[_constant(model, f, x) for x, _ in phases] for f in integrands]
        resolvent = Resolvent(rates)
    except NoClosedFormError as error:
        fix = "; Model.fix gives parameters their numbers" if "rational" in str(error) else ""
        raise NoClosedFormError(
            f"no closed form: {error}{fix}. Give an order for a series, or take numbers from the "
            "exact pricer: `semiswap price`, or an emitted function with order=None"
        ) from None
    # Short names keep the algebra small, however long the model's formulas are.
    names = {v: v if v.is_Rational else sp.Dummy() for v in sp.ordered(sp.flatten(values))}

    def propagate(sources: list[Source]) -> sp.Matrix:
        met = (count * sp.diag(*map(names.get, f)) * rest for count, f, rest in sources)
        return (resolvent.adjugate * sum(met, sp.zeros(len(phases), 1))).applyfunc(distribute)

    numerators = joint_moments(sp.ones(len(phases), 1), values, propagate)
    # Given its age, the number of phases that a sojourn has passed is Poisson.
    passed = model.parts.states[start].law.phases[1] * start_age  # type: ignore[index]
    odds = [passed**k / sp.factorial(k) if x == start else 0 for x, k in phases]

    @cache
    def raw(index: Index) -> sp.Expr:
        numerator = numerators(index).dot(odds)
        denominator = z * resolvent.characteristic ** sum(index)
        return resolvent.invert(numerator, denominator, T) / sum(odds) / T ** sum(index)

    def expression(value: sp.Expr) -> sp.Expr:
        value = resolvent.restore(value)
        if len(phases) <= 2:
            value = _gathered(value)
        return value.xreplace({name: v for v, name in names.items()})

    return Engine(raw, expression), len(phases)


def _chain(model: Model, start: int) -> tuple[list[tuple[int, int]], sp.Matrix]:
    states = {x: model.parts.states[x] for x in sorted({start, *model.parts.reachable(start)})}
    laws = {}
    for x, state in states.items():
        if state.law.phases is None:
            raise NoClosedFormError(f"{state} is neither exponential nor Erlang")
        laws[x] = state.law.phases
    phases = [(x, k) for x, (count, _) in laws.items() for k in range(count)]
    rates = sp.zeros(len(phases))
    for row, (x, k) in enumerate(phases):
        count, rate = laws[x]
        onward = (
            {(y, 0): p for y, p in states[x].jumps.items()} if k + 1 == count else {(x, k + 1): 1}
        )
        for phase, probability in onward.items():
            rates[row, phases.index(phase)] += rate * probability
            rates[row, row] -= rate * probability
    return phases, rates


def _constant(model: Model, f: sp.Expr, x: int) -> sp.Expr:
    value = model.parts.in_state(f, x)
    if value.has(age, t, T):
        raise NoClosedFormError(f"{model.parts.states[x]} accrues {value}, which moves with time")
    return value


def _gathered(value: sp.Expr) -> sp.Expr:
    """One factored coefficient for each Tⁿ e^{aT}."""
    groups = collected(value, T)
    return sp.Add(*(sp.factor(coefficient) * shape for shape, coefficient in groups.items()))
