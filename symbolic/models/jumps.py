"""The probabilities of a state's jumps must sum to 1. Those of a fit, or of a table, nearly do."""

from typing import Any

import sympy as sp

from ..kernel.errors import ModelError

# Floats that were divided by their own sum miss 1 by a few units in the last place.
_FLOAT_ROUNDING = sp.Rational(1, 10**14)
# A gap this small moves no strike by as much as the exact pricer's tolerance.
_SILENT = sp.Rational(1, 10**9)
# Probabilities printed to three decimals, such as 0.333 three times. A larger gap is a mistake.
_WITH_A_WARNING = sp.Rational(1, 10**3)


def normalised(jumps: dict[Any, sp.Expr]) -> tuple[dict[Any, sp.Expr], str]:
    """The probabilities that are not 0, summing to 1 exactly; and a warning, or no text."""
    # A matrix logarithm or a subtraction leaves −1e-17 where it means 0.
    jumps = {y: p for y, p in jumps.items() if not (p.is_Rational and -_FLOAT_ROUNDING < p <= 0)}
    total = _total(list(jumps.values()))
    gap = abs(total - 1)
    if gap == 0:
        return jumps, ""
    if gap > _WITH_A_WARNING:
        raise ModelError(
            f"the probabilities sum to {float(total):.12g}, not 1; "
            'write thirds as "1/3" and percentages as "20%"'
        )
    if gap < _FLOAT_ROUNDING and all(p.is_Rational for p in jumps.values()):
        # The largest absorbs it, so that decimals stay decimals.
        largest = max(jumps, key=jumps.__getitem__)
        return jumps | {largest: jumps[largest] + 1 - total}, ""
    warning = f"the probabilities sum to {float(total):.12g}, so each is divided by that"
    return {y: p / total for y, p in jumps.items()}, warning if gap > _SILENT else ""


def _total(probabilities: list[sp.Expr]) -> sp.Expr:
    """Their sum, which must not depend on the parameters."""
    total = sp.Add(*probabilities)
    if total.is_number:
        return total
    top, bottom = map(sp.expand, sp.fraction(sp.together(total)))
    # If it is constant, it is the ratio of any term above to the like term below.
    weight, term = sp.Add.make_args(bottom)[0].as_coeff_Mul()
    ratio = sp.S(top.as_coefficients_dict().get(term, 0)) / weight
    if sp.expand(top - ratio * bottom) != 0:
        raise ModelError(
            f"the probabilities sum to {total}, which must be 1 for all values of the parameters; "
            'write the last one as "1 - p"'
        )
    return ratio
