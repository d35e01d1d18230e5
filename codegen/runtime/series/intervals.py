"""Interval arithmetic on a graph: the least and the greatest value over a box of inputs.

Each node is given two ends, themselves nodes, from the ends of its arguments. A function that is
monotone in each argument has its extremes at the corners; a few others have rules of their own.
Where an input occurs twice the interval is too wide, but it is never too narrow, beyond rounding.
An end is NaN where nothing is known.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import product

import numpy as np

from ..bounds import Interval
from ..declarations import Value
from ..kernel import special
from .graph import Node, Operation, needed

_RISING: set[Operation] = {
    *(np.add, np.maximum, np.minimum, np.sqrt, np.exp, np.expm1, np.log, np.log1p),
    *(np.arctan, np.sinh, np.tanh, special.erf, special.softplus, special.normal_hazard),
}
_MONOTONE: set[Operation] = {np.multiply, special.erfc, special.gamma_hazard}


def enclosure(value: Value, box: Mapping[Node, Interval]) -> Interval:
    """The ends of `value`, as each node in `box` runs between its own."""
    ends: dict[Value, Interval] = dict(box)
    for node in needed([value]):
        if node not in ends and any(arg in ends for arg in node.args):
            ends[node] = _ends(node, [ends.get(arg, (arg, arg)) for arg in node.args])
    return ends.get(value, (value, value))


def largest_size(interval: Interval) -> Value:
    return np.maximum(-interval[0], interval[1])


def _ends(node: Node, args: list[Interval]) -> Interval:
    if node.operation is np.multiply and node.args[0] is node.args[1]:
        low, high = _absolute(args[0])
        return low * low, high * high
    if node.operation in _RISING:
        return _rising(node.operation, *args)
    if node.operation in _MONOTONE:
        return _corners(node.operation, *args)
    if node.operation in _RULES:
        return _RULES[node.operation](*args)
    return np.nan, np.nan


def _rising(operation: Operation, *args: Interval) -> Interval:
    return operation(*(low for low, _ in args)), operation(*(high for _, high in args))


def _corners(operation: Operation, *args: Interval) -> Interval:
    values = dict.fromkeys(operation(*corner) for corner in product(*args))
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), largest_size(a)


def _quotient(a: Interval, b: Interval) -> Interval:
    if b[0] is b[1]:
        return _corners(np.divide, a, b)
    # Where b spans 0, this divisor is 0, and the reciprocal runs from −∞ to ∞.
    divisor = np.maximum(b[0] * b[1], 0.0)
    return _corners(np.multiply, a, (b[0] / divisor, b[1] / divisor))


def _power(base: Interval, exponent: Interval) -> Interval:
    """By logarithms, so that a base that may be negative gives NaN."""
    return _rising(np.exp, _corners(np.multiply, exponent, _rising(np.log, base)))


def _wave(operation: Operation) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        """Its slope is at most 1."""
        middle, radius = operation((a[0] + a[1]) / 2), (a[1] - a[0]) / 2
        return middle - radius, middle + radius

    return rule


_RULES: dict[Operation, Callable[..., Interval]] = {
    np.subtract: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    np.divide: _quotient,
    np.power: _power,
    np.abs: _absolute,
    np.sin: _wave(np.sin),
    np.cos: _wave(np.cos),
    # These two would pass over an end that is not known.
    np.fmax: lambda a, b: _rising(np.maximum, a, b),
    np.fmin: lambda a, b: _rising(np.minimum, a, b),
}
