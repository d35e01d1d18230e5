"""The Numba back end: the steps become the body of one compiled loop over the rows.

Sums, products, quotients and roots round as they do in NumPy, since nothing is reordered or fused.
Exponentials, powers and special functions are left to NumPy, with the steps that lead up to them.
Its versions work on several rows at once and Numba's do not, and their last digits could differ.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from ...declarations import Array
from ..graph import Node, needed
from . import Loop, Steps
from . import numpy as in_numpy

# How each operation is written. Comparisons spell out what NumPy does with NaN: the compiler can
# run those on several rows at once.
_SPELLINGS: dict[Any, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.divide: "{0} / {1}",
    np.sqrt: "np.sqrt({0})",
    np.abs: "abs({0})",
    np.maximum: "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    np.minimum: "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
    np.fmax: "{0} if ({0} > {1}) | ({1} != {1}) else {1}",
    np.fmin: "{0} if ({0} < {1}) | ({1} != {1}) else {1}",
}


def compiled(steps: Steps) -> Loop:
    early = set(needed(node for node in steps.nodes if node.operation not in _SPELLINGS))
    arrays = {*steps.columns, *steps.nodes}
    second = Steps.of([node for node in steps.nodes if node not in early], steps.outputs, arrays)
    handed_on = [*steps.outputs, *second.columns]
    first = Steps.of([node for node in steps.nodes if node in early], handed_on, arrays)
    parts = [(first, in_numpy.compiled), (second, _jitted)]
    loops = [(part, compiler(part)) for part, compiler in parts if part.nodes]
    given = [*steps.scalars, *steps.columns, *steps.outputs]
    between = [node for node in first.outputs if node not in steps.outputs]

    def run(scalars: Sequence[Any], columns: Sequence[Array], outputs: Sequence[Array]) -> None:
        values = dict(zip(given, [*scalars, *columns, *outputs], strict=True))
        values.update((node, np.empty(len(outputs[0]))) for node in between)
        for part, loop in loops:
            loop(
                *(
                    [values[n] for n in nodes]
                    for nodes in (part.scalars, part.columns, part.outputs)
                )
            )

    return run


def _jitted(steps: Steps) -> Loop:
    scope: dict[str, Any] = {"np": np, "inf": np.inf, "nan": np.nan}
    exec(source(steps), scope)  # it holds numbered names and floats, and no text of the user's
    read = numba.types.Array(numba.float64, 1, "C", readonly=True)
    arguments = [read] * (1 + len(steps.columns)) + [numba.float64[::1]] * len(steps.outputs)
    loop = numba.njit(numba.void(*arguments), error_model="numpy", nogil=True)(scope["loop"])

    def run(scalars: Sequence[Any], columns: Sequence[Array], outputs: Sequence[Array]) -> None:
        loop(np.array(scalars, dtype=float), *map(np.ascontiguousarray, columns), *outputs)

    return run


def source(steps: Steps) -> str:
    def name(value: Any) -> str:
        return f"x{value.number}" if isinstance(value, Node) else f"({value!r})"

    arrays = [f"{name(node)}s" for node in (*steps.columns, *steps.outputs)]
    lines = [f"def loop(scalars, {', '.join(arrays)}):"]
    lines += (f"    {name(node)} = scalars[{k}]" for k, node in enumerate(steps.scalars))
    lines.append(f"    for row in range(len({arrays[-1]})):")
    lines += (f"        {name(node)} = {name(node)}s[row]" for node in steps.columns)
    for node in steps.nodes:
        lines.append(
            f"        {name(node)} = {_SPELLINGS[node.operation].format(*map(name, node.args))}"
        )
    lines += (f"        {name(node)}s[row] = {name(node)}" for node in steps.outputs)
    return "\n".join(lines)
