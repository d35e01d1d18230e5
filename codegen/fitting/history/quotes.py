"""One asset's closes as they were given, and what must hold of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError
from ...runtime import Array
from .dates import in_order
from .numbers import NEGATIVE_RETURNS, RETURNS_GIVEN


@dataclass(frozen=True)
class Quotes:
    name: str
    # NaN where there is none.
    prices: Array
    # As datetime64[D]; None if there are no dates.
    days: Any
    # Where each price stands, for messages: ("line", the number of each line).
    places: tuple[str, Any]
    warnings: list[str] = field(default_factory=list)

    def place(self, n: Any) -> str:
        return f"{self.places[0]} {self.places[1][n]}"

    def require_positive(self) -> None:
        if (wrong := (self.prices <= 0) | np.isinf(self.prices)).any():
            n, are_returns = wrong.argmax(), (self.prices < 0).mean() > NEGATIVE_RETURNS
            raise SemiswapError(
                f"{self.place(n)}: a price of {self.name} is {self.prices[n]:g}, but must be "
                f"positive; {RETURNS_GIVEN if are_returns else 'correct it, or leave it blank'}"
            )

    def dated(self) -> tuple[Any, Array]:
        """The days, or else the positions, that have a price, from the oldest; and those prices."""
        given = np.flatnonzero(~np.isnan(self.prices))
        if self.days is None:
            return given, self.prices[given]
        if not in_order(days := self.days[given]):
            steps = np.sign(np.diff(days).astype(int))
            n = given[(steps * np.median(steps) < 0).argmax() + 1]
            self.warnings.append(f"the dates are out of order at {self.place(n)}, and were sorted")
        given = given[np.argsort(days, kind="stable")]
        if (repeated := np.flatnonzero(np.diff(self.days[given]).astype(int) == 0)).size:
            first, second = given[repeated[0] :][:2]
            raise SemiswapError(
                f"{self.place(second)}: the date {self.days[first]} is repeated from "
                f"{self.place(first)}; keep one close for each day"
            )
        return self.days[given], self.prices[given]
