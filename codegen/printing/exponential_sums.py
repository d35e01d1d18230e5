"""Rewrite Σ c vʲ e^{λv}, with numbers for the rates λ, so that it keeps its digits for every v.

Closed forms have this shape. Their coefficients hold powers of 1/(λ − μ), which cancel wherever
|λ − μ| v is small: near v = 0 for all rates, and at any v for rates that nearly coincide. So on
each range of v, rates closer than 1/v form a cluster, which is written about its centre μ as

    Σ c vʲ e^{λv} = e^{μv} Σₙ aₙ vⁿ,        aₙ = Σ c (λ − μ)ⁿ⁻ʲ / (n − j)!

The cancellation then happens in the aₙ, which are computed here with digits to spare.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, permutations
from math import ceil, log10
from typing import Any, NamedTuple

import mpmath
import sympy as sp
from sympy.utilities.iterables import connected_components

from ...symbolic.algebra.exact_numbers import distribute, longest_number
from ...symbolic.algebra.roots import numerical_roots
from .printer import polynomial

# A context of our own, so that the precision of the user's is left alone.
mp = mpmath.MPContext()
_SPARE_DIGITS = 60
# A range ends where |λ − μ| v reaches this. A Taylor series then loses e⁴, under two digits.
_RADIUS = 2
# A Taylor series is cut where its terms fall this far below the largest: past float64's 1e-16.
_NEGLIGIBLE = 1e-18
# The formula stays as written on a range where the sum's condition number is below this.
_WELL_CONDITIONED = 30
# The first range reaches down to 0. Its condition is sampled at this share of its upper end.
_NEAR_ZERO = 1e-3
# The budget: past this many terms c vʲ e^{λv}, the formula stays as written.
_MOST_TERMS = 5000


class _Term(NamedTuple):
    """coefficient ⋅ factor ⋅ v^power ⋅ e^{rate v}, where `factor` holds the other symbols."""

    coefficient: Any
    factor: sp.Expr = sp.S.One
    power: int = 0
    rate: Any = mp.mpc(0)


class _OtherShape(Exception):
    """The expression is not such a sum, or is past the budget."""


def by_clusters(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """`expr` as a Piecewise in |variable|; None if it is not such a sum."""
    # A coefficient is no larger than its numbers are long, and a product has two of them.
    with mp.workdps(_SPARE_DIGITS + ceil(2 * longest_number(expr) * log10(2))):
        try:
            terms = _terms(expr, variable)
        except _OtherShape:
            return None
        rates = sorted({term.rate for term in terms}, key=lambda rate: (rate.real, rate.imag))
        as_written = expr
        if expr.has(sp.RootSum):  # which NumPy cannot take as it is
            as_written = _clustered(terms, [[rate] for rate in rates], variable, mp.mpf(1))
        branches = []
        for low, high, clusters in _ranges(rates):
            lossy = _condition_number(terms, low or _NEAR_ZERO * high) > _WELL_CONDITIONED
            value = _clustered(terms, clusters, variable, high) if lossy else as_written
            branches.append((value, sp.Abs(variable, evaluate=False) < _float(high)))
        if all(value is as_written for value, _ in branches):
            return as_written
        return sp.Piecewise(*branches, (as_written, True))


def _terms(expr: sp.Expr, v: sp.Symbol) -> list[_Term]:
    if isinstance(expr, sp.RootSum):
        (z,), body = expr.fun.args
        roots = numerical_roots(expr.poly, mp.dps)
        return [term for root in roots for term in _at_root(body, z, root, v)]
    if expr.is_number:
        return [_Term(_precise(expr))]
    if expr.is_Add:
        return _merged([term for arg in expr.args for term in _terms(arg, v)])
    if expr.is_Mul:
        return _product([_terms(arg, v) for arg in expr.args])
    base, exponent = expr.as_base_exp()
    if base == v and exponent.is_Integer:
        return [_Term(mp.mpc(1), power=int(exponent))]
    if expr.is_Pow and exponent.is_Integer and exponent > 0:
        return _product([_terms(base, v)] * int(exponent))
    if isinstance(expr, sp.exp | sp.cos | sp.sin | sp.cosh | sp.sinh) and expr.has(v):
        rate = distribute(expr.args[0] / v)
        if not rate.is_number:
            raise _OtherShape
        return _as_exponentials(expr, _precise(rate))
    return [_Term(mp.mpc(1), expr)]


def _as_exponentials(call: sp.Expr, rate: Any) -> list[_Term]:
    if isinstance(call, sp.exp):
        return [_Term(mp.mpc(1), rate=rate)]
    unit = mp.mpc(0, 1) if isinstance(call, sp.cos | sp.sin) else mp.mpc(1)
    odd = isinstance(call, sp.sin | sp.sinh)
    return [
        _Term(sign / (2 * unit) if odd else mp.mpc(0.5), rate=sign * unit * rate)
        for sign in (1, -1)
    ]


def _at_root(body: sp.Expr, z: sp.Symbol, root: Any, v: sp.Symbol) -> Iterator[_Term]:
    """The terms of a RootSum's body, a polynomial in z times e^{zv}, at one root."""
    for term in sp.Add.make_args(distribute(body / sp.exp(z * v))):
        rest, power = term.as_coeff_exponent(z)
        if rest.has(z):
            raise _OtherShape
        yield from _product([_terms(rest, v), [_Term(root ** int(power), rate=mp.mpc(root))]])


def _precise(number: sp.Expr) -> Any:
    return mp.mpc(*number.evalf(mp.dps).as_real_imag())


def _product(factors: list[list[_Term]]) -> list[_Term]:
    result = [_Term(mp.mpc(1))]
    for terms in factors:
        if len(result) * len(terms) > _MOST_TERMS:
            raise _OtherShape
        result = _merged(
            [
                _Term(
                    a.coefficient * b.coefficient,
                    a.factor * b.factor,
                    a.power + b.power,
                    a.rate + b.rate,
                )
                for a in result
                for b in terms
            ]
        )
    return result


def _merged(terms: list[_Term]) -> list[_Term]:
    """Like terms added up. Rates that differ only by the working precision's rounding are alike."""
    grid = mp.ldexp(1, -mp.prec * 3 // 4)
    sums: dict[tuple[Any, ...], Any] = defaultdict(int)
    for term in terms:
        rate = mp.mpc(mp.nint(term.rate.real / grid), mp.nint(term.rate.imag / grid)) * grid
        sums[term.factor, term.power, rate] += term.coefficient
    return [_Term(coefficient, *key) for key, coefficient in sums.items() if coefficient]


def _ranges(rates: list[Any]) -> Iterator[tuple[Any, Any, list[list[Any]]]]:
    """Each range of |v| in which some rates are close, with their clusters."""
    low, clusters = mp.mpf(0), [rates]
    while len(clusters) < len(rates):
        radius = max(abs(rate - _centre(cluster)) for cluster in clusters for rate in cluster)
        # Two digits, for the reader. Each range at least doubles, so there are few.
        high = mp.mpf(mp.nstr(max(_RADIUS / radius, 2 * low), 2))
        yield low, high, clusters
        near = [(r, s) for r, s in permutations(rates, 2) if abs(r - s) * high < 1]
        low, clusters = high, connected_components((rates, near))


def _centre(cluster: list[Any]) -> Any:
    real, imaginary = [rate.real for rate in cluster], [rate.imag for rate in cluster]
    return mp.mpc(min(real) + max(real), min(imaginary) + max(imaginary)) / 2


def _condition_number(terms: list[_Term], v: Any) -> Any:
    """Σ|term| / |Σ term| at ±v, for the worst of the other symbols."""
    values = defaultdict(list)
    for term in terms:
        for at in (v, -v):
            values[term.factor, at].append(
                term.coefficient * at**term.power * mp.exp(term.rate * at)
            )
    return max(
        mp.fsum(parts, absolute=True) / (abs(mp.fsum(parts)) or mp.eps) for parts in values.values()
    )


def _clustered(terms: list[_Term], clusters: list[list[Any]], v: sp.Symbol, high: Any) -> sp.Expr:
    parts = []
    for cluster in clusters:
        centre = _centre(cluster)
        # A real sum has conjugate clusters. The upper one, doubled, stands for both.
        if centre.imag < 0:
            continue
        by_factor = defaultdict(list)
        for term in terms:
            if term.rate in cluster:
                by_factor[term.factor].append(term)
        cosine, sine = [], []
        for factor, own in by_factor.items():
            series = _series(own, centre, high)
            cosine.append(factor * _polynomial({n: a.real for n, a in series.items()}, v, high))
            sine.append(factor * _polynomial({n: -a.imag for n, a in series.items()}, v, high))
        angle = _float(centre.imag) * v
        pair = 2 * (sp.Add(*cosine) * sp.cos(angle) + sp.Add(*sine) * sp.sin(angle))
        parts.append((pair if centre.imag else sp.Add(*cosine)) * sp.exp(_float(centre.real) * v))
    return sp.Add(*parts)


def _series(terms: list[_Term], centre: Any, high: Any) -> dict[int, Any]:
    """The aₙ that matter up to |v| = high."""
    series, largest = {}, mp.mpf(0)
    running = [term.coefficient for term in terms]
    last = max(term.power for term in terms)
    # What is this far below the sizes of its parts is rounding, where the true sum is 0.
    rounding = mp.ldexp(1, -mp.prec * 2 // 3)
    for n in count(min(term.power for term in terms)):
        active = [k for k, term in enumerate(terms) if term.power <= n]
        parts = [running[k] for k in active]
        value, size = mp.fsum(parts), mp.fsum(parts, absolute=True)
        if abs(value) > rounding * size:
            largest = max(largest, abs(value) * high**n)
            series[n] = value
        # N terms that are not all 0 cannot cancel to more than N orders.
        if n >= last and (
            size * high**n <= _NEGLIGIBLE * largest or (not series and n > last + len(terms))
        ):
            break
        for k in active:
            running[k] *= (terms[k].rate - centre) / (n - terms[k].power + 1)
    needed = [n for n, a in series.items() if abs(a) * high**n >= _NEGLIGIBLE * largest]
    return {n: a for n, a in series.items() if n <= max(needed)}


def _polynomial(series: dict[int, Any], v: sp.Symbol, high: Any) -> sp.Expr:
    """In v / high, so that the coefficients stay within the range of floats."""
    if not (series := {n: a for n, a in series.items() if a}):
        return sp.S.Zero
    first, last = min(series), max(series)
    if last == first:
        return _float(series[first]) * v**first
    scaled = (series.get(n, 0) * high ** (n - first) for n in range(last, first - 1, -1))
    return v**first * polynomial(v / _float(high), *map(_float, scaled))


def _float(value: Any) -> sp.Expr:
    """Rounded to 17 digits, all that a float holds. As an exact number, it cannot spread."""
    return sp.Rational(mp.nstr(mp.mpf(value), 17))
