"""Sort a formula by order: degree in Q when abstract, power of T on a model."""

from collections.abc import Sequence
from functools import cache

import sympy as sp

from ..kernel.powers import Power, Terms
from .exact_numbers import assuming_positive, distribute, rewrite
from .expansion import expand_about
from .generator import expand_semigroups
from .integrals import canonical_integrals
from .nodes import CarreDuChamp, QPower
from .symbols import Applied, StateFunction, T

_SCALE = sp.Dummy("order", positive=True)


def is_abstract(expr: sp.Expr) -> bool:
    return expr.has(Applied, StateFunction)


@cache
def degree_in_q(expr: sp.Expr) -> int:
    """The degree of a product of state functions."""
    if isinstance(expr, QPower):
        return int(expr.args[1]) + degree_in_q(expr.args[0])
    if expr.is_Pow:
        return degree_in_q(expr.base) * expr.exp if expr.exp.is_Integer else 0
    return sum(map(degree_in_q, expr.args)) + isinstance(expr, CarreDuChamp)


def by_order(expr: sp.Expr, order: Power, positive: frozenset[sp.Symbol], abstract: bool) -> Terms:
    """The terms of each order up to `order`, with roots and quotients expanded too."""
    if not abstract:
        terms = expand_about(expr, T, sp.S.Zero, order)
        return {p: distribute(assuming_positive(c, positive) * T**p) for p, c in terms.items()}
    expr = canonical_integrals(expand_semigroups(expr, int(order)))
    scaled = expr.xreplace({q: _SCALE ** degree_in_q(q) * q for q in expr.atoms(QPower)})
    return expand_about(scaled, _SCALE, sp.S.Zero, order)


def by_inverse_power(
    expr: sp.Expr, order: int, positive: frozenset[sp.Symbol], abstract: bool
) -> Terms:
    """As `by_order`, in powers of 1/T. A model's coefficients are long, and stay in one piece."""
    names: dict[sp.Expr, sp.Expr] = {}

    def named(node: sp.Expr) -> sp.Expr:
        if not node.has(T):
            return names.setdefault(node, sp.Dummy()) if node.args else node
        if node.is_Add or node.is_Mul:
            fixed, moving = node.as_independent(T, as_Add=node.is_Add)
            return node.func(named(fixed), *map(named, node.func.make_args(moving)))
        return node.func(*map(named, node.args)) if node.args else node

    inverted = (expr if abstract else named(expr)).xreplace({T: 1 / _SCALE})
    values = {name: value for value, name in names.items()}
    terms = expand_about(inverted, _SCALE, sp.S.Zero, order)
    if abstract:
        return {p: distribute(c / T**p) for p, c in terms.items()}
    return {p: assuming_positive(c.xreplace(values), positive) / T**p for p, c in terms.items()}


def by_integrals(expr: sp.Expr) -> sp.Expr:
    """A sum of products, collected so that each product of integrals stands once."""
    if not expr.has(sp.Integral):
        return expr
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(expr):
        rest, integrals = term.as_independent(sp.Integral, as_Add=False)
        groups.setdefault(integrals, []).append(rest)
    return sp.Add(*(integrals * sp.Add(*rest) for integrals, rest in groups.items()))


def with_gamma(expr: sp.Expr, units: Sequence[sp.Expr]) -> sp.Expr:
    """`expr` with every Q[fg] written through Γ(f, g), if that is shorter.

    Products are split into `units`, so that σ⁴ is σ² σ² and not σ σ³.
    """

    def split(product: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        for first in units:
            rest = product / first
            if rest != 1 and sp.denom(rest) == 1 and whole(rest):
                return first, rest
        return None

    def whole(product: sp.Expr) -> bool:
        bare = product.as_independent(Applied, as_Add=False)[0]
        return bare == 1 or bare in units or split(bare) is not None

    @cache
    def once(f: sp.Expr) -> sp.Expr:
        """Q f, for a product f that is already rewritten."""
        if (pair := split(f)) is None:
            return QPower(f)
        first, rest = pair
        return distribute(CarreDuChamp(first, rest) + first * once(rest) + rest * QPower(first))

    def repeatedly(f: sp.Expr, count: int) -> sp.Expr:
        for _ in range(count):
            terms = (term.as_coeff_Mul() for term in sp.Add.make_args(distribute(f)))
            f = sp.Add(*(number * once(product) for number, product in terms))
        return f

    shorter = distribute(rewrite(expr, QPower, repeatedly))
    return min(expr, shorter, key=lambda e: (len(sp.Add.make_args(e)), sp.count_ops(e)))
