"""Dirichlet means of √Y and of its derivatives, as rational functions of the volatilities.

For whole shapes β that sum to n + 1, the Hermite–Genocchi formula makes the mean of Yᵖ a divided
difference of Y^(p + n), at the levels σₓ² repeated βₓ times each:

    E Yᵖ = n! / ((p + 1) … (p + n)) ⋅ Y^(p + n)[σ₁², …, σₖ²]

Each step divides by σₓ² − σᵧ². The factor σₓ − σᵧ always cancels, so only sums are left in the
denominator, and equal volatilities are no singularity.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import Any

import sympy as sp

from ..kernel.joint import Index, minus, unit
from .shares import DirichletMean

# A numerator has about C(degree + k − 1, k − 1) terms in k volatilities. Past so many terms it is
# no formula to read, and the mean is left standing.
_MOST_TERMS = 400


def in_roots(mean: DirichletMean, roots: Sequence[sp.Expr]) -> sp.Expr:
    """`mean` as a rational function, if it is one. `roots` are those of its levels."""
    (power, *others) = mean.powers or [sp.S.Zero]
    if others or power.q != 2 or not all(shape.is_Integer for shape in mean.shapes):
        return mean
    shapes = tuple(map(int, mean.shapes))
    steps = sum(shapes) - 1
    scale, exponent = sp.factorial(steps) / sp.rf(power + 1, steps), int(2 * (power + steps))
    if all(root.is_Rational and root for root in roots):
        return scale * _in_numbers(exponent, shapes, tuple(roots))
    # Enough to clear the negative powers that differentiating σ^exponent by σ² gives.
    cleared = max(0, 2 * max(shapes) - 2 - exponent)
    degree = (len(shapes) - 1) * (sum(shapes) - 1)
    if sp.binomial(degree + len(shapes) - 1, len(shapes) - 1) > _MOST_TERMS:
        return mean
    numerator = _numerator(exponent, shapes, cleared)
    shared = tuple(map(min, zip(*numerator.monoms(), strict=True)))
    content, rest = numerator.quo_term((shared, 1)).primitive()
    factors = [root ** (count - cleared) for root, count in zip(roots, shared, strict=True)]
    factors += [(roots[x] + roots[y]) ** -count for (x, y), count in _sums(shapes).items()]
    return sp.Mul(scale * sp.QQ.to_sympy(content), rest.as_expr(*roots), *factors)


@lru_cache(maxsize=65_536)
def _in_numbers(exponent: int, shapes: Index, roots: tuple[sp.Rational, ...]) -> sp.Rational:
    """The divided difference of σ^exponent, as a function of σ²."""
    x, *others = (x for x, shape in enumerate(shapes) if shape)
    if not others:
        taken = shapes[x] - 1
        return sp.binomial(sp.Rational(exponent, 2), taken) * roots[x] ** (exponent - 2 * taken)
    y = others[-1]
    without_x, without_y = (_in_numbers(exponent, _fewer(shapes, z), roots) for z in (x, y))
    return (without_x - without_y) / (roots[y] ** 2 - roots[x] ** 2)


@cache
def _numerator(exponent: int, shapes: Index, cleared: int) -> Any:
    """The same as a polynomial: times its denominator of `_sums`, and times ∏ σ^cleared."""
    ring, *roots = sp.ring([f"s{x}" for x in range(len(shapes))], sp.QQ)
    x, *others = (x for x, shape in enumerate(shapes) if shape)
    if not others:
        taken = shapes[x] - 1
        powers = tuple(cleared + n * (exponent - 2 * taken) for n in unit(x, len(shapes)))
        return ring({powers: sp.binomial(sp.Rational(exponent, 2), taken)})
    y = others[-1]
    wanted = _sums(shapes)
    wanted[x, y] -= 1  # the step itself divides by this sum

    def over_the_denominator(lower: Index) -> Any:
        value, present = _numerator(exponent, lower, cleared), _sums(lower)
        for (a, b), count in wanted.items():
            value *= (roots[a] + roots[b]) ** (count - present.get((a, b), 0))
        return value

    without_x, without_y = (over_the_denominator(_fewer(shapes, z)) for z in (x, y))
    return (without_x - without_y).exquo(roots[y] - roots[x])


def _sums(shapes: Index) -> dict[tuple[int, int], int]:
    """The power of each σₓ + σᵧ in the denominator."""
    pairs = combinations((x for x, shape in enumerate(shapes) if shape), 2)
    return {(x, y): shapes[x] + shapes[y] - 1 for x, y in pairs}


def _fewer(shapes: Index, x: int) -> Index:
    return minus(shapes, unit(x, len(shapes)))
