"""What an emitted module tells the runtime about its model and its swaps.

Formulas are plain NumPy, so that they run on each kind of `Value`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernel import REALISED as REALISED
from .kernel import Index, Limit, Terms

Array = NDArray[np.float64]
# What a formula takes and gives: a float, an array, a dual number or the node of a graph.
Value = Any
# An object with a `Value` for each of the model's parameters.
Parameters = Any
# From the parameters and the maturity, the means and the second central moments of the averages
# from one regime at age 0, each under its `moment_name`.
MomentFormulas = Callable[[Parameters, Value], dict[str, Value]]
Convexity = int | str
# The convexity that does not expand the payoff.
EXACT = "exact"

# The average whose integrand is weighted by the correlation.
WEIGHTED = "X"


class Regime:
    name: str
    # Each of these three implies the next.
    # Neither the hazard nor a level depends on age.
    ageless = False
    # No level depends on age, and the sojourn's law is a named one.
    steady = False
    # No formula has a spike, a season, a kink or an end at a positive age.
    smooth = False
    # For an Erlang sojourn with steady levels, the number of its exponential phases.
    erlang_shape = 0

    def __init_subclass__(cls) -> None:
        # Templates of earlier releases say `plain` for `steady`, and `featureless` for `smooth`.
        cls.steady |= cls.ageless or getattr(cls, "plain", False)
        cls.smooth |= cls.steady or getattr(cls, "featureless", False)

    @property
    def phases(self) -> int:
        """How many states of a Markov chain stand for this regime; 0 if none can."""
        return 1 if self.ageless else self.erlang_shape

    def phase_rate(self, p: Parameters) -> Value:
        return self.hazard(p, 0.0)

    def hazard(self, p: Parameters, age: Value) -> Value:
        raise NotImplementedError

    def cancelling(self, p: Parameters, age: Value) -> list[Value]:
        """The sizes of any terms that cancel in the hazard's formula, in the hazard's units."""
        return []

    def integrands(self, p: Parameters, age: Value) -> dict[str, Value]:
        raise NotImplementedError

    def jumps(self, p: Parameters) -> dict[int, Value]:
        """The probability of each next state, by its index."""
        return {}

    def end(self, p: Parameters) -> Value:
        """The age by which the regime has surely ended."""
        return inf

    def series_at_zero(self, p: Parameters) -> dict[str, Terms]:
        """The hazard and the integrands in powers of age. This default suits an ageless regime."""
        constants = {"hazard": self.hazard(p, 0.0), **self.integrands(p, 0.0)}
        return {name: {0: value} for name, value in constants.items()}

    def series_at(self, p: Parameters, age: Value) -> dict[str, Terms]:
        """Their Taylor coefficients at a positive age."""
        return self.series_at_zero(p)


@dataclass(frozen=True)
class Dynamics:
    regimes: Sequence[Regime]
    defaults: dict[str, float]
    domain: Callable[[Parameters], Sequence[Limit]]
    # The highest order on offer, how many further ones are derived, and why there are no more.
    order: int
    lookahead: int
    shortfall: str
    # ρ(t). Where each regime has its own correlation, that is in its integrands, and this is 1.
    correlation: Callable[[Parameters, Value], Value] | None = None
    # Taylor coefficients of a correlation that moves with time; None for a constant one.
    correlation_series: Callable[[Parameters, Value], Terms] | None = None
    # The series of raw moments of degree 1 and 2, where the model has a series in Q.
    moment_series: dict[int, Callable[..., Iterator[Value]]] = field(default_factory=dict)
    # Moments in closed form, by the state that they start from.
    first_order: dict[int, MomentFormulas] = field(default_factory=dict)
    closed_forms: dict[int, MomentFormulas] = field(default_factory=dict)
    # The true first order of each curved swap's strike, likewise.
    true_first_order: dict[int, MomentFormulas] = field(default_factory=dict, kw_only=True)
    # What runs the series on arrays: the name of a module in series/backends.
    backend: str = "numpy"
    # The model's own start, in a form that the argument `state` takes.
    start: Any = None

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(regime.name for regime in self.regimes)

    @property
    def has_moving_levels(self) -> bool:
        """Whether a volatility or the correlation may move between jumps."""
        steady = all(regime.steady for regime in self.regimes)
        return not steady or self.correlation_series is not None

    def ageless(self, states: NDArray[Any]) -> NDArray[np.bool_]:
        """For each of `states`, whether age makes no difference in it."""
        return np.array([regime.ageless for regime in self.regimes])[states.astype(int)]


@dataclass(frozen=True)
class Formula:
    """A strike as a function of the means, then of the `central` moments."""

    strike: Callable[..., Value]
    central: Sequence[Index] = ()


@dataclass(frozen=True)
class Swap:
    """A swap that pays ∏ averageᵖᵒʷᵉʳ."""

    name: str
    powers: dict[str, Fraction]
    formulas: dict[Convexity, Formula]

    @property
    def letters(self) -> list[str]:
        return list(self.powers)

    def on_the_second_asset(self) -> "Swap":
        """The same function of Z as this is of Y."""
        return replace(self, powers={"Z": self.powers["Y"]})

    def capped(self, keyword: str) -> "FunctionOfAverage":
        """The lesser of this power of one average, and the argument `keyword`."""
        ((letter, power),) = self.powers.items()

        def value(average: Value, p: Parameters) -> Value:
            return np.minimum(average ** float(power), getattr(p, keyword))

        def inner_parts(average: Value, p: Parameters) -> list[Value]:
            beyond_the_cap = average ** float(power) - getattr(p, keyword)
            return [beyond_the_cap] if self.degree else [average, beyond_the_cap]

        weights = {letter: 1.0}
        name = f"capped {self.name}"
        return FunctionOfAverage(name, [letter], lambda p: weights, value, inner_parts, [keyword])

    @property
    def degree(self) -> int | None:
        """None unless the payoff is a polynomial."""
        whole = all(p >= 0 and p.denominator == 1 for p in self.powers.values())
        return int(sum(self.powers.values())) if whole else None

    @property
    def is_correlation(self) -> bool:
        return self.powers == {"X": 1, "Y": Fraction(-1, 2), "Z": Fraction(-1, 2)}


@dataclass(frozen=True)
class FunctionOfAverage:
    """Any function of one linear combination of X, Y and Z."""

    name: str
    letters: Sequence[str]
    # Each takes the payoff's symbols last. The weight of each letter in the combination:
    weights: Callable[[Parameters], dict[str, Value]]
    # What is paid at a value of the combination:
    value: Callable[[Value, Parameters], Value]
    # The formula's inner parts, innermost first. It is smooth except where one is 0 or turns.
    inner_parts: Callable[[Value, Parameters], list[Value]]
    symbols: Sequence[str] = ()
    has_steps: bool = False

    def on_the_second_asset(self) -> "FunctionOfAverage":
        return replace(self, letters=["Z"], weights=lambda p: {"Z": self.weights(p)["Y"]})


Part = Swap | FunctionOfAverage


@dataclass(frozen=True)
class Payoff:
    """What a contract pays: a constant, and each of the `parts` times its coefficient."""

    name: str
    parts: Sequence[Part]
    # From the payoff's symbols, the constant and then the coefficients. None is for one plain part.
    coefficients: Callable[[Parameters], list[Value]] | None = None
    symbols: Sequence[str] = ()

    @property
    def letters(self) -> list[str]:
        return sorted({letter for part in self.parts for letter in part.letters})

    @property
    def product(self) -> Swap | None:
        """Its one part, if it is a product of powers. Nothing else has a series."""
        (first, *others) = self.parts
        return first if isinstance(first, Swap) and not others and not self.coefficients else None

    def on_the_second_asset(self, keyword: str) -> "Payoff":
        if self.letters != ["Y"]:
            raise ValueError(f"{keyword} does not apply to a {self.name} swap, which is on both")
        return replace(self, parts=[part.on_the_second_asset() for part in self.parts])

    def capped(self, keyword: str) -> "Payoff":
        assert self.product
        return Payoff(self.name, [self.product.capped(keyword)], symbols=[keyword])


def moment_name(letters: Sequence[str], index: Index) -> str:
    """mean_Y, var_Y or cov_X_Y, for the moment `index` of the averages `letters`."""
    factors = [letter for letter, count in zip(letters, index, strict=True) for _ in range(count)]
    if len(factors) == 2 and factors[0] == factors[1]:
        return f"var_{factors[0]}"
    return "_".join([{1: "mean", 2: "cov"}.get(len(factors), "moment"), *sorted(factors)])
