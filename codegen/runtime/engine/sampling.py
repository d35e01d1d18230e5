"""Returns whose interval holds a switch of regime, and the error that sampling leaves.

accrual.py gives an interval the mean of its regimes' cumulant functions. In truth it has the
cumulant function of their mean level. So a switch from x to y, at a share θ of its interval,
multiplies the tilted weight of a path by

    exp Δ [K(θ fₓ + (1 − θ) f_y) − θ K(fₓ) − (1 − θ) K(f_y)],

which is averaged over θ. That is exact for a switch that has its interval to itself. What is left
comes from intervals with several, and from levels that move within an interval.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..arguments.rows import Rows
from ..declarations import Array, Dynamics, Parameters, Regime, Value
from ..numerics.dual import linear, plain, where
from .accrual import Accrual, Derivatives, moments
from .goal import TINY, Goal, nonzero

# A sampled strike warns past this relative error.
TOLERANCE = 1e-3
# So its sums of exponentials need fewer digits, and those that only size its correction fewer
# still.
PRECISION, ROUGH_PRECISION = 3e-9, 1e-5
# Gauss's rule for θ. Six points give the correction to 1% with variances 1,000 times apart.
_NODES, _WEIGHTS = legendre.leggauss(6)
# A sum of n squared normals leaves its `spread` with a chance of e^{−23}, which is 1e-10.
_RARITY = 23.0
# The cumulative hazard is needed to a few digits only. It is summed at these shares of its span,
# which crowd towards 0 because a hazard may be infinite there.
_EDGES = np.linspace(0, 1, 17) ** 6
_MIDDLES = np.linspace(1 / 32, 31 / 32, 16) ** 6
# Against exact prices of two-state chains, with rates from 0.1 to 2,000 and volatilities up to 16
# times apart, the error was at most four times the correction.
_MOST_SAFETY_FACTOR = 4.0
# The ages, in years, over which a moving level's mean at the end of a stay is taken.
_EXIT_AGES = np.geomspace(1e-3, 10, 41)


def spread(count: Value) -> tuple[Value, Any]:
    """Bounds on χ²ₙ/n, from Chernoff's P ≤ (x e^{1−x})^{n/2}."""
    rarity = 2 * _RARITY / count
    low = np.maximum(1 - np.sqrt(2 * rarity), np.exp(-1 - rarity))
    return low, 1 + np.sqrt(2 * rarity) + rarity


def range_of(
    weights: Mapping[str, float], levels: Mapping[str, Value], count: float
) -> tuple[float, float]:
    """Bounds on a sampled combination of the averages, while it accrues at these `levels`.

    Each pair of returns adds two squared normals, times the eigenvalues of the combination.
    """
    x, y, z = (weights.get(k, 0.0) for k in "XYZ")
    mean, product = sum(w * levels[k] for k, w in weights.items()), y * z - x**2 / 4
    product = product and product * (levels["Y"] * levels["Z"] - levels["X"] ** 2)
    root = np.sqrt(np.maximum(mean**2 - 4 * product, 0))
    most = spread(count)[1] / 2
    return most * min(np.min(mean - root), 0.0), most * max(np.max(mean + root), 0.0)


def mean_square(rho: Callable[[Array], Value]) -> float:
    """Of a moving ρ, given at shares of the window. The cumulants take ρ² as steady at this."""
    return float(np.sum(_WEIGHTS / 2 * rho((_NODES + 1) / 2) ** 2))


def switch_factors(
    dynamics: Dynamics, p: Parameters, accrual: Accrual, years: Value, scales: Mapping[str, Value]
) -> dict[tuple[int, int], Derivatives]:
    """The factor of each jump, and its derivatives by θ.

    `years` is the interval in years, and `scales` take the levels into the units of `accrual`.
    """
    regimes, found = dynamics.regimes, {}
    switches = [_switches_within(regime, p, years) for regime in regimes]
    for x, regime in enumerate(regimes):
        before = {k: scales.get(k, 1.0) * f for k, f in _levels_on_leaving(regime, p).items()}
        for y in regime.jumps(p):
            after = {
                k: scales.get(k, 1.0) * f
                for k, f in regimes[y].integrands(p, np.float64(0)).items()
            }
            # Switches that share an interval undo each other. For two Markov states with c switches
            # between them, the true share is 3/c (1 − 2(c − 1 + e^{−c})/c²), within 4% of this.
            share = 1 / (1 + 0.3 * (switches[x] + switches[y]))
            found[x, y] = _factor(accrual, before, after, share)
    return found


def _factor(accrual: Accrual, before: Value, after: Value, share: Value) -> Derivatives:
    first, second = accrual.cumulants(before), accrual.cumulants(after)
    total: Derivatives = dict.fromkeys(accrual.indices, 0.0)
    for theta, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        mixed = accrual.cumulants({k: theta * before[k] + (1 - theta) * after[k] for k in before})
        excess = {
            i: share * accrual.interval * (mixed[i] - theta * first[i] - (1 - theta) * second[i])
            for i in accrual.indices
        }
        tilted = weight * np.exp(excess[accrual.indices[0]])
        for index, moment in moments(excess, accrual.indices).items():
            total[index] = total[index] + tilted * moment
    return total


def _hazard(regime: Regime, p: Parameters, ages: Value) -> Value:
    """0 where it is undefined, as it is past the end of a law."""
    hazard = regime.hazard(p, ages) + 0 * ages
    return where(np.isfinite(plain(hazard)) & (plain(hazard) >= 0), hazard, 0.0)


def _switches_within(regime: Regime, p: Parameters, years: Value) -> Value:
    """The cumulative hazard over the first `years` of a stay, weighted towards its beginning.

    A stay that lasts a share ℓ of an interval undoes (1 − ℓ)³ of its two switches' effect.
    """
    if regime.ageless:
        return regime.hazard(p, 0.0) * years
    steps = zip(-np.diff((1 - _EDGES) ** 4), _MIDDLES, strict=True)
    return sum(_hazard(regime, p, middle * years) * weight * years for weight, middle in steps)


def _levels_on_leaving(regime: Regime, p: Parameters) -> dict[str, Value]:
    if regime.steady:
        return regime.integrands(p, np.float64(0))
    leaving = _hazard(regime, p, _EXIT_AGES) * np.diff(_EXIT_AGES, prepend=0)
    before_each_step = linear(lambda steps: np.cumsum(np.append(0, steps[:-1])), leaving)
    survival = np.exp(-before_each_step)
    weights = survival * -np.expm1(-leaving) + TINY  # an absorbing regime has none
    return {
        k: (weights * where(np.isfinite(plain(f)), f, 0.0)).sum() / weights.sum()
        for k, f in regime.integrands(p, _EXIT_AGES).items()
    }


def method_error(goal: Goal, rows: Rows, correction: Array) -> Array:
    """A wary estimate of the relative error, given the relative `correction` for switches."""
    p, count = rows.parameters, np.maximum(rows.samples, 1)
    years = rows.window / count
    # The correction fails as often as stays are shorter than an interval, and a few returns are
    # too few to place a switch evenly in its interval.
    safety_factor = 1 / count
    error = np.zeros(rows.size)
    for regime in goal.dynamics.regimes:
        safety_factor = np.maximum(safety_factor, _switches_within(regime, p, years))
        if regime.steady:
            continue
        safety_factor = np.maximum(safety_factor, 0.5)  # a switch's level is known only on average
        for age in (np.float64(0), rows["age"], rows.window / 2):
            start, end = (regime.integrands(p, since) for since in (age, age + years))
            for k in {"Y", "Z"}.intersection(goal.letters):
                # A level that moves by a share d within an interval adds d²/12 to the effect of
                # sampling, which is about 1/(2n).
                moved = 2 * (end[k] - start[k]) / nonzero(end[k] + start[k])
                error = np.fmax(error, moved**2 / (24 * count))
    if goal.moving and goal.dynamics.correlation:
        # ρ² is held at its mean. It enters as ρ²/(2n), and stays within half its range of that.
        times = (rows["elapsed"] + rows.forward + share * rows.window for share in _NODES / 2 + 0.5)
        squares = np.broadcast_arrays(*(goal.dynamics.correlation(p, t) ** 2 for t in times))
        error = error + np.ptp(squares, axis=0) / (4 * count) / 2
    return np.asarray(error + np.minimum(safety_factor, _MOST_SAFETY_FACTOR) * correction)
