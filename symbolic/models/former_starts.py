"""The forms in which earlier releases pickled a start."""

from typing import Any, NamedTuple

from ..kernel.start import Start as Today
from ..kernel.start import Stay
from .today import start_of


class Origin:
    """A bag of attributes, as are `Origins` and `Start`. A model reads its own start anew."""


Origins = Start = Origin


class Atom(NamedTuple):
    state: int
    age: Any
    probability: Any


def former_start(fields: dict[str, Any]) -> Today | None:
    """Take the start out of the `fields` of a setting."""
    if "origins" not in fields:  # the first release had one state and its age
        model, state, age = fields["model"], fields.pop("state"), fields.pop("age")
        return start_of(model.parts, state, age) if model else None
    if (origins := fields.pop("origins")) is None:
        return None
    stays = tuple(Stay(o.state, o.probability, *zip(*o.ages, strict=True)) for o in origins.each)
    return Today(stays, stationary=not stays[0].ages)
