"""Record what plain NumPy formulas compute, as a graph that can be tidied and differentiated.

Calling a formula with `Node`s in place of arrays builds the graph. Equal operations are merged,
and zeros and ones are folded away, which removes most of a moment recurrence. To that end, each
value is read as a constant times a node: a x ⋅ b y = (ab) xy, and a x + a y = a (x + y).

Derivatives come from the chain rule, run backwards: ∂out/∂x = Σ ∂out/∂y ⋅ ∂y/∂x over the nodes y
that read x.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from ..kernel import FUNCTIONS

Operation = Callable[..., Any]
# Up to this exponent, repeated squaring takes at most a dozen products, and beats `np.power`.
_HIGHEST_BY_SQUARING = 64
_EXTREMES = (np.maximum, np.minimum, np.fmax, np.fmin)


def _operator(operation: Operation, reflected: bool = False) -> Callable[["Node", Any], Any]:
    def method(self: "Node", other: Any) -> Any:
        if not isinstance(other, Node | int | float):
            return NotImplemented
        return self.graph.apply(operation, *((other, self) if reflected else (self, other)))

    return method


class Node:
    """An operation on nodes and floats; or an input, whose operation is its name."""

    __slots__ = ("args", "graph", "number", "operation")

    def __init__(self, graph: "Graph", operation: Any, args: tuple[Any, ...]) -> None:
        self.graph, self.operation, self.args = graph, operation, args
        self.number = next(graph.numbers)

    @property
    def is_input(self) -> bool:
        return not self.args

    def __array_ufunc__(self, ufunc: Operation, method: str, *args: Any) -> Any:
        return self.graph.apply(ufunc, *args)

    def __neg__(self) -> Any:
        return self.graph.apply(np.multiply, -1.0, self)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)


class Graph:
    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Node] = {}
        # A counter gives no two nodes one number, even if several threads add to the graph.
        self.numbers = count()

    def input(self, name: Hashable) -> Node:
        return self._node(name)

    def apply(self, operation: Operation, *args: Any) -> Any:
        args = tuple(arg if isinstance(arg, Node) else float(arg) for arg in args)
        if operation is np.multiply:
            return self._product(*args)
        if operation is np.add:
            return self._sum(*args)
        if operation is np.subtract:
            return self._sum(args[0], -args[1])
        if operation is np.divide:
            return self._quotient(*args)
        if operation is np.power and isinstance(args[1], float):
            return self._power(*args)
        if operation in _EXTREMES and args[0] is args[1]:
            return args[0]
        return self._node(operation, *args)

    def _node(self, operation: Any, *args: Any) -> Node:
        key = (operation, *args)
        return self.nodes.get(key) or self.nodes.setdefault(key, Node(self, operation, args))

    def _product(self, left: Any, right: Any) -> Any:
        """Constant factors move outward, where they merge."""
        (a, x), (b, y) = _scaled(left), _scaled(right)
        if a * b == 0 or (x is None and y is None):
            return a * b
        if x is None or y is None:
            node = y if x is None else x
        else:  # in one order, so that xy and yx are one node
            node = self._node(np.multiply, *((x, y) if x.number < y.number else (y, x)))
        return node if a * b == 1 else self._node(np.multiply, a * b, node)

    def _quotient(self, top: Any, bottom: Any) -> Any:
        (a, x), (b, y) = _scaled(top), _scaled(bottom)
        if b == 0:
            return np.nan
        if y is None or a == 0:
            return self._product(a / b, _or_one(x))
        return self._product(a / b, self._node(np.divide, _or_one(x), y))

    def _sum(self, left: Any, right: Any) -> Any:
        """A common factor moves outward, and a negative term is subtracted."""
        (a, x), (b, y) = _scaled(left), _scaled(right)
        if a == 0 or b == 0:
            return right if a == 0 else left
        if x is y:
            return self._product(a + b, _or_one(x))
        if x is not None and y is not None and abs(a) == abs(b):
            if x.number > y.number:
                a, x, b, y = b, y, a, x
            return self._product(a, self._node(np.add if a == b else np.subtract, x, y))
        if b < 0 and y is not None:
            return self._node(np.subtract, left, -right)
        if a < 0 and x is not None:
            return self._node(np.subtract, right, -left)
        return self._node(np.add, left, right)

    def _power(self, base: Node, exponent: float) -> Any:
        """Products and square roots are many times faster than `np.power`."""
        if not (2 * exponent).is_integer() or abs(exponent) > _HIGHEST_BY_SQUARING:
            return self._node(np.power, base, exponent)
        if exponent < 0:
            return 1.0 / base**-exponent
        if not exponent.is_integer():
            return base ** (exponent - 0.5) * self._node(np.sqrt, base)
        if exponent < 2:
            return base if exponent == 1 else 1.0
        half = base ** (exponent // 2)
        return half * half * base ** (exponent % 2)


def _or_one(node: Node | None) -> Any:
    return 1.0 if node is None else node


def _scaled(value: Any) -> tuple[float, Node | None]:
    """`value` as a constant times a node; None for the node if it is a constant."""
    if not isinstance(value, Node):
        return value, None
    if value.operation is np.multiply and not isinstance(value.args[0], Node):
        return value.args[0], value.args[1]
    return 1.0, value


def needed(outputs: Iterable[Any]) -> list[Node]:
    """The nodes that `outputs` depend on, each after its arguments."""
    found: set[Node] = set()
    waiting = list(outputs)
    while waiting:
        node = waiting.pop()
        if isinstance(node, Node) and node not in found:
            found.add(node)
            waiting += node.args
    return sorted(found, key=lambda node: node.number)


_PARTIALS = {function.numeric: function.partials for function in FUNCTIONS.values()}


def gradient(output: Any, names: Sequence[Hashable]) -> list[Any]:
    """The derivatives of `output` by the inputs `names`, as further nodes: the chain rule."""
    slopes: dict[Any, Any] = {output: 1.0}
    by_name = {}
    for node in reversed(needed([output])):
        slope = slopes.get(node, 0.0)
        if node.is_input:
            by_name[node.operation] = slope
            continue
        partials = _PARTIALS[node.operation](node, *node.args)
        for arg, partial in zip(node.args, partials, strict=True):
            if isinstance(arg, Node):
                slopes[arg] = slopes.get(arg, 0.0) + slope * partial
    return [by_name.get(name, 0.0) for name in names]
