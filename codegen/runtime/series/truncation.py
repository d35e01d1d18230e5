"""Tell when a series strike has left the truth."""

from collections.abc import Callable

import numpy as np

from ..declarations import WEIGHTED, Array, Swap
from ..renewal.solver import Exact
from ..rows import Complaints, Rows, TruncationWarning

# Between the promises: a warning past 1%, and none within 0.01%.
THRESHOLD = 2e-3
_ALWAYS_COMPARED = 2


def check_possible(swap: Swap, rows: Rows, strikes: Array, complaints: Complaints) -> None:
    low, high = (-np.inf if WEIGHTED in swap.powers else 0.0), np.inf
    if sum(swap.powers.values()) == 0:  # a correlation
        low, high = -1 - 1e-9, 1 + 1e-9
    impossible = ~((strikes >= low) & (strikes <= high))
    if impossible.any():
        row = int(np.argmax(impossible))
        complaints.add(
            TruncationWarning,
            f"the expansion gives the impossible {swap.name} strike {strikes[row]:.6g}"
            f"{rows.where(row)}; leave out order and convexity for the exact price",
        )


def check_against_exact(
    exact: Exact,
    order: int,
    rows: Rows,
    strikes: Array,
    doubts: Callable[[], Array],
    complaints: Complaints,
) -> None:
    """Compare with the untruncated strike, the most doubtful rows first, until one is off.

    An exact price per row would be slow on a large book, so rows of little doubt are passed.
    """
    if TruncationWarning in complaints.messages:
        return
    suspects = np.arange(rows.size)
    if rows.size > _ALWAYS_COMPARED:
        doubt = np.nan_to_num(doubts(), nan=np.inf)
        count = max(_ALWAYS_COMPARED, int((doubt > THRESHOLD).sum()))
        suspects = np.argpartition(-doubt, count - 1)[:count]
        suspects = suspects[np.argsort(-doubt[suspects], kind="stable")]
    done = 0
    while done < len(suspects):
        batch = suspects[done : 4 * done + _ALWAYS_COMPARED]
        done += len(batch)
        truth = exact.strike(rows.take(batch), Complaints())
        gap = np.abs(strikes[batch] - truth)
        off = gap > THRESHOLD * np.abs(truth) + 1e-13
        if off.any():
            n = int(np.argmax(off))
            row = int(batch[n])
            complaints.add(
                TruncationWarning,
                f"order {order} gives the {exact.swap.name} strike {strikes[row]:.6g} at maturity "
                f"{rows.full('maturity')[row]:g}{rows.where(row)}, but with no truncation it is "
                f"{truth[n]:.6g}; use order=None, or check=False to keep the series",
            )
            return
