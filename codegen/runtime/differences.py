"""Derivatives of exact strikes, by differences extrapolated to a step of 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .declarations import REALISED, Array
from .diagnostics import Warnings
from .domain import outside
from .renewal.solver import Exact
from .rows import Rows

TOLERANCE = 1e-6
_AIM = 2e-8
_FIRST_STEP, _LEVELS = 0.02, 8
# A derivative this small a share of strike ÷ argument is judged by its absolute error.
_NEGLIGIBLE = 1e-3


def derivative(exact: Exact, rows: Rows, name: str, at: Array, warnings: Warnings) -> Array:
    """The strike's derivative by the argument `name`. `at` holds the expectations at `rows`."""
    slopes, errors = np.zeros((2, rows.size))
    direct = np.ones(rows.size, dtype=bool)
    if name == "age":
        direct = ~exact.dynamics.ageless(rows.full("state"))
        young = np.flatnonzero(direct & (rows["age"] < 1e-3 * rows["maturity"]))
        direct[young] = False
        if young.size:
            slopes[young], errors[young] = _by_young_age(exact, rows.take(young), at[:, young])
    value = np.abs(rows.full(name))
    usual = abs(exact.dynamics.defaults.get(name, 0.05)) or 1.0
    # A relative step suits a scale; a rate that is nearly 0 needs one of its usual size.
    pending = np.flatnonzero(direct)
    errors[pending] = np.inf
    for scales in (np.where(value > 0, value, usual), np.maximum(value, usual)):
        if pending.size:
            some = rows.take(pending)
            found, error = _extrapolated(
                exact,
                some,
                lambda part, step: part.with_columns(**{name: part[name] + step}),
                at[:, pending],
                scales[pending],
                np.maximum(value, usual)[pending],
            )
            better = ~(error >= errors[pending])
            slopes[pending[better]], errors[pending[better]] = found[better], error[better]
            pending = pending[
                (error > TOLERANCE / 10) & (value[pending] > 0) & (value[pending] < usual)
            ]
    warnings.require(TOLERANCE, errors, f"the derivative by {name}", rows)
    return slopes


def _along(exact: Exact, at: Array, direction: Array) -> Array:
    """The strike's change as the expectations move; a complex step has no cancellation."""
    return np.asarray(np.imag(exact.combine(at + 1e-30j * direction)) * 1e30)


def _extrapolated(
    exact: Exact,
    rows: Rows,
    moved: Callable[[Rows, Any], Rows],
    at: Array,
    scale: Array,
    size: Array,
) -> tuple[Array, Array]:
    """Richardson's scheme, one-sided in rows where a step would leave the domain."""
    step = _FIRST_STEP * scale
    up, down = (~outside(exact.dynamics, moved(rows, sign * step)) for sign in (1, -1))
    ratio = np.where(up & down, 4.0, 2.0)
    floor = _NEGLIGIBLE * np.abs(exact.combine(at)) / size + 1e-100
    best, errors = np.full(rows.size, np.nan), np.full(rows.size, np.inf)
    table = np.zeros((_LEVELS, rows.size))
    active = np.flatnonzero(up | down)
    for level in range(_LEVELS):
        if not active.size:
            break
        part, h = rows.take(active), step[active] / 2**level
        # Each solve has passed its own check at the centre.
        high = exact.expectations(moved(part, h * up[active]), Warnings())
        low = exact.expectations(moved(part, -h * down[active]), Warnings())
        value = _along(exact, at[:, active], high - low) / (h * (1.0 * up + down)[active])
        for column in range(level):
            earlier, table[column, active] = table[column, active], value
            change = (value - earlier) / (ratio[active] ** (column + 1) - 1)
            value = value + change
        table[level, active] = value
        if level:
            error = np.abs(value - earlier) / np.maximum(np.abs(value), floor[active])
            better = error < errors[active]
            best[active[better]], errors[active[better]] = value[better], error[better]
            active = active[(error > _AIM) & ~((error > 4 * errors[active]) & (error < TOLERANCE))]
    return best, errors


def _by_young_age(exact: Exact, rows: Rows, at: Array) -> tuple[Array, Array]:
    """Near age 0 the strike has fractional powers of age, which defeat differences.

    Expectations are martingales, so ∂/∂age balances the passing of time and the chance of a jump.
    """
    now = {f"now {letter}": value for letter, value in exact.now(rows).items()}

    def aged_contract(part: Rows, step: Any) -> Rows:
        elapsed = part["elapsed"] + step
        share = np.where(elapsed > 0, step / elapsed, 0.0)
        realised = {
            REALISED[k]: part[REALISED[k]] + share * (part[f"now {k}"] - part[REALISED[k]])
            for k in exact.letters
        }
        return part.with_columns(maturity=part["maturity"] - step, elapsed=elapsed, **realised)

    maturity = rows.full("maturity")
    passing, errors = _extrapolated(
        exact,
        rows.with_columns(**now),
        aged_contract,
        at,
        maturity / 4,
        maturity * _NEGLIGIBLE * 10,
    )
    hazard, landed = np.zeros(rows.size), np.zeros(at.shape)
    for x, regime in enumerate(exact.dynamics.regimes):
        own = np.flatnonzero(rows.full("state") == x)
        if own.size:
            part = rows.take(own)
            rate = regime.hazard(part.parameters, part.full("age"))
            nearby = regime.hazard(part.parameters, part.full("age") + 1e-300)
            hazard[own] = np.where(np.isnan(rate), nearby, rate)
            for y, chance in regime.jumps(part.parameters).items():
                after = exact.expectations(
                    part.with_columns(state=float(y), age=np.float64(0)), Warnings()
                )
                landed[:, own] += chance * (after - at[:, own])
    jump = _along(exact, at, landed)
    return -passing - np.where(jump == 0, 0.0, hazard * jump), errors
