"""Tell a decimal that was rounded from one that is meant exactly."""

import sympy as sp

# Fractions such as 3/20 are decimals too, but nobody takes them for rounded ones.
_LEAST_DENOMINATOR = 25


def is_rounded(written: sp.Expr, ratio: sp.Expr) -> bool:
    """Whether a term that is `ratio` times the right one is off by less than its last digit."""
    coefficient = written.as_coeff_Mul()[0]
    if not (ratio.is_number and places(coefficient)):
        return False
    return bool(abs(coefficient / ratio - coefficient) * 10 ** places(coefficient) < 1)


def places(number: sp.Rational) -> int:
    """Its decimal places; 0 unless it is a decimal that nobody would write as a fraction."""
    twos, fives = sp.multiplicity(2, number.q), sp.multiplicity(5, number.q)
    is_decimal = (
        2**twos * 5**fives == number.q and number.q >= _LEAST_DENOMINATOR and abs(number.p) > 1
    )
    return int(max(twos, fives)) if is_decimal else 0


def as_decimal(number: sp.Rational) -> sp.Expr:
    return sp.Float(number, len(str(abs(number) * 10 ** places(number))))


def simplest(number: sp.Rational, slack: sp.Rational) -> sp.Rational:
    """The first convergent of its continued fraction that is within `slack` of it.

    No fraction with a smaller denominator is nearer than a convergent (best approximation).
    """
    convergents = sp.continued_fraction_convergents(sp.continued_fraction_iterator(number))
    return next(near for near in convergents if abs(near - number) <= slack)
