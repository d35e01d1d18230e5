"""The stationary law of the regime.

In the long run a regime is left once for each mean stay μ. So its share of time is that in the
Markov chain whose rates are P(x, y) / μₓ, whatever the sojourns' laws.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import Dynamics, Parameters
from ..numerics.dual import linear, plain, slopes_of, with_slopes


def no_stationary_law(rows: Rows, row: int, cause: str) -> ValueError:
    return ValueError(f"state: the model has no stationary law{rows.where(row)}, as {cause}")


def shares_of_time(dynamics: Dynamics, p: Parameters, exit_rates: Sequence[Any], rows: Rows) -> Any:
    """Axes (state, row), from each regime's 1/μ. The second is 1 long if the rows are all alike."""
    count = len(dynamics.regimes)
    flows = {
        (x, y): rate * probability
        for x, (regime, rate) in enumerate(zip(dynamics.regimes, exit_rates, strict=True))
        for y, probability in regime.jumps(p).items()
        if x != y
    }

    def generator(*values: Any) -> Any:
        matrix = np.zeros((max(map(np.size, values), default=1), count, count))
        for (x, y), value in zip(flows, values, strict=True):
            matrix[:, x, y] = value
            matrix[:, x, x] -= value
        return matrix

    rates = linear(generator, *flows.values())
    _require_one_law(plain(rates), rows)
    # Each row is scaled to size 1, so that slow regimes keep their digits beside fast ones.
    scales = -np.diagonal(plain(rates), axis1=1, axis2=2)
    scales = np.where(scales > 0, scales, 1.0)
    # ν (A + 1 1ᵀ) = 1ᵀ says both that ν A = 0 and that ν sums to 1.
    system = rates / scales[:, :, None] + 1.0
    inverse = np.linalg.inv(plain(system))
    visits = np.maximum(inverse.sum(axis=1, keepdims=True), 0)
    slopes = {name: -visits @ slope @ inverse for name, slope in slopes_of(system).items()}
    times = linear(np.transpose, with_slopes(visits, slopes)[:, 0] / scales)
    return times / times.sum(axis=0)


def _require_one_law(rates: Any, rows: Rows) -> None:
    """There is one if some regime can be reached from all."""
    count = rates.shape[-1]
    reaches = (rates > 0) | np.eye(count, dtype=bool)
    for _ in range(count.bit_length()):
        reaches = reaches @ reaches
    if (split := ~reaches.all(axis=1).any(axis=1)).any():
        cause = "where it ends up depends on where it starts"
        raise no_stationary_law(rows, int(np.argmax(split)), cause)
