"""The NumPy back end: one ufunc call a step, on blocks of rows that stay in the cache.

A step on a whole column would read and write main memory, and allocate its result. Here every step
writes into a buffer of one block, which is used again once nothing later reads it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...declarations import Array
from ..graph import Node, Operation
from . import Loop, Steps

# 800 kB: the buffers of one block fit a core's second-level cache.
_CACHE_FLOATS = 100_000
# With fewer rows the calls cost more than their arithmetic; more rows gain nothing.
_FEWEST_ROWS, _MOST_ROWS = 256, 16_384
# The floats in a cache line. A vector load is slower if it straddles two lines.
_LINE = 8


def compiled(steps: Steps) -> Loop:
    return _Blocks(steps).run


class _Blocks:
    """Calls that read and write numbered slots: scalars, columns, outputs, then the rest."""

    def __init__(self, steps: Steps) -> None:
        given = [*steps.scalars, *steps.columns, *steps.outputs]
        slot_of: dict[Any, int] = {node: slot for slot, node in enumerate(given)}
        # A ufunc takes an array of no dimensions faster than a float.
        self._slots: list[Any] = [None] * len(given)
        for node in steps.nodes:
            for arg in node.args:
                if not isinstance(arg, Node) and arg not in slot_of:
                    slot_of[arg] = self._new_slot(np.asarray(arg))
        self._first_buffer = len(self._slots)
        self._calls: list[tuple[Operation, int, int | None, int]] = []
        last_reader = {arg: node for node in steps.nodes for arg in node.args}
        free: list[int] = []
        for node in steps.nodes:
            for arg in dict.fromkeys(node.args):
                if slot_of[arg] >= self._first_buffer and last_reader[arg] is node:
                    free.append(slot_of[arg])
            if node not in slot_of:
                slot_of[node] = free.pop() if free else self._new_slot(None)
            left, *right = (slot_of[arg] for arg in node.args)
            call = (_writing(node.operation), left, right[0] if right else None, slot_of[node])
            self._calls.append(call)

    def _new_slot(self, value: Any) -> int:
        self._slots.append(value)
        return len(self._slots) - 1

    def run(
        self, scalars: Sequence[Any], columns: Sequence[Array], outputs: Sequence[Array]
    ) -> None:
        slots, whole, size = self._slots.copy(), [*columns, *outputs], len(outputs[0])
        slots[: len(scalars)] = map(np.asarray, scalars)
        count = len(slots) - self._first_buffer
        block = min(max(_CACHE_FLOATS // (count + len(whole)), _FEWEST_ROWS), _MOST_ROWS)
        block = min(block, size + _LINE) // _LINE * _LINE
        buffers = _aligned(count * block).reshape(count, block)
        for first in range(0, size, block):
            rows = min(block, size - first)
            if first == 0 or rows < block:
                slots[self._first_buffer :] = buffers[:, :rows]
            for slot, column in enumerate(whole, len(scalars)):
                slots[slot] = column[first : first + rows]
            for operation, left, right, out in self._calls:
                if right is None:
                    operation(slots[left], slots[out])
                else:
                    operation(slots[left], slots[right], slots[out])


def _aligned(size: int) -> Array:
    """Empty floats that begin at the start of a cache line."""
    memory = np.empty(size + _LINE)
    skipped = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[skipped : skipped + size]


def _writing(operation: Operation) -> Operation:
    """`operation`, taking the array to write to as its last argument."""
    if operation in (np.maximum, np.minimum):  # these two want it by keyword
        return lambda a, b, out: operation(a, b, out=out)
    if isinstance(operation, np.ufunc):
        return operation
    return lambda *args: np.copyto(args[-1], operation(*args[:-1]))
