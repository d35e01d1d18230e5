"""Back ends: the ways to run a traced formula on many rows.

A back end is a module of this folder with a function `compiled(steps)`, which turns `Steps` into a
`Loop`. It is imported at its first use, so nobody needs the libraries of the others.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any

from ...declarations import Array
from ..graph import Node

DEFAULT = "numpy"
# Takes the values of the scalars and of the columns, and fills one array for each output.
Loop = Callable[[Sequence[Any], Sequence[Array], Sequence[Array]], None]


@dataclass(frozen=True)
class Steps:
    """The part of a formula that differs from row to row."""

    # What is given: nodes that are the same in every row, and nodes that are not.
    scalars: list[Node]
    columns: list[Node]
    # What is to be computed. Each argument of a node is a float, a given node or an earlier one.
    nodes: list[Node]
    # Those of `nodes` that are wanted, each once.
    outputs: list[Node]

    @classmethod
    def of(cls, nodes: list[Node], wanted: Sequence[Any], arrays: Container[Node]) -> "Steps":
        """The steps that compute `nodes`. Whatever else they read is a column if in `arrays`."""
        own = dict.fromkeys(node for node in nodes if not node.is_input)
        read = dict.fromkeys(arg for node in own for arg in node.args if isinstance(arg, Node))
        given = [node for node in read if node not in own]
        return cls(
            scalars=[node for node in given if node not in arrays],
            columns=[node for node in given if node in arrays],
            nodes=list(own),
            outputs=[node for node in dict.fromkeys(wanted) if node in own],
        )


Compiler = Callable[[Steps], Loop]


NAMES = ("numba", "numpy")


def compiler(name: str) -> Compiler:
    """The function `compiled` of the back end `name`.

    Each has an import statement, since a frozen application holds only what those reach.
    """
    try:
        if name == "numpy":
            from .numpy import compiled
        elif name == "numba":
            from .numba import compiled
        else:
            raise ValueError(f"unknown backend {name!r}; choose from {', '.join(NAMES)}")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"the backend {name!r} needs the package {error.name}: pip install {error.name}",
            name=error.name,
        ) from error
    return compiled
