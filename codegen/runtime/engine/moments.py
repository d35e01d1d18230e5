"""The goal for a product of powers of the averages.

A strike is one such product's mean, or under `convexity` a formula in several. A power that is not
whole is a whole one times a sum of e^{−tilt ⋅ average}. So the engines need only the tilted moments

    E[∏ Iₖ^index[k] ⋅ e^{−tilt ⋅ I}],  where Iₖ is what the k-th average has yet to accrue.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np

from .. import convexity
from ..arguments.rows import Rows
from ..declarations import WEIGHTED, Array, Convexity, Dynamics, Swap
from ..kernel import Index, below, central_moments, choose, count_below, minus, unit
from ..numerics.inverse_power import inverse_power
from .goal import STRIKE_TOLERANCE, TOLERANCE_WITH_MOVING_CORRELATION, Goal, nonzero

# A covariance, a correlation or a Greek that is nearly 0 has no relative error to speak of. It is
# judged against this share of the size that it could have.
_NEARLY_ZERO = 1e-3
# A variance may touch 0, where no sum of exponentials holds. Below these shares of its largest
# value its square root is negligible (1e-11), or the chance of so small a denominator is.
_LEAST_UNDER_A_ROOT, _LEAST_DENOMINATOR = 1e-22, 1e-13
# About the tilts that a root takes.
_TILTS_PER_ROOT = 13


class MomentGoal(Goal):
    def __init__(self, dynamics: Dynamics, swap: Swap, degree: Convexity | None) -> None:
        super().__init__(dynamics, swap.name, swap.letters)
        self.swap, self.degree = swap, degree
        # That of the sums of exponentials: a thousandth of the tolerance, as Greeks need it too.
        self.precision = STRIKE_TOLERANCE / 1000
        if self.moving and len(self.letters) > 1:
            self.tolerance = TOLERANCE_WITH_MOVING_CORRELATION
        self.monomials = [tuple(swap.powers.values())]
        if degree is not None:
            self._expand_payoff(degree)
        self.count = len(self.monomials)
        # Each power is a whole one less some q ≥ 0. The q are the same for all monomials.
        self.whole = [tuple(max(ceil(power), 0) for power in powers) for powers in self.monomials]
        self.inverse_powers = list(map(float, minus(self.whole[0], self.monomials[0])))  # type: ignore[arg-type]
        self.indices = sorted({part for index in self.whole for part in below(index)})
        self.highest = max(map(sum, self.whole))
        # The products that the binomial theorem takes for all the indices.
        self.products = sum(map(count_below, self.indices))
        self.usual_tilts: int = _TILTS_PER_ROOT ** sum(map(bool, self.inverse_powers))
        self.linear = self.highest == 1 and not any(self.inverse_powers)
        self.divisors = {
            k: -float(n) for k, n in zip(self.letters, self.monomials[0], strict=True) if n < 0
        }
        self.rooted = [k for k, q in zip(self.letters, self.inverse_powers, strict=True) if q]

    def certain(self, averages: Mapping[str, Array], rows: Rows) -> list[Any]:
        return [
            prod(averages[k] ** float(p) for k, p in zip(self.letters, powers, strict=True))
            for powers in self.monomials
        ]

    def _expand_payoff(self, degree: Convexity) -> None:
        formula = convexity.formula(self.swap, degree)
        units = [unit(k, len(self.letters)) for k in range(len(self.letters))]
        indices = sorted({part for index in (*units, *formula.central) for part in below(index)})[
            1:
        ]
        self.monomials = [tuple(map(Fraction, index)) for index in indices]

        def combine(means: Any) -> Any:
            raw = {index: means[n] for n, index in enumerate(indices)}.__getitem__
            return formula.strike(*map(raw, units), *map(central_moments(raw), formula.central))

        self.combine = combine

    def tilts(self, lows: Sequence[Any], highs: Sequence[Any]) -> tuple[list[Array], Array]:
        """Each letter's tilts, and their weights, for averages between `lows` and `highs`.

        The axes are (tilt, row); the second has length 1 if the bounds are scalars.
        """
        rules = []
        for q, whole, low, high in zip(
            self.inverse_powers, self.whole[0], lows, highs, strict=True
        ):
            if not q:
                rules.append((np.zeros((1, 1)), np.ones((1, 1))))
                continue
            high = nonzero(high)
            least = _LEAST_UNDER_A_ROOT if whole else _LEAST_DENOMINATOR
            ratio = 1 / max(float(np.min(low / high)), least)
            rates, weights = inverse_power(q, ratio, self.precision)
            rules.append((rates[:, None] / high, weights[:, None] / high**q))
        choices = np.array(list(product(*(range(len(rates)) for rates, _ in rules)))).T
        chosen = [(r[k], w[k]) for (r, w), k in zip(rules, choices, strict=True)]
        return [rates for rates, _ in chosen], np.asarray(prod(weights for _, weights in chosen))

    def with_the_past(self, index: Index, past: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each monomial in which I^index occurs, and its factor in (past + I)ⁿ."""
        for m, whole in enumerate(self.whole):
            if count := choose(whole, index):
                powers = zip(past, minus(whole, index), strict=True)
                yield m, prod((value**n for value, n in powers if n), start=float(count))

    def sizes(self, strikes: Array, directions: Sequence[str], rows: Rows) -> Array:
        """What the errors of `strikes` and of their derivatives are relative to."""
        found = [self.size(strikes[0], rows)]
        for name, slopes in zip(directions, strikes[1:], strict=True):
            scale = np.maximum(np.abs(rows[name]), self.usual_size(name))
            found.append(self.slope_size(slopes, found[0], scale))
        return np.array(found)

    def size(self, strikes: Array, rows: Rows) -> Array:
        floor = 0.0
        if WEIGHTED in self.letters:
            p, regimes = rows.parameters, self.dynamics.regimes
            levels = [regime.integrands(p, np.float64(0)) for regime in regimes]
            usual = {k: sum(np.abs(f[k]) for f in levels) / len(levels) for k in levels[0]}
            usual[WEIGHTED] = np.sqrt(usual["Y"] * usual["Z"])
            could_be = prod(np.power(usual[k], float(n)) for k, n in self.swap.powers.items())
            floor = _NEARLY_ZERO * np.nan_to_num(could_be)
        return nonzero(np.maximum(np.abs(strikes), floor))

    def slope_size(self, slopes: Array, strikes: Array, scale: Any) -> Array:
        return nonzero(np.maximum(np.abs(slopes), _NEARLY_ZERO * np.abs(strikes) / scale))
