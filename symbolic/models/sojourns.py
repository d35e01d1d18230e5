"""What accrues, on average, over the rest of one sojourn.

For a sojourn S that has lasted until `since`, and a word of functions w₁ … wₖ of age, that is

    E[ ∫…∫ w₁(u₁) … wₖ(uₖ) du | S > since ],        over since < u₁ < … < uₖ < S

With polynomials for letters it is a sum of moments of the law. Otherwise an integral stands.
"""

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.exact_numbers import collected, distribute, substitute
from ..algebra.expansion import expand_about
from ..algebra.integrals import antiderivative
from ..algebra.numeric import has_numbers, numeric
from ..algebra.symbols import age
from ..kernel.errors import NoSeriesError
from .laws import Law, degree
from .parts import State

Integrands = tuple[sp.Expr, ...]
# Ages at which tails are taken to have their final form. The median of several ignores a wave.
_FAR_AGES = np.geomspace(1e12, 1e13, 9)
# A tail that is measured this near to the border of integrability counts as on it.
_MARGIN = 1e-6


def require_moment(state: State, power: float, defaults: Mapping[Any, float]) -> None:
    """Refuse a law for which E[S^power] is infinite, at the parameters' defaults."""
    law = state.law
    if law.end != sp.oo or (law.moment is not None and law.tail_index is None):
        return
    written = age * law.hazard if law.tail_index is None else law.tail_index
    index = _far_out(written, defaults)
    if index <= power + _MARGIN:
        where = ", at the parameters' defaults," if written.free_symbols - {age} else ""
        cause = f"its moment of degree {power:.3g} is infinite" if power else "it may never end"
        raise NoSeriesError(
            f"the survival of {state} falls{where} like age^-{index:.3g}, so {cause}"
        )


def require_finite(state: State, word: Integrands, defaults: Mapping[Any, float]) -> None:
    """Refuse a word that grows faster than the law's tail falls."""
    if len(word) == 1 and _is_too_singular(word[0]):
        raise NoSeriesError(f"{word[0]} has no finite integral from age 0 in {state}")
    growth = sum(max(_growth(letter, defaults), 0) for letter in word)
    if state.law.end == sp.oo and growth > 0:
        index = _far_out(age * state.law.hazard, defaults)
        if index <= (len(word) + growth) * (1 + _MARGIN):
            raise NoSeriesError(
                f"what {state} accrues grows so fast with age that a moment of it is infinite"
            )
    require_moment(state, len(word), defaults)


def _is_too_singular(letter: sp.Expr) -> bool:
    """Whether it is as large as 1/age near 0, as Q²f is under a Weibull shape below 1."""
    try:
        return bool(expand_about(letter, age, sp.S.Zero, -1))
    except NoSeriesError:
        return False


def _growth(letter: sp.Expr, defaults: Mapping[Any, float]) -> float:
    """The power of age that `letter` grows like; huge if it grows exponentially."""
    # Term by term, so that exponentials cancel before they can overflow.
    terms = sp.Add.make_args(distribute(letter))
    smooth = (term for term in terms if not term.has(sp.sin, sp.cos))
    real = sp.Dummy(positive=True)
    slopes = (
        distribute(real * term.diff(real) / term).xreplace({real: age})
        for term in (term.xreplace({age: real}) for term in smooth)
    )
    return max((_far_out(slope, defaults, undefined=0) for slope in slopes), default=0)


def _far_out(expr: sp.Expr, defaults: Mapping[Any, float], undefined: float = np.inf) -> float:
    if not has_numbers(expr, defaults):
        raise NoSeriesError(
            f"whether the moments of a stay are finite depends on {expr} at great ages; give its "
            "symbols defaults, and its functions formulas"
        )
    values = numeric(expr, {**defaults, age: _FAR_AGES})
    return float(np.median(np.where(np.isnan(values), undefined, values)))


def accrued(law: Law, word: Integrands, since: sp.Expr) -> sp.Expr:
    """The mean of the iterated integral of `word`, over the rest of a sojourn aged `since`."""
    taken = {s.name for s in sp.Tuple(law.hazard, since, *word).atoms(sp.Symbol)}
    names = (sp.Symbol(name) for n in count() if (name := f"u_{n}" if n else "u") not in taken)
    last = next(names)
    inner = sp.S.One
    for letter in word[:-1]:
        inner = _integral(letter * inner, since, next(names))
    rate = word[-1] * inner
    if law.moment is not None and rate.is_polynomial(age):
        # In powers of the time since then, Σ c vᵏ integrates to Σ c (S − since)ᵏ⁺¹ / (k + 1).
        by_power = collected(rate.xreplace({age: since + last}), last).items()
        powers = ((c, int(sp.degree(monomial, last)) + 1) for monomial, c in by_power)
        return sp.Add(*(c * _remaining_moment(law, k, since) / k for c, k in powers))
    survival = _survival(law, since, last, next(names))
    return sp.Integral(rate.xreplace({age: last}) * survival, (last, since, law.end))


def _integral(integrand: sp.Expr, since: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """∫ from `since` to age: done if that is elementary, and else standing."""
    moved = integrand.xreplace({age: variable})
    primitive = antiderivative(moved, variable, generic=True)
    if primitive is None:
        primitive = _logarithmic(moved, variable)
    if primitive is None:
        return sp.Integral(moved, (variable, since, age))
    return primitive.xreplace({variable: age}) - substitute(primitive, {variable: since})


def _logarithmic(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """An antiderivative of a polynomial over a + b u, which is the hazard of a Pareto law.

    Left standing inside another integral, it would take SymPy minutes to evaluate, or to print.
    """
    top, bottom = sp.fraction(sp.together(integrand))
    if not integrand.is_rational_function(variable):
        return None
    if sp.degree(bottom, variable) != 1 or (start := bottom.subs(variable, 0)) == 0:
        return None
    whole, rest = sp.div(top, bottom, variable)
    slope = bottom.diff(variable)
    logarithm = sp.log(1 + slope * variable / start)
    return sp.Poly(whole, variable).integrate().as_expr() + rest / slope * logarithm


def _survival(law: Law, since: sp.Expr, until: sp.Symbol, variable: sp.Symbol) -> sp.Expr:
    """The chance that a sojourn aged `since` lasts `until`."""
    if law.survival is None:
        return sp.exp(-_integral(law.hazard, since, variable).xreplace({age: until}))
    so_far = substitute(law.survival, {age: since}) if since != 0 else 1
    return substitute(law.survival, {age: until}) / so_far


def _remaining_moment(law: Law, k: int, since: sp.Expr) -> sp.Expr:
    """E[(S − since)ᵏ | S > since]."""
    if since == 0:
        return substitute(law.moment, {degree: sp.Integer(k)})
    if law.phases is not None:
        # Given its age, the number of phases that a sojourn has passed is Poisson.
        phases, rate = law.phases
        odds = [(rate * since) ** j / sp.factorial(j) for j in range(phases)]
        left = sp.Add(*(odd * sp.rf(phases - j, k) for j, odd in enumerate(odds)))
        return left / sp.Add(*odds) / rate**k
    so_far = substitute(law.survival, {age: since})
    tails = (
        substitute(law.tail_moment, {degree: sp.Integer(j), age: since}) for j in range(1, k + 1)
    )
    terms = (
        sp.binomial(k, j) * (-since) ** (k - j) * tail for j, tail in enumerate(tails, start=1)
    )
    return (-since) ** k + sp.Add(*(term / so_far for term in terms))
