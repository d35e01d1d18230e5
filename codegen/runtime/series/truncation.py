"""Tell when a series strike has left the truth."""

from collections.abc import Callable

import numpy as np

from ..bounds import payoff_bounds
from ..declarations import Array
from ..diagnostics import TruncationWarning, Warnings
from ..renewal.solver import Exact
from ..rows import Rows

# Between the promises: a warning past 1%, and none within 0.01%.
THRESHOLD = 2e-3
# So few rows cost less to price exactly than to estimate first.
_ALWAYS_COMPARED = 2
# A strike this close to a bound may be within 0.01% of the truth, where no warning is promised.
_ON_THE_BOUND = 1e-4
# Absolute, for a covariance that is 0 but for rounding.
_NEGLIGIBLE = 1e-13


def check_possible(exact: Exact, rows: Rows, strikes: Array, warnings: Warnings) -> None:
    """Warn of a strike that is below the lowest or above the highest payoff of any path."""
    if TruncationWarning in warnings.found:
        return
    low, high = payoff_bounds(exact.dynamics, exact.swap, rows)
    slack = _ON_THE_BOUND * np.abs(strikes) + _NEGLIGIBLE
    impossible = ~np.isfinite(strikes) | (strikes < low - slack) | (strikes > high + slack)
    if not impossible.any():
        return
    row = int(np.argmax(impossible))
    if exact.dynamics.has_moving_levels:
        # Those bounds were sampled, and can miss a spike. If so, the true strike is outside too.
        true = Exact(exact.dynamics, exact.swap, None).strike(
            rows.take(np.array([row])), Warnings()
        )
        if np.isfinite(strikes[row]) and not low[row] <= true[0] <= high[row]:
            return
    name = exact.swap.name
    found = f"the impossible {name} strike {strikes[row]:.6g}"
    finding = (
        f"the expansion gives {found if np.isfinite(strikes[row]) else f'no {name} strike'}, "
        f"where every path gives between {low[row]:.6g} and {high[row]:.6g}"
    )
    advice = "leave out order and convexity for the exact price"
    warnings.add(TruncationWarning, rows, row, finding, advice)


def check_against_exact(
    exact: Exact,
    order: int,
    rows: Rows,
    strikes: Array,
    doubts: Callable[[], Array],
    warnings: Warnings,
) -> None:
    """Compare with the untruncated strike, the most doubtful rows first, until one is off.

    An exact price per row would be slow on a large book, so rows of little doubt are passed.
    """
    if TruncationWarning in warnings.found:
        return
    suspects = np.arange(rows.size)
    if rows.size > _ALWAYS_COMPARED:
        doubt = np.nan_to_num(doubts(), nan=np.inf)
        count = max(_ALWAYS_COMPARED, int((doubt > THRESHOLD).sum()))
        suspects = np.argpartition(-doubt, count - 1)[:count]
        suspects = suspects[np.argsort(-doubt[suspects], kind="stable")]
    done = 0
    while done < len(suspects):
        # Batches grow fivefold: the first bad row comes early, and a sound book needs few calls.
        batch = suspects[done : 4 * done + _ALWAYS_COMPARED]
        done += len(batch)
        truth = exact.strike(rows.take(batch), Warnings())
        gap = np.abs(strikes[batch] - truth)
        off = gap > THRESHOLD * np.abs(truth) + _NEGLIGIBLE
        if off.any():
            n = int(np.argmax(off))
            row = int(batch[n])
            finding = (
                f"order {order} gives the {exact.swap.name} strike {strikes[row]:.6g}, "
                f"but with no truncation it is {truth[n]:.6g}"
            )
            advice = "use order=None, or check=False to keep the series"
            warnings.add(TruncationWarning, rows, row, finding, advice)
            return
