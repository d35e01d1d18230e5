"""The stretch of time that a fit is to use."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from ....symbolic.kernel.errors import SemiswapError


@dataclass(frozen=True)
class Period:
    # The first and the last day in it; None for an open end.
    since: np.datetime64 | None = None
    until: np.datetime64 | None = None

    @classmethod
    def of(cls, since: object, until: object) -> "Period":
        """Each end is a day, a month or a year, all of which is inside."""
        first = None if since is None else _time("since", since).astype("datetime64[D]")
        last = None if until is None else (_time("until", until) + 1).astype("datetime64[D]") - 1
        if first is not None and last is not None and first > last:
            raise SemiswapError(f"since is {first}, which is after until, {last}")
        return cls(first, last)

    def holds(self, days: Any) -> Any:
        """Which of the `days` are in it. With None for `days`, there are no dates."""
        if self.since is None and self.until is None:
            return slice(None)
        if days is None:
            raise SemiswapError("since and until need dates, and these closes have none")
        known = days[~np.isnat(days)]
        inside = days >= (known.min() if self.since is None else self.since)
        inside &= days <= (known.max() if self.until is None else self.until)
        if not inside.any():
            raise SemiswapError(
                f"no close is in the period; they run from {known.min()} to {known.max()}"
            )
        return inside


def _time(name: str, value: object) -> Any:
    is_a_time = isinstance(value, date | np.datetime64)
    text = str(value)[: len("2026-01-31")] if is_a_time else str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
        with suppress(ValueError):
            return np.datetime64(text)
    raise SemiswapError(f"{name} must be written as 2026-01-31, 2026-01 or 2026; not {text!r:.60}")
