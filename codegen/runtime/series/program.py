"""Run a graph on a call's columns.

What depends only on scalars is worked out once, here. The rest goes to a back end, which compiles
it the first time that the same inputs are arrays.
"""

import operator
from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np

from ..declarations import Array
from .backends import Compiler, Steps
from .graph import Node, Operation, needed

# On NumPy's scalars, plain Python gives the results of the ufuncs in a tenth of their time.
_ON_SCALARS: dict[Operation, Operation] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.abs: operator.abs,
    np.maximum: lambda a, b: a if a > b or isnan(a) else b,
    np.minimum: lambda a, b: a if a < b or isnan(a) else b,
}


class Program:
    def __init__(self, outputs: Sequence[Any], compiled: Compiler) -> None:
        self._outputs, self._compiled = outputs, compiled
        self._nodes = needed(outputs)
        self.inputs = [node.operation for node in self._nodes if node.is_input]
        self._plans: dict[frozenset[str], _Plan] = {}

    def __call__(self, inputs: Mapping[str, Any], size: int) -> list[Any]:
        """The outputs. Each, like each input, is one NumPy float or an array of `size`."""
        varying = frozenset(name for name in self.inputs if inputs[name].ndim)
        if varying not in self._plans:
            self._plans[varying] = _Plan(self._nodes, self._outputs, varying, self._compiled)
        return self._plans[varying].run(inputs, size)


class _Plan:
    """A program for one choice of the inputs that are arrays. Values lie in numbered slots."""

    def __init__(
        self,
        nodes: list[Node],
        outputs: Sequence[Any],
        varying: frozenset[str],
        compiled: Compiler,
    ) -> None:
        self._slots: list[Any] = []
        self._slot_of: dict[Any, int] = {}
        arrays: set[Node] = set()
        for node in nodes:
            if node.operation in varying or not arrays.isdisjoint(node.args):
                arrays.add(node)
        self._inputs = [(self._slot(node), node.operation) for node in nodes if node.is_input]
        self._scalar_steps = [
            (
                _ON_SCALARS.get(node.operation, node.operation),
                self._all(node.args),
                self._slot(node),
            )
            for node in nodes
            if not node.is_input and node not in arrays
        ]
        self._outputs = self._all(outputs)
        steps = Steps.of([node for node in nodes if node in arrays], outputs, arrays)
        self._loop = compiled(steps) if steps.nodes else None
        self._scalars, self._columns = self._all(steps.scalars), self._all(steps.columns)
        self._results = self._all(steps.outputs)

    def _slot(self, value: Any) -> int:
        if value not in self._slot_of:
            self._slot_of[value] = len(self._slots)
            self._slots.append(None if isinstance(value, Node) else np.float64(value))
        return self._slot_of[value]

    def _all(self, values: Sequence[Any]) -> list[int]:
        return [self._slot(value) for value in values]

    def run(self, inputs: Mapping[str, Any], size: int) -> list[Any]:
        slots = self._slots.copy()
        for slot, name in self._inputs:
            slots[slot] = inputs[name]
        read = slots.__getitem__
        for operation, args, slot in self._scalar_steps:
            slots[slot] = operation(*map(read, args))
        if self._loop:
            results: list[Array] = list(np.empty((len(self._results), size)))
            self._loop([*map(read, self._scalars)], [*map(read, self._columns)], results)
            for slot, result in zip(self._results, results, strict=True):
                slots[slot] = result
        return [*map(read, self._outputs)]
