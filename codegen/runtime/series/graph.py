"""Record what plain NumPy formulas compute, as a graph that can be tidied and differentiated.

Calling a formula with `Node`s in place of arrays builds the graph. Equal operations are merged,
and zeros and ones are folded away, which removes most of a moment recurrence.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..kernel import FUNCTIONS

Operation = Callable[..., Any]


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
        self.number = len(graph.nodes)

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

    def input(self, name: str) -> Node:
        return self._node(name)

    def apply(self, operation: Operation, *args: Any) -> Any:
        args = tuple(arg if isinstance(arg, Node) else float(arg) for arg in args)
        if operation is np.multiply:
            return self._product(*args)
        if operation is np.add or operation is np.subtract:
            return self._sum(args[0], args[1] if operation is np.add else -args[1])
        if operation is np.divide:
            (a, x), (b, y) = map(_scaled, args)
            if b == 0:
                return np.nan
            if y is None or a == 0:
                return self._product(a / b, x or 1.0)
            return self._product(a / b, self._node(np.divide, x or 1.0, y))
        if operation is np.power and isinstance(args[1], float):
            return self._power(*args)
        return self._node(operation, *args)

    def _node(self, operation: Any, *args: Any) -> Node:
        key = (operation, *args)
        if key not in self.nodes:
            self.nodes[key] = Node(self, operation, args)
        return self.nodes[key]

    def _product(self, left: Any, right: Any) -> Any:
        """Constant factors move outward, where they merge."""
        (a, x), (b, y) = _scaled(left), _scaled(right)
        node = x or y
        if x and y:
            node = self._node(np.multiply, *((x, y) if x.number < y.number else (y, x)))
        if node is None or a * b == 0:
            return a * b
        return node if a * b == 1 else self._node(np.multiply, a * b, node)

    def _sum(self, left: Any, right: Any) -> Any:
        (a, x), (b, y) = _scaled(left), _scaled(right)
        if a == 0 or b == 0:
            return right if a == 0 else left
        if x is y:
            return self._product(a + b, x or 1.0)
        if x and y and abs(a) == abs(b):
            if x.number > y.number:
                a, x, b, y = b, y, a, x
            return self._product(a, self._node(np.add if a == b else np.subtract, x, y))
        if b < 0 and y:
            return self._node(np.subtract, left, -right)
        return (
            self._node(np.subtract, right, -left)
            if a < 0 and x
            else self._node(np.add, left, right)
        )

    def _power(self, base: Node, exponent: float) -> Any:
        """Products and square roots are many times faster than `np.power`."""
        if (2 * exponent) % 1 or abs(exponent) > 64:
            return self._node(np.power, base, exponent)
        if exponent < 0:
            return 1.0 / base**-exponent
        if exponent % 1:
            return base ** (exponent - 0.5) * self._node(np.sqrt, base)
        if exponent < 2:
            return base if exponent else 1.0
        half = base ** (exponent // 2)
        return half * half * base ** (exponent % 2)


def _scaled(value: Any) -> tuple[float, Node | None]:
    """`value` as a constant times a node."""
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


def gradient(output: Any, names: Sequence[str]) -> list[Any]:
    """The derivatives of `output` by the inputs `names`, as further nodes: the chain rule."""
    slopes: dict[Any, Any] = {output: 1.0}
    by_name = {}
    for node in reversed(needed([output])):
        slope = slopes.get(node, 0.0)
        if not node.args:
            by_name[node.operation] = slope
            continue
        for arg, partial in zip(
            node.args, _PARTIALS[node.operation](node, *node.args), strict=True
        ):
            if isinstance(arg, Node):
                slopes[arg] = slopes.get(arg, 0.0) + slope * partial
    return [by_name.get(name, 0.0) for name in names]
