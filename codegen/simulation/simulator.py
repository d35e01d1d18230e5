"""Fair strikes by simulation, for checking the other routes."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ...symbolic.algebra.numeric import numeric
from ...symbolic.kernel.errors import ModelWarning, SemiswapError, whole_number
from ...symbolic.kernel.limits import REALISED, read_asset
from ...symbolic.models.files import ModelLike, as_model
from ...symbolic.models.model import Model
from ...symbolic.progress import progress
from ...symbolic.swaps.own_payoffs import Payoffs, X, Y, Z, read_payoffs, symbols_of
from ...symbolic.swaps.payoffs import SWAPS
from ...symbolic.swaps.splitting import STEPS
from ..emitting.offer import keywords, offered, require_each
from ..runtime.arguments.contract import missing_past, read_contract, read_past
from ..runtime.arguments.domain import priceable, rounded_probabilities, with_a_finite_cap
from ..runtime.arguments.rows import Rows, over_chunks
from ..runtime.declarations import Array
from .paths import Paths
from .size import require_feasible
from .starts import StartingPoints, in_numbers
from .windows import realise, windows_of

# Paths at a time: enough to hide Python's overhead, and few enough to stay in the cache.
_BATCH = 32_768
# A path that never leaves one level must meet a barrier at that level, whatever the rounding.
_DECIMALS_AT_A_STEP = 14


class Estimate(NamedTuple):
    mean: Any
    standard_error: Any


@dataclass(frozen=True)
class Simulation:
    """`simulation["volatility"]` is that swap's fair strike, with its standard error.

    With `steps`, `prices` has the axes (asset, path, time), and starts at 1.
    """

    strikes: dict[str, Estimate]
    times: Array | None = None
    prices: Array | None = None
    # The averages whose past was not given. The swaps on them have no strike.
    _without_a_past: frozenset[str] = frozenset()

    def __getitem__(self, swap: str) -> Estimate:
        if self._without_a_past and swap in SWAPS and swap not in self.strikes:
            raise missing_past(self._without_a_past)
        return self.strikes[swap]


@np.errstate(all="ignore")  # tails underflow by design
def simulate(
    model: ModelLike,
    maturity: ArrayLike,
    *,
    state: Any = None,
    age: ArrayLike = 0.0,
    forward: ArrayLike = 0.0,
    samples: ArrayLike | None = None,
    asset: int = 1,
    paths: int = 100_000,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    steps: int | None = None,
    rate: float = 0.0,
    elapsed: ArrayLike | None = None,
    realised_variance: ArrayLike | None = None,
    realised_variance_2: ArrayLike | None = None,
    realised_covariance: ArrayLike | None = None,
    cap: ArrayLike | None = None,
    payoffs: Payoffs | None = None,
    **symbols: ArrayLike,
) -> Simulation:
    """Estimate every swap's fair strike, at one maturity or several, from the same paths.

    Jump times are drawn exactly, so there is no bias from a time grid. `steps` also draws prices
    with drift `rate`, at that many even steps up to the longest maturity. The other arguments are
    those of an emitted function, and broadcast as they do. Rows with the same start share paths.
    `payoffs` are any formulas in X, Y and Z, and their `symbols` are further keywords. One `cap`
    serves the variance, volatility and covariance swaps, each in its own units.

    >>> mean, error = simulate("markov", 1.0, state="stress")["variance"]
    >>> bool(abs(mean - 0.05156) < 4 * error)
    True
    """
    model = as_model(model)
    formulas = _payoffs(model, payoffs, read_asset(asset, model.assets), cap is not None)
    _require_each_symbol(formulas, symbols := symbols | ({} if cap is None else {"cap": cap}))
    model = (model.fix(**parameters) if parameters else model).fix()
    model.parts.require_numbers()
    if whole_number(paths, "paths") < 2 or (steps is not None and not whole_number(steps, "steps")):
        raise SemiswapError("there must be at least 2 paths, and at least 1 step")
    asset, letters = read_asset(asset, model.assets), "YZX"[: 2 * model.assets - 1]
    if model.assets == 1 and (realised_variance_2 is not None or realised_covariance is not None):
        raise SemiswapError("the model has one asset, whose past is realised_variance")
    columns = {"maturity": maturity, "state": in_numbers(model.parts, state), "age": age}
    columns |= {"forward": forward, "samples": samples, "elapsed": elapsed, **symbols}
    columns |= dict(
        zip(
            REALISED.values(),
            (realised_covariance, realised_variance, realised_variance_2),
            strict=True,
        )
    )
    missing = read_past(columns, asset, letters)
    known = {k: f for k, f in formulas.items() if not f.has(*map(sp.Symbol, missing))}
    if not known or any(name not in known for name in payoffs or ()):
        raise missing_past(missing & {letters[asset - 1]} or missing)
    own_start = model.parts.start and model.parts.start.written(model.states)
    contract = read_contract(columns, model.states, own_start)
    run = _Run(model, known, paths, steps, np.random.default_rng(whole_number(seed, "seed")))
    found = over_chunks(columns, model.states, 2 * len(known), run.estimates, contract)
    strikes = dict(zip(known, map(Estimate, found[::2], found[1::2]), strict=True))
    if run.times is None:
        return Simulation(strikes, None, None, frozenset(missing))
    run.prices *= np.exp(rate * run.times)
    return Simulation(strikes, run.times, run.prices, frozenset(missing))


@dataclass
class _Run:
    model: Model
    payoffs: dict[str, sp.Expr]
    paths: int
    steps: int | None
    rng: np.random.Generator
    # With `steps`: the prices that were drawn, without drift, and their times.
    times: Array | None = None
    prices: Any = None

    def estimates(self, rows: Rows) -> Array:
        """Each payoff's mean and then its standard error, by row. Missing values give NaN."""
        if "cap" in rows.columns:
            rows = with_a_finite_cap(rows, "cap", is_signed=True)
        sound = np.arange(rows.size)[priceable(None, rows)]
        if caution := rounded_probabilities(rows):
            warnings.warn(caution, ModelWarning, stacklevel=5)
        found, rows = np.full((len(self.payoffs), 2, rows.size), np.nan), rows.take(sound)
        start = ["state", "age", "elapsed", *rows.contract.probabilities.values()]
        for group in rows.members([rows[name] for name in start]) if rows.size else ():
            found[..., sound[group]] = self._from_one_start(rows.take(group))
        return found.reshape(-1, found.shape[-1])

    def _from_one_start(self, rows: Rows) -> Array:
        first, windows = rows.first(), windows_of(rows)
        longest = float(max(window.times[-1] for window in windows))
        walker = Paths(
            self.model, StartingPoints.of(self.model.parts, first), first["elapsed"], longest
        )
        points = (self.steps + 1) if self.steps else 0
        rounds = walker.jumps_within(longest) + points + sum(len(w.times) - 1 for w in windows)
        require_feasible(self.paths, longest, rounds, self.model.assets * self.paths * points)
        times = np.linspace(0, longest, (self.steps or 0) + 1)
        if self.steps:
            if self.times is not None:
                raise SemiswapError(
                    "steps draws prices from one start; give one state, age and elapsed"
                )
            self.times, self.prices = times, np.ones((self.model.assets, self.paths, len(times)))
        letters = "YZX"[: 2 * self.model.assets - 1]
        past = [
            first["elapsed"] * rows.full(REALISED[x])
            if REALISED[x] in rows.columns
            else np.zeros(rows.size)
            for x in letters
        ]
        symbols = symbols_of(sp.Tuple(*self.payoffs.values()))
        tally = _Tally((len(self.payoffs), rows.size))
        for done in progress(range(0, self.paths, _BATCH), "paths"):
            count = min(_BATCH, self.paths - done)
            walker.restart(count, self.rng)
            batch = self.prices[:, done : done + count] if self.steps else None
            for row, totals in realise(walker, windows, times, batch, self.rng):
                years = first["elapsed"] + np.ptp(windows[row].times)
                values = {symbol: rows.full(symbol.name)[row] for symbol in symbols}
                for x, so_far, total in zip(letters, past, totals, strict=True):
                    values[sp.Symbol(x)] = (so_far[row] + total) / years
                for k, (name, formula) in enumerate(self.payoffs.items()):
                    tally.add((k, row), _paid(name, formula, values))
        return tally.estimates()


def _paid(name: str, formula: sp.Expr, values: dict[sp.Symbol, Any]) -> Array:
    if formula.has(*STEPS):
        values = {symbol: np.round(value, _DECIMALS_AT_A_STEP) for symbol, value in values.items()}
    paid = np.asarray(numeric(formula, values))
    if name not in SWAPS and not np.isfinite(paid).all():
        share = 1 - np.isfinite(paid).mean()
        raise SemiswapError(f"the payoff {name} is not a finite number on {share:.1%} of the paths")
    return paid


def _payoffs(model: Model, own: Payoffs | None, asset: int, is_capped: bool) -> dict[str, sp.Expr]:
    """Formulas in X, Y, Z and the names of arguments."""
    formulas = read_payoffs(own)
    require_each(formulas, [offer := offered(model, formulas, exactly=False)])
    found = {}
    for name, formula in offer.payoffs.items():
        names = keywords(name, formula, model)
        if is_capped and name in SWAPS and len(formula.free_symbols) == 1:
            formula = sp.Min(formula, sp.Symbol("cap"))
        on_the_second = {Y: Z} if asset == 2 and not formula.has(X, Z) else {}
        found[name] = formula.xreplace({s: sp.Symbol(n) for s, n in names.items()} | on_the_second)
    return found


def _require_each_symbol(payoffs: Mapping[str, sp.Expr], given: Collection[str]) -> None:
    needed = {s.name: name for name, formula in payoffs.items() for s in symbols_of(formula)}
    if name := min(set(given) - set(needed), default=""):
        advice = "a model's parameters go in parameters={...}"
        raise TypeError(f"simulate() got an unexpected keyword argument {name!r}; {advice}")
    if name := min(set(needed) - set(given), default=""):
        raise SemiswapError(f"the payoff {needed[name]} needs a value for {name}")


class _Tally:
    """Running means and sums of squared deviations, merged batch by batch."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.count, self.mean, self.squares = np.zeros((3, *shape))

    def add(self, at: tuple[int, int], values: Array) -> None:
        before, shift = self.count[at], values.mean() - self.mean[at]
        self.count[at] += len(values)
        self.mean[at] += shift * len(values) / self.count[at]
        self.squares[at] += len(values) * (values.var() + shift**2 * before / self.count[at])

    def estimates(self) -> Array:
        errors = np.sqrt(self.squares / (self.count * (self.count - 1)))
        return np.stack([self.mean, errors], axis=1)
