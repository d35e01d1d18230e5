"""Give each public function of a module the help on its arguments, which the module holds once."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
# `help` indents the text, and it must still fit a terminal of 80 columns.
_WIDTH = 72


def documented(meanings: Mapping[str, str]) -> Callable[[Function], Function]:
    """A decorator that adds to the docstring. It returns the very function that it is given."""
    margin = " " * 4
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent=margin, subsequent_indent=margin)
    wrapped = {name: wrapper.fill(meaning) for name, meaning in meanings.items()}

    def decorate(function: Function) -> Function:
        lines = [inspect.getdoc(function) or "", "", "Parameters", "----------"]
        for name in inspect.signature(function).parameters:
            lines += [name, wrapped.get(name, f"{margin}A parameter of the model.")]
        lines += ["", "Arrays broadcast together, and the result has their shape."]
        function.__doc__ = "\n".join(lines)
        return function

    return decorate
