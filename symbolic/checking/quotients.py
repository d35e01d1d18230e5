"""Quotients of polynomials, kept with their denominators factored as they were written."""

from collections import Counter
from math import prod
from typing import Any

import sympy as sp


class Quotients:
    """An expression as a polynomial over a product of polynomials. No gcd is taken."""

    def __init__(self, ring: Any) -> None:
        self.ring, self.divisors = ring, set[Any]()
        self.known = {s: (g, Counter[Any]()) for s, g in zip(ring.symbols, ring.gens, strict=True)}

    def product(self, factors: Counter[Any]) -> Any:
        return prod((factor**n for factor, n in factors.items()), start=self.ring.one)

    def __call__(self, expr: sp.Expr) -> tuple[Any, Counter[Any]]:
        if expr not in self.known:
            self.known[expr] = self._fraction(expr)
        return self.known[expr]

    def _fraction(self, expr: sp.Expr) -> tuple[Any, Counter[Any]]:
        if expr.is_Rational:
            return self.ring(expr), Counter()
        if expr.is_Pow:
            (top, bottom), n = self(expr.base), int(expr.exp)
            if n > 0:
                return top**n, Counter({factor: count * n for factor, count in bottom.items()})
            self.divisors.add(top)
            return self.product(bottom) ** -n, Counter({top: -n})
        parts = list(map(self, expr.args))
        common: Counter[Any] = Counter()
        for _, bottom in parts:
            common = common + bottom if expr.is_Mul else common | bottom
        if expr.is_Mul:
            return prod((top for top, _ in parts), start=self.ring.one), common
        terms: Counter[Any] = Counter()
        for top, bottom in parts:
            terms.update(top * self.product(common - bottom))
        return self.ring.from_dict(terms), common
