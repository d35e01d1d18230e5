"""The order in which a paper writes terms and factors, and how it writes numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..algebra.symbols import Applied, K, StateFunction, T

# The numbers that a model file writes as decimals; None where fractions are wanted throughout.
Decimals = frozenset[sp.Rational] | None


def decimal(number: sp.Rational, written: Decimals) -> tuple[str, int]:
    """A number's size as digits over a whole divisor: 0.0144, 1/6 or 0.1081/3.

    A five in the divisor marks a decimal from the model. Powers of two alone come from integration
    as well, and 1/120 has a single five, so those stay fractions unless they are `written`.
    """
    size = abs(number)
    twos, fives = sp.multiplicity(2, size.q), sp.multiplicity(5, size.q)
    rest, places = size.q // (2**twos * 5**fives), max(twos, fives)
    from_the_model = (fives > 0 or size in (written or ())) if rest == 1 else fives > 1
    if written is None or not places or not from_the_model:
        return str(size.p), size.q
    digits = str(size * rest * 10**places).zfill(places + 1)
    return f"{digits[:-places]}.{digits[-places:]}", rest


def power_of_maturity(term: sp.Expr) -> sp.Expr:
    exponent = sp.Add(*(n for f in sp.Mul.make_args(term) for b, n in [f.as_base_exp()] if b == T))
    return exponent if exponent.is_Rational else sp.S.Zero


def signed_terms(expr: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    """Each term's sign and size. Orders ascend, a positive term leads, and the strike K is last."""

    def place(term: sp.Expr) -> tuple[bool, sp.Expr]:
        return K in sp.Mul.make_args(term), abs(power_of_maturity(term))

    terms = sorted(expr.as_ordered_terms(), key=place)
    leading = (term for term in terms if place(term) == place(terms[0]) and not _is_negative(term))
    first = terms.index(next(leading, terms[0]))
    if T in terms and _is_negative(terms[first]):  # a span of time, as in T − t
        first = terms.index(T)
    for term in (terms[first], *terms[:first], *terms[first + 1 :]):
        yield ("-", product(-1, term)) if _is_negative(term) else ("+", term)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def product(*factors: sp.Expr) -> sp.Expr:
    """A product in which no number is multiplied into a bracket."""
    parts = [part for factor in factors for part in sp.Mul.make_args(sp.S(factor))]
    numbers, others = sp.sift(parts, lambda part: part.is_Number, binary=True)
    number = sp.Mul(*numbers)
    return sp.Mul(*(others if number == 1 else [number, *others]), evaluate=False)


@dataclass(frozen=True)
class Quotient:
    """A product as: sign, (number ⋅ above) / (divisor ⋅ below), then the factors `after` it."""

    negative: bool
    number: str
    divisor: int
    above: list[sp.Expr]
    below: list[sp.Expr]
    after: list[sp.Expr]

    @classmethod
    def of(cls, expr: sp.Expr, decimals: Decimals) -> "Quotient":
        parts = sp.Mul.make_args(product(expr))
        rational, factors = (parts[0], parts[1:]) if parts[0].is_Rational else (sp.S.One, parts)
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        after: list[sp.Expr] = []
        for factor in sorted(sp.ordered(factors, keys=sp.default_sort_key), key=_rank):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                flipped = sp.Pow(factor.base, -factor.exp, evaluate=False)
                below.append(factor.base if factor.exp == -1 else flipped)
            elif factor.has(sp.Integral, sp.RootSum):
                after.append(factor)
            else:
                above.append(factor)
        # A paper writes T/3 (a + b), and keeps the long bar for a long denominator.
        if all(factor.as_base_exp()[0].is_Symbol for factor in below):
            brackets, above = sp.sift(above, lambda factor: factor.is_Add, binary=True)
            after = brackets + after
        return cls(bool(rational < 0), *decimal(rational, decimals), above, below, after)


def _rank(factor: sp.Expr) -> tuple[int, int]:
    """Constants, T, state functions, other functions, brackets, operators: rT, and e^{−rT}(…)."""
    base = factor.base if factor.is_Pow else factor
    kinds = [
        base.is_Atom and base.is_number,
        base.is_Symbol and base != T and not isinstance(base, StateFunction),
        base == T,
        base.is_Symbol,
        base.is_Function,
        not isinstance(base, Applied),
        True,
    ]
    numbered = re.fullmatch(r"[^\W\d]+_(\d+)", base.name) if base.is_Symbol else None
    return kinds.index(True), int(numbered[1]) if numbered else 0
