"""Derivatives of exact strikes.

The engines run on dual numbers, so one pass gives all derivatives and shares its factorisations
among them. For the past, for a function of an average, and where a formula has a step, a law's end
moves or an engine is short of the tolerance, extrapolated differences take over. They follow
Richardson: the step is halved, and each new difference cancels one more power of it. That asks
nothing of the model's formulas, but costs about eight prices for each argument.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arguments.contract import SIMPLE
from ..arguments.domain import outside
from ..arguments.request import PAST
from ..arguments.rows import Rows
from ..declarations import REALISED, Array
from ..diagnostics import Warnings
from ..engine.goal import SMALLEST
from ..engine.moments import MomentGoal
from ..numerics.dual import Dual, NotDifferentiableError, packed
from .expectations import Exact

# The first step is this share of the argument; after eight halvings rounding has the upper hand.
_FIRST_STEP, _LEVELS = 0.02, 8
# Beside a kink the step must shrink until it no longer reaches across, to 1e-9 of the argument.
# It no longer does once the error is this small.
_LEVELS_BESIDE_A_KINK, _PAST_THE_KINK = 24, 1e-2
# An error that has grown this much since its least is rounding, and will not fall again.
_GROWN = 4
# Under this share of the maturity, an age is too near 0 for differences.
_YOUNG = 1e-3

Move = Callable[[Rows, Any], Rows]


def derivatives(exact: Exact, rows: Rows, names: Sequence[str], warnings: Warnings) -> Array:
    """The strike, then its derivative by each of the arguments `names`."""
    known = {*exact.dynamics.defaults, "maturity", "age", rows.contract.forward}
    followed = [name for name in names if name in known]
    try:
        means = exact.expectations(rows, followed, warnings)
    except NotDifferentiableError:
        means, followed = exact.expectations(rows, (), warnings), []
    found = np.full((1 + len(names), rows.size), np.nan)
    found[[0, *(1 + names.index(name) for name in followed)]] = exact.goal.strikes(means, followed)
    at_a_corner = _has_a_root_of_zero(exact, rows)
    for name, slopes in zip(names, found[1:], strict=True):
        if name not in (*known, *PAST, *exact.goal.symbols):  # it belongs to another part
            slopes[:] = 0
        if name in exact.dynamics.defaults:
            slopes[at_a_corner] = np.nan
        if (lost := np.flatnonzero(~np.isfinite(slopes))).size:
            at = means[0][:, lost]
            slopes[lost] = _by_differences(exact, rows.take(lost), name, at, warnings)
    return found


def _has_a_root_of_zero(exact: Exact, rows: Rows) -> NDArray[np.bool_]:
    """√(σ²) has a corner at σ = 0, where the chain rule through σ² finds a slope of 0."""
    rooted, found = exact.goal.rooted, np.zeros(rows.size, dtype=bool)
    for regime in exact.dynamics.regimes if rooted else []:
        levels = regime.integrands(rows.parameters, np.float64(0))
        for letter in rooted:
            found |= levels[letter] == 0
    return found


def _by_differences(exact: Exact, rows: Rows, name: str, at: Array, warnings: Warnings) -> Array:
    """The strike's derivative by the argument `name`. `at` holds the goal's means at `rows`."""
    slopes, errors = np.zeros((2, rows.size))
    pending = np.arange(rows.size)
    if name == "age":
        pending = _by_age(exact, rows, at, slopes, errors)
    elif name == rows.contract.forward:
        pending = _by_forward_at_zero(exact, rows, at, slopes, errors)
    value, usual = np.abs(rows.full(name)), exact.goal.usual_size(name)
    size = np.maximum(value, usual)

    def moved(part: Rows, step: Any) -> Rows:
        return part.with_columns(**{name: part[name] + step})

    errors[pending], shared = np.inf, exact.goal.has_kinks and name in (*PAST, *exact.goal.symbols)
    # A relative step suits a scale; a rate that is nearly 0 needs one of its usual size.
    for scales in (np.where(value > 0, value, usual), size):
        if pending.size:
            found, error = _extrapolated(
                exact,
                rows.take(pending),
                moved,
                at[:, pending],
                scales[pending],
                size[pending],
                shares_a_solve=shared,
            )
            better = ~(error >= errors[pending])
            slopes[pending[better]], errors[pending[better]] = found[better], error[better]
            small = (value[pending] > 0) & (value[pending] < usual)
            pending = pending[small & (error > exact.goal.greek_tolerance / 10)]
    warnings.require(exact.goal.greek_tolerance, errors, f"the derivative by {name}", rows)
    return slopes


def _along(exact: Exact, at: Array, direction: Array) -> Array:
    """The strike's change as the means move."""
    return np.asarray(packed(exact.goal.combine(Dual(at, {"": direction})), [""])[1])


def _extrapolated(
    exact: Exact,
    rows: Rows,
    moved: Move,
    at: Array,
    scale: Array,
    size: Any,
    means: Callable[[Rows], Array] | None = None,
    shares_a_solve: bool = False,
) -> tuple[Array, Array]:
    """The derivatives and their errors. Differences are one-sided at the edge of the domain."""
    goal, means = exact.goal, means or exact.unjudged_means
    step, strikes = _FIRST_STEP * scale, goal.combine(at)
    up, down = (~outside(exact.dynamics, moved(rows, sign * step)) for sign in (1, -1))
    ratio = np.where(up & down, 4.0, 2.0)
    best, errors = np.full(rows.size, np.nan), np.full(rows.size, np.inf)
    levels = _LEVELS_BESIDE_A_KINK if goal.has_kinks else _LEVELS
    table, bends = np.zeros((levels, rows.size)), np.zeros(rows.size)
    active = np.flatnonzero(up | down)
    for level in range(levels):
        if not active.size:
            break
        part, h, here = rows.take(active), step[active] / 2**level, at[:, active]
        steps = [h * up[active], -h * down[active]]
        if shares_a_solve:  # then the solve's own error cancels too
            book = moved(part.repeated(3), np.concatenate([*steps, 0 * h]))
            high, low, here = np.split(means(book), 3, axis=1)
        else:
            high, low = (means(moved(part, side)) if side.any() else here for side in steps)
        value = _along(exact, here, high - low) / (h * (1.0 * up + down)[active])
        for column in range(level):
            earlier, table[column, active] = table[column, active], value
            value = value + (value - earlier) / (ratio[active] ** (column + 1) - 1)
        table[level, active] = value
        # The slopes on the two sides differ by half as much each time, unless a kink is between.
        # Central differences would settle on their mean.
        bend = _along(exact, here, high + low - 2 * here) / h * (up & down)[active] * goal.has_kinks
        kink, bends[active] = np.abs(bend - bends[active] / 2), bend
        if level:
            sizes = goal.slope_size(value, strikes[active], size[active])
            error, kink = np.abs(value - earlier) / sizes, kink / sizes
            error = np.maximum(error, kink * (kink > goal.greek_tolerance / 2))
            better = error < errors[active]
            best[active[better]], errors[active[better]] = value[better], error[better]
            is_small = (
                errors[active] < _PAST_THE_KINK
                if level >= _LEVELS
                else error < goal.greek_tolerance
            )
            rounding = (error > _GROWN * errors[active]) & is_small
            active = active[(error > goal.greek_aim) & ~rounding]
    return best, errors


def _by_age(exact: Exact, rows: Rows, at: Array, slopes: Array, errors: Array) -> Any:
    """Fill in the rows that differences in age cannot serve, and return the others.

    Near age 0 a strike has fractional powers of age. But means are martingales, so

        ∂/∂age = −(their change as time passes) − hazard × (their change at a jump).

    Where the hazard is infinite, so is the derivative, with the sign of the second term.
    """
    start = rows.contract.start
    if start and not start.takes_age:
        return np.arange(0)
    regimes = exact.dynamics.regimes
    shares = rows.probabilities(len(regimes))
    shares = {x: share for x, share in shares.items() if not (start and start.with_ages(x))}
    shares = {x: np.broadcast_to(s, rows.size) for x, s in shares.items() if not regimes[x].ageless}
    ageing = sum(shares.values(), np.zeros(rows.size)) > 0
    young = ageing & (rows["age"] < _YOUNG * rows["maturity"])
    infinite, jumps = np.zeros(rows.size, dtype=bool), np.zeros(rows.size)
    for x, share in shares.items():
        if (own := np.flatnonzero(young & (share > 0))).size:
            part = rows.take(own)
            hazard = regimes[x].hazard(part.parameters, part.full("age"))
            # At age 0 itself a hazard may be 0/0 or infinite.
            nearby = regimes[x].hazard(part.parameters, part.full("age") + SMALLEST)
            change = _along(exact, at[:, own], _change_at_a_jump(exact, part, x))
            infinite[own] |= np.isinf(hazard) & (change != 0)
            # Of several infinite hazards, the steepest decides the sign.
            jumps[own] += share[own] * np.where(np.isfinite(hazard), hazard, nearby) * change
    slopes[infinite] = -np.sign(jumps[infinite]) * np.inf
    # Time passes in this simple way only from a known state, and without sampling or a wait.
    balanced = young & ~infinite & (rows.contract is SIMPLE)
    if (which := np.flatnonzero(balanced)).size:
        passing, errors[which] = _change_as_time_passes(exact, rows.take(which), at[:, which])
        slopes[which] = -passing - jumps[which]
    return np.flatnonzero(ageing & ~infinite & ~balanced)


def _change_at_a_jump(exact: Exact, rows: Rows, x: int) -> Array:
    jumps = exact.dynamics.regimes[x].jumps(rows.parameters)
    states = np.repeat([x, *jumps], rows.size).astype(float)
    book = rows.known_start().repeated(1 + len(jumps))
    ages = np.where(np.arange(book.size) < rows.size, book["age"], 0.0)
    before, *after = np.split(
        exact.unjudged_means(book.with_columns(state=states, age=ages)), 1 + len(jumps), 1
    )
    changes = (p * (landed - before) for p, landed in zip(jumps.values(), after, strict=True))
    return sum(changes, np.zeros(before.shape))


def _change_as_time_passes(exact: Exact, rows: Rows, at: Array) -> tuple[Array, Array]:
    now = {f"now {letter}": value for letter, value in exact.now(rows).items()}

    def later(part: Rows, step: Any) -> Rows:
        elapsed = part["elapsed"] + step
        share = np.where(elapsed > 0, step / elapsed, 0.0)
        realised = {
            REALISED[k]: part[REALISED[k]] + share * (part[f"now {k}"] - part[REALISED[k]])
            for k in exact.goal.letters
        }
        return part.with_columns(maturity=part["maturity"] - step, elapsed=elapsed, **realised)

    # The two terms of the balance nearly cancel, so this one is judged against a strike's change
    # over a hundredth of the maturity. Its steps are short, as they are one-sided.
    maturity = rows.full("maturity")
    return _extrapolated(exact, rows.with_columns(**now), later, at, maturity / 4, maturity / 100)


def _by_forward_at_zero(exact: Exact, rows: Rows, at: Array, slopes: Array, errors: Array) -> Any:
    """Fill in the rows with no wait, and return the others.

    There a strike has fractional powers of `forward`, which differences cannot follow. But to wait
    a moment is to take that moment, at today's levels, out of each average. That is the reverse of
    adding it as a past, in which a strike is smooth.
    """
    start = rows.contract.start
    if rows.samples is not None or (start and start.stationary):
        return np.arange(rows.size)
    spot = (rows.full(rows.contract.forward) == 0) & (rows["elapsed"] == 0) & (rows["maturity"] > 0)
    if (which := np.flatnonzero(spot)).size:
        part, at = rows.take(which).under(replace(rows.contract, forward="")), at[:, which]
        maturity = part.full("maturity")

        def slope(share: float) -> tuple[Array, Array]:
            means = partial(_after_a_moment, exact, share)
            return _extrapolated(exact, part, _with_a_past, at, maturity / 4, maturity, means)

        at_todays_levels, errors[which] = slope(1.0)
        slopes[which] = -at_todays_levels
        if isinstance(exact.goal, MomentGoal) and exact.goal.moving:
            # A past moves the clock of ρ(t) too. An empty one does that, and dilutes the means.
            empty, error = slope(0.0)
            degrees = np.array([float(sum(powers)) for powers in exact.goal.monomials])
            slopes[which] += empty + _along(exact, at, degrees[:, None] * at / maturity)
            errors[which] += error
    return np.flatnonzero(~spot)


def _with_a_past(rows: Rows, step: Any) -> Rows:
    return rows.with_columns(elapsed=step)


def _after_a_moment(exact: Exact, share: float, rows: Rows) -> Array:
    """The means, if the past was spent at this `share` of the levels of each way to start."""
    start, total = rows.contract.start, np.zeros((exact.goal.count, rows.size))
    for x, probability in rows.probabilities(len(exact.dynamics.regimes)).items():
        stay = start and start.with_ages(x)
        ages, weights = (stay.ages, stay.weights) if stay else (None, np.ones(1))
        book = rows.known_start().repeated(len(weights)).with_columns(state=np.float64(x))
        if ages is not None:
            book = book.with_columns(age=np.repeat(ages, rows.size))
        now = exact.now(book.with_columns(elapsed=np.float64(0)))
        book = book.with_columns(**{REALISED[k]: share * level for k, level in now.items()})
        total += probability * (
            weights @ exact.unjudged_means(book).reshape(len(total), -1, rows.size)
        )
    return total
