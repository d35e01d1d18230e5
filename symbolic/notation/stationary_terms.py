"""Reading Π, D and a constant ρ, whose letters have other uses too."""

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.nodes import Semigroup
from ..algebra.stationary import Deviation, StationaryMean
from ..kernel.errors import SemiswapError
from .cursor import Cursor
from .operators import DEVIATION, MEAN
from .tokens import Token


def spelt_pi(cursor: Cursor, token: Token) -> sp.Expr:
    """SymPy prints the stationary mean as Pi(f), and Mathematica the number π as Pi."""
    if cursor.peek().kind == "[" or cursor.peek().kind == "(" and not cursor.is_mathematica:
        return MEAN
    if cursor.is_mathematica:
        return sp.pi
    raise cursor.error("Pi could be the number π or the stationary mean; write pi or Pi(f)", token)


def is_long_run(cursor: Cursor) -> bool:
    """Whether Π or D stands in the formula. They need a correlation that does not move."""
    names = (token.text for token in cursor.tokens if token.kind == "name")
    return any(cursor.vocabulary.meaning(name) in (MEAN, DEVIATION) for name in names)


def integral_to_infinity(integrand: sp.Expr, time: sp.Symbol, low: sp.Expr) -> sp.Expr:
    """∫₀^∞ tⁿ (e^{tQ} − Π) f dt is n! Dⁿ⁺¹ f. No other integral to infinity is known."""
    unknown = SemiswapError("an integral to infinity is known only if it is that of e^{tQ} − Π")
    if low != 0:
        raise unknown
    total = lasting = sp.S.Zero
    for term in sp.Add.make_args(distribute(integrand)):
        weight, moved = term.as_independent(Semigroup, as_Add=False)
        constant, n = weight.as_coeff_exponent(time)
        if moved == 1:
            lasting += term
            continue
        plain = isinstance(moved, Semigroup) and moved.args[1] == time
        if not (plain and n.is_Integer and n >= 0) or (constant * moved.args[0]).has(time):
            raise unknown
        lasting += weight * StationaryMean(moved.args[0])
        total += constant * sp.factorial(n) * Deviation(moved.args[0], n + 1)
    if distribute(lasting) != 0:
        raise unknown
    return total
