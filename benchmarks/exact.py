"""The exact pricers: against simulation and SciPy, on books, and with Greeks and start laws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from semiswap.generated import fading, markov3, weibull
from timing import memory, ratio, report, timed

# weibull.toml, written out so that the simulation has no overhead.
VARIANCES, SHAPES, SCALES = (0.12**2, 0.35**2), (0.7, 0.8), (0.4, 0.15)
BATCH = 50_000


def simulated(relative_error: float) -> tuple[float, float]:
    """The one-year volatility strike from calm, and its standard error."""
    rng = np.random.default_rng(0)
    count, total, squares = 0, 0.0, 0.0
    while True:
        left, accrued, state = np.ones(BATCH), np.zeros(BATCH), 0
        while left.size:
            stay = SCALES[state] * rng.standard_exponential(left.size) ** (1 / SHAPES[state])
            accrued += VARIANCES[state] * np.minimum(stay, left)
            done = stay >= left
            finished = accrued[done]
            total, squares = total + np.sqrt(finished).sum(), squares + finished.sum()
            left, accrued, state = (left - stay)[~done], accrued[~done], 1 - state
        count += BATCH
        mean = total / count
        error = np.sqrt((squares / count - mean**2) / count)
        if error < relative_error * mean:
            return mean, error


def in_prices(label: str, work: Callable[[], Any], single: float, repeats: int = 5) -> Any:
    seconds, result = timed(work, repeats)
    report(label, seconds, f"{seconds / single:.1f} single prices")
    return result


def renewal() -> None:
    strike = weibull.volatility_strike
    report("the first exact volatility strike", timed(partial(strike, 1.0))[0])
    single, exact = timed(partial(strike, 1.0), 300)
    report("one exact volatility strike", single)
    seconds, (mean, error) = timed(lambda: simulated(1e-4), 3)
    assert abs(mean - exact) < 4 * error
    report("simulation to a relative error of 1e-4", seconds, ratio(seconds / single, 100))
    maturities = np.geomspace(1 / 365, 30, 10_000)
    book = in_prices("10,000 maturities, a day to 30 years", partial(strike, maturities), single)
    assert np.allclose(book[::999], [strike(T) for T in maturities[::999]], 1e-10, 0)
    scales = np.linspace(0.1, 1, 200)
    grid = in_prices("a grid of 200 scales", partial(strike, 1.0, calm_scale=scales), single)
    assert np.allclose(grid[::19], strike(1.0, calm_scale=scales[::19]), 1e-10, 0)
    in_prices("all Greeks", partial(weibull.volatility_greeks, 1.0, 0.2), single)
    ages = np.arange(1, 751) / 252
    odds = np.exp(-ages) / (2 * np.exp(-ages).sum())
    law = {state: {"ages": ages, "probabilities": odds} for state in weibull.STATES}
    mixed = in_prices(
        "a law over 1,500 states and ages", partial(strike, 1.0, state=law), single, 30
    )
    assert np.isclose(mixed, (strike(1.0, state=[[0], [1]], age=ages) @ odds).sum(), 1e-9, 0)
    in_prices("the stationary law", partial(strike, 1.0, state="stationary"), single)
    in_prices("three months forward", partial(strike, 1.0, forward=0.25), single)
    in_prices("252 returns", partial(strike, 1.0, samples=252), single)
    single = timed(partial(weibull.correlation_strike, 1.0), 20)[0]
    report("one exact correlation strike", single)
    in_prices("all its Greeks", partial(weibull.correlation_greeks, 1.0, 0.5), single)
    single = timed(partial(fading.volatility_strike, 1.0), 50)[0]
    report("one volatility strike of fading", single)
    in_prices("its law over 1,500", partial(fading.volatility_strike, 1.0, state=law), single)
    for rows in (100_000, 1_000_000):
        memory(f"{rows:,} maturities", partial(strike, np.linspace(0.5, 1, rows)))


def markov_book(rows: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    book = {f"vol{x}": rng.uniform(0.1, 0.4, rows) for x in (1, 2, 3)}
    book |= {f"rate{x}": rng.uniform(0.5, 5, rows) for x in (1, 2, 3)}
    return book | {"maturity": rng.uniform(0.1, 2, rows)}


def markov() -> None:
    book = markov_book(100_000)
    rates, vols = (np.column_stack([book[f"{k}{x}"] for x in (1, 2, 3)]) for k in ("rate", "vol"))
    # Van Loan's matrices, made outside the timing.
    blocks = np.zeros((len(rates), 4, 4))
    blocks[:, :3, :3] = (rates.T * book["maturity"]).T[:, :, None] * (0.5 - 1.5 * np.eye(3))
    blocks[:, :3, 3] = vols**2
    theirs, exponentials = timed(partial(expm, blocks), 3)
    report("100,000 rows of markov3: SciPy's batched expm", theirs)
    seconds, strikes = timed(partial(markov3.variance_strike, **book), 5)
    assert np.allclose(strikes, exponentials[:, 0, 3], 1e-10, 0)
    report("variance strikes", seconds, ratio(theirs / seconds, 10))
    seconds = timed(partial(markov3.volatility_strike, **book), 3)[0]
    report("volatility strikes", seconds, ratio(theirs / seconds, 0.5))
    report("one volatility strike", timed(partial(markov3.volatility_strike, 1.0), 100)[0])
    for rows in (100_000, 1_000_000):
        memory(f"{rows:,} variance strikes", partial(markov3.variance_strike, **markov_book(rows)))


if __name__ == "__main__":
    renewal()
    markov()
