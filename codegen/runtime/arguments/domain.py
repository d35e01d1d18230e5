"""Which rows can be priced."""

from collections.abc import Iterator
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..declarations import Dynamics
from ..kernel import REALISED, Limit, SemiswapError, contract_limits, rounded_sum
from .rows import Rows

# A moving ρ(t) is tested at so many even times; the exact pricer tests it again at all its nodes.
_CORRELATION_PROBES = 17
# The largest relative error in a hazard at the start. A strike's is smaller.
_HAZARD_ROUNDING = 1e-7
# No market trades at under 2 volatility points, and no swap is struck at ten times its fair strike.
_FEWEST_POINTS, _FAR = 2, 10
# A term sheet puts the cap at this multiple of the strike.
_USUAL_CAP = 2.5
# No variance comes near this.
_NO_CAP = 1e30


def _limits(dynamics: Dynamics | None, rows: Rows) -> Iterator[Limit]:
    """Those of the contract, and with `dynamics` those of the model."""
    contract = rows.contract
    names = [*contract.probabilities.values()], contract.forward, contract.samples
    yield from contract_limits(rows.columns, *names)
    if dynamics is None:
        return
    p = rows.parameters
    yield from dynamics.domain(p)
    yield from _ages_that_can_be_reached(dynamics, rows)
    yield from _ages_with_digits_left(dynamics, rows)
    if dynamics.correlation and dynamics.correlation_series and REALISED["X"] in rows.columns:
        for share in np.linspace(0, 1, _CORRELATION_PROBES):
            rho = dynamics.correlation(p, rows["elapsed"] + share * rows["maturity"])
            yield Limit(("maturity", "elapsed"), "the correlation before expiry", rho, -1, 1)


def _ages_that_can_be_reached(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    p, start = rows.parameters, rows.contract.start
    for x, regime in enumerate(dynamics.regimes):
        end = regime.end(p)
        if (np.ndim(end) == 0 and end == inf) or (start and x not in rows.contract.probabilities):
            continue
        inside, name, age = _oldest(rows, x)
        what = f"the time that {regime.name!r} can still last"
        if start and start.with_ages(x):
            what += f" from age {age:g}"
        yield Limit((name,), what, np.where(inside & (end > 0), end - age, 1.0), 0, strict=True)


def _ages_with_digits_left(dynamics: Dynamics, rows: Rows) -> Iterator[Limit]:
    """A hazard written with 1 − F has none far in the tail.

    Only the start is tested. Later its error grows, but only as the chance of surviving falls.
    """
    p, start = rows.parameters, rows.contract.start
    for x, regime in enumerate(dynamics.regimes):
        if regime.steady or (start and x not in rows.contract.probabilities):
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
    start, name = rows.contract.start, rows.contract.probabilities.get(x, "")
    inside = rows[name] > 0 if start else rows["state"] == x
    if stay := start and start.with_ages(x):
        return inside, name, stay.ages[-1]
    return inside, "age", rows["age"]


def _breaches(dynamics: Dynamics | None, rows: Rows) -> list[tuple[Limit, NDArray[np.bool_]]]:
    found = []
    for limit in _limits(dynamics, rows):
        least, most = rows.extremes(limit.value)  # they settle it without a mask
        if not (limit.admits(least) and (most is least or limit.admits(most))):
            found.append((limit, ~np.broadcast_to(limit.admits(limit.value), rows.size)))
    return found


def outside(dynamics: Dynamics, rows: Rows) -> NDArray[np.bool_]:
    masks = [mask for _, mask in _breaches(dynamics, rows)]
    return np.asarray(np.any([np.zeros(rows.size, dtype=bool), *masks], axis=0))


def priceable(dynamics: Dynamics | None, rows: Rows) -> NDArray[np.intp] | slice:
    """The rows that hold no NaN. Raises for the first row that is outside the domain."""
    missing = None
    for name, column in rows.columns.items():
        if all(map(isfinite, rows.extremes(column))):
            continue
        if (infinite := np.isinf(rows.full(name))).any():
            raise SemiswapError(f"{name} is infinite{rows.where(int(np.argmax(infinite)))}")
        missing = np.isnan(rows.full(name)) | (False if missing is None else missing)
    which = slice(None) if missing is None else np.flatnonzero(~missing)
    rows = rows if missing is None else rows.take(which)
    if rows.size and (breaches := _breaches(dynamics, rows)):
        limit, mask = min(breaches, key=lambda breach: int(np.argmax(breach[1])))
        row = int(np.argmax(mask))
        terms = {name: rows.full(name)[row] for name in limit.names}
        raise limit.breach(terms, np.broadcast_to(limit.value, rows.size)[row], rows.where(row))
    return which


def rounded_probabilities(rows: Rows) -> str:
    """Any warning for the row whose probabilities are furthest from summing to 1."""
    if not rows.contract.probabilities:
        return ""
    totals = np.ravel(sum(rows[name] for name in rows.contract.probabilities.values()))
    warning = rounded_sum(totals[np.argmax(np.nan_to_num(np.abs(totals - 1)))])
    return f"state: {warning}" if warning and not np.isnan(totals).all() else ""


def strike_in_points(swap: str, strikes: Any, fair: Any) -> str:
    """Any warning for a strike that is written as a term sheet has it: 20 for 20%."""
    if not np.any(large := np.abs(strikes) >= _FEWEST_POINTS):
        return ""
    far = large & (np.abs(strikes) > _FAR * np.abs(fair))
    if not np.any(far):
        return ""
    strike = np.broadcast_to(strikes, np.shape(far))[far][0]
    written = {"variance": "0.2² = 0.04", "covariance": "0.2² = 0.04"}.get(swap, "0.2")
    points = "points" if swap == "correlation" else "volatility points"
    return f"the {swap} strike {strike:g} looks like {points}; for 20 points write {written}"


def cap_in_points(swap: str, caps: Any, fair: Any) -> str:
    """The same for a cap that is written in points, or as a multiple of the strike."""
    power = 1 if swap == "volatility" else 2
    points = 100 * np.abs(fair) ** (1 / power)
    # In points it would be a plausible cap: above the fair strike, and near the usual multiple.
    slip = (caps == _USUAL_CAP) | ((caps > points) & (caps < (_USUAL_CAP + 1) * points))
    if not np.any(slip := slip & (caps >= _FEWEST_POINTS)):
        return ""
    cap = np.broadcast_to(caps, np.shape(slip))[slip][0]
    written = "0.5" if power == 1 else "0.5² = 0.25"
    return f"the cap {cap:g} is never reached: it is no multiple, and 50 points are {written}"


def with_a_finite_cap(rows: Rows, keyword: str, is_signed: bool) -> Rows:
    """An infinite cap is none. Only a covariance can be capped below 0."""
    if not is_signed and (below := rows.full(keyword) < 0).any():
        row = int(np.argmax(below))
        cap = rows.full(keyword)[row]
        raise Limit((keyword,), "", cap, 0).breach({keyword: cap}, cap, rows.where(row))
    return rows.with_columns(**{keyword: np.minimum(rows[keyword], _NO_CAP)})
