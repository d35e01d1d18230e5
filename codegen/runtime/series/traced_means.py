"""Dirichlet means in a graph.

How many nodes a mean's quadrature needs depends on each row's levels, so it cannot be traced. It is
an input of the graph instead, which is named after its levels, and those are nodes. A program works
the levels out first, then all the means that share them, and then the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .. import kernel
from ..kernel import accumulate, power_means
from . import backends
from .graph import Node, gradient, needed
from .program import Program

# The means of one block of rows take 16 MB. Shorter blocks would cost more calls than arithmetic.
_FLOATS_A_BLOCK = 2_000_000


class _Mean(NamedTuple):
    powers: tuple[float, ...]
    shapes: tuple[float, ...]
    levels: tuple[tuple[Any, ...], ...]

    def partials(self) -> Iterator[tuple[Node, Any]]:
        """A level acts by its share of time, and a factor Dₓ raises the shape of x."""
        for x, level in enumerate(self.levels):
            raised = [shape + (y == x) for y, shape in enumerate(self.shapes)]
            for k, (value, power) in enumerate(zip(level, self.powers, strict=True)):
                if isinstance(value, Node) and power:
                    lowered = [p - (n == k) for n, p in enumerate(self.powers)]
                    mean = dirichlet_mean(lowered, raised, self.levels)
                    yield value, power * self.shapes[x] / sum(self.shapes) * mean


def dirichlet_mean(
    powers: Sequence[Any], shapes: Sequence[Any], levels: Sequence[Sequence[Any]]
) -> Any:
    """E ∏ averageᵖᵒʷᵉʳ, where the averages are Σ Dₓ levels[x] and D ~ Dirichlet(shapes)."""
    powers, shapes = tuple(map(float, powers)), tuple(map(float, shapes))
    if len(levels) == 1 or not any(powers):
        pairs = zip(levels[0], powers, strict=True)
        return prod(np.power(value, power) for value, power in pairs if power)
    node = next((value for level in levels for value in level if isinstance(value, Node)), None)
    if node is None:
        return kernel.dirichlet_mean(powers, shapes, levels)
    return node.graph.input(_Mean(powers, shapes, tuple(map(tuple, levels))))


def gradient_through_means(output: Any, names: Sequence[str]) -> list[Any]:
    """As `gradient`, with what the inputs `names` do to the levels of the means."""
    means = _means_in([output])
    direct = gradient(output, [*names, *means])
    by_level: dict[Node, Any] = {}
    for mean, slope in zip(means, direct[len(names) :], strict=True):
        for level, partial in mean.partials():
            accumulate(by_level, level, slope * partial)
    slopes = direct[: len(names)]
    for level, outer in by_level.items():
        slopes = [
            s + outer * inner for s, inner in zip(slopes, gradient(level, names), strict=True)
        ]
    return slopes


def _means_in(outputs: Sequence[Any]) -> list[_Mean]:
    return [node.operation for node in needed(outputs) if isinstance(node.operation, _Mean)]


class ProgramWithMeans:
    """A `Program` whose `outputs` may hold means, which it takes to a relative `tolerance`."""

    def __init__(
        self, outputs: Sequence[Any], compiled: backends.Compiler, tolerance: float
    ) -> None:
        self._tolerance, self._means = tolerance, _means_in(outputs)
        # With a column for each mean, a compiled loop would gain nothing for its long wait.
        compiled = backends.compiler(backends.DEFAULT) if self._means else compiled
        self._families: dict[tuple[Any, ...], list[_Mean]] = {}
        for mean in self._means:
            self._families.setdefault((mean.powers, mean.levels), []).append(mean)
        self._values = list(dict.fromkeys(v for m in self._means for vs in m.levels for v in vs))
        self._levels, self._rest = Program(self._values, compiled), Program(outputs, compiled)

    def __call__(self, inputs: Mapping[Any, Any], size: int) -> list[Any]:
        if not self._means:
            return self._rest(inputs, size)
        varying = any(inputs[name].ndim for name in self._levels.inputs)
        step = max(_FLOATS_A_BLOCK // len(self._means), 1) if varying else size
        if step >= size:
            return self._block(inputs, size)
        blocks = []
        for first in range(0, size, step):
            part = {k: c[first : first + step] if np.ndim(c) else c for k, c in inputs.items()}
            rows = min(step, size - first)
            blocks.append([np.broadcast_to(value, rows) for value in self._block(part, rows)])
        return [np.concatenate(pieces) for pieces in zip(*blocks, strict=True)]

    def _block(self, inputs: Mapping[Any, Any], size: int) -> list[Any]:
        known, values = (
            dict(inputs),
            dict(zip(self._values, self._levels(inputs, size), strict=True)),
        )
        for (powers, levels), family in self._families.items():
            columns = np.broadcast_arrays(*(values[value] for level in levels for value in level))
            table = np.reshape(columns, (len(levels), len(powers), -1))
            shapes = np.array([mean.shapes for mean in family])
            means = power_means(powers, shapes, table, self._tolerance)
            known.update(zip(family, means if columns[0].ndim else means[:, 0], strict=True))
        return self._rest(known, size)
