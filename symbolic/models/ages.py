"""Means over the ages of a start, in exact numbers.

Every raw moment is linear in the start. So each setting takes the mean over it first, and only then
forms central moments and convexity.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.hazards import in_standard_functions
from ..algebra.numeric import numeric
from ..algebra.symbols import age
from ..kernel.errors import SemiswapError, TooLargeError
from ..kernel.start import Start, Stay

# An exact mean has a term for each age. A filter on daily returns gives hundreds of ages, and
# such a formula could neither be read nor evaluated, so past this many the mean is a number.
MOST_EXACT_AGES = 32
# The digits of that number: those that sums of floats get right.
ROUNDED_DIGITS = 14


def at_age(state: int, since: sp.Expr) -> Start:
    return Start((Stay(state, sp.S.One, (since,), (sp.S.One,)),))


def newborn_share(stay: Stay) -> sp.Expr:
    return dict(zip(stay.ages, stay.weights, strict=True)).get(sp.S.Zero, sp.S.Zero)


def is_rounded(stay: Stay) -> bool:
    return len(stay.ages) > MOST_EXACT_AGES


def over_ages(stay: Stay, value_at: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """Σ probability ⋅ value_at(age)."""
    if not is_rounded(stay):
        return sp.Add(*(p * value_at(a) for a, p in zip(stay.ages, stay.weights, strict=True)))
    fresh, formula = newborn_share(stay), in_standard_functions(value_at(age))
    aged = (
        _rounded_mean(stay, formula) if formula.has(age) else (stay.probability - fresh) * formula
    )
    return aged + fresh * value_at(sp.S.Zero) if fresh != 0 else aged


def _rounded_mean(stay: Stay, formula: sp.Expr) -> sp.Expr:
    aged = [pair for pair in zip(stay.ages, stay.weights, strict=True) if pair[0] != 0]
    unknown = sp.Tuple(formula, *aged).free_symbols - {age}
    if unknown or formula.has(sp.Integral):
        cause = f"it holds {min(map(str, unknown))}" if unknown else "it is an integral"
        raise too_many_ages(stay, f"their mean is no number, since {cause}")
    ages, probabilities = np.array(aged, dtype=float).T
    try:
        values = numeric(formula, {age: ages})
    except SemiswapError:  # the incomplete beta function is in no model's own formulas
        values = sp.lambdify(age, formula, "scipy")(ages)
    total = np.sum(probabilities * values)
    if not np.isfinite(total):
        raise SemiswapError("the result is not finite at one of the start's ages")
    return exact(float(f"{total:.{ROUNDED_DIGITS}g}"))


def too_many_ages(stay: Stay, cause: str) -> TooLargeError:
    return TooLargeError(
        f"the start has {len(stay.ages):,} ages in one regime, past the limit of "
        f"{MOST_EXACT_AGES} for a formula, and {cause}. Give parameters their numbers with "
        "Model.fix (--fix), or give a state with fewer ages"
    )
