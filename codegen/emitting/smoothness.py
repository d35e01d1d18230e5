"""Formulas in age that can hide no spike or season, so that the exact pricer need not scan them."""

import sympy as sp

from ...symbolic.algebra.symbols import age


def is_featureless(formula: sp.Expr) -> bool:
    """Whether it is made, by sums and products, of powers and exponentials of a + b ageᵖ.

    Each of those is monotone, so what it does between two nodes shows in its values at them.
    """
    if formula == age or not formula.has(age):
        return True
    if formula.is_Add or formula.is_Mul:
        return all(map(is_featureless, formula.args))
    base, exponent = formula.as_base_exp()
    if exponent.is_Integer and exponent > 1:
        return is_featureless(base)
    return exponent != 1 and any(
        not fixed.has(age) and _is_monotone(moving)
        for fixed, moving in ((base, exponent), (exponent, base))
    )


def _is_monotone(formula: sp.Expr) -> bool:
    moving = formula.as_independent(age, as_Add=True)[1].as_independent(age, as_Add=False)[1]
    base, exponent = moving.as_base_exp()
    return base.as_independent(age, as_Add=False)[1] == age and not exponent.has(age)
