"""Moments in powers of 1/T: the recursion on Laurent series at z = 0.

In Laplace transform, ∫ e^{tQ} ⋅ dt is (z − Q)⁻¹ = Π/z + D − z D² + …. So the moment of m integrals
has a pole Σ cⱼ z^(j − m − 1), which inverts to Σ cⱼ T^(m − j) / (m − j)! for j ≤ m. What is left
fades as the tails of the sojourn laws do.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from math import comb, factorial
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.laurent import Laurent
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import T, age, constant_rho, rho, t
from ..kernel.errors import NoClosedFormError, NoSeriesError
from ..kernel.joint import Index, Source, joint_moments, total
from ..kernel.powers import Series
from ..models.basis import Basis
from ..models.evaluator import Evaluator
from .averages import Engine
from .request import Moments, Request

Operator = Callable[[Any], Any]
# The work of one monomial in the mean sojourns, in terms, as measured on ten Weibull states.
_TERMS_A_MONOMIAL = 4
# A volatility that moves with age brings in about this many integrals, each like one more mean.
_INTEGRALS_A_STATE = 3


def _poles(
    mean: Operator, deviation: Operator, one: Any, integrands: Sequence[Any], depth: int
) -> Callable[[Index], list[Any]]:
    """Joint moments as lists c₀ … c_depth."""

    def propagate(sources: list[Source]) -> list[Any]:
        met = [total(n * (f * rest[j]) for n, f, rest in sources) for j in range(depth + 1)]
        coefficients, carried = [mean(met[0])], 0 * one
        for j in range(1, depth + 1):
            # D met[j − 1] − D² met[j − 2] + …, by Horner's rule.
            carried = deviation(met[j - 1] + -1 * carried)
            coefficients.append(mean(met[j]) + carried)
        return coefficients

    return joint_moments([one] + [0 * one] * depth, integrands, propagate)


def _series(poles: Callable[[Index], list[Any]], at_start: Operator) -> Callable[[Index], Series]:
    """Raw moments of averages, by power of 1/T. The start comes last, and acts linearly."""

    @cache
    def raw(index: Index) -> Series:
        degree, found = sum(index), poles(index)
        kept = enumerate(found[: degree + 1])
        return Series({j: at_start(c) / factorial(degree - j) for j, c in kept}, len(found) - 1)

    return raw


def _in_q(integrands: Sequence[sp.Expr], depth: int) -> Engine:
    """Moments in terms of Π and D."""
    integrands = list(map(_steady, integrands))

    def expression(series: Series) -> sp.Expr:
        return sp.Add(*(distribute(c / T**j) for j, c in series.terms.items()))

    poles = _poles(StationaryMean, Deviation, sp.S.One, integrands, depth)
    return Engine(_series(poles, distribute), expression)


def long_maturity(request: Request, market: Evaluator | None, order: int | None) -> Moments:
    """The moments up to 1/T^order; in terms of Π and D if there is no `market`."""
    # A moment of m averages has no power of 1/T past the m-th.
    depth = request.degree if order is None else min(order, request.degree)
    if market is None:
        return request.within_budget(lambda n: _in_q(request.integrands, int(n)), depth)
    values = [list(map(_steady, market.lift(f))) for f in request.integrands]
    with _explained():
        basis = market.basis(request.ring())
        # The coefficients are polynomials of this degree in the states' mean sojourns.
        moving = sum(any(f[x].has(age) for f in values) for x in basis.states)
        unknowns = basis.unknowns + _INTEGRALS_A_STATE * moving
        monomials = comb(unknowns + request.degree + depth, unknowns)
        # Each also comes with the products of the states' volatilities, where those are symbols.
        symbolic = sum(any(f[x].free_symbols for f in values) for x in basis.states)
        request.budget.require(max(_TERMS_A_MONOMIAL, symbolic) * request.products * monomials)
        basis.require_order(depth if order is None else order)
        return request.within_budget(lambda n: _in_basis(basis, values, market, int(n)), depth)


def _in_basis(basis: Basis, values: list[list[sp.Expr]], market: Evaluator, depth: int) -> Engine:
    ring = basis.ring
    lifted = [basis.integrand(vector) for vector in values]
    raw = _series(_poles(basis.mean, basis.deviation, basis.one, lifted, depth), market.start_of)

    def expression(series: Series) -> sp.Expr:
        terms: list[Laurent] = [c * ring(T**-j) for j, c in series.terms.items()]
        return ring.expression(ring.sum(terms))

    return Engine(raw, expression, basis.conditions)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (NoSeriesError, NoClosedFormError) as error:
        raise type(error)(f"no expansion in 1/T to this order: {error}") from None


def _steady(f: sp.Expr) -> sp.Expr:
    """`f`, which must not move with calendar time. A ρ that has no formula is taken as constant."""
    f = f.xreplace({rho(t): constant_rho})
    if f.has(t, T):
        raise NoSeriesError(
            f"no expansion in 1/T: {f} moves with calendar time, through the correlation ρ(t) or "
            "a time weight, so the market never settles"
        )
    return f
