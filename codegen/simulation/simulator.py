"""Fair strikes by simulation, for checking the other routes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...symbolic.algebra.numeric import numeric
from ...symbolic.kernel.errors import SemiswapError, whole_number
from ...symbolic.models.files import Source, as_model
from ...symbolic.progress import progress
from ...symbolic.swaps.payoffs import Payoff
from ..emitting.swap_code import swap_names
from ..runtime.declarations import Array
from .contracts import Window, realised_so_far, windows_of
from .paths import Paths
from .starts import StartingPoints

# Paths at a time: enough to hide Python's overhead, and few enough to stay in the cache.
_BATCH = 32_768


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

    def __getitem__(self, swap: str) -> Estimate:
        return self.strikes[swap]


@np.errstate(all="ignore")  # tails underflow by design
def simulate(
    model: Source,
    maturity: ArrayLike,
    *,
    state: str | int | Mapping[str, Any] | None = None,
    age: float = 0.0,
    forward: ArrayLike = 0.0,
    samples: ArrayLike | None = None,
    asset: int = 1,
    paths: int = 100_000,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    steps: int | None = None,
    rate: float = 0.0,
    elapsed: float = 0.0,
    realised_variance: float | None = None,
    realised_variance_2: float | None = None,
    realised_covariance: float | None = None,
) -> Simulation:
    """Estimate every swap's fair strike, at one maturity or several, from the same paths.

    Jump times are drawn exactly, so there is no bias from a time grid. `steps` also draws prices
    with drift `rate`, at that many even steps up to the longest maturity. The other arguments are
    those of an emitted function; `maturity`, `forward` and `samples` broadcast. All swaps share
    the call, so the second asset's past is `realised_variance_2`, also with `asset=2`.

    >>> mean, error = simulate("markov", 1.0, state="stress")["variance"]
    >>> bool(abs(mean - 0.05156) < 4 * error)
    True
    """
    model = as_model(model)
    model = (model.fix(**parameters) if parameters else model).fix()
    if whole_number(paths, "paths") < 2 or (steps is not None and not whole_number(steps, "steps")):
        raise SemiswapError("there must be at least 2 paths, and at least 1 step")
    letters = "YZX"[: 2 * model.assets - 1]
    realised = (realised_variance, realised_variance_2, realised_covariance)
    past = realised_so_far(dict(zip(letters, realised, strict=False)), elapsed)
    windows, shape = windows_of(maturity, forward, samples, elapsed)
    payoffs = _payoffs(model.assets, asset)
    longest = float(max(window.times[-1] for window in windows))
    walker = Paths(model, StartingPoints.of(model.parts, state, age), elapsed, longest)
    times = np.linspace(0, longest, steps + 1) if steps else np.zeros(1)
    tally = _Tally((len(payoffs), len(windows)))
    prices = np.ones((model.assets, paths if steps else 0, len(times)))
    rng = np.random.default_rng(whole_number(seed, "seed"))
    for first in progress(range(0, paths, _BATCH), "paths"):
        count = min(_BATCH, paths - first)
        walker.restart(count, rng)
        batch = prices[:, first : first + count] if steps else None
        for row, totals in _realise(walker, windows, times, batch, rng):
            years = elapsed + np.ptp(windows[row].times)
            averages = dict(zip(letters, (past + totals) / years, strict=True))
            for k, (function, means) in enumerate(payoffs.values()):
                tally.add((k, row), numeric(function, {m: averages[x] for m, x in means.items()}))
    rows = np.arange(len(windows)).reshape(shape)
    strikes = {name: tally.estimate((k, rows)) for k, name in enumerate(payoffs)}
    return (
        Simulation(strikes, times, prices * np.exp(rate * times)) if steps else Simulation(strikes)
    )


def _payoffs(assets: int, asset: int) -> dict[str, tuple[Any, dict[Any, str]]]:
    """Each swap's payoff, and the letter of the average that each of its symbols stands for."""
    if isinstance(asset, bool) or np.ndim(asset) or asset not in range(1, assets + 1):
        raise SemiswapError(f"asset must be {'1 or 2' if assets == 2 else 1} here, not {asset!r}")
    found = {}
    for payoff in map(Payoff.of, swap_names(assets)):
        means = {mean: mean.name for mean in payoff.means}
        if asset == 2 and list(means.values()) == ["Y"]:
            means = dict.fromkeys(means, "Z")
        found[payoff.name] = payoff.function, means
    return found


def _realise(
    walker: Paths,
    windows: list[Window],
    times: Array,
    prices: Array | None,
    rng: np.random.Generator,
) -> Iterator[tuple[int, Array]]:
    """Walk one batch. As each window closes, give its row, and its variances and covariance.

    `prices` are filled in at `times`, without drift, from the same returns.
    """
    due: dict[float, list[int]] = {time: [] for time in times}
    for row, window in enumerate(windows):
        for time in np.unique(window.times):
            due.setdefault(time, []).append(row)
    needs_returns = prices is not None or any(window.is_sampled for window in windows)
    accrued = walker.nothing_accrued()
    returns = np.zeros_like(accrued[:2])
    # For each open window: where the paths stood at its last time, and what it has summed.
    previous: dict[int, Array] = {}
    sums: dict[int, Array] = {}
    now = 0.0
    for time in sorted(due):
        if time > now:
            step, now = walker.advance(time - now), time
            accrued = accrued + step
            returns = returns + _returns(step, rng) if needs_returns else returns
        if prices is not None:
            prices[..., times == time] = np.exp(returns - accrued[:2] / 2)[..., None]
        for row in due[time]:
            window = windows[row]
            reached = returns if window.is_sampled else accrued
            change = reached - previous.get(row, reached)
            sums[row] = sums.get(row, 0) + (_products(change) if window.is_sampled else change)
            previous[row] = reached
            if time == window.times[-1]:
                del previous[row]
                yield row, sums.pop(row)


def _returns(accrued: Array, rng: np.random.Generator) -> Array:
    """Given the regime path, returns are Gaussian, with mean zero and the accrued (co)variances."""
    variances = np.maximum(accrued[:2], 0)
    shocks = rng.standard_normal(variances.shape)
    if len(variances) == 2:
        rho = np.clip(accrued[2] / np.maximum(np.sqrt(variances.prod(axis=0)), 1e-300), -1, 1)
        shocks[1] = rho * shocks[0] + np.sqrt(1 - rho**2) * shocks[1]
    return np.asarray(np.sqrt(variances) * shocks)


def _products(returns: Array) -> Array:
    """Each asset's square, and then the product of the two."""
    return returns**2 if len(returns) == 1 else np.vstack([returns**2, returns.prod(axis=0)])


class _Tally:
    """Running means and sums of squared deviations, merged batch by batch."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.count, self.mean, self.squares = np.zeros((3, *shape))

    def add(self, at: tuple[int, int], values: Array) -> None:
        before, shift = self.count[at], values.mean() - self.mean[at]
        self.count[at] += len(values)
        self.mean[at] += shift * len(values) / self.count[at]
        self.squares[at] += len(values) * (values.var() + shift**2 * before / self.count[at])

    def estimate(self, at: Any) -> Estimate:
        count = self.count[at]
        return Estimate(self.mean[at], np.sqrt(self.squares[at] / (count * (count - 1))))
