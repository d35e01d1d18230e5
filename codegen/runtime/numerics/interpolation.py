"""Stand in for a costly, smooth function at many points by its values at few.

The function is interpolated at Chebyshev's extrema. The last two Chebyshev coefficients estimate
the error. If it is too large the nodes are doubled, which keeps those that were evaluated, and
after that the range is halved.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

_FIRST_DEGREE, _LAST_DEGREE = 8, 32
# At so few points the function is simply evaluated.
FEW_POINTS = 40


class Piece(NamedTuple):
    """function(points[members]) ≈ basis @ values, where `values` are those at the `nodes`."""

    members: slice
    nodes: Any
    basis: Any
    values: Any
    # The estimated error, times the members' importance.
    error: float
    # The same for the last interpolant that failed here, if the nodes are the points themselves.
    roughness: float = 0.0


def pieces(
    points: Any,
    function: Callable[[Any], Any],
    tolerance: float,
    importance: Callable[[slice], float],
    relative: Callable[[Any], Any] = lambda values: values,
) -> Iterator[Piece]:
    """Cover the ascending `points`. The first axis of `function`'s result is that of its argument.

    The error is the largest in any entry of `relative(values)`.
    """
    waiting = [(slice(0, len(points)), 0.0)]
    while waiting:
        members, roughness = waiting.pop()
        own = points[members]
        if len(own) <= FEW_POINTS or own[0] == own[-1]:
            nodes, which = np.unique(own, return_inverse=True)
            basis = np.eye(len(nodes))[which]
            yield Piece(members, nodes, basis, function(nodes), 0.0, roughness)
            continue
        middle, half = (own[-1] + own[0]) / 2, (own[-1] - own[0]) / 2
        for unit_nodes, values in _refinements(function, middle, half):
            coefficients = _to_coefficients(len(unit_nodes) - 1)
            tail = np.tensordot(coefficients[-2:], relative(values), 1)
            error = float(np.abs(tail).max()) * importance(members)
            if error <= tolerance:
                basis = chebyshev.chebvander((own - middle) / half, len(unit_nodes) - 1)
                yield Piece(
                    members, middle + half * unit_nodes, basis @ coefficients, values, error
                )
                break
        else:
            cut = members.start + int(np.clip(np.searchsorted(own, middle), 1, len(own) - 1))
            waiting += [(slice(cut, members.stop), error), (slice(members.start, cut), error)]


def _refinements(
    function: Callable[[Any], Any], middle: float, half: float
) -> Iterator[tuple[Any, Any]]:
    """Ever more nodes on [−1, 1], and the function's values at their images."""
    degree, values = _FIRST_DEGREE, None
    while degree <= _LAST_DEGREE:
        nodes = chebyshev.chebpts2(degree + 1)
        if values is None:
            values = function(middle + half * nodes)
        else:
            between = function(middle + half * nodes[1::2])
            values = np.insert(values, range(1, len(values)), between, axis=0)
        yield nodes, values
        degree *= 2


@cache
def _to_coefficients(degree: int) -> Any:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(degree + 1), degree))
