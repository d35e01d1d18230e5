"""Rational functions in a short form, at a cost that stays small."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from .exact_numbers import longest_number

# SymPy factors a polynomial of this many terms and symbols in about a tenth of a second.
_MOST_FACTORED_TERMS, _MOST_FACTORED_SYMBOLS = 60, 8
# The work of a common denominator grows with the number of terms that are brought over it.
_MOST_CANCELLED_TERMS = 150
# Factoring seeks a prime larger than any coefficient, which takes seconds with fitted floats.
MOST_FACTORED_BITS = 64


class Masks:
    """Stand-ins for whatever is not a rational function of symbols, such as Γ(17/7) or a^0.7."""

    def __init__(self, most_degree: float = float("inf")) -> None:
        self._most_degree = most_degree
        self._stand_ins: dict[sp.Expr, sp.Symbol] = {}

    def on(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Rational or expr.is_Symbol:
            return expr
        whole_power = expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= self._most_degree
        if expr.is_Add or expr.is_Mul or whole_power:
            return expr.func(*map(self.on, expr.args))
        if expr not in self._stand_ins:
            self._stand_ins[expr] = sp.Dummy(f"mask{len(self._stand_ins)}")
        return self._stand_ins[expr]

    def off(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({stand_in: value for value, stand_in in self._stand_ins.items()})


def as_a_product(total: sp.Expr) -> sp.Expr:
    """ab + ac as a (b + c), and 1/a + 1/b as (a + b)/(ab)."""
    masks = Masks()
    factors = sp.Mul.make_args(sp.factor_terms(sp.together(masks.on(total))))
    return sp.Mul(*map(masks.off, factors), evaluate=False)


def reciprocal(total: sp.Expr) -> sp.Expr:
    """1/total, dividing by polynomials only."""
    return sp.Mul(*(1 / factor for factor in sp.Mul.make_args(as_a_product(total))))


def compact(total: sp.Expr) -> sp.Expr:
    """A sum of fractions: factored if it is short, and else gathered by its bracketed factors."""
    if not total.is_Add:
        return total
    common, terms = common_factor(total.args)
    factored = _factored(sp.Add(*terms))
    if factored is not None:
        return sp.Mul(common, factored)
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in terms:
        brackets, others = sp.sift(sp.Mul.make_args(term), _is_bracketed, binary=True)
        groups.setdefault(sp.Mul(*brackets), []).append(sp.Mul(*others))
    pairs = ((brackets, *common_factor(group)) for brackets, group in groups.items())
    return common * sp.Add(*(sp.Mul(shared, b, sp.Add(*rest)) for b, shared, rest in pairs))


def cheaply_factored(polynomial: Any) -> list[tuple[Any, int]]:
    """The factors of a sparse polynomial, less its number. A long one yields only its symbols."""
    ring = polynomial.ring
    shared = tuple(map(min, zip(*polynomial.monoms(), strict=True)))
    rest = polynomial.quo_term((shared, polynomial.content()))
    factors = [(symbol, count) for symbol, count in zip(ring.gens, shared, strict=True) if count]
    if rest.is_ground:
        return factors
    short = len(rest) <= _MOST_FACTORED_TERMS and _has_short_numbers(rest.as_expr())
    if not short or len(rest.as_expr().free_symbols) > _MOST_FACTORED_SYMBOLS:
        return [*factors, (rest if rest.LC > 0 else -rest, 1)]
    return factors + [(ring(f), n) for f, n in sp.factor_list(rest.as_expr())[1]]


def _has_short_numbers(expr: sp.Expr) -> bool:
    return longest_number(expr) <= MOST_FACTORED_BITS


def _is_bracketed(factor: sp.Expr) -> bool:
    return bool(factor.as_base_exp()[0].is_Add)


def common_factor(terms: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """The whole powers that all `terms` share, and what is left of each."""
    powers = [dict(map(whole_power, sp.Mul.make_args(term))) for term in terms]
    shared = {}
    for base in powers[0]:
        counts = [found.get(base, 0) for found in powers]
        if not base.is_Rational and min(counts) * max(counts) > 0:
            shared[base] = min(counts, key=abs)
    if not shared:
        return sp.S.One, list(terms)
    rest = [sp.Mul(*(b ** (n - shared.get(b, 0)) for b, n in found.items())) for found in powers]
    return sp.Mul(*(base**n for base, n in shared.items())), rest


def whole_power(factor: sp.Expr) -> tuple[sp.Expr, int]:
    if factor.is_Pow and factor.exp.is_Integer:
        return factor.base, int(factor.exp)
    return factor, 1


def _factored(total: sp.Expr) -> sp.Expr | None:
    """`total` over one denominator and in factors, if that is quick."""
    if len(sp.Add.make_args(total)) > _MOST_CANCELLED_TERMS:
        return None
    masks = Masks()
    masked = masks.on(total)
    if len(masked.free_symbols) > _MOST_FACTORED_SYMBOLS:
        return None
    if not _has_short_numbers(masked):
        return None
    above, below = sp.fraction(sp.together(masked))
    if not above.free_symbols:
        return masks.off(above / below)
    numerator = sp.ring(list(sp.ordered(above.free_symbols)), sp.QQ)[0](above)
    if len(numerator) > _MOST_FACTORED_TERMS:
        return None
    return masks.off(sp.factor(numerator.as_expr() / below))
