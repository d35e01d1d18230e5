"""The means that a `Goal` asks for, on a Markov chain.

By Feynman and Kac, E[e^{θ⋅I}] = start ⋅ exp(τ (Q + diag K(θ))) ⋅ 1 over a window τ, where K is each
regime's cumulant function (accrual.py). The tilted moments are its derivatives by θ.
Every row may have its own parameters, and nothing is shared between rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED, WEIGHTED
from ..engine import sampling
from ..engine.accrual import Accrual
from ..engine.interface import Engine, Estimate
from ..engine.moments import MomentGoal
from ..numerics.dual import packed, plain, seeded, stack, where
from . import two_states
from .phases import PhaseChain

# The entries in one array of matrices. A product reads two such and writes one, all within the
# processor's second-level cache, and Python's overhead is small beside it.
_BLOCK_ENTRIES = 40_000
# Central moments of a higher degree cancel too much to go without an estimate of the error.
_HIGHEST_DEGREE = 6
# Nanoseconds. A row makes a dozen products of matrices for each tilt.
_PER_MULTIPLICATION = 12 * 0.3


@dataclass(frozen=True)
class MarkovEngine(Engine):
    goal: MomentGoal
    vectorised = True

    def cost(self, rows: Rows) -> float:
        goal, phases = self.goal, [regime.phases for regime in self.goal.dynamics.regimes]
        if not all(phases) or goal.moving or goal.highest > _HIGHEST_DEGREE:
            return np.inf
        multiplications = sum(phases) ** 3 * goal.products
        return rows.size * goal.usual_tilts * multiplications * _PER_MULTIPLICATION

    def expectations(self, rows: Rows) -> Estimate:
        goal, directions, errors = self.goal, self.directions, np.zeros(rows.size)
        if not directions and (values := two_states.expectations(goal, rows)) is not None:
            return values, errors
        room = max(1, _BLOCK_ENTRIES // sum(regime.phases for regime in goal.dynamics.regimes) ** 2)
        values = np.empty((1 + len(directions), len(goal.monomials), rows.size))
        for first in range(0, rows.size, room):
            span = slice(first, first + room)
            values[..., span] = _block(goal, rows.take(span), directions, self.switches, room)
        return values, errors


def _block(
    goal: MomentGoal, rows: Rows, directions: Sequence[str], switches: bool, room: int
) -> Any:
    """Time is in units of the window, and the sums are divided by the swap's whole life."""
    dynamics, chain = goal.dynamics, PhaseChain(goal.dynamics, rows, directions)
    forward = seeded(rows.forward, rows.contract.forward, directions)
    window = seeded(rows["maturity"], "maturity", directions) - forward
    ahead, past = 1.0, [0.0] * len(goal.letters)
    if np.any(rows["elapsed"]):
        life = where(rows["elapsed"] > 0, rows["elapsed"] + window, 1.0)
        ahead = where(rows["elapsed"] > 0, window / life, 1.0)
        past = [rows["elapsed"] / life * rows[REALISED[k]] for k in goal.letters]
    levels = [regime.integrands(chain.p, np.float64(0)) for regime in dynamics.regimes]
    scales = dict.fromkeys(levels[0], ahead)
    if dynamics.correlation:
        scales[WEIGHTED] = ahead * dynamics.correlation(chain.p, 0.0)
    levels = [{k: scales[k] * f for k, f in level.items()} for level in levels]
    interval = None if rows.samples is None else 1 / np.maximum(rows.samples, 1)
    tilts, weights = _tilts(goal, levels, past, interval)
    start, means = chain.start(), [0.0] * len(goal.monomials)
    # Few rows leave room for several tilts. Many take one at a time, so small tilts square less.
    step = max(1, room // rows.size)
    for first in range(0, len(weights), step):
        some = [tilt[first : first + step] for tilt in tilts]
        accrual = Accrual(goal.letters, goal.indices, some, interval)
        factors = {}
        if switches:
            factors = sampling.switch_factors(dynamics, chain.p, accrual, window * interval, scales)
        accrued = [accrual.cumulants(level) for level in levels]
        mix = weights[first : first + step]
        if np.any(rows["elapsed"]):
            mix = mix * np.exp(-sum(tilt * so_far for tilt, so_far in zip(some, past, strict=True)))
        propagator = chain.propagator(
            window, accrued, factors, goal.indices, not any(goal.inverse_powers)
        )
        for index, block in propagator.items():
            for m, factor in goal.with_the_past(index, past):
                if np.any(plain(factor)):
                    moment = (start[:, None] * block.sum(axis=1)).sum(axis=0)
                    means[m] = means[m] + factor * (mix * moment).sum(axis=0)
    return packed(stack(means), directions)


def _tilts(goal: MomentGoal, levels: list[Any], past: list[Any], interval: Any) -> tuple[Any, Any]:
    least, most = (1.0, 1.0) if interval is None else sampling.spread(1 / interval)
    lows, highs = [], []
    for k, so_far in zip(goal.letters, past, strict=True):
        values = np.broadcast_arrays(*(plain(level[k]) for level in levels))
        lows.append(plain(so_far) + least * np.min(values, axis=0))
        highs.append(plain(so_far) + most * np.max(values, axis=0))
    return goal.tilts(lows, highs)
