"""Fair strikes by simulation, for checking the other routes."""

from collections.abc import Mapping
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
from ..runtime.declarations import REALISED, Array
from ..runtime.elementary import as_float64
from .paths import Paths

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
    state: str | int = 0,
    age: float = 0.0,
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
    those of an emitted function.

    >>> mean, error = simulate("markov", 1.0, state="stress")["variance"]
    >>> bool(abs(mean - 0.05156) < 4 * error)
    True
    """
    model = as_model(model)
    model = (model.fix(**parameters) if parameters else model).fix()
    maturities = as_float64("maturity", maturity)
    if not (maturities.size and np.all((maturities > 0) & np.isfinite(maturities))):
        raise SemiswapError(f"maturity must be positive and finite, not {maturity!r:.60}")
    if whole_number(paths, "paths") < 2 or (steps is not None and not whole_number(steps, "steps")):
        raise SemiswapError("there must be at least 2 paths, and at least 1 step")
    letters = ["Y", "Z", "X"][: 2 * model.assets - 1]
    given = dict(
        zip("YZX", (realised_variance, realised_variance_2, realised_covariance), strict=True)
    )
    past = _past({letter: given[letter] for letter in letters}, elapsed)
    index = model.parts.index(state)
    longest = float(maturities.max())
    walker = Paths(model, index, float(model.parts.start_age(index, age)), elapsed, longest)
    times = np.linspace(0, longest, steps + 1) if steps else np.zeros(1)
    stops = np.union1d(times, maturities)
    payoffs = [Payoff.of(name) for name in swap_names(model.assets)]
    tally = _Tally((len(payoffs), len(stops)))
    prices = np.ones((model.assets, paths if steps else 0, len(times)))
    rng = np.random.default_rng(whole_number(seed, "seed"))
    for first in progress(range(0, paths, _BATCH), "paths"):
        count = min(_BATCH, paths - first)
        walker.restart(count, rng)
        totals, logs = past + np.zeros(count), np.zeros((model.assets, count))
        for n in range(1, len(stops)):
            accrued = walker.advance(stops[n] - stops[n - 1])
            totals += accrued
            if stops[n] in maturities:
                averages = dict(zip(letters, totals / (elapsed + stops[n]), strict=True))
                for k, payoff in enumerate(payoffs):
                    tally.add(
                        (k, n),
                        numeric(payoff.function, {m: averages[m.name] for m in payoff.means}),
                    )
            if steps:
                logs += _log_returns(accrued, rng) + rate * (stops[n] - stops[n - 1])
                prices[:, first : first + count, times == stops[n]] = np.exp(logs)[..., None]
    at = np.searchsorted(stops, maturities)
    strikes = {payoff.name: tally.estimate((k, at)) for k, payoff in enumerate(payoffs)}
    return Simulation(strikes, times, prices) if steps else Simulation(strikes)


def _past(realised: dict[str, float | None], elapsed: float) -> Array:
    if not 0 <= elapsed < np.inf:
        raise SemiswapError(f"elapsed must be 0 or more, not {elapsed}")
    for letter, value in realised.items():
        if elapsed and value is None:
            raise SemiswapError(f"a swap with elapsed time needs {REALISED[letter]}")
        if value is not None and not (np.isfinite(value) and (value >= 0 or letter == "X")):
            raise SemiswapError(f"{REALISED[letter]} cannot be {value}")
    return np.array([[elapsed * (value or 0.0)] for value in realised.values()])


def _log_returns(accrued: Array, rng: np.random.Generator) -> Array:
    """Given the regime path, log returns are Gaussian, with the accrued (co)variances."""
    variances = np.maximum(accrued[:2], 0)
    shocks = rng.standard_normal(variances.shape)
    if len(variances) == 2:
        rho = np.clip(accrued[2] / np.maximum(np.sqrt(variances.prod(axis=0)), 1e-300), -1, 1)
        shocks[1] = rho * shocks[0] + np.sqrt(1 - rho**2) * shocks[1]
    return np.asarray(np.sqrt(variances) * shocks - variances / 2)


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
