"""Which rows can be priced."""

from collections.abc import Iterator
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..declarations import REALISED, Dynamics
from ..kernel import ROUNDING, Limit
from .contract import SIMPLE
from .rows import Rows

# A moving ρ(t) is tested at so many even times; the exact pricer tests it again at all its nodes.
_CORRELATION_PROBES = 17
# Probabilities in single precision, or printed to six decimals, miss a sum of 1 by this much.
_PROBABILITY_ROUNDING = 5e-6
# A count of returns that was worked out from year fractions is whole but for about this share.
COUNT_ROUNDING = 1e-10
# The largest relative error in a hazard at the start. A strike's is smaller.
_HAZARD_ROUNDING = 1e-7


def _limits(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    for name in ("maturity", "age", "elapsed", REALISED["Y"], REALISED["Z"]):
        if name in rows.columns:
            yield Limit((name,), "", rows[name], 0)
    p = rows.parameters
    yield from dynamics.domain(p)
    yield from _ages_that_can_be_reached(dynamics, rows)
    yield from _ages_with_digits_left(dynamics, rows)
    if rows.contract is not SIMPLE:
        yield from _terms(rows)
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


def _ages_that_can_be_reached(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    p, start = rows.parameters, rows.contract.start
    for x, regime in enumerate(dynamics.regimes):
        end = regime.end(p)
        if (np.ndim(end) == 0 and end == inf) or (start and x not in start.columns):
            continue
        inside, name, age = _oldest(rows, x)
        what = f"the time that {regime.name!r} can still last"
        if start and start.ages:
            what += f" from age {age:g}"
        yield Limit((name,), what, np.where(inside & (end > 0), end - age, 1.0), 0, strict=True)


def _ages_with_digits_left(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    """A hazard written with 1 − F has none far in the tail.

    Only the start is tested. Later its error grows, but only as the chance of surviving falls.
    """
    p, start = rows.parameters, rows.contract.start
    for x, regime in enumerate(dynamics.regimes):
        if regime.steady or (start and x not in start.columns):
            continue
        inside, name, age = _oldest(rows, x)
        with np.errstate(all="ignore"):
            if not (sizes := regime.cancelling(p, age := np.asarray(age, dtype=float))):
                continue
            error = np.finfo(float).eps * sum(map(np.abs, sizes))
            error = np.nan_to_num(error / (1 + np.abs(regime.hazard(p, age))), nan=1, posinf=1)
        what = (
            f"the formula for the sojourn in {regime.name!r} cancels at such an age, as 1 - F does "
            "in its tail; write it without the subtraction. The hazard's rounding error"
        )
        yield Limit((name,), what, np.where(inside & (age > 0), error, 0.0), 0, _HAZARD_ROUNDING)


def _oldest(rows: Rows, x: int) -> tuple[NDArray[np.bool_], str, Any]:
    """The rows that may start in regime x, the argument that says at which age, and that age."""
    start = rows.contract.start
    inside = rows[start.columns[x]] > 0 if start else rows["state"] == x
    if start and start.ages:
        return inside, start.columns[x], start.ages[x][0][-1]
    return inside, "age", rows["age"]


def _terms(rows: Rows) -> Iterator[Limit]:
    contract = rows.contract
    if contract.start and (names := tuple(contract.start.columns.values())):
        for name in names:
            yield Limit((name,), "", rows[name], 0)
        total = sum(rows[name] for name in names)
        total = np.where(np.abs(total - 1) <= _PROBABILITY_ROUNDING, 1.0, total)
        yield Limit(names, "the sum of the probabilities", total, 1, 1)
    if forward := contract.forward:
        yield Limit((forward,), "", rows[forward], 0)
        window = rows["maturity"] - rows[forward]
        window = np.where(window > -ROUNDING * rows["maturity"], rows.window, window)
        yield Limit((forward, "maturity"), f"the time from {forward} to maturity", window, 0)
        delay = np.where(rows["elapsed"] > 0, rows[forward], 0.0)
        yield Limit((forward, "elapsed"), f"the swap has begun, and {forward}", delay, 0, 0)
    if samples := contract.samples:
        over = (rows.window == 0) & (rows["elapsed"] > 0)  # then no return need be left
        count = np.where(over & (rows[samples] == 0), 1.0, rows[samples])
        count = np.where(
            np.isclose(count, np.round(count), COUNT_ROUNDING, 0), count.round(), count
        )
        yield Limit((samples,), "", count, 1)
        yield Limit((samples,), "its fractional part", count % 1, 0, 0)


def _breaches(dynamics: Dynamics, rows: Rows) -> list[tuple[Limit, NDArray[np.bool_]]]:
    found = []
    for limit in _limits(dynamics, rows):
        least, most = rows.extremes(limit.value)  # they settle it without a mask
        if not (limit.admits(least) and (most is least or limit.admits(most))):
            found.append((limit, ~np.broadcast_to(limit.admits(limit.value), rows.size)))
    return found


def outside(dynamics: Dynamics, rows: Rows) -> NDArray[np.bool_]:
    masks = [mask for _, mask in _breaches(dynamics, rows)]
    return np.asarray(np.any([np.zeros(rows.size, dtype=bool), *masks], axis=0))


def priceable(dynamics: Dynamics, rows: Rows) -> NDArray[np.intp] | slice:
    """The rows that hold no NaN. Raises for the first row that is outside the domain."""
    missing = None
    for name, column in rows.columns.items():
        if all(map(isfinite, rows.extremes(column))):
            continue
        if (infinite := np.isinf(rows.full(name))).any():
            raise ValueError(f"{name} is infinite{rows.where(int(np.argmax(infinite)))}")
        missing = np.isnan(rows.full(name)) | (False if missing is None else missing)
    which = slice(None) if missing is None else np.flatnonzero(~missing)
    rows = rows if missing is None else rows.take(which)
    if rows.size and (breaches := _breaches(dynamics, rows)):
        limit, mask = min(breaches, key=lambda breach: int(np.argmax(breach[1])))
        raise ValueError(_message(limit, rows, int(np.argmax(mask))))
    return which


def _message(limit: Limit, rows: Rows, row: int) -> str:
    given = ", ".join(f"{name} = {rows.full(name)[row]:g}" for name in limit.names)
    value = np.broadcast_to(limit.value, rows.size)[row]
    subject = f"{limit.what} is {value:g}, but" if limit.what else "it"
    return f"{given}{rows.where(row)}: {subject} must be {limit.rule}"
