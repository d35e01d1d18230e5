"""What an exact engine is asked for: a few means, the strike from them, and how well."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from ..arguments.rows import Rows
from ..declarations import WEIGHTED, Array, Dynamics, FunctionOfAverage
from ..numerics.dual import packed, unpacked

# The relative errors that are promised. Past them, a call warns.
STRIKE_TOLERANCE, TOLERANCE_WITH_MOVING_CORRELATION, GREEK_TOLERANCE = 1e-8, 1e-6, 1e-6
# A hundredth of a sampled strike's tolerance.
_ENOUGH_WHEN_SAMPLED = 1e-5
# The usual size of an argument that has no default: a maturity of a few weeks, say.
_USUAL_SIZE = 0.05
# Stands in for a divisor that is 0. Add it only to a ratio, or it may swamp a small true value.
TINY = 1e-100
# About the smallest float that keeps all its digits.
SMALLEST = 1e-300


def nonzero(size: Any) -> Array:
    """`size` itself, however small, unless it is 0."""
    return np.where(size == 0, TINY, size)


class Goal:
    """All that the exact pricer and its Greeks know of a payoff."""

    # The relative errors past which a strike and a Greek warn, and those at which work stops. The
    # first aim is a tenth of its tolerance, and differences of such prices can get no better than
    # the second.
    tolerance, greek_tolerance = STRIKE_TOLERANCE, GREEK_TOLERANCE
    aim, greek_aim = 1e-9, 2e-8
    # The relative error of the rule by which an engine takes the payoff.
    precision: float
    # The number of means, and the highest power of an average in them.
    count, highest = 1, 1
    # Whether it is the mean of one average, which sampling does not move.
    linear = False
    # Whether a strike may have a kink in its arguments, as where a cap meets a regime's level.
    has_kinks = False
    # What a missed tolerance may mean.
    doubt = ""
    # The averages that it divides by, with their powers; and those of which it takes a root.
    divisors: Mapping[str, float] = {}
    rooted: Sequence[str] = ()
    # The payoff's own arguments.
    symbols: Sequence[str] = ()

    def __init__(self, dynamics: Dynamics, name: str, letters: Sequence[str]) -> None:
        self.dynamics, self.name, self.letters = dynamics, name, list(letters)
        # Whether the price depends on a ρ(t) that moves.
        self.moving = WEIGHTED in letters and dynamics.correlation_series is not None
        # The strike, from the means.
        self.combine: Callable[[Any], Any] = lambda means: means[0]

    def certain(self, averages: Mapping[str, Array], rows: Rows) -> list[Any]:
        """The means, where the averages are known."""
        raise NotImplementedError

    def size(self, strikes: Array, rows: Rows) -> Array:
        """What the error of a strike is relative to."""
        raise NotImplementedError

    def slope_size(self, slopes: Array, strikes: Array, scale: Any) -> Array:
        """What the error of a derivative is relative to. `scale` is the size of the argument."""
        raise NotImplementedError

    def to_within(self, precision: float) -> Self:
        """The same goal by a cheaper rule."""
        rough = copy(self)
        rough.precision = precision
        return rough

    def strikes(self, means: Array, directions: Sequence[str]) -> Array:
        """The strike and its derivatives, from the means and theirs."""
        return np.asarray(packed(self.combine(unpacked(means, directions)), directions))

    def usual_size(self, name: str) -> float:
        """That of the argument `name`."""
        return abs(self.dynamics.defaults.get(name, _USUAL_SIZE)) or 1.0


class FunctionGoal(Goal):
    """The goal for a function of one average."""

    # An option may be worth nothing, so errors are relative to no less than a usual variance.
    least_size, has_kinks = 0.05, True
    doubt = "the payoff may have no mean, or a kink where the distribution changes sharply"
    # A quarter of the tolerance, as errors are estimates; and what differences of such prices give.
    aim, greek_aim, greek_tolerance = 2.5e-7, 2e-6, 1e-4

    def __init__(self, dynamics: Dynamics, payoff: FunctionOfAverage) -> None:
        super().__init__(dynamics, payoff.name, payoff.letters)
        self.payoff, self.symbols, self.precision = payoff, payoff.symbols, self.aim
        self.tolerance = 1e-5 if payoff.has_steps else 1e-6
        if self.moving:
            raise ValueError(
                f"the {self.name} strike needs the distribution of the covariance, which has no "
                "exact price while the correlation moves with time; simulate it"
            )

    def to_within(self, precision: float) -> Self:
        """Its rule is judged on the strike itself, where that of moments is judged on each term."""
        return super().to_within(max(precision, _ENOUGH_WHEN_SAMPLED))

    def certain(self, averages: Mapping[str, Array], rows: Rows) -> list[Any]:
        p = rows.parameters
        average = sum(weight * averages[k] for k, weight in self.payoff.weights(p).items())
        return [self.payoff.value(average, p) + 0 * average]

    def size(self, strikes: Array, rows: Rows) -> Array:
        return np.maximum(np.abs(strikes), self.least_size)

    def slope_size(self, slopes: Array, strikes: Array, scale: Any) -> Array:
        return np.maximum(np.abs(slopes), np.maximum(np.abs(strikes), self.least_size) / scale)
