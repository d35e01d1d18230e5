"""Integrals over time: a canonical form for nested ones, and the elementary ones done exactly.

A nested integral is cut into integrals over 0 < t₁ < … < tₙ < T. Variables that occur only in
polynomials are integrated out. What is left and separates is a word in functions of one time;
every word is a unique polynomial in Lyndon words (Radford's theorem), so those are the atoms.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import permutations

import sympy as sp

from .exact_numbers import distribute
from .exponential_integrals import peeled_integral
from .symbols import T, time_variables

MAX_NESTING = 5
_TIME = sp.Dummy("t")
Integrands = tuple[sp.Expr, ...]


def canonical_integrals(expr: sp.Expr) -> sp.Expr:
    """`expr` with each integral from 0, T and outer variables in canonical form."""
    if not expr.has(sp.Integral):
        return expr
    if not isinstance(expr, sp.Integral):
        return expr.func(*map(canonical_integrals, expr.args))
    ends = set(expr.limits[-1][1:]) - {0}
    end = ends.pop() if len(ends) == 1 else T
    try:
        pieces = list(_flatten(expr, {}, end))
    except _NotNested:
        return expr.as_dummy()
    terms = []
    for integrand, upper in pieces:
        for ordering in permutations(upper):
            rank = {variable: n for n, variable in enumerate((*ordering, end))}
            if all(rank[variable] < rank[limit] for variable, limit in upper.items()):
                terms.append(over_simplex(integrand, ordering, end))
    return sp.Add(*terms)


class _NotNested(Exception):
    """A limit is neither 0, the end, nor an outer variable."""


def _flatten(
    expr: sp.Expr, upper: dict[sp.Symbol, sp.Expr], end: sp.Expr
) -> Iterator[tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]]:
    """Integrands free of integrals, each variable running from 0 to its `upper` limit."""
    terms = sp.Add.make_args(distribute(expr))
    nested, plain = sp.sift(terms, lambda term: term.has(sp.Integral), binary=True)
    if plain:
        yield sp.Add(*plain), upper
    for term in nested:
        bases = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
        inner = next(
            (b for b, n in bases if b.func is sp.Integral and n.is_Integer and n > 0), None
        )
        if inner is None or len(inner.limits[-1]) != 3 or len(upper) >= MAX_NESTING:
            raise _NotNested
        body, (variable, low, high) = peeled_integral(inner)
        fresh = sp.Dummy("t")
        body = body.subs(variable, fresh) * term / inner
        for sign, limit in ((1, high), (-1, low)):
            if limit != 0:
                if limit != end and limit not in upper:
                    raise _NotNested
                yield from _flatten(sign * body, {**upper, fresh: limit}, end)


def over_simplex(integrand: sp.Expr, times: tuple[sp.Symbol, ...], end: sp.Expr = T) -> sp.Expr:
    """The integral over 0 < times[0] < … < end, in canonical form."""
    if not times or integrand == 0:
        return integrand
    terms = []
    for term in sp.Add.make_args(distribute(integrand)):
        constant, moving = term.as_independent(*times, as_Add=False)
        terms.append(distribute(constant * _term_over_simplex(moving, times, end)))
    return sp.Add(*terms)


@cache
def _term_over_simplex(term: sp.Expr, times: tuple[sp.Symbol, ...], end: sp.Expr) -> sp.Expr:
    bounds = (sp.S.Zero, *times, end)
    for n, time in enumerate(times):
        rest, own = term.as_independent(time, as_Add=False)
        if own.is_polynomial(time):
            degree = sp.degree(own, time) + 1
            ends = (own.xreplace({time: bounds[k]}) * bounds[k] / degree for k in (n + 2, n))
            span = next(ends) - next(ends)
            return over_simplex(distribute(rest * span), times[:n] + times[n + 1 :], end)
    letters = [term.as_independent(time, as_Add=False)[1] for time in times]
    if any(len(letter.free_symbols.intersection(times)) > 1 for letter in letters):
        return simplex_integral(term, times, end)
    pairs = zip(letters, times, strict=True)
    return _word(tuple(letter.xreplace({time: _TIME}) for letter, time in pairs), end)


def simplex_integral(integrand: sp.Expr, times: tuple[sp.Symbol, ...], end: sp.Expr = T) -> sp.Expr:
    """The standing integral over 0 < times[0] < … < end, its variables named s, t, …"""
    names = time_variables(len(times), (integrand.free_symbols - set(times)) | end.free_symbols)
    limits = [(name, 0, above) for name, above in zip(names, [*names[1:], end], strict=True)]
    return sp.Integral(integrand.xreplace(dict(zip(times, names, strict=True))), *limits)


@cache
def _word(word: Integrands, end: sp.Expr) -> sp.Expr:
    factors = _lyndon_factors(word)
    if len(factors) == 1:
        times = tuple(sp.Dummy("t") for _ in word)
        pairs = zip(word, times, strict=True)
        return simplex_integral(sp.Mul(*(f.xreplace({_TIME: s}) for f, s in pairs)), times, end)
    # The product of the factors is this word, some number of times, plus smaller words.
    shuffled: Counter[Integrands] = Counter({(): 1})
    for factor in factors:
        earlier, shuffled = shuffled, Counter()
        for left, count in earlier.items():
            for mixed in _shuffles(left, factor):
                shuffled[mixed] += count
    own = shuffled.pop(word)
    smaller = sp.Add(*(count * _word(other, end) for other, count in shuffled.items()))
    return distribute((sp.Mul(*(_word(factor, end) for factor in factors)) - smaller) / own)


def _lyndon_factors(word: Integrands) -> list[Integrands]:
    if not word:
        return []
    keys = [sp.default_sort_key(letter) for letter in word]
    cut = min(range(len(word)), key=lambda n: keys[n:])  # the least suffix is the last factor
    return [*_lyndon_factors(word[:cut]), word[cut:]]


def _shuffles(left: Integrands, right: Integrands) -> Iterator[Integrands]:
    if not left or not right:
        yield left + right
        return
    for first, second in ((left, right), (right, left)):
        for tail in _shuffles(first[1:], second):
            yield first[:1] + tail


def antiderivative(expr: sp.Expr, variable: sp.Symbol, generic: bool = False) -> sp.Expr | None:
    """An antiderivative of a sum of terms c vᵖ and c vⁿ e^{av}; None for anything else.

    A symbolic a may be zero, so it is divided by only with `generic`.
    """
    terms = []
    for term in sp.Add.make_args(sp.expand(expr)):
        constant, moving = term.as_independent(variable, as_Add=False)
        degree = growth = sp.S.Zero
        for factor in sp.Mul.make_args(moving):
            base, exponent = factor.as_base_exp()
            if base == variable and exponent.is_Rational and exponent > -1:
                degree += exponent
            elif base == sp.E and not (exponent / variable).has(variable):
                growth += exponent / variable
            elif factor != 1:
                return None
        if growth == 0:
            terms.append(constant * variable ** (degree + 1) / (degree + 1))
        elif degree.is_Integer and (growth.is_number or generic):
            terms += [
                constant * moving * sp.ff(degree, k) / (-variable) ** k / growth ** (k + 1)
                for k in range(degree + 1)
            ]
        else:
            return None
    return sp.Add(*terms)


def integrate_elementary(expr: sp.Expr) -> sp.Expr:
    """Do the integrals that `antiderivative` can, innermost first, and leave the others."""

    def integrate(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        for n, (variable, *ends) in enumerate(limits):
            primitive = antiderivative(integrand, variable) if len(ends) == 2 else None
            if primitive is None:
                return sp.Integral(integrand, *limits[n:])
            integrand = primitive.subs(variable, ends[1]) - primitive.subs(variable, ends[0])
        return integrand

    return expr.replace(sp.Integral, integrate)
