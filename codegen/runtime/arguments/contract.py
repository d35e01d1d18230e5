"""The optional terms of a call: a start that is not known for sure, `forward` and `samples`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..declarations import Array, Dynamics
from ..elementary import as_float64
from ..kernel import ages_and_probabilities, free_name, is_stationary


@dataclass(frozen=True)
class StartLaw:
    """A law over the regime and its age. With no `columns`, it is the stationary law."""

    # By each state's index, the column of the rows that holds its probability.
    columns: dict[int, str] = field(default_factory=dict)
    # Each state's ascending ages, and their probabilities given that state. If this is empty, the
    # argument `age` serves all states.
    ages: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def stationary(self) -> bool:
        return not self.columns

    @property
    def has_ages(self) -> bool:
        return self.stationary or bool(self.ages)


@dataclass(frozen=True)
class Contract:
    """Which optional columns a call's rows have. One that is not used costs nothing."""

    # None where the column `state` holds each row's regime.
    start: StartLaw | None = None
    # The columns' names, which are the arguments' own; empty where there is no such column.
    forward: str = ""
    samples: str = ""


# From one known regime and age, averaged from today, and continuously.
SIMPLE = Contract()


def read_contract(dynamics: Dynamics, columns: dict[str, Any]) -> Contract:
    """Leave in `columns` only what broadcasts: the probabilities for a start, and terms in use."""
    forward, samples = (free_name(name, dynamics.defaults) for name in ("forward", "samples"))
    delay = columns.get(forward)
    if delay is None or (isinstance(delay, int | float) and delay == 0):
        columns.pop(forward, None)
    if columns.get(samples) is None:
        columns.pop(samples, None)
    start = _read_start(dynamics, columns)
    if start is None and forward not in columns and samples not in columns:
        return SIMPLE
    return Contract(
        start, forward if forward in columns else "", samples if samples in columns else ""
    )


def _read_start(dynamics: Dynamics, columns: dict[str, Any]) -> StartLaw | None:
    written, own = columns["state"], columns["state"] is None
    if own:
        written = columns["state"] = 0 if dynamics.start is None else dynamics.start
    if isinstance(written, Mapping) or _is_a_table_of_probabilities(written, dynamics.states):
        law = _read_table(written, dynamics.states, columns)
    elif is_stationary(written, dynamics.states):
        law = StartLaw()
    else:
        return None
    columns["state"] = 0
    if law.has_ages and np.any(np.abs(as_float64("age", columns["age"])) > 0):
        whose = "the model's own start" if own else "this state"
        advice = "give state with age" if own else "leave age out"
        raise ValueError(f"{whose} is a law that holds the ages already; {advice}")
    return law


def _is_a_table_of_probabilities(written: Any, states: Sequence[str]) -> bool:
    """Whether it is a pandas Series or DataFrame of floats under the states' names."""
    if not hasattr(written, "iloc") or np.asarray(written).dtype.kind != "f":
        return False
    labels = written.keys()
    return len(labels) > 0 and all(
        isinstance(k, str) and state_index(k, states) >= 0 for k in labels
    )


def _read_table(written: Mapping[Any, Any], states: Sequence[str], columns: Any) -> StartLaw:
    names, ages = {}, {}
    for key, entry in written.items():
        if not (x := state_index(key, states)) >= 0:
            raise ValueError(f"unknown state {key!r}; {state_hint(key, states)}")
        if int(x) in names:
            raise ValueError(f"the state {states[int(x)]!r} is given twice; remove one")
        name = names[int(x)] = f"state[{states[int(x)]!r}]"
        columns[name] = entry
        if isinstance(entry, Mapping):
            columns[name], ages[int(x)] = _read_ages(name, entry)
    if not names:
        raise ValueError("state holds no probabilities; give some by name, summing to 1")
    newborn = (np.zeros(1), np.ones(1))
    return StartLaw(names, {x: ages.get(x, newborn) for x in names} if ages else {})


def _read_ages(name: str, entry: Mapping[Any, Any]) -> tuple[float, tuple[Array, Array]]:
    """The state's probability, and its law of ages."""
    lists = dict(zip(("ages", "probabilities"), ages_and_probabilities(entry), strict=True))
    for key, given in lists.items():
        values = lists[key] = np.atleast_1d(as_float64(f"the {key} of {name}", given))
        if values.ndim > 1:
            raise ValueError(f"the {key} of {name} must be one list, which all rows share")
        if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
            n = int(np.argmax(wrong))
            raise ValueError(f"{name}[{key!r}][{n}] is {values[n]:g}, but must be 0 or more")
    ages, probabilities = lists.values()
    if len(ages) != len(probabilities):
        raise ValueError(f"{name} has {len(ages)} ages but {len(probabilities)} probabilities")
    if not (total := float(probabilities.sum())):
        return 0.0, (np.zeros(1), np.ones(1))
    possible = probabilities > 0
    distinct, which = np.unique(ages[possible], return_inverse=True)
    return total, (distinct, np.bincount(which, probabilities[possible]) / total)


def state_index(state: Any, states: Sequence[str]) -> float:
    """From a name or an index: −1 if there is no such state, and NaN for a missing value."""
    if isinstance(state, str):
        alike = [name for name in states if name.casefold() == state.strip().casefold()]
        name = alike[0] if len(alike) == 1 else state
        return states.index(name) if name in states else -1
    if isinstance(state, float | np.floating) and np.isnan(state):
        return np.nan
    known = not isinstance(state, bool) and state in range(len(states))
    return float(state) if known else -1


def state_hint(state: Any, states: Sequence[str]) -> str:
    """The end of a message about an unknown `state`."""
    if isinstance(state, float) and 0 < state < 1:
        return "give probabilities under the states' names"
    if is_stationary(state, states):
        return "the stationary law must be the whole of state, not one of its entries"
    if close := get_close_matches(str(state), [*states, free_name("stationary", states)], n=1):
        return f"did you mean {close[0]!r}?"
    return f"give an index or one of {tuple(states)}"
