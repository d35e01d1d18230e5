"""The limits within which a model makes sense.

They are checked here at the parameters' defaults, and again by emitted code at other values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import sympy as sp

from ..algebra.expansion import expand_about
from ..algebra.numeric import numeric
from ..algebra.symbols import age, t
from ..kernel.errors import ModelError, NoSeriesError
from . import laws
from .parts import Parts, State
from .tables import at

_YEARS = np.union1d(np.geomspace(1e-9, 100, 450), np.linspace(0, 30, 601)[1:])
_UNLIKELY_VOLATILITY = 5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limit:
    """low ≤ value ≤ high, at each of `times` if the value moves with age or time."""

    what: str
    value: sp.Expr
    low: float
    high: float = inf
    strict: bool = False
    times: tuple[float, ...] = ()
    hint: str = ""
    state: State | None = None

    @property
    def key(self) -> str:
        """Where the value stands in a model file."""
        if self.state is None:
            return self.what
        keys = {"volatility": "volatility", "correlation": "correlation", "probability": "next"}
        return f"states.{self.state.name}.{keys.get(self.what, 'sojourn')}"

    @property
    def rule(self) -> str:
        if self.high < inf:
            return f"between {self.low:g} and {self.high:g}"
        return "positive" if self.strict else "finite" if self.low == -inf else "0 or more"


def argument_limit(name: str, value: sp.Expr) -> Limit:
    return Limit(name, value, laws.LEAST.get(name, 0), strict=name not in laws.LEAST)


def at_zero(expr: sp.Expr) -> sp.Expr:
    """`expr` at age 0; NaN where a part of it, as in min(1, 1/age), is infinite there."""
    try:
        return expr.subs(age, 0)
    except (ValueError, TypeError):  # SymPy could not compare an infinity
        return sp.nan


def limits(parts: Parts) -> Iterator[Limit]:
    for state in parts.states:
        for limit in _limits_in(state, parts):
            yield replace(limit, state=state)
    if parts.correlation is not None:
        yield Limit("correlation", parts.correlation, -1, 1, times=(0.0, *_YEARS[_YEARS <= 1]))


def _limits_in(state: State, parts: Parts) -> Iterator[Limit]:
    law = state.law
    ages = tuple(_YEARS[numeric(law.end, _defaults(parts)) * (1 - 1e-9) > _YEARS])
    for name, value in law.arguments.items():
        if name == "survival" and (start := at_zero(value)).free_symbols:
            yield Limit("survival at age 0", start, 1, 1)
        if name in ("hazard", "survival"):
            # A survival function written as 1 − F has no digits left in its far tail.
            ages = _while_alive(state, ages, parts, 600 if name == "hazard" else 21)
            hint = "; the survival function rises there, or is below 0" * (name == "survival")
            yield Limit("hazard", law.hazard, 0, times=ages, hint=hint)
        else:
            yield argument_limit(name, value)
    reached = (0.0, *(a for a in _while_alive(state, ages, parts, 21) if a <= 30))
    for volatility in state.volatility:
        yield Limit("volatility", volatility, 0, times=reached)
    if state.correlation is not None:
        yield Limit("correlation", state.correlation, -1, 1, times=reached)
    for probability in state.jumps.values():
        yield Limit("probability", probability, 0, 1)


def require(limit: Limit, defaults: dict[sp.Symbol, float]) -> None:
    times = np.array(limit.times or [0.0])
    values = numeric(limit.value, {**defaults, age: times, t: times}) + np.zeros_like(times)
    slack = _ROUNDING if limit.value.has(age, t) or limit.high < inf else 0
    low = values > limit.low if limit.strict else values >= limit.low - slack
    wrong = ~(low & (values <= limit.high + slack) & np.isfinite(values))
    if wrong.any():
        first, hint = int(np.argmax(wrong)), limit.hint
        where = "".join(f" at {v} = {times[first]:.3g}" for v in (age, t) if limit.value.has(v))
        if not hint and limit.high == 1 < abs(values[first]) <= 100 and not where:
            hint = f'; for a percentage write "{values[first]:g}%"'
        if np.isnan(values[first]):
            hint = "; the formula is undefined there" + " (for 0/0, try age + 1e-9)" * bool(where)
        if not hint and limit.low == 0 > values[first]:
            hint = "; floor it with max(0, …)" if where else "; check its sign"
        raise ModelError(
            f"the {limit.what} is {values[first]:.6g}{where}, but must be {limit.rule}{hint}"
        )


@np.errstate(all="ignore")
def validate(parts: Parts) -> list[str]:
    """Raise if the model is wrong. Returns what is valid, but may not be what was meant."""
    defaults = _defaults(parts)
    for state in parts.states:
        with at(f"states.{state.name}.sojourn"):
            _check_start(state, defaults)
    for limit in limits(parts):
        with at(limit.key):
            require(limit, defaults)
    return list(_doubts(parts, defaults))


def _doubts(parts: Parts, defaults: dict[sp.Symbol, float]) -> Iterator[str]:
    for state in parts.states:
        if state.jumps_warning:
            yield f"states.{state.name}.next: {state.jumps_warning}"
        for volatility in state.volatility:
            level = numeric(volatility, {**defaults, age: 0.0})
            if level >= _UNLIKELY_VOLATILITY:
                yield (
                    f"states.{state.name}.volatility: {level:g} means {level:.0%} a year; "
                    f'for {level:g}% write {level / 100:g} or "{level:g}%"'
                )
    if parts.start and parts.start.warning:
        yield f"start: {parts.start.warning}"
    if parts.correlation is not None:
        decades = tuple(_YEARS[_YEARS <= 30])
        try:
            require(Limit("correlation", parts.correlation, -1, 1, times=decades), defaults)
        except ModelError as error:
            yield f"correlation: {error}; longer swaps will be refused"


def _defaults(parts: Parts) -> dict[sp.Symbol, float]:
    return {symbol: float(value) for symbol, value in parts.parameters.items()}


@np.errstate(all="ignore")
def _while_alive(
    state: State, ages: tuple[float, ...], parts: Parts, exposure: float
) -> tuple[float, ...]:
    """The `ages` up to where −log(survival), roughly summed, passes `exposure`."""
    grid = np.array(ages)
    hazard = numeric(state.law.hazard, {**_defaults(parts), age: grid}) + np.zeros_like(grid)
    hazard = np.nan_to_num(hazard, nan=0, posinf=1e100, neginf=0)
    spent = np.cumsum(np.maximum(hazard, 0) * np.diff(grid, prepend=grid[:1]))
    return tuple(grid[spent <= exposure])


def _check_start(state: State, defaults: dict[sp.Symbol, float]) -> None:
    law = state.law
    if "survival" in law.arguments:
        start = numeric(
            law.arguments["survival"], {**defaults, age: np.array([0, 1e-300])}
        ) + np.zeros(2)
        value = start[0] if np.isfinite(start[0]) else start[1]
        if not abs(value - 1) <= _ROUNDING:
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
