"""Moments in full: on a process that keeps a finite space, and on a model with phases.

A model with exponential and Erlang sojourns is a Markov chain once each is split into its phases.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

import sympy as sp

from ..algebra.exact_numbers import collected, distribute
from ..algebra.laurent import Laurent
from ..algebra.resolvent import Resolvent, z
from ..algebra.symbols import T, age, constant_rho, rho, t
from ..kernel.errors import NoClosedFormError
from ..kernel.joint import Index, Source, joint_moments
from ..kernel.start import Start
from ..models.ages import over_ages
from ..models.basis import Combination
from ..models.evaluator import times
from ..models.invariant import InvariantSpace
from ..models.parts import Parts
from ..models.process import Process
from .averages import Engine
from .diffusions import by_cumulants
from .modes import at_time, in_modes
from .request import Moments, Request
from .sampled import sampled_in_full
from .sampled_returns import Returns


def closed_form(request: Request, parts: Parts, start: Start, delay: sp.Expr) -> Moments:
    with _explained(parts):
        phases, rates = _chain(parts, parts.met(start))
        values = [[_constant(parts, f, x) for x, _ in phases] for f in request.integrands]
        resolvent = Resolvent(rates)
    # A moment has a coefficient for each power of T and each rate of decay. With symbolic rates,
    # that coefficient has a term for each degree too.
    each = request.degree if resolvent.rates else 1
    request.budget.require(request.products * (len(phases) * request.degree) ** 2 * each)
    # Short names keep the algebra small, however long the model's formulas are.
    names = {v: v if v.is_Rational else sp.Dummy() for v in sp.ordered(sp.flatten(values))}

    def propagate(sources: list[Source]) -> sp.Matrix:
        met = (count * sp.diag(*map(names.get, f)) * rest for count, f, rest in sources)
        return (resolvent.adjugate * sum(met, sp.zeros(len(phases), 1))).applyfunc(distribute)

    numerators = joint_moments(sp.ones(len(phases), 1), values, propagate)
    probabilities = _probabilities(parts, phases, start)
    if delay != 0:
        later = sp.Matrix([probabilities]) * resolvent.exponential(delay)
        probabilities = [names.setdefault(p, sp.Dummy()) for p in later]

    @cache
    def raw(index: Index) -> sp.Expr:
        numerator = numerators(index).dot(probabilities)
        denominator = z * resolvent.characteristic ** sum(index)
        return resolvent.invert(numerator, denominator, T) / T ** sum(index)

    def expression(value: sp.Expr) -> sp.Expr:
        value = resolvent.restore(value)
        if len(phases) <= 2:
            value = _gathered(value)
        return value.xreplace({name: v for v, name in names.items()})

    return request.within_budget(lambda _: Engine(raw, expression), 0)


def in_full(request: Request, process: Process, samples: sp.Expr | None, delay: sp.Expr) -> Moments:
    """The moments on a process, as sums of exponentials with symbolic rates."""

    def values(f: sp.Expr) -> Sequence[sp.Expr]:
        return process.lift(f.xreplace({rho(t): constant_rho}))

    with _explained(process):
        space = process.basis(request.ring())
        assert isinstance(space, InvariantSpace)
        if not process.is_diffusion or samples is not None or delay != 0:
            return _by_modes(request, space, values, process.start_of, samples, delay)
        integrands = [space.lift(values(f)) for f in request.integrands]
        engine = by_cumulants(space, integrands, process.start_of)
        return request.within_budget(lambda _: engine, 0)


def in_full_on_phases(
    request: Request, parts: Parts, start: Start, samples: sp.Expr, delay: sp.Expr
) -> Moments:
    """The sampled moments on a model. They need each rate of decay on its own."""
    with _explained(parts):
        phases, rates = _chain(parts, parts.met(start))
    probabilities, ring = _probabilities(parts, phases, start), request.ring()

    def values(f: sp.Expr) -> Sequence[sp.Expr]:
        return [_constant(parts, f, x) for x, _ in phases]

    def at_start(f: Combination) -> Laurent:
        return ring.sum(ring(p) * f.at(k, {}) for k, p in enumerate(probabilities))

    space = InvariantSpace(partial(times, rates), len(phases), range(len(phases)), ring)
    with _explained(parts):
        return _by_modes(request, space, values, at_start, samples, delay)


def _by_modes(
    request: Request,
    space: InvariantSpace,
    values: Callable[[sp.Expr], Sequence[sp.Expr]],
    today: Callable[[Combination], Laurent],
    samples: sp.Expr | None,
    delay: sp.Expr,
) -> Moments:
    def at_start(f: Combination) -> Laurent:
        if delay == 0:
            return today(f)
        modes = space.modes(f).items()
        return space.ring.sum(at_time(mode, delay, space.ring) * today(g) for mode, g in modes)

    if samples is None:
        raw = in_modes(space, [space.lift(values(f)) for f in request.integrands], at_start)
    else:
        returns = Returns.of(request.integrands)
        integrands = [space.lift(values(f)) for f in returns.integrands]
        basic = sampled_in_full(space, integrands, at_start, samples)
        raw = returns.of_averages(basic, space.ring)
    return request.within_budget(lambda _: Engine(raw, space.ring.expression, space.conditions), 0)


@contextmanager
def _explained(market: Parts | Process) -> Iterator[None]:
    try:
        yield
    except NoClosedFormError as error:
        fix, advice = "", "Give an order for a series"
        if isinstance(market, Parts):
            fix = "; Model.fix gives parameters their numbers" if error.needs_numbers else ""
        if not market.functions if isinstance(market, Parts) else market.is_chain:
            advice += ', or expansion="long"'
        raise NoClosedFormError(f"no closed form: {error}{fix}. {advice}") from None


def _probabilities(parts: Parts, phases: list[tuple[int, int]], start: Start) -> list[sp.Expr]:
    """The probability of each phase today."""
    found = dict.fromkeys(phases, sp.S.Zero)
    for stay in start.stays:
        count, rate = parts.states[stay.state].law.phases  # type: ignore[misc]
        for k in range(count):
            given_age = partial(_chance_of_phase, k, count, rate)
            # In the long run, each phase takes an equal share of the time.
            share = stay.probability / count if start.stationary else over_ages(stay, given_age)
            found[stay.state, k] = share
    return list(found.values())


def _chance_of_phase(k: int, count: int, rate: sp.Expr, since: sp.Expr) -> sp.Expr:
    """Given its age, the number of phases that a sojourn has passed is Poisson."""
    odds = [(rate * since) ** j / sp.factorial(j) for j in range(count)]
    return odds[k] / sp.Add(*odds)


def _chain(parts: Parts, met: Sequence[int]) -> tuple[list[tuple[int, int]], sp.Matrix]:
    states = {x: parts.states[x] for x in met}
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


def _constant(parts: Parts, f: sp.Expr, x: int) -> sp.Expr:
    value = parts.in_state(f, x)
    if value.has(age, t, T):
        raise NoClosedFormError(f"{parts.states[x]} accrues {value}, which moves with time")
    return value


def _gathered(value: sp.Expr) -> sp.Expr:
    """One factored coefficient for each Tⁿ e^{aT}."""
    groups = collected(value, T)
    return sp.Add(*(sp.factor(coefficient) * shape for shape, coefficient in groups.items()))
