"""The exact pricer against plain NumPy simulation, and on a book of maturities."""

import tracemalloc

import numpy as np

from semiswap.generated import weibull
from timing import ratio, report, timed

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


def main() -> None:
    report("the first exact volatility strike", timed(lambda: weibull.volatility_strike(1.0))[0])
    single, exact = timed(lambda: weibull.volatility_strike(1.0), 300)
    report("one exact volatility strike", single)
    seconds, (mean, error) = timed(lambda: simulated(1e-4), 3)
    assert abs(mean - exact) < 4 * error
    report("simulation to a relative error of 1e-4", seconds, ratio(seconds / single, 100))
    maturities = np.geomspace(1 / 365, 30, 10_000)
    seconds, book = timed(lambda: weibull.volatility_strike(maturities), 3)
    assert np.allclose(
        book[::999], [weibull.volatility_strike(T) for T in maturities[::999]], 1e-10, 0
    )
    verdict = "met" if seconds <= 100 * single else "MISSED"
    report(
        "10,000 maturities, a day to 30 years",
        seconds,
        f"{seconds / single:.0f} single prices (at most 100: {verdict})",
    )
    report("one exact correlation strike", timed(lambda: weibull.correlation_strike(1.0), 3)[0])
    for rows in (100_000, 1_000_000):
        many = np.linspace(0.5, 1, rows)
        tracemalloc.start()
        weibull.volatility_strike(many)
        extra = (tracemalloc.get_traced_memory()[1] - many.nbytes) / 1e6
        print(f"{rows:,} maturities: {extra:.0f} MB beyond input and output")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
