"""The start: what is known today of the regime and its age, and the one parser of it.

Model files, derivations, checks, modules, the simulator and the command all take these forms:

    "calm", or its index             one regime
    {"calm": 0.3, "stress": 0.7}     probabilities by name or index; also a pandas Series
    {"calm": 0.3, "stress": {"ages": [0.1, 0.5], "probabilities": [0.6, 0.1]}}
    "stationary"                     the law of regime and age in the long run

The argument `age` serves each regime that has no ages of its own.
"""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .errors import ModelError, suggest

STATIONARY = "stationary"


class Stay(NamedTuple):
    """A regime that may be under way today. The values are exact numbers, or floats."""

    state: int
    probability: Any
    # Its own ages, if it has any, and the joint probability of each.
    ages: Any = ()
    weights: Any = ()


@dataclass(frozen=True)
class Start:
    stays: tuple[Stay, ...]
    # Whether the ages are those of the long run. So are the probabilities, if they are known yet.
    stationary: bool = False

    @property
    def certain(self) -> bool:
        """Whether the regime and its age are known."""
        return not self.stationary and len(self.stays) == 1 and len(self.stays[0].ages) < 2

    @property
    def has_ages(self) -> bool:
        return self.stationary or any(len(stay.ages) for stay in self.stays)

    @property
    def takes_age(self) -> bool:
        """Whether the argument `age` serves any regime."""
        return not self.stationary and not all(len(stay.ages) for stay in self.stays)

    def with_ages(self, state: int) -> Stay | None:
        """The stay in this state, if it has ages of its own."""
        return next((s for s in self.stays if s.state == state and len(s.ages)), None)

    def written(self, states: Sequence[str]) -> Any:
        """As the argument `state`, in floats."""
        if self.stationary:
            return free_name(STATIONARY, map(str.casefold, states))
        if len(self.stays) == 1 and not self.has_ages:
            return states[self.stays[0].state]
        return {
            states[stay.state]: {
                "ages": [*map(float, stay.ages)],
                "probabilities": [*map(float, stay.weights)],
            }
            if len(stay.ages)
            else float(stay.probability)
            for stay in self.stays
        }

    def require_room_for_an_age(self, is_the_models: bool) -> None:
        if not self.takes_age:
            whose = "the model's own start" if is_the_models else "this state"
            advice = "give state with age" if is_the_models else "leave age out"
            raise ModelError(f"age cannot be given: {whose} has its ages already; {advice}")


def read_start(written: Any, states: Sequence[str], read: Callable[[str, Any], Any]) -> Start:
    """`read(name, value)` gives the value of a probability, or of a list, that has this name."""
    if is_stationary(written, states):
        return Start((), stationary=True)
    if not is_a_table(written, states):
        return Start((Stay(known_state(written, states), read("state", 1)),))
    stays: dict[int, Stay] = {}
    for key, entry in written.items():
        if (x := known_state(key, states)) in stays:
            raise ModelError(f"the state {states[x]!r} is given twice; remove one")
        stays[x] = _stay(x, f"state[{states[x]!r}]", entry, read)
    if not stays:
        raise ModelError("state holds no probabilities; give some by name, summing to 1")
    return Start(tuple(stays[x] for x in sorted(stays)))


def _stay(state: int, name: str, entry: Any, read: Callable[[str, Any], Any]) -> Stay:
    if not isinstance(entry, Mapping):
        return Stay(state, read(name, entry))
    lists = {str(key).strip().casefold(): value for key, value in entry.items()}
    if len(entry) != 2 or set(lists) != {"ages", "probabilities"}:
        raise ModelError(
            f'a law of ages has the keys "ages" and "probabilities", not {list(entry)!r:.80}'
        )
    for key, given in lists.items():
        values = lists[key] = np.atleast_1d(read(f"{name}[{key!r}]", given))
        if values.ndim > 1:
            raise ModelError(f"the {key} of {name} must be one list, which all rows share")
        sizes = as_floats(values)
        if (wrong := ~(np.isfinite(sizes) & (sizes >= 0))).any():
            n = int(np.argmax(wrong))
            raise ModelError(f"{name}[{key!r}][{n}] is {sizes[n]:g}, but must be 0 or more")
    ages, weights = lists["ages"], lists["probabilities"]
    if len(ages) != len(weights):
        raise ModelError(f"{name} has {len(ages)} ages but {len(weights)} probabilities")
    return Stay(state, weights.sum(), ages[weights != 0], weights[weights != 0])


def as_floats(values: Any) -> Any:
    """For a test against a limit. A formula, which may have any value, counts as 0."""
    if np.asarray(values).dtype != object:
        return np.asarray(values, float)
    return np.vectorize(lambda v: 0.0 if getattr(v, "free_symbols", 0) else float(v), [float])(
        values
    )


def is_a_table(written: Any, states: Sequence[str]) -> bool:
    """A Series or DataFrame is one if it has the states' names, and holds no states itself."""
    if not hasattr(written, "iloc"):
        return isinstance(written, Mapping)
    by_name = all(isinstance(k, str) and state_index(k, states) >= 0 for k in written.keys())  # noqa: SIM118
    values = np.asarray(written)
    return by_name and values.size > 0 and (values.dtype.kind == "f" or _sums_to_one(values))


def _sums_to_one(values: Any) -> bool:
    try:
        return bool(np.allclose(values.astype(float).sum(axis=-1), 1))
    except (TypeError, ValueError):
        return False


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with underscores after it while a model uses it for something of its own."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def is_stationary(written: object, states: Iterable[str]) -> bool:
    """Whether `written` names the stationary law. A state of that name keeps its meaning."""
    word = free_name(STATIONARY, map(str.casefold, states))
    return isinstance(written, str) and written.strip().casefold() == word


def state_index(state: Any, states: Sequence[str]) -> float:
    """From a name or an index: −1 if there is no such state, and NaN for a missing value."""
    if isinstance(state, str):
        if state in states:
            return states.index(state)
        word = " ".join(unicodedata.normalize("NFC", state).split())
        alike = [name for name in states if name.casefold() == word.casefold()]
        word = alike[0] if len(alike) == 1 else word
        return states.index(word) if word in states else -1
    if isinstance(state, float | np.floating) and np.isnan(state):
        return np.nan
    known = not isinstance(state, bool | np.bool_) and state in range(len(states))
    return float(state) if known else -1


def known_state(state: Any, states: Sequence[str], where: str = "") -> int:
    """The index of one state."""
    if np.size(state) != 1:
        raise ModelError("give one state here, or probabilities by name, as in { calm = 0.3, … }")
    state = np.asarray(state, dtype=object).item()
    if (index := state_index(state, states)) >= 0:
        return int(index)
    if isinstance(state, float) and 0 < state < 1:
        hint = "give probabilities under the states' names"
    elif is_stationary(state, states):
        hint = "the stationary law must be the whole of state, not one of its entries"
    else:
        hint = suggest(str(state), [*states, free_name(STATIONARY, states)])
    raise ModelError(f"unknown state {state!r:.80}{where}; {hint}")


def reachable(starts: Iterable[int], onward: Callable[[int], Iterable[int]]) -> list[int]:
    """The states that one or more jumps can lead to, in ascending order."""
    found = list(dict.fromkeys(y for start in starts for y in onward(start)))
    for x in found:  # the list grows as it is read
        found += [y for y in onward(x) if y not in found]
    return sorted(found)
