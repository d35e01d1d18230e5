"""The terms of the swaps that a simulation prices, and what has been realised of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...symbolic.kernel.errors import SemiswapError, TooLargeError
from ..runtime.arguments.domain import COUNT_ROUNDING
from ..runtime.declarations import REALISED, Array
from ..runtime.elementary import as_float64

# Each return is one round of array operations.
_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Window:
    """The times over which one swap averages."""

    # Its beginning and its end; and if it is sampled, every close between them.
    times: Array
    is_sampled: bool


def windows_of(
    maturity: Any, forward: Any, samples: Any, elapsed: float
) -> tuple[list[Window], tuple[int, ...]]:
    """One for each row of the arguments, which broadcast; and the shape of those rows."""
    given = {"maturity": maturity, "forward": forward, "samples": 1 if samples is None else samples}
    arrays = {name: as_float64(name, value) for name, value in given.items()}
    try:
        rows = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise SemiswapError(f"the shapes do not broadcast: {shapes}") from None
    ends, begins, counts = rows.values()
    if not ends.size:
        raise SemiswapError("maturity must hold at least one time")
    for name, holds, rule in (
        ("maturity", (ends > 0) & np.isfinite(ends), "positive and finite"),
        ("forward", (begins >= 0) & (begins < ends), "0 or more, and before maturity"),
        ("forward", (begins == 0) | (elapsed == 0), "0 for a swap with elapsed time"),
        (
            "samples",
            (counts.round() >= 1) & np.isclose(counts, counts.round(), COUNT_ROUNDING, 0),
            "a whole number, 1 or more",
        ),
    ):
        if not holds.all():
            n = int(holds.argmin())
            row = f" in row {n}" if holds.size > 1 else ""
            raise SemiswapError(f"{name} must be {rule}, not {rows[name].flat[n]:g}{row}")
    if counts.max() > _MOST_SAMPLES:
        raise TooLargeError(f"samples {counts.max():g} is past the limit of {_MOST_SAMPLES}")
    windows = [
        Window(np.linspace(begin, end, round(count) + 1), samples is not None)
        for begin, end, count in zip(begins.flat, ends.flat, counts.flat, strict=True)
    ]
    return windows, ends.shape


def realised_so_far(realised: dict[str, float | None], elapsed: float) -> Array:
    """What each average has accrued, as a column."""
    if not 0 <= elapsed < np.inf:
        raise SemiswapError(f"elapsed must be 0 or more, not {elapsed}")
    for letter, value in realised.items():
        if elapsed and value is None:
            raise SemiswapError(f"a swap with elapsed time needs {REALISED[letter]}")
        if value is not None and not (np.isfinite(value) and (value >= 0 or letter == "X")):
            raise SemiswapError(f"{REALISED[letter]} cannot be {value}")
    return np.array([[elapsed * (value or 0.0)] for value in realised.values()])
