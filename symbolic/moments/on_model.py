"""Moments on a finite model, as series in T."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from math import floor
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.expansion import expand_about
from ..algebra.hazards import in_standard_functions
from ..algebra.laurent import Laurent, Ring
from ..algebra.symbols import T, age, t
from ..kernel.errors import NoSeriesError
from ..kernel.fractional import is_fractional, renewal_moments
from ..kernel.jets import Jet, JetGenerator, LocalRegime
from ..kernel.powers import Power, Series, Terms
from ..kernel.raw_moments import at_the_start, continuous_terms, sampled_terms
from ..models.parts import State
from .averages import Engine
from .sampled_returns import Returns

Keep = Callable[[sp.Expr], sp.Expr]


@contextmanager
def _explained(subject: str, expr: sp.Expr) -> Iterator[None]:
    try:
        yield
    except NoSeriesError as error:
        fix = "; give it a number, with Model.fix or in the file" if error.needs_numbers else ""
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


def series_on_model(
    ring: Ring,
    regimes: list[LocalRegime],
    start: Mapping[int, sp.Expr],
    order: Power,
    returns: Returns | None = None,
    samples: sp.Expr | None = None,
    delay: sp.Expr = sp.S.Zero,
) -> Engine:
    """`start` is each regime's probability. With `samples`, the integrands are the `returns`'."""
    weights = {x: ring(distribute(probability)) for x, probability in start.items()}
    in_ring = [converted(regime, lambda value: ring(distribute(value))) for regime in regimes]

    def number(value: Power) -> Laurent:
        return ring(sp.Rational(value))

    def at_start(f: Jet) -> Laurent:
        return ring.sum(p * f.rows[x].get((0, 0), number(0)) for x, p in weights.items())

    def expression(series: Series) -> sp.Expr:
        by_power = series.terms.items()
        return sp.Add(
            *(term for p, c in by_power for term in ring.terms(c, T**p, in_standard_functions))
        )

    if is_fractional(regimes):
        if delay != 0:
            raise NoSeriesError(
                "forward: the powers of T are fractions here, so there is no series in both "
                "forward and T"
            )
        gamma = cache(lambda argument, sign: ring(gamma_power(argument, sign)))
        return Engine(renewal_moments(in_ring, weights, order, number, gamma), expression)
    q = JetGenerator(in_ring, int(order), number(1))
    times = None if delay == 0 else (ring(delay / T), ring(1))
    if returns is None or samples is None:
        terms = continuous_terms(q, q.one, q.integrands, q.order, number)
        return Engine(at_the_start(terms, q, at_start, q.order, times), expression)
    terms = sampled_terms(
        q, q.one, dict(enumerate(q.integrands)), q.order, number, ring(1 / samples)
    )
    basic = at_the_start(terms, q, at_start, q.order, times)
    return Engine(returns.of_averages(basic, lambda w: Series({0: ring(w)}, order)), expression)


def gamma_power(argument: Power, sign: int) -> sp.Expr:
    """Γ(argument)^sign, with Γ taken between 0 and 1 so that like terms combine."""
    whole = floor(argument)
    offset = sp.Rational(argument - whole)
    return (sp.gamma(offset) * sp.rf(offset, whole) if offset else sp.factorial(whole - 1)) ** sign


def converted(regime: LocalRegime, convert: Callable[[sp.Expr], Any]) -> LocalRegime:
    def each(terms: dict[Any, sp.Expr]) -> dict[Any, Any]:
        return {key: convert(value) for key, value in terms.items()}

    integrands = list(map(each, regime.integrands))
    return replace(
        regime, hazard=each(regime.hazard), jumps=each(regime.jumps), integrands=integrands
    )
