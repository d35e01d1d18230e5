"""Capped swaps: against uncapped ones, in a ladder, and in a book beside simulation."""

from typing import Any

import numpy as np

from semiswap.codegen import simulate
from semiswap.generated import weibull
from timing import memory, report, timed

# A sampled strike's tolerance. A simulation is held to it at two standard errors.
TOLERANCE = 1e-3
PILOT_PATHS = 4000


def against(label: str, seconds: float, base: float, most: float) -> None:
    verdict = "met" if seconds <= most * base else "MISSED"
    report(label, seconds, f"{seconds / base:.1f}x (target {most:g}: {verdict})")


def book(size: int) -> dict[str, Any]:
    """One-year swaps on daily returns, at any day of their lives, capped at 2.5 times a strike."""
    rng = np.random.default_rng(0)
    left = rng.integers(1, 252, size)
    return {
        "maturity": left / 252,
        "samples": left,
        "elapsed": (252 - left) / 252,
        "realised_variance": rng.uniform(0.1, 0.3, size) ** 2,
        "cap": 2.5 * rng.uniform(0.1, 0.2, size),
    }


def main() -> None:
    uncapped, _ = timed(lambda: weibull.volatility_strike(1.0), 20)
    report("one volatility strike", uncapped)
    capped, _ = timed(lambda: weibull.volatility_strike(1.0, cap=0.25), 10)
    against("with a cap", capped, uncapped, 20)
    ladder, _ = timed(lambda: weibull.volatility_strike(1.0, cap=np.linspace(0.1, 0.4, 100)), 10)
    against("with 100 caps", ladder, capped, 3)

    trades = book(1000)
    exact, strikes = timed(lambda: weibull.volatility_strike(**trades))
    report("1,000 capped, sampled, running trades", exact)
    pilot, run = timed(lambda: simulate("weibull", **trades, paths=PILOT_PATHS))
    means, errors = run["volatility"]
    assert (np.abs(means - strikes) < 5 * errors + 1e-5).all()
    # Its time grows in proportion to the paths, so the whole run need not be made.
    paths = PILOT_PATHS * np.mean((2 * errors / (TOLERANCE * strikes)) ** 2)
    seconds = pilot * paths / PILOT_PATHS
    report(f"simulated: {paths:,.0f} paths a trade, scaled up", seconds, f"{seconds / exact:.0f}x")
    for size in (1000, 10_000):
        memory(f"{size:,} trades", lambda size=size: weibull.volatility_strike(**book(size)))


if __name__ == "__main__":
    main()
