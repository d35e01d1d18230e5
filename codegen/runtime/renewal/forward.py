"""The law of regime and age at a later time F.

A path is then either still in its first stay, or it entered its regime y at a time F − a:

    P(regime y, age ∈ da) = r_y(F − a) S_y(a) da,

where S is the survival and r the density of entries. The transform of r comes from the renewal
equation. Inverting r̂(z) e^{−za} at F gives r(F − a), smoothed by the inversion's taper. That is as
exact as any inversion once it is summed against a price, which is smooth in a. So one solve serves
all ages, though r is singular at 0.
"""

from typing import Any

import numpy as np

from ..declarations import Dynamics, Parameters
from ..engine.accrual import Accrual
from ..numerics.dual import linear, plain, stack
from .inversion import Contour, contour_for, horizon_of
from .regimes import Cohort, Regimes
from .system import after_a_jump
from .transform import RenewalEquation

# As for a price, the bandwidth doubles until the two tapers agree to this.
_AIM = 1e-10
# It stops once the table of Fourier modes has had this many entries: a few seconds' work.
_MOST_WORK = 1e8
# No time is weighed, and nothing is accrued.
_UNTILTED = Accrual(["Y"], [(0,)], [np.zeros((1, 1))])


def carried(
    dynamics: Dynamics, p: Parameters, cohorts: list[Cohort], wait: float
) -> tuple[list[Cohort], float]:
    """The law that `cohorts` have become after `wait` years, and its error."""
    regimes = Regimes(dynamics, p, float(horizon_of(wait)))
    time, bandwidth = wait / regimes.horizon, regimes.first_bandwidth()
    while True:
        contour, fresh = contour_for(bandwidth, 0), regimes.fresh(bandwidth)
        entries, quadrature = _entries(regimes, cohorts, time, bandwidth, contour)
        truncation = sum(sojourn.unseen for sojourn in fresh)
        for sojourn, (full, shorter) in zip(fresh, map(plain, entries), strict=True):
            # The tapers must agree on each regime's probability, and on its rate of leaving.
            survival, density = plain(sojourn.survival), plain(sojourn.density)
            truncation += abs((full - shorter) @ survival)
            truncation += abs((full - shorter) @ density) / (1 + abs(full @ density))
        work = len(contour.z) * sum(len(sojourn.nodes) for sojourn in fresh)
        if truncation <= _AIM or work > _MOST_WORK:
            break
        bandwidth *= 2
    # The last node only marks where a sojourn was cut off.
    renewed = [
        Cohort(y, sojourn.nodes[:-1] * regimes.horizon, (entering[0] * sojourn.survival)[:-1])
        for y, (sojourn, entering) in enumerate(zip(fresh, entries, strict=True))
    ]
    survivors = []
    for cohort in cohorts:
        stays = regimes.stays_until(time, cohort, bandwidth)
        outliving = linear(lambda *parts: np.concatenate(parts), *(s.outliving for _, s in stays))
        survivors.append(Cohort(cohort.state, cohort.ages + wait, cohort.weights * outliving))
    return survivors + renewed, truncation + quadrature


def _entries(
    regimes: Regimes, cohorts: list[Cohort], time: float, bandwidth: float, contour: Contour
) -> tuple[list[Any], float]:
    """For each regime, r(time − node) with the axes (taper, node); and the quadrature's error."""
    first = [(c.state, *stay) for c in cohorts for stay in regimes.first_stays(c, bandwidth)]
    zero, entries = _UNTILTED.indices[0], [0.0] * regimes.count
    for block in contour.blocks:
        z = contour.z[block]
        equation = RenewalEquation(regimes, bandwidth, _UNTILTED, z, {}, {})
        # After a stay in each regime, the entries into each. These take the axis of tilts.
        identity = np.eye(regimes.count)[:, :, None].repeat(len(z), axis=2)
        later = after_a_jump(equation.transition[zero], equation.system(zero).solve(identity))
        transform = sum(
            weight * equation.transforms_of(sojourn).jump(zero, zero) * later[x]
            for x, weight, sojourn in first
        )
        terms = stack([transform * (w[block] * np.exp(z * time)) for w in contour.weights])
        for y, stay in enumerate(equation.stays):
            entries[y] = entries[y] + linear(stay.modes.over_frequencies, terms[:, y])
    error = sum(abs(plain(weight)) * sojourn.error for _, weight, sojourn in first)
    return entries, error + sum(sojourn.error for sojourn in regimes.fresh(bandwidth))
