"""Moments in terms of Q, with time weights kept under their integrals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial
from typing import Any

import sympy as sp

from ..algebra.exact import distribute
from ..algebra.generator import QPower, Semigroup
from ..algebra.integrals import integrate_elementary, over_simplex, simplex_integral
from ..algebra.symbols import T, t
from ..kernel.joint import Index, Source, joint_moments, series_in_q
from ..kernel.powers import Series, accumulate
from ..models.process import Process
from .averages import Engine, weighted_terms

Word = tuple[sp.Expr, ...]


@cache
def _time(n: int) -> sp.Symbol:
    return sp.Dummy(f"t{n}")


def standing(integrands: Sequence[sp.Expr], process: Process | None) -> Engine:
    """Moments with e^{tQ} standing, each one integral over ordered times."""
    start = sp.Dummy("start")

    def propagate(sources: list[Source]) -> tuple[int, sp.Expr]:
        degree = sources[0][2][0] + 1
        first = _time(degree)
        met = (n * f.subs(t, first) * rest.subs(start, first) for n, f, (_, rest) in sources)
        return degree, Semigroup(sp.Add(*met), first - start)

    for f in integrands:
        weighted_terms(f)
    moment = joint_moments((0, sp.S.One), integrands, propagate)

    @cache
    def raw(index: Index) -> sp.Expr:
        degree, integrand = moment(index)
        count, integrand = integrand.subs(start, 0).as_content_primitive()
        times = tuple(_time(n) for n in range(degree, 0, -1))
        return count / T**degree * simplex_integral(integrand, times)

    return Engine(raw, process.evaluate if process else lambda value: value)


@dataclass(frozen=True)
class _Words:
    """Σ ∫…∫ w₁(t₁) … wₙ(tₙ) ⋅ (state function), over t₁ < … < tₙ; keyed by the weights."""

    terms: dict[Word, Any]

    def __add__(self, other: "_Words") -> "_Words":
        terms = dict(self.terms)
        for word, f in other.terms.items():
            accumulate(terms, word, f)
        return _Words(terms)

    def __mul__(self, other: "_Words") -> "_Words":
        terms: dict[Word, Any] = {}
        for first, f in self.terms.items():
            for rest, g in other.terms.items():
                accumulate(terms, first + rest, _tidy(f * g))
        return _Words(terms)

    def __rmul__(self, factor: int) -> "_Words":
        return _Words({word: factor * f for word, f in self.terms.items()})


def _tidy(f: Any) -> Any:
    return distribute(f) if isinstance(f, sp.Expr) else f


def expanded(integrands: Sequence[sp.Expr], process: Process | None, order: int) -> Engine:
    """Moments as series in the degree of Q."""
    lift: Callable[[sp.Expr], Any] = process.lift if process else _tidy
    apply: Callable[[Any], Any] = process.apply if process else QPower
    at_start: Callable[[Any], sp.Expr] = process.at_start if process else _tidy

    def generator(u: _Words) -> _Words:
        return _Words({(sp.S.One, *word): apply(f) for word, f in u.terms.items()})

    def weighted(f: sp.Expr) -> _Words:
        terms: dict[Word, Any] = {}
        for weight, g in weighted_terms(f):
            accumulate(terms, (at_start(lift(weight)),), lift(g))
        return _Words(terms)

    one = _Words({(): lift(sp.S.One)})
    moment = series_in_q(generator, one, [weighted(f) for f in integrands], order)

    def value(u: _Words, degree: int) -> sp.Expr:
        pairs = ((_integral(word), at_start(f)) for word, f in u.terms.items())
        return distribute(sp.Add(*(sp.Mul(a, T**-degree, f) for a, f in pairs)))

    @cache
    def raw(index: Index) -> Series:
        return Series({n: value(u, sum(index)) for n, u in enumerate(moment(index))}, order)

    def expression(series: Series) -> sp.Expr:
        result = sp.Add(*map(distribute, series.terms.values()))
        return integrate_elementary(result) if process else result

    return Engine(raw, expression)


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
