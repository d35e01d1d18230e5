"""The range that a value must keep to, when a model is read and again when it is priced."""

from dataclasses import dataclass
from math import inf
from typing import Any

# A value worked out in floats, such as a correlation of 1, may pass its bound by this much.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Limit:
    """low ≤ value ≤ high, where `value` depends on the arguments `names`. `strict` bars `low`."""

    names: tuple[str, ...]
    what: str
    value: Any
    low: float
    high: float = inf
    strict: bool = False

    @property
    def rule(self) -> str:
        """What follows "must be" in a message."""
        if self.low == self.high:
            return f"{self.low:g}"
        if self.high < inf:
            return f"between {self.low:g} and {self.high:g}"
        if self.low == -inf:
            return "finite"
        return "positive" if self.strict else f"{self.low:g} or more"

    def admits(self, values: Any, rounded: bool = False) -> Any:
        """`rounded` allows for rounding errors, as is always done between two bounds."""
        slack = ROUNDING if rounded or self.high < inf else 0
        above = values > self.low if self.strict else values >= self.low - slack
        return above & (values <= self.high + slack)
