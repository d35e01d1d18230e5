"""Move a model's parameters and its start until its strikes are the market's.

A curve of quotes seldom fixes them all. So each move away from the given model has a cost, as if it
were one more residual. That cost is lowered in stages, as long as the residuals fall with it.
"""

import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from warnings import catch_warnings, warn

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ...symbolic.algebra.numeric import numeric
from ...symbolic.algebra.symbols import age, t
from ...symbolic.kernel.errors import ModelWarning, SemiswapError, suggest
from ...symbolic.models.files import ModelLike, as_model
from ...symbolic.models.model import Model
from ...symbolic.models.validation import Requirement, requirements
from ...symbolic.models.writing import model_file
from ...symbolic.progress import progress
from ..emitting.offer import offered
from ..emitting.package import pricer
from ..printing.printer import identifiers
from ..runtime import Array
from ..runtime.arguments.domain import strike_in_points
from ..runtime.elementary import as_float64
from .result import save, table

# In points: what a move by a factor e costs at the first stage, about a quote's spread; and at the
# last, where quotes that the model can meet are met to more digits than a market has.
_SPREAD, _LEAST_COST = 0.1, 1e-3
# Today's regime is what the given model knows least of, so its moves cost this much less.
_START_IS_FREER = 0.1
# A positive parameter moves by at most this factor, which keeps the pricer within its range.
_MOST_FACTOR = 1000
# A parameter that may be 0 is measured against this, if it is smaller.
_LEAST_SCALE = 0.1
# A value is open if quotes that are good to a spread leave it a standard deviation above the first
# of these, where without them it would be the second. Both are shares of its size.
_OPEN, _UNKNOWN = 0.2, 3.0
# In points. A market would not take a model that misses by more.
_POOR = 1.0
# Each evaluation is an exact price, so a stage ends after so many, or once a step gains this share.
_MOST_EVALUATIONS, _LEAST_GAIN = 60, 1e-4
# No swap runs for a century, so such a maturity is in days.
_LONGEST = 100


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` found. Print it for the report."""

    model: Model
    # The text of the model's file.
    toml: str
    # Those that were free to move; and today's probability of each regime.
    parameters: dict[str, float]
    start: dict[str, float]
    # The model's strike less each quote, in volatility points; for correlation, in hundredths.
    residuals: Array
    # The parameters that the quotes do not fix, and "start" if they do not fix that.
    left_open: list[str]
    _report: str

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model's file, whole or not at all."""
        save(self.toml, path, overwrite)

    def __repr__(self) -> str:
        return self._report


def calibrate(
    model: ModelLike,
    maturities: ArrayLike,
    strikes: ArrayLike,
    swap: str = "variance",
    vary: str | Sequence[str] | None = None,
) -> Calibration:
    """The model near this one whose fair strikes are the quoted `strikes`.

    They are in the units of the pricer's: 0.04 for a variance swap at 20 volatility points.
    `vary` names the parameters that may move; by default, all that the swap depends on. Today's
    probabilities of the regimes always may, and the regimes keep their order of volatility.

    >>> found = calibrate("markov", [0.25, 1], [0.28**2, 0.23**2], vary="recovery")
    >>> round(found.parameters["recovery"], 1), round(found.start["stress"], 2), found.left_open
    (5.7, 1.0, [])
    """
    model = as_model(model)
    model.parts.require_numbers()
    if swap not in (swaps := offered(model, {}).payoffs):
        raise SemiswapError(f"this model has no swap {swap!r}; {suggest(str(swap), swaps)}")
    space = _Space(model, _varied(model, swap, vary))
    curve = _Curve(space, swap, *_quotes(maturities, strikes, swap))
    if doubt := strike_in_points(swap, curve.quotes, curve.strikes(space.given)):
        raise SemiswapError(doubt)
    with catch_warnings(action="ignore"):  # of points that the search only passes through
        point = _search(curve)
    return _result(curve, point)


def _quotes(maturities: ArrayLike, strikes: ArrayLike, swap: str) -> tuple[Array, Array]:
    times = np.atleast_1d(as_float64("maturities", maturities))
    quotes = np.atleast_1d(as_float64("strikes", strikes))
    if times.ndim != 1 or times.shape != quotes.shape or not times.size:
        shapes = f"{times.shape} and {quotes.shape}"
        raise SemiswapError(f"maturities and strikes must be two lists of one length, not {shapes}")
    least = 0 if swap in ("variance", "volatility") else -np.inf
    for name, values, sound, rule in (
        ("maturities", times, (times >= 0) & (times < _LONGEST), "a time in years"),
        ("strikes", quotes, (quotes > least) & (quotes < np.inf), f"a {swap}"),
    ):
        if not sound.all():
            n = sound.argmin()
            raise SemiswapError(f"{name}[{n}] is {values[n]:g}, but must be {rule}")
    return times, quotes


def _varied(model: Model, swap: str, vary: str | Sequence[str] | None) -> list[sp.Symbol]:
    known = {symbol.name: symbol for symbol in model.parameters}
    if vary is not None:
        names = list(dict.fromkeys([vary] if isinstance(vary, str) else map(str, vary)))
        for name in names:
            if name not in known:
                raise SemiswapError(f"vary: there is no parameter {name!r}; {suggest(name, known)}")
        return [known[name] for name in names]
    if swap not in ("variance", "volatility"):
        return list(known.values())
    states = model.parts.states
    used = sp.Tuple(*(sp.Tuple(s.volatility[0], s.law.hazard, *s.jumps.values()) for s in states))
    return [symbol for symbol in known.values() if used.has(symbol)]


class _Space:
    """A point holds a coordinate for each varied parameter, and then a weight for each regime.

    The coordinate is 0 at the given value. It is a logarithm, if the parameter is positive.
    """

    def __init__(self, model: Model, varied: list[sp.Symbol]) -> None:
        self.model, self.varied, self._defaults = model, varied, model.parts.defaults
        self.origin = np.array([self._defaults[symbol] for symbol in varied])
        ranges = {symbol: [-np.inf, np.inf] for symbol in varied}
        others = [r for r in requirements(model.parts) if not self._narrows(r, ranges)]
        low, high = np.reshape(list(ranges.values()), (-1, 2)).T
        positive = np.array([s in model.parts.positive for s in varied], dtype=bool) | (low == 0)
        self._is_log = positive & (self.origin > 0) & (high == np.inf)
        self._scale = np.where(
            self._is_log, self.origin, np.maximum(abs(self.origin), _LEAST_SCALE)
        )
        self._scale = np.where(high - low < np.inf, (high - low) / 2, self._scale)
        self.ages, probabilities = _start(model)
        self.given = np.concatenate([np.zeros(len(varied)), probabilities])
        lower, upper = (
            np.where(self._is_log, side * np.log(_MOST_FACTOR), (end - self.origin) / self._scale)
            for side, end in ((-1, low), (1, high))
        )
        regimes = len(probabilities)
        self.bounds = np.append(lower, np.zeros(regimes)), np.append(upper, np.ones(regimes))
        self._gaps = [gap for gap in _gaps(model, others) if gap[0].has(*varied)]
        self._gaps = [
            g for g, room in zip(self._gaps, self._rooms(self.given), strict=True) if room > 0
        ]
        self._given_rooms = self._rooms(self.given)

    def _narrows(self, requirement: Requirement, ranges: dict[sp.Symbol, list[float]]) -> bool:
        """Whether it only bounds one parameter, whose range is then narrowed to it."""
        limit, symbols = requirement.limit, requirement.limit.value.free_symbols
        if len(own := symbols & ranges.keys()) != 1 or symbols & {age, t}:
            return False
        (symbol,) = own
        if (slope := limit.value.diff(symbol)).has(symbol):
            return False
        slope, value = (float(numeric(e, self._defaults)) for e in (slope, limit.value))
        if slope:
            low, high = sorted(
                self._defaults[symbol] + (end - value) / slope for end in (limit.low, limit.high)
            )
            ranges[symbol] = [max(ranges[symbol][0], low), min(ranges[symbol][1], high)]
        return True

    def values(self, point: Array) -> Array:
        moves = point[: len(self.varied)]
        return self.origin + self._scale * np.where(self._is_log, np.expm1(moves), moves)

    def slopes(self, point: Array) -> Array:
        """Of each value by its coordinate."""
        return np.where(self._is_log, self.values(point), self._scale)

    def probabilities(self, point: Array) -> Array:
        weights = point[len(self.varied) :]
        return np.asarray(weights / weights.sum())

    def start(self, probabilities: Array) -> dict[str, Any]:
        """As `state` takes it. Given its regime, an age has the law that it had."""
        return {
            name: {"ages": ages[0], "probabilities": [p * share for share in ages[1]]}
            if ages
            else p
            for name, ages, p in zip(
                self.model.states, self.ages, probabilities.tolist(), strict=True
            )
            if p
        }

    def _rooms(self, point: Array) -> Array:
        values = self._defaults | dict(zip(self.varied, self.values(point), strict=True))
        return np.array([np.min(numeric(g, values | {age: at, t: at})) for g, at in self._gaps])

    @np.errstate(all="ignore")
    def moves(self, point: Array) -> Array:
        """How far the point is from the given one. A gap that closes is infinitely far."""
        steps = point - self.given
        steps[len(self.varied) :] *= _START_IS_FREER
        return np.append(steps, np.minimum(np.log(self._rooms(point) / self._given_rooms), 0))


def _start(model: Model) -> tuple[list[Any], Array]:
    """Each regime's ages with their shares, if it has any; and its probability."""
    start, count = model.parts.start, len(model.states)
    ages: list[Any] = [None] * count
    if start is None or start.stationary:
        return ages, np.eye(count)[0] if start is None else np.full(count, 1 / count)
    probabilities = np.zeros(count)
    for stay in (stay for stay in start.stays if stay.probability):
        probabilities[stay.state] = stay.probability
        if len(stay.ages):
            shares = [float(weight / stay.probability) for weight in stay.weights]
            ages[stay.state] = [*map(float, stay.ages)], shares
    return ages, probabilities


def _gaps(model: Model, limits: list[Requirement]) -> Iterator[tuple[sp.Expr, Array]]:
    """What must stay positive, each at some times: the room to a limit, or to the next regime."""
    for requirement in limits:
        limit, times = requirement.limit, np.array(requirement.times or [0.0])
        ends = (limit.value - limit.low, limit.high - limit.value)
        yield from ((room, times) for room in ends if not room.has(sp.oo))
    today = model.parts.defaults | {age: 0.0}
    levels = sorted((s.volatility[0] for s in model.parts.states), key=lambda v: numeric(v, today))
    yield from (
        (above - below, np.zeros(1)) for below, above in zip(levels, levels[1:], strict=False)
    )


class _Curve:
    """The strikes at the quotes' maturities, as a function of a point."""

    def __init__(self, space: _Space, swap: str, maturities: Array, quotes: Array) -> None:
        self.space, self.swap, self.maturities, self.quotes = space, swap, maturities, quotes
        module, symbols = pricer(space.model, order=0), list(space.model.parameters)
        self._strike, self._greeks = (getattr(module, f"{swap}_{n}") for n in ("strike", "greeks"))
        keywords = identifiers((symbol.name for symbol in symbols), taken=["locals"])
        self._names = [keywords[symbols.index(symbol)] for symbol in space.varied]
        self._is_a_square = swap.endswith("variance")

    def points(self, strikes: Array) -> Array:
        return 100 * (np.sign(strikes) * np.sqrt(abs(strikes)) if self._is_a_square else strikes)

    def _keywords(self, point: Array, probabilities: Array) -> dict[str, Any]:
        values = dict(zip(self._names, self.space.values(point), strict=True))
        return values | {"state": self.space.start(probabilities)}

    def strikes(self, point: Array, probabilities: Array | None = None) -> Array:
        start = self.space.probabilities(point) if probabilities is None else probabilities
        return np.asarray(self._strike(self.maturities, **self._keywords(point, start)))

    def residuals(self, point: Array) -> Array:
        return self.points(self.strikes(point)) - self.points(self.quotes)

    def jacobian(self, point: Array) -> Array:
        space, start = self.space, self.space.probabilities(point)
        # A strike is a mean, and so linear in the start.
        each = np.array([self.strikes(point, regime) for regime in np.eye(len(start))])
        strikes, rows = start @ each, []
        if self._names:
            greeks = self._greeks(
                self.maturities, 0, wrt=self._names, **self._keywords(point, start)
            )
            rows = [
                greeks[n] * slope for n, slope in zip(self._names, space.slopes(point), strict=True)
            ]
        rows += list((each - strikes) / point[len(self._names) :].sum())
        # The slope of `points`, kept finite at a strike of 0.
        per_strike = 50 / np.sqrt(np.maximum(abs(strikes), 1e-12)) if self._is_a_square else 100
        return np.asarray(np.nan_to_num(np.array(rows) * per_strike, posinf=0, neginf=0).T)


def _search(curve: _Curve) -> Array:
    space, cost = curve.space, _SPREAD
    # Far from the quotes, only a high cost keeps the steps clear of a gap that would close.
    rough = _nearest(curve, space.given, max(_miss(curve, space.given) / 4, cost))[0]
    point, score = _nearest(curve, rough, cost)
    # A curve with a hump or a dip may be met only from another regime.
    untried = space.probabilities(space.given) < 1 / 2
    regimes = np.eye(len(untried))[untried] if _miss(curve, point) > _SPREAD else ()
    for regime in progress(list(regimes), "starts"):
        other = _nearest(curve, np.append(space.given[: len(space.varied)], regime), cost)
        point, score = min((point, score), other, key=lambda found: found[1])
    while (lower := max(_miss(curve, point), _LEAST_COST)) < cost / 2:
        point, cost = _nearest(curve, point, lower)[0], lower
    return point


def _miss(curve: _Curve, point: Array) -> float:
    return float(np.sqrt(np.mean(curve.residuals(point) ** 2)))


def _nearest(curve: _Curve, first: Array, cost: float) -> tuple[Array, float]:
    """The point with the least sum of squares, from a `first` guess; and half that sum."""
    from scipy.optimize import approx_fprime, least_squares

    space = curve.space

    def residuals(point: Array) -> Array:
        moves = cost * space.moves(point)
        try:
            return np.append(curve.residuals(point), moves)
        except ValueError:  # outside the model's domain, so the step is shortened
            return np.append(curve.quotes * np.nan, moves)

    def jacobian(point: Array) -> Array:
        slopes = np.nan_to_num(approx_fprime(point, space.moves), posinf=0, neginf=0)
        return np.vstack([curve.jacobian(point), cost * slopes])

    # The method crawls from a guess that is on a bound.
    count = len(space.varied)
    guess = np.append(first[:count], 0.01 + 0.98 * first[count:])
    found = least_squares(
        residuals, guess, jacobian, space.bounds, ftol=_LEAST_GAIN, max_nfev=_MOST_EVALUATIONS
    )
    return found.x, found.cost


def _left_open(curve: _Curve, point: Array) -> list[str]:
    space, slopes = curve.space, curve.jacobian(point) / _SPREAD
    covariance = np.linalg.inv(slopes.T @ slopes + np.eye(len(point)) / _UNKNOWN**2)
    count, start = len(space.varied), space.probabilities(point)
    # The weights' common scale is no probability's.
    shares = (np.eye(len(start)) - start[:, None]) / point[count:].sum()
    of_the_start = np.diag(shares @ covariance[count:, count:] @ shares.T).max()
    variances = [*np.diag(covariance)[:count], of_the_start]
    names = [*(symbol.name for symbol in space.varied), "start"]
    return [name for name, variance in zip(names, variances, strict=True) if variance > _OPEN**2]


def _result(curve: _Curve, point: Array) -> Calibration:
    space, given = curve.space, curve.space.model
    values = {
        s.name: float(f"{v:.10g}") for s, v in zip(space.varied, space.values(point), strict=True)
    }
    probabilities = space.probabilities(point).round(8)
    probabilities[probabilities.argmax()] += 1 - probabilities.sum()
    defaults = {symbol.name: value for symbol, value in given.parameters.items()}
    heading = (
        f"# Calibrated to {len(curve.quotes)} quoted {curve.swap} strikes. Time is in years.\n"
    )
    toml = heading + model_file(given, defaults | values, space.start(probabilities.round(8)))
    # From the text, so that the model in hand is the one in the file.
    model = Model(**tomllib.loads(toml, parse_float=Decimal), name="calibrated")
    residuals, left_open = curve.residuals(point), _left_open(curve, point)
    start = dict(zip(given.states, probabilities.tolist(), strict=True))

    quotes = [["maturity", "quote", "model", "residual"]]
    for maturity, quote, miss in zip(
        curve.maturities, curve.points(curve.quotes), residuals, strict=True
    ):
        shown = round(miss, 2) + 0  # adding 0 turns −0.00 into +0.00
        quotes.append([f"{maturity:.4g}", f"{quote:.2f}", f"{quote + miss:.2f}", f"{shown:+.2f}"])
    moved = [["parameter", "given", "calibrated"]]
    moved += [[name, f"{float(defaults[name]):.4g}", f"{v:.4g}"] for name, v in values.items()]
    before = space.given[len(values) :]
    moved += [
        [f"start in {n}", f"{p:.1%}", f"{start[n]:.1%}"] for n, p in zip(start, before, strict=True)
    ]
    unit = "points" if curve.swap == "correlation" else "volatility points"
    notes = ["The quotes fix all that was varied."]
    if left_open:
        notes = [
            f"The quotes leave open: {', '.join(left_open)}.",
            "These are kept near the given model. Other values fit as well, and would price other",
            "swaps differently. To hold some fixed, name only the rest in `vary`.",
        ]
    if (worst := abs(residuals).max()) > _POOR:
        poor = f"the calibrated model misses a quote by {worst:.1f} {unit}"
        warn(f"{poor}; vary more parameters, or take more regimes", ModelWarning, stacklevel=3)
        notes.append(f"Warning: {poor}.")
    parts = [f"{curve.swap.capitalize()} strikes, in {unit}."], table(quotes), table(moved), notes
    report = "\n\n".join(map("\n".join, parts))
    return Calibration(model, toml, values, start, residuals, left_open, report)
