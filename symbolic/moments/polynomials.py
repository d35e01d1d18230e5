"""Sparse polynomials in whatever occurs in a model's coefficients."""

from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import distribute


class Polynomials:
    """A ring over the rationals. A reciprocal or a function value is one more generator."""

    def __init__(self, coefficients: Iterable[sp.Expr]) -> None:
        found = {g for c in coefficients for _, factors in _terms(c) for g, _ in factors}
        self.generators = list(sp.ordered(found))
        self.position = {generator: n for n, generator in enumerate(self.generators)}
        self.ring = sp.ring([f"g{n}" for n in range(len(found))], sp.QQ)[0]

    def element(self, expr: sp.Expr) -> Any:
        terms: dict[tuple[int, ...], Any] = {}
        for number, factors in _terms(expr):
            powers = [0] * len(self.generators)
            for generator, count in factors:
                powers[self.position[generator]] += count
            terms[tuple(powers)] = sp.QQ(number.p, number.q)
        return self.ring.from_dict(terms)

    def terms(self, element: Any, factor: sp.Expr) -> Iterator[sp.Expr]:
        for powers, number in element.items():
            pairs = zip(self.generators, powers, strict=True)
            yield sp.Mul(sp.QQ.to_sympy(number), factor, *(g**n for g, n in pairs if n))


def _terms(expr: sp.Expr) -> Iterator[tuple[sp.Rational, list[tuple[sp.Expr, int]]]]:
    for term in sp.Add.make_args(distribute(expr)):
        number, rest = term.as_coeff_Mul()
        factors = []
        for factor in sp.Mul.make_args(rest):
            if factor.is_Pow and factor.exp.is_Integer:
                factors.append((factor.base ** sp.sign(factor.exp), abs(int(factor.exp))))
            elif factor != 1:
                factors.append((factor, 1))
        yield number, factors
