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
from ..engine.goal import Goal
from ..numerics.interpolation import FEW_POINTS, pieces

# Every distinct contract is priced at every node. Past so many, that costs more than it saves.
_MOST_CONTRACTS = 1000
# The strikes and their relative errors.
Strikes = tuple[Array, Array]


def swept(goal: Goal, rows: Rows, solve: Callable[[Rows], Strikes]) -> Strikes:
    """`solve(rows)`, by interpolation where that saves time."""
    if not (name := _finest(goal, rows)):
        return solve(rows)
    strikes, errors = np.empty((2, rows.size))
    for group in rows.groups([rows[other] for other in goal.dynamics.defaults if other != name]):
        strikes[group], errors[group] = _along(name, goal, rows.take(group), solve)
    return strikes, errors


def swept_cost(goal: Goal, rows: Rows, cost: Callable[[Rows], float]) -> float:
    """That of `swept`, from that of `solve`."""
    name = _finest(goal, rows)
    if not name or rows.distinct(_contracts(name, rows)) > _MOST_CONTRACTS:
        return cost(rows)
    contracts = rows.take(slice(None, None, 1 + rows.size // _MOST_CONTRACTS))
    at_one_node = contracts.with_columns(**{name: rows[name][0]})
    return min(cost(rows), FEW_POINTS * cost(at_one_node))


def _finest(goal: Goal, rows: Rows) -> str:
    """The parameter that takes the most values; "" if none can be swept."""
    names = [name for name in goal.dynamics.defaults if np.ndim(rows[name])]
    if rows.size <= FEW_POINTS or not names or goal.dynamics.has_moving_levels:
        return ""
    return max(names, key=lambda name: len(np.unique(rows[name])))


def _contracts(name: str, rows: Rows) -> list[Array]:
    """The columns, but for `name`, on which a strike depends."""
    unpriced = (name, "strike", "rate", "notional")
    return [column for key, column in rows.columns.items() if key not in unpriced]


def _along(name: str, goal: Goal, rows: Rows, solve: Callable[[Rows], Strikes]) -> Strikes:
    values, which = np.unique(rows[name], return_inverse=True)
    if len(values) <= FEW_POINTS:
        return solve(rows)
    alike = rows.members(_contracts(name, rows))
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
        found = list(pieces(to_axis(values), priced, goal.aim / 10, lambda _: 1, relative))
    except ValueError:  # a node may fail where no row does; if a row fails, let it be named
        return solve(rows)
    for span, _, basis, at_nodes, error, _ in found:
        own = np.flatnonzero((span.start <= which) & (which < span.stop))
        strikes[own] = (basis @ at_nodes[:, 0])[which[own] - span.start, contract[own]]
        errors[own] = error + at_nodes[:, 1].max(axis=0)[contract[own]]
    return strikes, errors
