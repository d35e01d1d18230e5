"""The limits within which a model makes sense.

They are checked here at the parameters' defaults, and again by emitted code at other values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..algebra.expansion import expand_about
from ..algebra.numeric import has_numbers, numeric
from ..algebra.symbols import age, t
from ..kernel.errors import ModelError, NoSeriesError
from ..kernel.limits import ROUNDING, Limit
from ..threads import one_at_a_time
from . import laws
from .parts import Parts, State
from .tables import at

# The ages and times at which a formula is tested: fine near 0, and every 18 days up to 30 years.
_YEARS = np.union1d(np.geomspace(1e-9, 100, 450), np.linspace(0, 30, 601)[1:])
# No swap is likely to run longer, so volatilities and the correlation are tested this far.
_LONGEST_SWAP = 30
# A volatility of 500% was probably meant as 5%.
UNLIKELY_VOLATILITY = 5
# Cumulative hazards at which the survival is 1e-9, so that 1 − F has few digits left and little of
# a price depends on the age; and at which it is about to underflow.
_UNLIKELY_AGE, _IMPOSSIBLE_AGE = 21, 600
# Where each kind of value stands in a state's table; all others are the sojourn's.
_KEYS = {"volatility": "volatility", "correlation": "correlation", "probability": "next"}


@dataclass(frozen=True)
class Requirement:
    """A `limit` on a formula, which holds at each of `times` if that moves with age or time."""

    limit: Limit
    times: tuple[float, ...] = ()
    hint: str = ""
    state: State | None = None

    @property
    def key(self) -> str:
        """Where the value stands in a model file."""
        if self.state is None:
            return self.limit.what
        return f"states.{self.state.name}.{_KEYS.get(self.limit.what, 'sojourn')}"


def _within(
    what: str, value: sp.Expr, low: float, high: float = np.inf, times: tuple[float, ...] = ()
) -> Requirement:
    return Requirement(Limit((), what, value, low, high), times)


def on_argument(name: str, value: sp.Expr) -> Requirement:
    return Requirement(
        Limit((), name, value, laws.LEAST.get(name, 0), strict=name not in laws.LEAST)
    )


def at_zero(expr: sp.Expr) -> sp.Expr:
    """`expr` at age 0; NaN where a part of it, as in min(1, 1/age), is infinite there."""
    try:
        return expr.subs(age, 0)
    except (ValueError, TypeError):  # SymPy could not compare an infinity
        return sp.nan


def requirements(parts: Parts) -> Iterator[Requirement]:
    for state in parts.states:
        for requirement in _requirements_of(state, parts):
            yield replace(requirement, state=state)
    if parts.correlation is not None:
        yield _within("correlation", parts.correlation, -1, 1, times=(0.0, *_YEARS[_YEARS <= 1]))


def _requirements_of(state: State, parts: Parts) -> Iterator[Requirement]:
    law = state.law
    ages = tuple(_YEARS[numeric(law.end, parts.defaults) * (1 - 1e-9) > _YEARS])
    for name, value in law.arguments.items():
        start = at_zero(value) if name == "survival" else sp.S.One
        # A part that is infinite at age 0, as in min(1, c/age), leaves no formula to test.
        if start.free_symbols and not start.has(sp.zoo, sp.nan):
            yield _within("survival at age 0", start, 1, 1)
        if name in ("hazard", "survival"):
            # A survival function written as 1 − F has no digits left in its far tail.
            oldest = _IMPOSSIBLE_AGE if name == "hazard" else _UNLIKELY_AGE
            ages = _while_alive(state, ages, parts, oldest)
            hint = (
                "; the survival function rises there, or is below 0" if name == "survival" else ""
            )
            yield replace(_within("hazard", law.hazard, 0, times=ages), hint=hint)
        else:
            yield on_argument(name, value)
    reached = (
        0.0,
        *(a for a in _while_alive(state, ages, parts, _UNLIKELY_AGE) if a <= _LONGEST_SWAP),
    )
    for volatility in state.volatility:
        yield _within("volatility", volatility, 0, times=reached)
    if state.correlation is not None:
        yield _within("correlation", state.correlation, -1, 1, times=reached)
    for probability in state.jumps.values():
        yield _within("probability", probability, 0, 1)


def require(requirement: Requirement, defaults: dict[sp.Symbol, float]) -> None:
    limit, times = requirement.limit, np.array(requirement.times or [0.0])
    if not has_numbers(limit.value, defaults):
        return
    values = numeric(limit.value, {**defaults, age: times, t: times}) + np.zeros_like(times)
    wrong = ~(limit.admits(values, rounded=limit.value.has(age, t)) & np.isfinite(values))
    if wrong.any():
        first, hint = int(np.argmax(wrong)), requirement.hint
        where = "".join(f" at {v} = {times[first]:.3g}" for v in (age, t) if limit.value.has(v))
        if not hint and limit.high == 1 < abs(values[first]) <= 100 and not where:
            hint = f'; for a percentage write "{values[first]:g}%"'
        if np.isnan(values[first]):
            hint = "; the formula is undefined there"
            if where:
                hint += " (for 0/0, try age + 1e-9)"
        if not hint and limit.low == 0 > values[first]:
            hint = "; floor it with max(0, …)" if where else "; check its sign"
        raise ModelError(
            f"the {limit.what} is {values[first]:.6g}{where}, but must be {limit.rule}{hint}"
        )


@np.errstate(all="ignore")
@one_at_a_time
def validate(parts: Parts, tables: object = ()) -> list[str]:
    """Raise if the model is wrong. Returns what is valid, but may not be what was meant.

    `tables` are the model as it was written.
    """
    defaults = parts.defaults
    for state in parts.states:
        with at(f"states.{state.name}.sojourn"):
            _check_start(state, defaults)
    for requirement in requirements(parts):
        with at(requirement.key):
            require(requirement, defaults)
    return list(_doubts(parts, defaults, list(_percentages(tables))))


def _percentages(tables: object) -> Iterator[float]:
    """The values that are written with a per cent sign, and so cannot have lost one."""
    if isinstance(tables, dict | list | tuple):
        for value in tables.values() if isinstance(tables, dict) else tables:
            yield from _percentages(value)
    elif isinstance(tables, str) and (match := re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", tables)):
        yield float(match[1]) / 100


def _doubts(parts: Parts, defaults: dict[sp.Symbol, float], meant: list[float]) -> Iterator[str]:
    for state in parts.states:
        if state.jumps_warning:
            yield f"states.{state.name}.next: {state.jumps_warning}"
        for volatility in state.volatility:
            level = numeric(volatility, {**defaults, age: 0.0})
            if level >= UNLIKELY_VOLATILITY and not np.isclose(level, meant).any():
                yield (
                    f"states.{state.name}.volatility: {level:g} means {level:.0%} a year; "
                    f'for {level:g}% write {level / 100:g} or "{level:g}%"'
                )
    if parts.start_warning:
        yield f"start: {parts.start_warning}"
    if parts.correlation is not None:
        decades = tuple(_YEARS[_YEARS <= _LONGEST_SWAP])
        try:
            require(_within("correlation", parts.correlation, -1, 1, times=decades), defaults)
        except ModelError as error:
            yield f"correlation: {error}; longer swaps will be refused"


@np.errstate(all="ignore")
def _while_alive(
    state: State, ages: tuple[float, ...], parts: Parts, most: float
) -> tuple[float, ...]:
    """The `ages` up to where the cumulative hazard, roughly summed, passes `most`."""
    grid = np.array(ages)
    hazard = numeric(state.law.hazard, {**parts.defaults, age: grid}) + np.zeros_like(grid)
    hazard = np.nan_to_num(hazard, nan=0, posinf=1e100, neginf=0)
    cumulative = np.cumsum(np.maximum(hazard, 0) * np.diff(grid, prepend=grid[:1]))
    return tuple(grid[cumulative <= most])


def _check_start(state: State, defaults: dict[sp.Symbol, float]) -> None:
    law = state.law
    if not has_numbers(sp.Tuple(*law.arguments.values()), defaults):
        return
    if "survival" in law.arguments:
        start = numeric(
            law.arguments["survival"], {**defaults, age: np.array([0, 1e-300])}
        ) + np.zeros(2)
        value = start[0] if np.isfinite(start[0]) else start[1]
        if not abs(value - 1) <= ROUNDING:
            raise ModelError(
                f"the survival function is {value:.6g} at age 0, but must start at 1; "
                "divide it by that value, and make sure it is not the distribution function"
            )
    if "hazard" in law.arguments and not law.hazard.free_symbols - {age}:
        try:
            lowest = min(expand_about(law.hazard, age, sp.S.Zero, -1), default=0)
        except NoSeriesError:
            return
        if lowest <= -1:
            raise ModelError(
                f"the hazard grows like age^{lowest} towards age 0, so the regime ends at once; "
                "its exponent there must be above -1"
            )
