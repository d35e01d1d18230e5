"""Run a graph on arrays: scalar work once, the rest in blocks that stay in the cache."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..declarations import Array
from .graph import Node, Operation, needed

_CACHE_FLOATS = 100_000
_BLOCK_ROWS = (256, 16_384)
_ALIGNMENT = 8  # floats: a vector load should not straddle two cache lines


class Program:
    def __init__(self, outputs: Sequence[Any]) -> None:
        self.outputs = outputs
        self.nodes = needed(outputs)
        self._plans: dict[frozenset[str], _Plan] = {}

    def __call__(self, inputs: Mapping[str, Any], size: int) -> Array:
        """One row of `size` values for each output. An input is a float or has that size."""
        varying = frozenset(name for name, value in inputs.items() if np.ndim(value))
        if varying not in self._plans:
            self._plans[varying] = _Plan(self.nodes, self.outputs, varying)
        with np.errstate(all="ignore"):
            return self._plans[varying].run(inputs, size)


class _Plan:
    """Steps that read and write numbered slots. A block's buffer is reused once it is dead."""

    def __init__(self, nodes: list[Node], outputs: Sequence[Any], varying: frozenset[str]) -> None:
        self.slots: list[Any] = []
        self.inputs: list[tuple[int, str]] = []
        self.scalar_steps: list[tuple[Operation, list[int]]] = []
        self.array_steps: list[tuple[Operation, list[int]]] = []
        self.buffers: list[int] = []
        last_use = {arg: node for node in nodes for arg in node.args}
        kept = set(outputs)
        place: dict[Any, int] = {}
        arrays: set[Node] = set()
        free: list[int] = []

        def slot(value: Any) -> int:
            if value not in place:
                place[value] = len(self.slots)
                self.slots.append(None if isinstance(value, Node) else np.float64(value))
            return place[value]

        for node in nodes:
            args = list(map(slot, node.args))
            if not args:
                self.inputs.append((slot(node), node.operation))
                arrays.update([node] * (node.operation in varying))
            elif arrays.isdisjoint(node.args):
                self.scalar_steps.append((node.operation, [*args, slot(node)]))
            else:
                for arg in dict.fromkeys(node.args):
                    if arg in arrays and arg.args and last_use[arg] is node and arg not in kept:
                        free.append(place[arg])
                if free:
                    place[node] = free.pop()
                else:
                    self.buffers.append(slot(node))
                arrays.add(node)
                self.array_steps.append((_writing(node.operation), [*args, place[node]]))
        self.outputs = list(map(slot, outputs))

    def run(self, inputs: Mapping[str, Any], size: int) -> Array:
        slots = self.slots.copy()
        for at, name in self.inputs:
            slots[at] = inputs[name]
        columns = [(at, slots[at]) for at, _ in self.inputs if np.ndim(slots[at])]
        for operation, (*args, at) in self.scalar_steps:
            slots[at] = operation(*[slots[arg] for arg in args])
        if self.array_steps:  # a ufunc takes a 0-d array faster than a scalar
            slots = [None if value is None else np.asarray(value) for value in slots]
        rows = _CACHE_FLOATS // (len(self.buffers) + len(columns) + 1)
        rows = min(max(rows, _BLOCK_ROWS[0]), _BLOCK_ROWS[1], size + _ALIGNMENT)
        rows -= rows % _ALIGNMENT
        memory = np.empty(len(self.buffers) * rows + _ALIGNMENT)
        memory = memory[-memory.ctypes.data // 8 % _ALIGNMENT :]
        result = np.empty((len(self.outputs), size))
        for first in range(0, size, rows if columns else size):
            stop = min(first + rows, size) if columns else size
            if first == 0 or stop - first < rows:
                for n, at in enumerate(self.buffers):
                    slots[at] = memory[n * rows : n * rows + stop - first]
            for at, column in columns:
                slots[at] = column[first:stop]
            for operation, step in self.array_steps:
                if len(step) == 3:
                    operation(slots[step[0]], slots[step[1]], slots[step[2]])
                else:
                    operation(slots[step[0]], slots[step[1]])
            for row, at in zip(result, self.outputs, strict=True):
                row[first:stop] = slots[at]
        return result


def _writing(operation: Operation) -> Operation:
    """`operation`, taking the array to write to as its last argument."""
    if operation in (np.maximum, np.minimum):  # these two want it by keyword
        return lambda a, b, out: operation(a, b, out=out)
    if isinstance(operation, np.ufunc):
        return operation
    return lambda *args: np.copyto(args[-1], operation(*args[:-1]))
