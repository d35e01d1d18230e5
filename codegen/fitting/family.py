"""A named sojourn law as a family of two numbers: how long stays are, and how alike.

Closes cannot see a stay that begins and ends between two of them. The exponential filter allows
for those exactly. With a free shape, a fit may put most stays there, and the time in a long tail
that the data do not show. So the length of a law is measured by its first decile, which has a lower
bound. Time is in intervals.
"""

import inspect
from collections.abc import Sequence
from math import exp, isclose, log

import numpy as np
import sympy as sp

from ...symbolic.algebra.numeric import numeric
from ...symbolic.algebra.symbols import age
from ...symbolic.kernel.errors import SemiswapError, suggest
from ...symbolic.models.laws import LAWS, degree, level
from ..runtime import Array

# The cumulative hazard at the first decile.
_DECILE_LEVEL = -log(1 - 0.1)
# With exponential stays of this mean, one close says e⁻⁵ of the next: less than a history can show.
_SHORTEST_MEAN = 0.2
# From stays that spread over many orders of magnitude, to stays within a few percent of each other.
_LEAST_SHAPE, _MOST_SHAPE = 0.2, 50.0
# A stationary start needs a finite mean stay, which a power tail has only with an index above 1.
_LEAST_TAIL_INDEX = 1.05
# At scale 1, the logarithm of the first decile is well inside this range for all those shapes.
_LOG_DECILES = (-30.0, 10.0)


class Family:
    """The coordinates of a member are the logarithms of its first decile and of its shape."""

    def __init__(self, name: str) -> None:
        if name not in LAWS:
            raise SemiswapError(f"unknown law {name!r}; {suggest(str(name), LAWS)}")
        self.name = name
        self.keys = list(inspect.signature(LAWS[name]).parameters)
        self._symbols = {key: sp.Symbol(key, real=True) for key in self.keys}
        self._law = LAWS[name](**self._symbols)
        self.has_shape = name != "exponential"
        if lacking := self._lacking():
            raise SemiswapError(f"the {name} law cannot be fitted: it lacks {'; '.join(lacking)}")
        self._mean = self._law.moment.subs(degree, 1)  # type: ignore[union-attr]
        least = _LEAST_SHAPE if self._law.tail_index is None else _LEAST_TAIL_INDEX
        self.shapes = (least, _MOST_SHAPE)
        self.least_decile = 1.0 if self.has_shape else _DECILE_LEVEL * _SHORTEST_MEAN

    def arguments(self, coordinates: Sequence[float], interval: float = 1.0) -> dict[str, float]:
        """The law's keys in a model file, in a unit of time in which an interval is `interval`."""
        shape = exp(coordinates[1]) if self.has_shape else 1.0
        return self._written(shape, interval * exp(coordinates[0]) / self._decile(shape))

    def with_mean(self, mean: float, shape: float) -> list[float]:
        """The coordinates of the member with this mean stay and shape."""
        decile = self._decile(shape) * mean / self.mean(self._written(shape, 1.0))
        return [log(decile), log(shape)] if self.has_shape else [log(decile)]

    def mean(self, arguments: dict[str, float]) -> float:
        return float(self._value(self._mean, arguments))

    def cumulative_hazard(self, arguments: dict[str, float], ages: Array | float) -> Array:
        return self._value(self._law.cumulative_hazard, arguments, {age: ages})

    def _lacking(self) -> list[str]:
        """What a fit needs of a law, though prices need only its hazard."""
        law, keys = self._law, set(self.keys)
        lacking = [
            f"a `{field}` in its `Law`"
            for field in ("cumulative_hazard", "moment")
            if getattr(law, field) is None
        ]
        if law.end != sp.oo:
            lacking.append("stays of every length, since it has an `end`")
        has_both = len(keys) == 2 and keys & {"shape", "sigma"} and keys & {"scale", "rate", "mu"}
        if self.has_shape and not has_both:
            lacking.append("just two arguments, `shape` or `sigma` and `scale`, `rate` or `mu`")
        elif not lacking:
            # The fit is made in intervals and written in years, by a change of scale alone.
            one, two = (self.cumulative_hazard(self._written(2.0, s), s) for s in (1.0, 2.0))
            if not isclose(one, two):
                lacking.append("a `scale`, 1/`rate` or exp(`mu`) that only stretches time")
        return lacking

    def _written(self, shape: float, scale: float) -> dict[str, float]:
        every = {"shape": shape, "scale": scale, "rate": 1 / scale}
        every |= {"mu": log(scale), "sigma": 1 / shape}
        return {key: every[key] for key in self.keys}

    def _decile(self, shape: float) -> float:
        """The first decile at scale 1."""
        unit = self._written(shape, 1.0)
        if self._law.inverse is not None:
            return float(self._value(self._law.inverse, unit, {level: _DECILE_LEVEL}))
        from scipy.optimize import brentq

        def excess(log_age: float) -> float:
            return float(self.cumulative_hazard(unit, exp(log_age))) - _DECILE_LEVEL

        return exp(brentq(excess, *_LOG_DECILES, xtol=1e-14))

    def _value(
        self,
        expr: sp.Expr,
        arguments: dict[str, float],
        others: dict[sp.Symbol, Array | float] | None = None,
    ) -> Array:
        values = {self._symbols[key]: value for key, value in arguments.items()}
        return np.asarray(numeric(expr, values | (others or {})))
