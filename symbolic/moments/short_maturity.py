"""Series in T on a model: which engine serves, and what the user should be told."""

from contextlib import suppress
from dataclasses import replace
from math import comb

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.expansion import expand_about
from ..algebra.symbols import T, age, t
from ..kernel.errors import NoSeriesError
from ..kernel.fractional import is_fractional, steps
from ..kernel.powers import Power
from ..kernel.start import Start
from ..models.parts import Parts
from .averages import Engine
from .local import LocalModel, renewed_states
from .on_model import hazard_terms, series_on_model
from .request import Moments, Request
from .sampled_returns import HOLDS_VOLATILITY, Returns, with_volatility_held

# The least work of a product of polynomials, as measured on two Markov states. A model with many
# parameters need not have them all in one product.
_TERMS_A_SYMBOL, _MOST_SYMBOLS_COUNTED = 0.15, 8
# Age or time in an integrand adds a Taylor series to each value, and counts as this many symbols.
_SYMBOLS_A_VARIABLE = 2


def short_on_model(
    request: Request,
    parts: Parts,
    start: Start,
    order: int,
    samples: sp.Expr | None,
    delay: sp.Expr,
) -> Moments:
    if any(f.has(T) for f in request.integrands):
        cleared, lost = _cleared_of_maturity(request)
    else:
        cleared, lost = request, None
    depth = order + int(max(lost or [0]))
    request.budget.require(_least_terms(request, parts, start, depth))
    returns = None if samples is None else Returns.of(request.integrands)

    def local(upto: Power) -> LocalModel:
        return LocalModel((returns or cleared).integrands, parts, start, upto)

    def engine(upto: Power) -> Engine:
        near = local(upto)
        return series_on_model(
            request.ring(), near.regimes, near.start, upto, returns, samples, delay
        )

    cautions = _flat_hazards(parts, start) if depth else []
    if samples is not None and is_fractional(local(order).regimes):
        cautions.append(
            "the powers of T are fractions here, so no term is a polynomial in 1/samples. This "
            f"series {HOLDS_VOLATILITY}"
        )
        cleared, returns, samples = with_volatility_held(request, samples), None, None
    values = cleared.within_budget(engine, depth, min(steps(local(min(depth, 1)).regimes))).values
    if lost is not None:
        values = [_expanded(v / T**drop, order) for v, drop in zip(values, lost, strict=True)]
    return Moments(values, _within_the_radius(parts, start, order), cautions)


def _within_the_radius(parts: Parts, start: Start, order: int) -> list[sp.Basic]:
    """A hazard that is not smooth at age 0 has a series about a later age only for T below that."""
    ages = []
    for stay in start.stays if order else ():
        state = parts.states[stay.state]
        with suppress(NoSeriesError):
            powers = hazard_terms(state, sp.S.Zero, order + 1)
            if not state.law.flat and all(power.denominator == 1 for power in powers):
                continue
        ages += [since for since in stay.ages if since != 0]
    numbers, symbols = sp.sift(ages, lambda since: since.is_number, binary=True)
    return [sp.Lt(T, since) for since in (*sorted(numbers)[:1], *symbols)]


def _flat_hazards(parts: Parts, start: Start) -> list[str]:
    """A caution for each regime that a series in T never leaves."""
    return [
        f"every derivative of the hazard of {regime} is 0 at age 0, so this series is that of a "
        "market which never leaves it; compare with the exact pricer"
        for regime in (parts.states[x] for x in renewed_states(parts, start))
        if regime.law.flat
    ]


def _least_terms(request: Request, parts: Parts, start: Start, order: int) -> float:
    """A lower bound on the work, from the number of products of polynomials that it takes."""
    values = sp.Tuple(*(parts.in_state(f, x) for f in request.integrands for x in parts.met(start)))
    variables = len(values.free_symbols & {age, t})
    symbols = min(len(parts.parameters), _MOST_SYMBOLS_COUNTED) + _SYMBOLS_A_VARIABLE * variables
    return _TERMS_A_SYMBOL * (1 + symbols) * comb(order + 2, 2) * request.products


def _cleared_of_maturity(request: Request) -> tuple[Request, list[sp.Expr]]:
    """A weight such as t/T lowers powers of T. Clear it, and say by how many in each moment."""
    terms = [sp.Add.make_args(distribute(f)) for f in request.integrands]
    poles = [max(0, *(-term.as_coeff_exponent(T)[1] for term in f)) for f in terms]
    cleared = [distribute(f * T**pole) for f, pole in zip(request.integrands, poles, strict=True)]
    for f, whole in zip(request.integrands, cleared, strict=True):
        if whole.subs(T, 0).has(sp.zoo, sp.nan) or not all(p == int(p) for p in poles):
            raise NoSeriesError(f"no series in T for {f}: T may divide it only by a whole power")
    lost = [sum(n * p for n, p in zip(index, poles, strict=True)) for index in request.indices]
    return replace(request, integrands=cleared), lost


def _expanded(value: sp.Expr, order: int) -> sp.Expr:
    terms = expand_about(distribute(value), T, sp.S.Zero, order)
    return distribute(sp.Add(*(c * T**p for p, c in terms.items())))
