"""Which rows can be priced."""

from collections.abc import Iterator
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .declarations import REALISED, Dynamics, Limit
from .rows import Rows

_ROUNDING = 1e-12
_CORRELATION_PROBES = 17


def _limits(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    for name in ("maturity", "age", "elapsed", REALISED["Y"], REALISED["Z"]):
        if name in rows.columns:
            yield Limit((name,), "", rows[name], 0)
    p = rows.parameters
    yield from dynamics.domain(p)
    for x, regime in enumerate(dynamics.regimes):
        end = regime.end(p)
        if np.ndim(end) or end < inf:
            left = np.where((rows["state"] == x) & (end > 0), end - rows["age"], 1.0)
            what = f"the time that {regime.name!r} can still last"
            yield Limit(("age",), what, left, 0, strict=True)
    if REALISED["X"] not in rows.columns or dynamics.correlation is None:
        return
    if REALISED["Z"] in rows.columns and np.any(rows["elapsed"]):
        x, y, z = (rows[name] for name in REALISED.values())
        implied = np.where((x == 0) | (rows["elapsed"] == 0), 0.0, x / np.sqrt(y * z))
        yield Limit(tuple(REALISED.values()), "the correlation so far", implied, -1, 1)
    if dynamics.correlation_series:
        for share in np.linspace(0, 1, _CORRELATION_PROBES):
            rho = dynamics.correlation(p, rows["elapsed"] + share * rows["maturity"])
            yield Limit(("maturity", "elapsed"), "the correlation before expiry", rho, -1, 1)


def _inside(limit: Limit, value: Any) -> Any:
    slack = _ROUNDING if limit.high < inf else 0
    above = value > limit.low if limit.strict else value >= limit.low - slack
    return above & (value <= limit.high + slack)


def _breaches(dynamics: Dynamics, rows: Rows) -> list[tuple[Limit, NDArray[np.bool_]]]:
    found = []
    for limit in _limits(dynamics, rows):
        ends = [limit.value]
        if np.ndim(limit.value):  # the extremes settle it without a mask
            ends = [limit.value.min(), *([limit.value.max()] if limit.high < inf else [])]
        if not all(_inside(limit, end) for end in ends):
            found.append((limit, ~np.broadcast_to(_inside(limit, limit.value), rows.size)))
    return found


def outside(dynamics: Dynamics, rows: Rows) -> NDArray[np.bool_]:
    masks = [mask for _, mask in _breaches(dynamics, rows)]
    return np.asarray(np.any([np.zeros(rows.size, dtype=bool), *masks], axis=0))


def priceable(dynamics: Dynamics, rows: Rows) -> NDArray[np.intp] | slice:
    """The rows that hold no NaN. Raises for the first row that is outside the domain."""
    missing = None
    for name, column in rows.columns.items():
        if isfinite(np.dot(column, column)):  # one fast pass
            continue
        if (infinite := np.isinf(rows.full(name))).any():
            raise ValueError(f"{name} is infinite{rows.where(int(np.argmax(infinite)))}")
        missing = np.isnan(rows.full(name)) | (False if missing is None else missing)
    which = slice(None) if missing is None else np.flatnonzero(~missing)
    rows = rows.take(which)
    if rows.size and (breaches := _breaches(dynamics, rows)):
        limit, mask = min(breaches, key=lambda breach: int(np.argmax(breach[1])))
        raise ValueError(_message(limit, rows, int(np.argmax(mask))))
    return which


def _message(limit: Limit, rows: Rows, row: int) -> str:
    given = ", ".join(f"{name} = {rows.full(name)[row]:g}" for name in limit.names)
    rule = "positive" if limit.strict else "0 or more" if limit.low == 0 else "a number"
    if limit.high < inf:
        rule = f"between {limit.low:g} and {limit.high:g}"
    value = np.broadcast_to(limit.value, rows.size)[row]
    subject = f"{limit.what} is {value:g}, but" if limit.what else "it"
    return f"{given}{rows.where(row)}: {subject} must be {rule}"
