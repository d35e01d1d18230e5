"""A start made ready for derivations: each regime that the market may be in, with its ages.

Every raw moment is linear in the start. So each setting takes the mean over these origins first,
and only then forms central moments and convexity. A single state is one origin with one age.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.hazards import in_standard_functions
from ..algebra.numeric import numeric
from ..algebra.symbols import age
from ..kernel.errors import SemiswapError, TooLargeError

# An exact mean has a term for each age. A filter on daily returns gives hundreds of ages, and
# such a formula could neither be read nor evaluated, so past this many the mean is a number.
MOST_EXACT_AGES = 32
# The digits of that number: those that sums of floats get right.
ROUNDED_DIGITS = 14


@dataclass(frozen=True)
class Origin:
    state: int
    probability: sp.Expr
    # Each age with its joint probability. There are none if the ages are stationary.
    ages: tuple[tuple[sp.Expr, sp.Expr], ...]

    @classmethod
    def at(cls, state: int, since: sp.Expr, probability: sp.Expr = sp.S.One) -> "Origin":
        return cls(state, probability, ((since, probability),))

    @property
    def is_rounded(self) -> bool:
        return len(self.ages) > MOST_EXACT_AGES

    def mean(self, value_at: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Σ probability ⋅ value_at(age), over the ages."""
        if not self.is_rounded:
            return sp.Add(*(p * value_at(since) for since, p in self.ages))
        fresh = dict(self.ages).get(sp.S.Zero, sp.S.Zero)
        formula = in_standard_functions(value_at(age))
        aged = (
            self._rounded_mean(formula)
            if formula.has(age)
            else (self.probability - fresh) * formula
        )
        return aged + fresh * value_at(sp.S.Zero) if fresh != 0 else aged

    def _rounded_mean(self, formula: sp.Expr) -> sp.Expr:
        aged = [pair for pair in self.ages if pair[0] != 0]
        unknown = sp.Tuple(formula, *aged).free_symbols - {age}
        if unknown or formula.has(sp.Integral):
            cause = f"it holds {min(map(str, unknown))}" if unknown else "it is an integral"
            raise too_many_ages(self, f"their mean is no number, since {cause}")
        ages, probabilities = np.array(aged, dtype=float).T
        try:
            values = numeric(formula, {age: ages})
        except SemiswapError:  # the incomplete beta function is in no model's own formulas
            values = sp.lambdify(age, formula, "scipy")(ages)
        total = np.sum(probabilities * values)
        if not np.isfinite(total):
            raise SemiswapError("the result is not finite at one of the start's ages")
        return exact(float(f"{total:.{ROUNDED_DIGITS}g}"))


def too_many_ages(origin: Origin, cause: str) -> TooLargeError:
    return TooLargeError(
        f"the start has {len(origin.ages):,} ages in one regime, past the limit of "
        f"{MOST_EXACT_AGES} for a formula, and {cause}. Give parameters their numbers with "
        "Model.fix (--fix), or give a state with fewer ages"
    )


@dataclass(frozen=True)
class Origins:
    """A whole start. `states` are those that the market can be in, now or later."""

    each: tuple[Origin, ...]
    states: tuple[int, ...]

    @property
    def stationary(self) -> bool:
        return not self.each[0].ages

    @property
    def certain(self) -> bool:
        """Whether the regime and its age are known."""
        return len(self.each) == 1 and len(self.each[0].ages) == 1
