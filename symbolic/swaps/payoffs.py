"""Payoffs, and their Taylor expansions about the means. A new swap is one line of `SWAPS`.

Any payoff can be derived. `splitting.py` says which have an exact price in emitted code.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.expansion import KINKED
from ..algebra.symbols import depends_on_state, sigma, sigma_1, sigma_2
from ..kernel.errors import SemiswapError, suggest, whole_number
from ..kernel.joint import MAX_DEGREE, Index, unit, up_to_degree
from ..moments.averages import LETTERS, VARIANCE, Average, X, Y, Z
from ..threads import one_at_a_time

SWAPS = {
    "variance": VARIANCE,
    "volatility": sp.sqrt(VARIANCE),
    "covariance": X,
    "correlation": X / (sp.sqrt(Y) * sp.sqrt(Z)),
}
Convexity = int | str
# No expansion of the payoff.
EXACT = "exact"
# The convexity of a caller who names none: the paper's degree 2, or a polynomial payoff's own.
DEFAULT = "default"

# One symbol for each letter, so that what is worked out for a payoff is found again.
_stand_in = cache(sp.Dummy)
# Enough for the correlation swap to degree 12, which has 455 coefficients, and some other payoffs.
_KEPT_COEFFICIENTS = 1000


@dataclass(frozen=True)
class Payoff:
    """A `function` of `means`, the symbols that stand for the `averages`."""

    name: str
    averages: tuple[Average, ...]
    means: tuple[sp.Symbol, ...]
    function: sp.Expr

    @classmethod
    @one_at_a_time
    def of(cls, swap: str | sp.Expr) -> "Payoff":
        if isinstance(swap, str) and swap not in SWAPS:
            raise SemiswapError(f"unknown swap {swap!r}; {suggest(swap, SWAPS)}")
        expr = SWAPS[swap] if isinstance(swap, str) else exact(swap)
        averages = sorted(sp.ordered(expr.atoms(Average)), key=lambda a: LETTERS.get(a, "~"))
        letters = [LETTERS.get(a, f"A_{k + 1}") for k, a in enumerate(averages)]
        if len(set(letters)) < len(letters):
            letters = [f"A_{k + 1}" for k in range(len(averages))]
        means = [_stand_in(letter) for letter in letters]
        function = expr.xreplace(dict(zip(averages, means, strict=True)))
        if not averages or depends_on_state(function):
            raise SemiswapError("a payoff is a function of time averages, like Average(sigma**2)")
        return cls(swap if isinstance(swap, str) else "", tuple(averages), tuple(means), function)

    def on_the_second_asset(self) -> "Payoff":
        """The same payoff, with σ₂ for σ."""
        if not sp.Tuple(*self.averages).has(sigma) or sp.Tuple(*self.averages).has(
            sigma_1, sigma_2
        ):
            raise SemiswapError(
                "asset applies only to a swap on one asset, whose payoff is in sigma"
            )
        moved = (average.xreplace({sigma: sigma_2}) for average in self.averages)
        payoff = Payoff.of(self.function.xreplace(dict(zip(self.means, moved, strict=True))))
        return replace(payoff, name=self.name)

    @property
    def expression(self) -> sp.Expr:
        return self.function.xreplace(dict(zip(self.means, self.averages, strict=True)))

    @property
    def units(self) -> list[Index]:
        return [unit(k, len(self.averages)) for k in range(len(self.averages))]

    @property
    def degree(self) -> int | None:
        """None unless it is a polynomial in the averages."""
        if not self.function.is_polynomial(*self.means):
            return None
        return int(sp.total_degree(self.function, *self.means))

    @property
    def is_kinked(self) -> bool:
        return any(node.has(*self.means) for node in self.function.atoms(*KINKED))

    def derivative(self, index: Index) -> sp.Expr:
        return self.function.diff(*zip(self.means, index, strict=True))

    def convexity(self, given: Convexity | None) -> Convexity:
        """What the argument of `derive` means for this payoff."""
        if isinstance(given, str) and given == DEFAULT:
            return self.degree if self.degree in range(3, MAX_DEGREE + 1) else 2  # type: ignore[return-value]
        return EXACT if given is None else given

    def corrections(self, convexity: Convexity) -> dict[Index, sp.Expr]:
        """The coefficient of each central moment in E[payoff] − payoff(means)."""
        if convexity == EXACT:
            return self.corrections(self.degree) if self.degree else {}
        if self.is_kinked:
            raise SemiswapError(
                "a Taylor expansion cannot see a kink, so the payoff must be smooth; "
                'use convexity="exact"'
            )
        if convexity == "appendix":
            # The paper keeps only how X varies together with each of the variances.
            kept = self.corrections(2)
            if kept and self.name != "correlation":
                raise SemiswapError('convexity="appendix" is the correction for correlation only')
            return {index: value for index, value in kept.items() if index[0] == 1}
        if isinstance(convexity, str):
            raise SemiswapError(
                f'convexity must be a degree, "exact" or "appendix", not {convexity!r}'
            )
        degree = whole_number(convexity, "convexity", MAX_DEGREE)
        indices = up_to_degree([degree] * len(self.means), degree)
        coefficients = {index: _taylor(self.function, self.means, index) for index in indices}
        return {index: value for index, value in coefficients.items() if value != 0}

    def label(self, index: Index) -> tuple[str, str]:
        """A mean's or central moment's name, as text and as LaTeX."""
        names = [m.name for m, count in zip(self.means, index, strict=True) for _ in range(count)]
        kind = {1: "E", 2: "Var" if len(set(names)) == 1 else "Cov"}.get(len(names), "M")
        inside = ", ".join(names[:1] if kind == "Var" else names)
        return f"{kind}[{inside}]", rf"\operatorname{{{kind}}}[{inside}]"


@lru_cache(_KEPT_COEFFICIENTS)
def _taylor(function: sp.Expr, means: tuple[sp.Symbol, ...], index: Index) -> sp.Expr:
    """One Taylor coefficient, from the one below it."""
    if not any(index):
        return function
    k = next(k for k, count in enumerate(index) if count)
    lower = (*index[:k], index[k] - 1, *index[k + 1 :])
    return _taylor(function, means, lower).diff(means[k]) / index[k]
