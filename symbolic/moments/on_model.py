"""Moments on a finite model, as series in T."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from math import floor
from typing import Any

import sympy as sp

from ..algebra.exact import assuming_positive, distribute
from ..algebra.expansion import expand_about
from ..algebra.hazards import in_standard_functions
from ..algebra.symbols import T, age, t
from ..kernel.errors import NoSeriesError
from ..kernel.fractional import is_fractional, renewal_moments, steps
from ..kernel.jets import Jet, JetGenerator, LocalRegime
from ..kernel.joint import Index, series_in_q
from ..kernel.powers import Power, Series, Terms, Terms2, accumulate, sums
from ..models.model import Model
from ..models.parts import State
from .averages import Engine, weighted_terms
from .polynomials import Polynomials
from .returns import Returns
from .sampled import sampled_series

Keep = Callable[[sp.Expr], sp.Expr]


@contextmanager
def _explained(subject: str, expr: sp.Expr) -> Iterator[None]:
    try:
        yield
    except NoSeriesError as error:
        symbolic_exponent = "exponent" in str(error)
        fix = "; give it a number, with Model.fix or in the file" if symbolic_exponent else ""
        raise NoSeriesError(f"no series in T for {subject} {expr}: {error}{fix}") from None


def hazard_terms(state: State, point: sp.Expr, order: Power, keep: Keep = distribute) -> Terms:
    """The hazard about the age `point`, as far as a series of this `order` needs it."""
    if order == 0 or (state.law.flat and point == 0):
        return {}
    with _explained(f"{state}, whose hazard is", state.law.hazard):
        return expand_about(state.law.hazard, age, point, order - 1, keep)


def integrand_terms(
    state: State, f: sp.Expr, point: sp.Expr, order: Power, keep: Keep = distribute
) -> Terms:
    with _explained(f"{state}, which accrues", f):
        terms = expand_about(f, age, point, order, keep)
        if min(terms, default=0) < 0:
            raise NoSeriesError("it is infinite at age 0")
        return terms


def weight_terms(weight: sp.Expr, point: sp.Expr, order: Power, keep: Keep = distribute) -> Terms:
    with _explained("the time weight", weight):
        terms = expand_about(weight, t, point, order, keep)
        if any(not isinstance(power, int) or power < 0 for power in terms):
            raise NoSeriesError("it has no Taylor series in t")
        return terms


def local_regimes(
    integrands: Sequence[sp.Expr], model: Model, start: int, start_age: sp.Expr, order: Power
) -> list[LocalRegime]:
    """The regimes that can be reached, expanded; the first is the start."""
    points = [(start, start_age)]
    points += [(x, sp.S.Zero) for x in model.parts.reachable(start) if (x, 0) != points[0]]
    positive = model.parts.positive

    def tidy(value: sp.Expr) -> sp.Expr:
        roots = any(not power.exp.is_Integer for power in value.atoms(sp.Pow))
        return distribute(assuming_positive(value, positive) if roots else value)

    regimes = []
    for x, point in points:
        state = model.parts.states[x]
        expansions = []
        for f in integrands:
            terms: Terms2 = {}
            for weight, g in weighted_terms(f):
                in_age = integrand_terms(state, model.parts.in_state(g, x), point, order, tidy)
                for j, w in weight_terms(model.parts.in_state(weight, x), sp.S.Zero, order).items():
                    for i, value in in_age.items():
                        if i + j <= order:
                            accumulate(terms, (i, j), w * value)
            expansions.append(terms)
        jumps = {points.index((y, 0)): p for y, p in state.jumps.items()}
        regimes.append(LocalRegime(hazard_terms(state, point, order, tidy), jumps, expansions))
    return regimes


def series_on_model(
    regimes: list[LocalRegime],
    order: Power,
    returns: Returns | None = None,
    samples: sp.Expr | None = None,
) -> Engine:
    """With `samples`, the regimes are those of the integrands of `returns`."""
    fractional = is_fractional(regimes)
    offsets = {p - floor(p) for p in sums(steps(regimes), order)} - {0} if fractional else set()
    gammas = [sp.gamma(sp.Rational(offset)) ** n for offset in offsets for n in (1, -1)]
    sampling = [] if returns is None or samples is None else [1 / samples, *returns.weights]
    polynomials = Polynomials([*gammas, *sampling, *(c for r in regimes for c in _coefficients(r))])
    in_ring = [_converted(regime, polynomials.element) for regime in regimes]

    @cache
    def number(value: Power) -> Any:
        return polynomials.element(sp.Rational(value))

    @cache
    def gamma(argument: Power, sign: int) -> Any:
        whole = floor(argument)
        offset = sp.Rational(argument - whole)
        value = sp.gamma(offset) * sp.rf(offset, whole) if offset else sp.factorial(whole - 1)
        return polynomials.element(value**sign)

    raw: Callable[[Index], Series]
    if fractional:
        raw = renewal_moments(in_ring, order, number, gamma)
    elif returns is not None and samples is not None:
        q = JetGenerator(in_ring, int(order), number(1))

        def at_start(f: Jet) -> Any:
            return f.rows[0].get((0, 0), number(0))

        element, share = polynomials.element, polynomials.element(1 / samples)
        basic = sampled_series(q, q.one, q.integrands, q.order, at_start, number, share)
        raw = returns.of_averages(basic, lambda weight: Series({0: element(weight)}, order))
    else:
        q = JetGenerator(in_ring, int(order), number(1))
        moment = series_in_q(q, q.one, q.integrands, q.order)
        raw = cache(lambda index: q.average(moment(index), sum(index)))

    polynomials.generators = list(map(in_standard_functions, polynomials.generators))

    def expression(series: Series) -> sp.Expr:
        by_power = series.terms.items()
        return sp.Add(*(term for p, c in by_power for term in polynomials.terms(c, T**p)))

    return Engine(raw, expression)


def _coefficients(regime: LocalRegime) -> Iterator[sp.Expr]:
    yield from (*regime.hazard.values(), *regime.jumps.values())
    for terms in regime.integrands:
        yield from terms.values()


def _converted(regime: LocalRegime, convert: Callable[[sp.Expr], Any]) -> LocalRegime:
    def each(terms: dict[Any, sp.Expr]) -> dict[Any, Any]:
        return {key: convert(value) for key, value in terms.items()}

    integrands = list(map(each, regime.integrands))
    return replace(
        regime, hazard=each(regime.hazard), jumps=each(regime.jumps), integrands=integrands
    )
