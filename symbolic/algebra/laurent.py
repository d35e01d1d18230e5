"""Laurent polynomials in whatever turns up, which multiply far faster than SymPy's expressions.

A symbol, a function value or a bracketed sum becomes a generator when it is first met; SymPy's own
rings must know theirs in advance. A monomial is one integer whose digits are the exponents, so
monomials multiply by addition. No relation between generators is used until `expression`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import gcd, lcm

import sympy as sp

from ..kernel.powers import accumulate
from .compact import as_a_product, compact, whole_power
from .symbols import T

# The base of a monomial's digits, which are signed. Exponents stay far below half of it.
_BASE = 2**20


class Ring:
    """The generators met so far. `spend` hears of each product's size, and may refuse it."""

    def __init__(self, spend: Callable[[int], None] = lambda pairs: None) -> None:
        self.spend = spend
        self._positions: dict[sp.Expr, int] = {}
        self._sums: dict[sp.Expr, tuple[sp.Rational, sp.Expr]] = {}
        self._elements: dict[sp.Expr, Laurent] = {}

    def __call__(self, expr: sp.Expr | int) -> "Laurent":
        if expr not in self._elements:
            self._elements[expr] = self.sum(map(self._term, sp.Add.make_args(sp.S(expr))))
        return self._elements[expr]

    def whole(self, expr: sp.Expr) -> "Laurent":
        """`expr` as a single term, so that a sum stays in its bracket."""
        return self._term(as_a_product(expr)) if expr != 0 else self(0)

    def _term(self, term: sp.Expr) -> "Laurent":
        number, rest = term.as_coeff_Mul()
        monomial = 0
        for base, count in map(whole_power, sp.Mul.make_args(rest)):
            if base.is_Add:
                ratio, base = self._representative(base)
                number *= ratio**count
            if base != 1:
                position = self._positions.setdefault(base, len(self._positions))
                monomial += count * _BASE**position
        return Laurent(self, {monomial: number.p}, number.q)

    def _representative(self, total: sp.Expr) -> tuple[sp.Rational, sp.Expr]:
        """`total` as a multiple of the first sum like it, as −a − b is of a/2 + b/2."""
        content, bare = total.primitive()
        if bare.could_extract_minus_sign():
            content, bare = -content, -bare
        first_content, first = self._sums.setdefault(bare, (content, total))
        return content / first_content, first

    def sum(self, parts: Iterable["Laurent"]) -> "Laurent":
        parts = list(parts)
        denominator = lcm(*(part.denominator for part in parts))
        numerators: dict[int, int] = {}
        for part in parts:
            scale = denominator // part.denominator
            for monomial, numerator in part.numerators.items():
                numerators[monomial] = numerators.get(monomial, 0) + scale * numerator
        return Laurent.reduced(self, numerators, denominator)

    def terms(
        self, element: "Laurent", factor: sp.Expr, written: Callable[[sp.Expr], sp.Expr]
    ) -> Iterator[sp.Expr]:
        """The terms of `factor` times `element`, in SymPy, with each generator as `written`."""
        generators = list(map(written, self._positions))
        for monomial, numerator in element.numerators.items():
            powers = (generators[n] ** count for n, count in _digits(monomial))
            yield sp.Mul(sp.Rational(numerator, element.denominator), factor, *powers)

    def expression(self, element: "Laurent") -> sp.Expr:
        """`element` in SymPy, with one compact coefficient for each function of T."""
        generators = list(self._positions)
        in_time = [generator.has(T) for generator in generators]
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for monomial, numerator in element.numerators.items():
            powers = [(in_time[n], generators[n] ** count) for n, count in _digits(monomial)]
            shape = sp.Mul(*(power for moves, power in powers if moves))
            number = sp.Rational(numerator, element.denominator)
            constant = sp.Mul(number, *(power for moves, power in powers if not moves))
            groups.setdefault(shape, []).append(constant)
        merged: dict[sp.Expr, list[sp.Expr]] = {}
        for shape, terms in groups.items():
            accumulate(merged, _one_exponential(shape), terms)
        return sp.Add(*(compact(sp.Add(*terms)) * shape for shape, terms in merged.items()))


def _digits(monomial: int) -> Iterator[tuple[int, int]]:
    """The position and the exponent of each generator that occurs."""
    position = 0
    while monomial:
        monomial, digit = divmod(monomial + _BASE // 2, _BASE)
        if digit != _BASE // 2:
            yield position, digit - _BASE // 2
        position += 1


def _one_exponential(shape: sp.Expr) -> sp.Expr:
    """e^{aT} e^{bT} as e^{(a + b) T}."""
    factors = sp.Mul.make_args(shape)
    exponentials, others = sp.sift(factors, lambda f: isinstance(f, sp.exp), binary=True)
    exponent = sp.expand_mul(sp.Add(*(f.exp for f in exponentials)))
    return sp.Mul(sp.exp(sp.factor_terms(exponent)), *others)


@dataclass(frozen=True)
class Laurent:
    """Σ numerators[monomial] ⋅ monomial / denominator."""

    ring: Ring
    numerators: dict[int, int]
    denominator: int

    @classmethod
    def reduced(cls, ring: Ring, numerators: dict[int, int], denominator: int) -> "Laurent":
        common = gcd(denominator, *numerators.values())
        kept = {monomial: n // common for monomial, n in numerators.items() if n}
        return cls(ring, kept, denominator // common)

    def __hash__(self) -> int:
        return hash((*sorted(self.numerators.items()), self.denominator))

    def __bool__(self) -> bool:
        return bool(self.numerators)

    def __add__(self, other: "Laurent") -> "Laurent":
        return self.ring.sum([self, other])

    def __neg__(self) -> "Laurent":
        return Laurent(self.ring, {m: -n for m, n in self.numerators.items()}, self.denominator)

    def __sub__(self, other: "Laurent") -> "Laurent":
        return self + -other

    def __mul__(self, other: "Laurent") -> "Laurent":
        self.ring.spend(len(self.numerators) * len(other.numerators))
        product: dict[int, int] = {}
        for left, a in self.numerators.items():
            for right, b in other.numerators.items():
                product[left + right] = product.get(left + right, 0) + a * b
        return Laurent.reduced(self.ring, product, self.denominator * other.denominator)

    def __rmul__(self, factor: int) -> "Laurent":
        return self if factor == 1 else self.ring(factor) * self

    def __truediv__(self, divisor: int) -> "Laurent":
        return Laurent.reduced(self.ring, self.numerators, self.denominator * divisor)
