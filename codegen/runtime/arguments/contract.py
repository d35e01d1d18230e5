"""The terms of a call: the start, `forward`, `samples`, `asset` and the past."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..elementary import as_float64
from ..kernel import (
    REALISED,
    SemiswapError,
    Start,
    Stay,
    free_name,
    is_a_table,
    is_stationary,
    read_start,
)

# A number as a model file may write it: 0.3, 30% or 1/3.
_NUMBER = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(?:(%)|/\s*([\d.]+))?\s*")


@dataclass(frozen=True)
class Contract:
    """Which optional columns a call's rows have. One that is not used costs nothing."""

    # None where the column `state` holds each row's regime. A stay's ages ascend, and its weights
    # are their probabilities given its regime.
    start: Start | None = None
    # The columns' names, which are the arguments' own; empty where there is no such column.
    forward: str = ""
    samples: str = ""
    # By the index of each state of the start, the column that holds its probability.
    probabilities: dict[int, str] = field(default_factory=dict)


# From one known regime and age, averaged from today, and continuously.
SIMPLE = Contract()


def read_numbers(name: str, value: Any) -> Any:
    """As floats, some of which may be text."""
    if isinstance(value, list | tuple):
        value = [read_numbers(name, v) if isinstance(v, str) else v for v in value]
    elif isinstance(value, str) and (match := _NUMBER.fullmatch(value)):
        value = np.divide(float(match[1]), 100 if match[2] else float(match[3] or 1))
    # A Series keeps its labels, which must agree with those of the other arguments.
    return value if hasattr(value, "iloc") or hasattr(value, "dims") else as_float64(name, value)


def read_contract(
    columns: dict[str, Any],
    states: Sequence[str],
    own_start: Any,
    parameters: Collection[str] = (),
    read: Callable[[str, Any], Any] = read_numbers,
) -> Contract:
    """Leave in `columns` only what broadcasts: the probabilities for a start, and terms in use."""
    forward, samples = (free_name(name, parameters) for name in ("forward", "samples"))
    delay = columns.get(forward)
    if delay is None or (isinstance(delay, int | float) and delay == 0):
        columns.pop(forward, None)
    if columns.get(samples) is None:
        columns.pop(samples, None)
    names = (forward if forward in columns else ""), (samples if samples in columns else "")
    written, is_the_models = columns["state"], columns["state"] is None
    if is_the_models:
        written = columns["state"] = 0 if own_start is None else own_start
    if not (is_a_table(written, states) or is_stationary(written, states)):
        return Contract(None, *names) if any(names) else SIMPLE
    start = read_start(written, states, read)
    if np.any(np.abs(as_float64("age", columns["age"])) > 0):
        start.require_room_for_an_age(is_the_models)
    probabilities = {stay.state: probability_name(states[stay.state]) for stay in start.stays}
    columns |= {"state": 0} | {probabilities[s.state]: s.probability for s in start.stays}
    return Contract(replace(start, stays=tuple(map(_sorted, start.stays))), *names, probabilities)


def probability_name(state: str) -> str:
    """That of the column, and of the Greek, for the probability of starting in `state`."""
    return f"state[{state!r}]"


def _sorted(stay: Stay) -> Stay:
    if not len(stay.ages):
        return stay
    ages, which = np.unique(stay.ages, return_inverse=True)
    return stay._replace(ages=ages, weights=np.bincount(which, stay.weights) / stay.probability)


def read_past(columns: dict[str, Any], asset: int, letters: Collection[str]) -> set[str]:
    """Leave in `columns` what has been realised. Returns the `letters` that have no past.

    With asset 2 and no `realised_variance_2`, `realised_variance` is the second asset's.
    """
    given = {name: columns.pop(name, None) for name in REALISED.values()}
    given = {name: value for name, value in given.items() if value is not None}
    if columns["elapsed"] is None and given:
        raise SemiswapError(f"{min(given)} needs elapsed, the time over which it was realised")
    if asset == 2 and REALISED["Z"] not in given and REALISED["Y"] in given:
        given[REALISED["Z"]] = given.pop(REALISED["Y"])
    columns |= given | {"elapsed": 0.0 if columns["elapsed"] is None else columns["elapsed"]}
    missing = {letter for letter in letters if REALISED[letter] not in given}
    if np.any(as_float64("elapsed", columns["elapsed"]) > 0):
        return missing
    columns |= {REALISED[letter]: 0.0 for letter in missing}
    return set()


def missing_past(letters: Collection[str]) -> SemiswapError:
    names = " and ".join(name for letter, name in REALISED.items() if letter in letters)
    return SemiswapError(f"a swap with elapsed time needs {names}")
