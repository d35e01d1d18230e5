"""The true series against the exact pricer, on a book of `weibull` rows with their own parameters.

Both are default calls. The exact pricer shares nothing between such rows, so it is timed on a
sample of them.
"""

from typing import Any

import numpy as np

from semiswap.generated import weibull
from semiswap.symbolic import load_model
from timing import ratio, report, timed

ROWS, SAMPLE = 200_000, 1000
LEAST_RATIO, MOST_ERROR = 300, 1e-4


def main() -> None:
    rng, defaults = np.random.default_rng(0), load_model("weibull").parameters
    book: dict[str, Any] = {
        str(k): float(v) * rng.uniform(0.8, 1.2, ROWS) for k, v in defaults.items()
    }
    book |= {"maturity": rng.uniform(1 / 365, 1 / 52, ROWS), "state": rng.integers(2, size=ROWS)}
    sample = {name: column[:SAMPLE] for name, column in book.items()}
    exact_time, exact = timed(lambda: weibull.volatility_strike(**sample))
    exact_time *= ROWS / SAMPLE
    report(f"exact, scaled from {SAMPLE:,} rows to {ROWS:,}", exact_time)
    seconds, series = timed(
        lambda: weibull.volatility_strike(order=4, convexity="exact", **book), 3
    )
    error = np.abs(series[:SAMPLE] / exact - 1).max()
    assert error < MOST_ERROR
    note = f"{ratio(exact_time / seconds, LEAST_RATIO)}; off by {error:.0e} at most"
    report('order 4, convexity="exact"', seconds, note)


if __name__ == "__main__":
    main()
