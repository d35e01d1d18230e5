"""Nested integrals of polynomials times exponentials, between limits that are linear.

A rate that is not identically 0 is divided by. So a result holds wherever it is defined, and an
identity between such results holds everywhere, by continuity.
"""

from collections.abc import Iterator, Sequence

import sympy as sp

from ..kernel.powers import accumulate
from .exact_numbers import distribute

Limit = tuple[sp.Symbol, sp.Expr, sp.Expr]
MAX_DEPTH = 6


class NotElementary(Exception):
    """An integral is not of this kind, or is too large."""


def without_nesting(
    expr: sp.Expr, outer: tuple[Limit, ...] = ()
) -> Iterator[tuple[sp.Expr, tuple[Limit, ...]]]:
    """`expr` as a sum of products with no integral as a factor, each with limits, inner first."""
    for term in sp.Add.make_args(distribute(expr)):
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
        integrals = (b for b, n in powers if b.func is sp.Integral and n.is_Integer and n > 0)
        if (inner := next(integrals, None)) is None:
            yield term, outer
            continue
        if len(inner.limits[-1]) != 3 or len(outer) >= MAX_DEPTH:
            raise NotElementary
        body, (variable, low, high) = peeled_integral(inner)
        fresh = sp.Dummy("t")
        limits = ((fresh, low, high), *outer)
        yield from without_nesting(body.subs(variable, fresh) * term / inner, limits)


def peeled_integral(integral: sp.Integral) -> tuple[sp.Expr, Limit]:
    """What stands under the outermost integral sign, and that sign's limits."""
    *deeper, limit = integral.limits
    return sp.Integral(integral.function, *deeper) if deeper else integral.function, limit


def exponential_integral(integrand: sp.Expr, limits: Sequence[Limit]) -> sp.Expr:
    for variable, low, high in limits:
        ends = []
        for (degree, rate), constant in _by_shape(integrand, variable).items():
            for sign, end in ((1, high), (-1, low)):
                ends.append(sign * constant * _primitive(degree, rate, end))
        integrand = sp.Add(*ends)
    return integrand


def _by_shape(expr: sp.Expr, variable: sp.Symbol) -> dict[tuple[int, sp.Expr], sp.Expr]:
    """The coefficient of each vⁿ e^{av}, by (n, a)."""
    found: dict[tuple[int, sp.Expr], sp.Expr] = {}
    for term in sp.Add.make_args(distribute(expr)):
        constant, moving = term.as_independent(variable, as_Add=False)
        degree, rate = 0, sp.S.Zero
        for factor in sp.Mul.make_args(moving):
            base, exponent = factor.as_base_exp()
            if base == variable and exponent.is_Integer and exponent > 0:
                degree += int(exponent)
            elif base == sp.E and not (slope := exponent.diff(variable)).has(variable):
                rate += slope
                constant *= sp.exp(exponent.xreplace({variable: sp.S.Zero}))
            elif factor != 1:
                raise NotElementary
        accumulate(found, (degree, sp.expand(rate)), constant)
    return found


def _primitive(degree: int, rate: sp.Expr, at: sp.Expr) -> sp.Expr:
    if rate == 0:
        return at ** (degree + 1) / (degree + 1)
    parts = (sp.ff(degree, k) * at ** (degree - k) / (-rate) ** k for k in range(degree + 1))
    return sp.exp(rate * at) * sp.Add(*parts) / rate


def integrate_exponentials(expr: sp.Expr) -> sp.Expr:
    """Do those integrals in `expr` that are of this kind, and leave the others."""

    def done(integral: sp.Integral) -> sp.Expr:
        try:
            return sp.Add(*(exponential_integral(*piece) for piece in without_nesting(integral)))
        except NotElementary:
            return integral

    return expr.replace(lambda node: isinstance(node, sp.Integral), done)
