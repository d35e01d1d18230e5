"""The stays in one regime: their lengths, drawn exactly, and what accrues over them.

A sojourn that has lasted until age a ends where its cumulative hazard H reaches H(a) + E, with E a
standard exponential draw. What accrues in between is a difference of integrals over age.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ...symbolic.algebra.cancellation import cancelling_sizes
from ...symbolic.algebra.exact_numbers import distribute
from ...symbolic.algebra.integrals import antiderivative
from ...symbolic.algebra.numeric import numeric
from ...symbolic.algebra.symbols import age
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.models.laws import level
from ...symbolic.models.parts import State
from ..runtime import Array

Function = Callable[[Array], Array]
# An error of this share in a hazard is far below what a simulation can resolve.
_HAZARD_ROUNDING = 1e-5
# Past this cumulative hazard, adding a draw near 1 keeps fewer than four of the draw's digits.
_DEEPEST_TAIL = 1e12
# Tables reach this far past the last age or time, which rounding could otherwise overstep.
MARGIN = 1e-9
# Newton's method starts within 2% of the root, and doubles its digits at each step.
_NEWTON_STEPS, _NEWTON_TOLERANCE = 8, 1e-9


def as_function(expr: sp.Expr, variable: sp.Symbol) -> Function:
    return lambda values: numeric(expr, {variable: values}) + np.zeros(np.shape(values))


def age_grid(top: float) -> Array:
    """Ages from the smallest floats up to `top`, at most 2% and a ten-thousandth of `top` apart."""
    bend = top / 200  # where 2% and a ten-thousandth of `top` are the same distance
    return np.concatenate([np.geomspace(1e-290, bend, 34_000)[:-1], np.linspace(bend, top, 10_000)])


def integral_of(expr: sp.Expr, variable: sp.Symbol, top: float) -> Function:
    """∫₀ expr, in closed form if it is elementary, else from a spline up to `top`."""
    if (primitive := antiderivative(distribute(expr), variable)) is not None:
        return as_function(primitive - primitive.subs(variable, 0), variable)
    from scipy.interpolate import CubicSpline

    grid = age_grid(top)
    values = np.nan_to_num(as_function(expr, variable)(grid) * grid, posinf=0, neginf=0)
    spline = CubicSpline(np.log(grid), values).antiderivative()
    return lambda upto: spline(np.log(np.clip(upto, grid[0], top)))


class Sojourns:
    def __init__(self, state: State, states: int, oldest: float) -> None:
        law = state.law
        self.end = float(law.end)
        self.top = top = min(oldest, self.end * (1 - MARGIN))
        self.hazard = as_function(law.hazard, age)
        written = "hazard" in law.arguments or "survival" in law.arguments
        sizes = cancelling_sizes(law.hazard, {}) if written else []
        self._cancelling = [as_function(size, age) for size in sizes]
        self.inverse = None if law.inverse is None else as_function(law.inverse, level)
        if law.cumulative_hazard is None:
            self.cumulative_hazard = integral_of(law.hazard, age, top)
        else:
            self.cumulative_hazard = as_function(law.cumulative_hazard, age)
        if self.inverse is None:
            self.ages = age_grid(top)
            levels = np.nan_to_num(self.cumulative_hazard(self.ages), posinf=_DEEPEST_TAIL)
            self.levels = np.maximum.accumulate(levels)
        self.thresholds = np.cumsum([float(state.jumps.get(y, 0)) for y in range(states)])[:-1]
        self.variances = [integral_of(v**2, age, top) for v in state.volatility]
        # The covariance, but for any correlation that all regimes share.
        own = 1 if state.correlation is None else state.correlation
        self.product = own * state.volatility[0] * state.volatility[-1]

    @cached_property
    def product_integral(self) -> Function:
        return integral_of(self.product, age, self.top)

    def length(self, since: Array, rng: np.random.Generator) -> Array:
        """The total length of sojourns that have lasted `since` so far."""
        target = rng.standard_exponential(len(since))
        if since.any():
            target += np.where(since > 0, self.cumulative_hazard(since), 0)
            if not (target < _DEEPEST_TAIL).all() or self._has_lost_its_digits(since[since > 0]):
                raise SemiswapError("this age is too far in the law's tail to simulate")
        return np.maximum((self.inverse or self._solved)(target), since)

    def _has_lost_its_digits(self, ages: Array) -> bool:
        errors = (np.finfo(float).eps * np.abs(size(ages)) for size in self._cancelling)
        return not all((e <= _HAZARD_ROUNDING * (1 + self.hazard(ages))).all() for e in errors)

    def _solved(self, target: Array) -> Array:
        """The ages at which the cumulative hazard is `target`: from the table, then by Newton."""
        found = np.interp(target, self.levels, self.ages)
        within = np.flatnonzero(target <= self.levels[-1])
        cell = np.searchsorted(self.levels, target[within]).clip(1)
        low, high, ages = self.ages[cell - 1], self.ages[cell], found[within]
        for _ in range(_NEWTON_STEPS):
            step = np.nan_to_num(
                (self.cumulative_hazard(ages) - target[within]) / self.hazard(ages)
            )
            ages, before = np.clip(ages - step, low, high), ages
            if (np.abs(ages - before) <= _NEWTON_TOLERANCE * ages).all():
                break
        found[:] = self.end  # for those that outlast the table
        found[within] = ages
        return found
