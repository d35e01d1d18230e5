"""What semiswap raises on input that it cannot use."""

from collections.abc import Iterable
from difflib import get_close_matches


class SemiswapError(ValueError):
    """Bad input, or a request that cannot be met. The message names the cause."""

    # Whether numbers in place of the symbols would mend it.
    needs_numbers = False

    def for_want_of_numbers(self) -> "SemiswapError":
        self.needs_numbers = True
        return self


class NotationError(SemiswapError):
    """A formula cannot be read. The message points at the place."""

    def __init__(self, cause: str, text: str = "", position: int = 0, advice: str = "") -> None:
        self.cause, self.position, self.advice = cause, position, advice
        cause += f" ({advice})" if advice else ""
        if text:
            first = max(0, position - 40)
            shown = "".join(c if c.isprintable() else " " for c in text[first : position + 40])
            cause += f" (character {position + 1})\n    {shown}\n    {' ' * (position - first)}^"
        super().__init__(cause)

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows. The fault is in the text, so the parser's frames are no help."""
        return [f"{type(self).__name__}: {self}"]


class ModelError(SemiswapError):
    """A model is wrong or ambiguous."""


class NoSeriesError(SemiswapError):
    """The expansion that was asked for does not exist."""


class NoClosedFormError(SemiswapError):
    """The series cannot be summed on this model."""


class TooLargeError(SemiswapError):
    """A request is past a stated limit."""


class ModelWarning(UserWarning):
    """A model is valid, but may not say or give what was meant."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: its likely spelling, or the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold()[:100], by_case, n=1):
        return f"did you mean {by_case[close[0]]!r}?"
    if not by_case:
        return "none is defined"
    return "choose from " + ", ".join(map(repr, list(by_case.values())[:20]))


def whole_number(value: object, name: str, most: int | None = None) -> int:
    """`value` as an int, if it is one of 0, 1, 2, … `most`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < 0:
        raise SemiswapError(f"{name} must be a whole number, 0 or more, not {value!r}")
    if most is not None and value.__index__() > most:
        raise TooLargeError(f"{name} {value} is past the limit of {most}")
    return value.__index__()
