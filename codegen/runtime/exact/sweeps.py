"""Strikes on a fine grid of one parameter, from a few solves.

The renewal solver shares nothing between rows whose parameters differ. But under named laws a
strike is a smooth function of each parameter, so it is interpolated, to a hundredth of the
tolerance.
"""

from collections.abc import Callable

import numpy as np

from ..arguments.domain import outside
from ..arguments.rows import Rows
from ..declarations import Array
from ..engine.goal import STRIKE_TOLERANCE, Goal
from ..numerics.interpolation import FEW_POINTS, pieces

# Every distinct contract is priced at every node. Past so many, that costs more than it saves.
_MOST_CONTRACTS = 1000
# The strikes and their relative errors.
Strikes = tuple[Array, Array]


def swept(goal: Goal, rows: Rows, solve: Callable[[Rows], Strikes]) -> Strikes:
    """`solve(rows)`, by interpolation where that saves time."""
    names = [name for name in goal.dynamics.defaults if np.ndim(rows[name])]
    if rows.size <= FEW_POINTS or not names or goal.dynamics.has_moving_levels:
        return solve(rows)
    counts = {name: len(np.unique(rows[name])) for name in names}
    name = max(names, key=counts.__getitem__)
    strikes, errors = np.empty((2, rows.size))
    for group in rows.groups([rows[other] for other in names if other != name]):
        strikes[group], errors[group] = _along(name, goal, rows.take(group), solve)
    return strikes, errors


def _along(name: str, goal: Goal, rows: Rows, solve: Callable[[Rows], Strikes]) -> Strikes:
    values, which = np.unique(rows[name], return_inverse=True)
    if len(values) <= FEW_POINTS:
        return solve(rows)
    unpriced = (name, "strike", "rate", "notional")
    others = [column for key, column in rows.columns.items() if key not in unpriced]
    alike = rows.members(others)
    if len(alike) > _MOST_CONTRACTS:
        return solve(rows)
    contract = np.empty(rows.size, dtype=int)
    for n, members in enumerate(alike):
        contract[members] = n
    contracts = rows.take(np.array([members[0] for members in alike]))
    # Scales, rates and volatilities act through their logarithms.
    to_axis, from_axis = (np.log, np.exp) if values[0] > 0 else (np.positive, np.positive)

    def priced(nodes: Array) -> Array:
        """Axes (node, strike or error, contract)."""
        book = contracts.repeated(len(nodes))
        nodes = np.clip(from_axis(nodes), values[0], values[-1])
        book = book.with_columns(**{name: np.repeat(nodes, len(alike))})
        if outside(goal.dynamics, book).any():
            raise ValueError("a node is outside the model's domain")
        return np.reshape(solve(book), (2, len(nodes), -1)).swapaxes(0, 1)

    def relative(found: Array) -> Array:
        return np.asarray(found[:, 0] / goal.size(np.abs(found[:, 0]).min(axis=0), contracts))

    strikes, errors = np.empty((2, rows.size))
    try:
        found = list(pieces(to_axis(values), priced, STRIKE_TOLERANCE / 100, lambda _: 1, relative))
    except ValueError:  # a node may fail where no row does; if a row fails, let it be named
        return solve(rows)
    for span, _, basis, at_nodes, error, _ in found:
        own = np.flatnonzero((span.start <= which) & (which < span.stop))
        strikes[own] = (basis @ at_nodes[:, 0])[which[own] - span.start, contract[own]]
        errors[own] = error + at_nodes[:, 1].max(axis=0)[contract[own]]
    return strikes, errors
