"""How a start is written. Model files, derivations and pricing calls all take these forms:

"calm"                           one regime
{"calm": 0.3, "stress": 0.7}     probabilities by name
{"calm": 0.3, "stress": {"ages": [0.1, 0.5], "probabilities": [0.6, 0.1]}}
"stationary"                     the law of regime and age in the long run
"""

from collections.abc import Iterable, Mapping
from typing import Any

from .errors import SemiswapError

STATIONARY = "stationary"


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


def ages_and_probabilities(entry: Mapping[Any, Any]) -> tuple[Any, Any]:
    """The two lists of a regime's law of ages."""
    lists = {str(key).strip().casefold(): value for key, value in entry.items()}
    if len(entry) != 2 or set(lists) != {"ages", "probabilities"}:
        raise SemiswapError(
            f'a law of ages has the keys "ages" and "probabilities", not {list(entry)!r:.80}'
        )
    return lists["ages"], lists["probabilities"]
