"""Moments in terms of Q, with time weights kept under their integrals."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import factorial
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.integrals import integrate_elementary, over_simplex, simplex_integral
from ..algebra.nodes import QPower, Semigroup
from ..algebra.symbols import T, constant_rho, rho, t
from ..kernel.joint import Index, Source, joint_moments
from ..kernel.powers import Series, accumulate
from ..kernel.raw_moments import at_the_start, sampled_terms
from ..models.process import Process
from .averages import Engine, weighted_terms
from .sampled_returns import Returns
from .words import Word, Words, series_in_words, tidy


@cache
def _time(n: int) -> sp.Symbol:
    return sp.Dummy(f"t{n}")


def standing(integrands: Sequence[sp.Expr], process: Process | None, delay: sp.Expr) -> Engine:
    """Moments with e^{tQ} standing, each one integral over ordered times."""
    start = sp.Dummy("start")
    integrands = list(map(process.as_integrand, integrands)) if process else integrands

    def propagate(sources: list[Source]) -> tuple[int, sp.Expr]:
        degree = sources[0][2][0] + 1
        first = _time(degree)
        met = (
            n * f.subs(t, first + delay) * rest.subs(start, first) for n, f, (_, rest) in sources
        )
        return degree, Semigroup(sp.Add(*met), first - start)

    for f in integrands:
        weighted_terms(f)
    moment = joint_moments((0, sp.S.One), integrands, propagate)

    @cache
    def raw(index: Index) -> sp.Expr:
        degree, integrand = moment(index)
        count, integrand = integrand.subs(start, -delay).as_content_primitive()
        times = tuple(_time(n) for n in range(degree, 0, -1))
        return count / T**degree * simplex_integral(integrand, times)

    return Engine(raw, process.evaluate if process else lambda value: value)


def expanded(
    integrands: Sequence[sp.Expr],
    process: Process | None,
    order: int,
    samples: sp.Expr | None,
    delay: sp.Expr,
) -> Engine:
    """Moments as series in the degree of Q."""
    lift: Callable[[sp.Expr], Any] = process.lift if process else tidy
    apply: Callable[[Any], Any] = process.apply if process else QPower
    at_start: Callable[[Any], sp.Expr] = process.at_start if process else tidy

    def expression(series: Series) -> sp.Expr:
        result = sp.Add(*map(distribute, series.terms.values()))
        return integrate_elementary(result) if process else result

    if samples is not None:
        returns = Returns.of(integrands)
        steady = [lift(f.xreplace({rho(t): constant_rho})) for f in returns.integrands]
        terms = sampled_terms(
            apply, lift(sp.S.One), dict(enumerate(steady)), order, sp.S, 1 / samples
        )
        basic = at_the_start(terms, apply, at_start, order, None if delay == 0 else (delay / T, 1))
        combined = returns.of_averages(
            lambda index: _distributed(basic(index), T), lambda weight: Series({0: weight}, order)
        )
        return Engine(combined, expression)

    def weighted(f: sp.Expr) -> Words:
        words: dict[Word, Any] = {}
        for weight, g in weighted_terms(process.as_integrand(f) if process else f):
            accumulate(words, (at_start(lift(weight)).subs(t, t + delay),), lift(g))
        return Words(words)

    # A word holds the time weights, and Q weighs 1.
    letters = [weighted(f) for f in integrands]
    moment = series_in_words(apply, sp.S.One, lift(sp.S.One), letters, order)

    def coefficients(index: Index) -> Iterator[tuple[int, sp.Expr, Any]]:
        for n, u in enumerate(moment(index)):
            yield from ((n, _integral(word) / T ** sum(index), f) for word, f in u.terms.items())

    basic = at_the_start(coefficients, apply, at_start, order, None if delay == 0 else (delay, 1))
    return Engine(cache(lambda index: _distributed(basic(index))), expression)


def _distributed(series: Series, step: sp.Expr = sp.S.One) -> Series:
    """With each term multiplied out, and by `step` to the power of its order."""
    return Series({n: distribute(c * step**n) for n, c in series.terms.items()}, series.order)


@cache
def _integral(word: Word) -> sp.Expr:
    """The integral of a word of weights. A run of n ones between two times is (gap)ⁿ / n!."""
    times: list[sp.Symbol] = []
    integrand, earlier, run = sp.S.One, sp.S.Zero, 0
    for weight in word:
        if weight == 1:
            run += 1
            continue
        times.append(_time(len(times)))
        integrand *= (times[-1] - earlier) ** run / sp.factorial(run) * weight.subs(t, times[-1])
        earlier, run = times[-1], 0
    # The last gap by the binomial theorem: most words then share their few integrals.
    return sp.Add(
        *(
            sp.Mul(sp.Rational((-1) ** k, factorial(k) * factorial(run - k)), T ** (run - k), term)
            for k in range(run + 1)
            for term in sp.Add.make_args(_over_simplex(integrand * earlier**k, tuple(times)))
        )
    )


_over_simplex = cache(over_simplex)
