"""Moments on a finite model, as series in T."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from math import factorial, floor
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.expansion import expand_about
from ..algebra.hazards import in_standard_functions
from ..algebra.symbols import T, age, t
from ..kernel.errors import NoSeriesError
from ..kernel.fractional import is_fractional, renewal_moments, steps
from ..kernel.jets import Jet, JetGenerator, LocalRegime
from ..kernel.joint import Index, series_in_q, total
from ..kernel.powers import Power, Series, Terms, sums
from ..models.parts import State
from .averages import Engine
from .polynomials import Polynomials
from .sampled import sampled_series
from .sampled_returns import Returns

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


def series_on_model(
    regimes: list[LocalRegime],
    start: Mapping[int, sp.Expr],
    order: Power,
    returns: Returns | None = None,
    samples: sp.Expr | None = None,
) -> Engine:
    """`start` is each regime's probability. With `samples`, the integrands are the `returns`'."""
    fractional = is_fractional(regimes)
    offsets = {p - floor(p) for p in sums(steps(regimes), order)} - {0} if fractional else set()
    gammas = [sp.gamma(sp.Rational(offset)) ** n for offset in offsets for n in (1, -1)]
    sampling = [] if returns is None or samples is None else [1 / samples, *returns.weights]
    expansions = (c for regime in regimes for c in _coefficients(regime))
    polynomials = Polynomials([*gammas, *sampling, *start.values(), *expansions])
    weights = {x: polynomials.element(probability) for x, probability in start.items()}
    in_ring = [converted(regime, polynomials.element) for regime in regimes]

    @cache
    def number(value: Power) -> Any:
        return polynomials.element(sp.Rational(value))

    @cache
    def gamma(argument: Power, sign: int) -> Any:
        return polynomials.element(gamma_power(argument, sign))

    def at_start(f: Jet) -> Any:
        return total(p * f.rows[x].get((0, 0), number(0)) for x, p in weights.items())

    raw: Callable[[Index], Series]
    if fractional:
        raw = renewal_moments(in_ring, weights, order, number, gamma)
    elif returns is not None and samples is not None:
        q = JetGenerator(in_ring, int(order), number(1))
        element, share = polynomials.element, polynomials.element(1 / samples)
        basic = sampled_series(q, q.one, q.integrands, q.order, at_start, number, share)
        raw = returns.of_averages(basic, lambda weight: Series({0: element(weight)}, order))
    else:
        q = JetGenerator(in_ring, int(order), number(1))
        moment = series_in_q(q, q.one, q.integrands, q.order)

        def average(index: Index) -> Series:
            values = enumerate(map(at_start, moment(index)))
            return Series({n: c / factorial(n + sum(index)) for n, c in values if c}, order)

        raw = cache(average)

    polynomials.generators = list(map(in_standard_functions, polynomials.generators))

    def expression(series: Series) -> sp.Expr:
        by_power = series.terms.items()
        return sp.Add(*(term for p, c in by_power for term in polynomials.terms(c, T**p)))

    return Engine(raw, expression)


def gamma_power(argument: Power, sign: int) -> sp.Expr:
    """Γ(argument)^sign, with Γ taken between 0 and 1 so that like terms combine."""
    whole = floor(argument)
    offset = sp.Rational(argument - whole)
    return (sp.gamma(offset) * sp.rf(offset, whole) if offset else sp.factorial(whole - 1)) ** sign


def _coefficients(regime: LocalRegime) -> Iterator[sp.Expr]:
    yield from (*regime.hazard.values(), *regime.jumps.values())
    for terms in regime.integrands:
        yield from terms.values()


def converted(regime: LocalRegime, convert: Callable[[sp.Expr], Any]) -> LocalRegime:
    def each(terms: dict[Any, sp.Expr]) -> dict[Any, Any]:
        return {key: convert(value) for key, value in terms.items()}

    integrands = list(map(each, regime.integrands))
    return replace(
        regime, hazard=each(regime.hazard), jumps=each(regime.jumps), integrands=integrands
    )
