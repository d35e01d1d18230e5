"""Tell when an expansion's strike has left the truth.

The promise is a warning if a series strike is more than 1% from the true one, and none if it is
within 0.01%. Only a caller who names a convexity is held to the untruncated strike of that one.
A warning therefore always rests on an exact price, or on a strike that no path
can give. Bounds and estimates only choose the rows to price.
"""

from collections.abc import Iterator

import numpy as np

from ..arguments.rows import Positions, Rows
from ..bounds import payoff_bounds
from ..declarations import Array, Dynamics, Swap
from ..diagnostics import AccuracyWarning, TruncationWarning, Warnings
from ..exact.expectations import Exact

# Between the two promises, with a factor of five in hand for an estimate that is too low.
THRESHOLD = 2e-3
# If the exact price is itself rough, as for a few returns, the series may be the better of the two.
# It is then blamed only near the end of the promise.
_BESIDE_A_ROUGH_PRICE = 8e-3
# So few rows cost less to price exactly than to estimate first.
FEW_ROWS = 2
# A strike this close to a bound may be within 0.01% of the truth, where no warning is promised.
_ON_THE_BOUND = 1e-4
# Absolute, for a covariance that is 0 but for rounding.
_NEGLIGIBLE = 1e-13
# Batches grow by this factor: the first bad row comes early, and a sound book needs few calls.
_BATCH_GROWTH = 5


def check_possible(
    dynamics: Dynamics, swap: Swap, rows: Rows, strikes: Array, warnings: Warnings
) -> None:
    """Warn of a strike that is below the lowest or above the highest payoff of any path."""
    low, high = payoff_bounds(dynamics, swap, rows)
    slack = _ON_THE_BOUND * np.abs(strikes) + _NEGLIGIBLE
    impossible = ~np.isfinite(strikes) | (strikes < low - slack) | (strikes > high + slack)
    if not impossible.any():
        return
    row = int(np.argmax(impossible))
    if dynamics.has_moving_levels:
        # Those bounds were sampled, and can miss a spike. If so, the true strike is outside too.
        true = Exact(dynamics, swap, None).strike(rows.take(np.array([row])), Warnings())
        if np.isfinite(strikes[row]) and not low[row] <= true[0] <= high[row]:
            return
    name = swap.name
    found = f"the impossible {name} strike {strikes[row]:.6g}"
    finding = (
        f"the expansion gives {found if np.isfinite(strikes[row]) else f'no {name} strike'}, "
        f"where every path gives between {low[row]:.6g} and {high[row]:.6g}"
    )
    advice = "leave out order and convexity for the exact price"
    warnings.add(TruncationWarning, rows, row, finding, advice)


def worst_rows(indicators: Array, at_least: int) -> Positions:
    """The rows whose error indicator is over the threshold, or `at_least` so many; worst first."""
    indicators = np.where(np.isnan(indicators), np.inf, indicators)
    count = max(min(at_least, len(indicators)), int(np.count_nonzero(indicators > THRESHOLD)))
    chosen = np.argpartition(-indicators, count - 1)[:count]
    return chosen[np.argsort(-indicators[chosen], kind="stable")]


def batches(size: int, first: int) -> Iterator[Positions]:
    """All positions below `size`, in batches that grow from the `first` so many."""
    start, stop = 0, first
    while start < size:
        yield np.arange(start, min(stop, size))
        start, stop = stop, _BATCH_GROWTH * stop


def check_against_exact(
    exact: Exact, order: int, rows: Rows, strikes: Array, warnings: Warnings, is_expanded: bool
) -> None:
    """Compare with the `exact` strikes, in the order of the rows, until one is off.

    `is_expanded` says that the series expands the payoff, though the exact strikes do not.
    """
    for batch in batches(rows.size, FEW_ROWS):
        own = Warnings()
        truth = exact.strike(rows.take(batch), own)
        threshold = _BESIDE_A_ROUGH_PRICE if AccuracyWarning in own.found else THRESHOLD
        off = np.abs(strikes[batch] - truth) > threshold * np.abs(truth) + _NEGLIGIBLE
        if off.any():
            n = int(np.argmax(off))
            finding = f"order {order} gives the {exact.goal.name} strike {strikes[batch[n]]:.6g}"
            advice = "use order=None, or check=False to keep the series"
            if not is_expanded:
                finding += f", but with no truncation it is {truth[n]:.6g}"
            else:
                finding += f" with convexity 2, but the true one is {truth[n]:.6g}"
                if not (rows.contract.forward or rows.contract.samples):
                    advice = f'use convexity="exact" or {advice.removeprefix("use ")}'
            warnings.add(TruncationWarning, rows, int(batch[n]), finding, advice)
            return
