"""The notebook's command: %%check."""

import json
import re
from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping
from typing import Any

from ...symbolic import Model, Process, load_model
from ...symbolic.checking.cell_report import CellReport
from ...symbolic.checking.notebook import Cells
from ...symbolic.kernel.errors import SemiswapError, suggest
from .options import count_or_name, written_state, years

_OPTIONS = ("model", "state", "age", "samples", "names", "name")
_OPTION = re.compile(
    r"""[\s,]*(?:--(?P<flag>[\w-]+)(?:=|\s+)|(?P<keyword>\w+)\s*=\s*)
    (?:"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<bare>\{.*\}|\S*[^\s,]))""",
    re.VERBOSE,
)


def register(shell: Any) -> None:
    cells, running = Cells(), {"cell": None}
    shell.events.register("pre_run_cell", lambda info: running.update(cell=info.cell_id))

    def check(line: str, cell: str) -> CellReport:
        """Check the displays of this cell, with the definitions of the %%check cells before it.

        The options are those of `check`, as in: %%check model=markov state=stress --name L=Q
        A value may be the name of a variable.
        """
        # Where the front end does not name its cells, an edited cell counts as a new one.
        key = running["cell"] or cell.strip()
        try:
            return cells.check(key, cell, **_keywords(line, shell.user_ns))
        except (ValueError, OSError, ArgumentTypeError) as error:
            from IPython.core.error import UsageError  # it is shown without a traceback

            raise UsageError(str(error)) from None

    # Or else IPython would run whatever stands in braces.
    check._ipython_magic_no_var_expand = True  # type: ignore[attr-defined]
    shell.register_magic_function(check, "cell", "check")


def _options(line: str) -> Iterator[tuple[str, str, bool]]:
    """Each with its value, and whether that has no quotes."""
    at = 0
    while line[at:].strip():
        if not (match := _OPTION.match(line, at)):
            raise SemiswapError(
                f"an option is written as in model=markov, not {line[at:].strip()!r}"
            )
        option, at = match["flag"] or match["keyword"], match.end()
        if option not in _OPTIONS:
            raise SemiswapError(f"%%check has no option {option!r}; {suggest(option, _OPTIONS)}")
        yield option, match["bare"] or match["double"] or match["single"] or "", bool(match["bare"])


def _keywords(line: str, variables: Mapping[str, Any]) -> dict[str, Any]:
    keywords: dict[str, Any] = {"names": {}}
    for option, text, is_bare in sorted(_options(line), key=lambda found: found[0] != "model"):
        model = keywords.get("model")
        is_a_state = option == "state" and text in getattr(model, "states", ())
        value = variables.get(text, text) if is_bare and not is_a_state else text
        if option in ("name", "names"):
            keywords["names"] |= _names(value)
        elif option in keywords:
            raise SemiswapError(f"%%check takes {option} once")
        elif option == "model":
            keywords[option] = _model(value, text)
        elif option == "state" and isinstance(value, str) and isinstance(model, Model):
            keywords[option] = written_state(value, model)
        elif option == "age" and isinstance(value, str):
            keywords[option] = years(value)
        else:
            is_a_count = option in ("samples", "state") and isinstance(value, str)
            keywords[option] = count_or_name(value) if is_a_count else value
    return keywords


def _model(value: Any, text: str) -> Model | Process:
    if isinstance(value, Model | Process):
        return value
    if not isinstance(value, str):
        raise SemiswapError(f"{text} is a {type(value).__name__}, not a Model or a Process")
    try:
        return load_model(value)
    except SemiswapError as error:
        lead = f"there is no variable {text}, and " if value is text and text.isidentifier() else ""
        raise SemiswapError(f"{lead}{error}") from None


def _names(value: Any) -> Mapping[str, Any]:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, str) and value.startswith("{"):
        try:
            return dict(json.loads(value.replace("'", '"')))
        except ValueError:
            pass
    elif isinstance(value, str) and all(pair := value.partition("=")):
        return {pair[0]: pair[2]}
    raise SemiswapError("names takes a variable that holds a dict, or a pair as in --name L=Q")
