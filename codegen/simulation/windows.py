"""The times over which simulated swaps average, and what the paths realise in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...symbolic.kernel.errors import TooLargeError
from ..runtime.arguments.rows import Rows
from ..runtime.declarations import Array
from .paths import Paths
from .size import MOST_ROUNDS

# A swap needs time to average over. This share of `forward`, or else these years, stand for none;
# less would be lost to rounding.
_INSTANT_SHARE, _INSTANT = 1e-9, 1e-12


@dataclass(frozen=True)
class Window:
    # Its beginning and its end; and if it is sampled, every close between them.
    times: Array
    is_sampled: bool


def windows_of(rows: Rows) -> list[Window]:
    counts = 1 if rows.samples is None else np.maximum(rows.samples, 1)
    if np.max(counts) > MOST_ROUNDS:
        raise TooLargeError(f"samples {np.max(counts):g} is past the limit of {MOST_ROUNDS}")
    soonest = rows.forward + np.maximum(_INSTANT_SHARE * rows.forward, _INSTANT)
    ends = np.maximum(rows.full("maturity"), soonest)
    return [
        Window(np.linspace(begin, end, int(count) + 1), rows.samples is not None)
        for begin, end, count in np.broadcast(rows.forward, ends, counts)
    ]


def realise(
    walker: Paths,
    windows: list[Window],
    times: Array,
    prices: Array | None,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Array]]:
    """Walk one batch. As each window closes, give its row, and its variances and covariance.

    `prices` are filled in at `times`, without drift, from the same returns.
    """
    due: dict[float, list[int]] = {time: [] for time in times}
    for row, window in enumerate(windows):
        for time in np.unique(window.times):
            due.setdefault(time, []).append(row)
    needs_returns = prices is not None or any(window.is_sampled for window in windows)
    accrued = walker.nothing_accrued()
    returns = np.zeros_like(accrued[:2])
    # For each open window: where the paths stood at its last time, and what it has summed.
    previous: dict[int, Array] = {}
    sums: dict[int, Array] = {}
    now = 0.0
    for time in sorted(due):
        if time > now:
            step, now = walker.advance(time - now), time
            accrued = accrued + step
            returns = returns + _returns(step, rng) if needs_returns else returns
        if prices is not None:
            prices[..., times == time] = np.exp(returns - accrued[:2] / 2)[..., None]
        for row in due[time]:
            window = windows[row]
            reached = returns if window.is_sampled else accrued
            change = reached - previous.get(row, reached)
            sums[row] = sums.get(row, 0) + (_products(change) if window.is_sampled else change)
            previous[row] = reached
            if time == window.times[-1]:
                del previous[row]
                yield row, sums.pop(row)


def _returns(accrued: Array, rng: np.random.Generator) -> Array:
    """Given the regime path, returns are Gaussian, with mean zero and the accrued (co)variances."""
    variances = np.maximum(accrued[:2], 0)
    shocks = rng.standard_normal(variances.shape)
    if len(variances) == 2:
        rho = np.clip(accrued[2] / np.maximum(np.sqrt(variances.prod(axis=0)), 1e-300), -1, 1)
        shocks[1] = rho * shocks[0] + np.sqrt(1 - rho**2) * shocks[1]
    return np.asarray(np.sqrt(variances) * shocks)


def _products(returns: Array) -> Array:
    """Each asset's square, and then the product of the two."""
    return returns**2 if len(returns) == 1 else np.vstack([returns**2, returns.prod(axis=0)])
