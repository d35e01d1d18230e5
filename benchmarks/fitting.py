"""Fits to the S&P 500 against statsmodels, and how their time grows with the rows."""

import warnings
from functools import partial

import numpy as np
from arch.data import sp500
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from semiswap.codegen import fit
from timing import ratio, report, timed

# The states and the law; the log-likelihood to pass; the most time, in statsmodels' times.
TARGETS = [
    (2, "exponential", 16015.10, 1),
    (3, "exponential", 16230, None),
    (2, "weibull", 16025, 20),
]
COPIES = 8


def main() -> None:
    warnings.filterwarnings("ignore", "a bound binds")
    closes = sp500.load()["Adj Close"]
    returns = np.diff(np.log(closes.to_numpy()))
    # In percent, where its search is quickest.
    rival = MarkovRegression(100 * returns, 2, trend="n", switching_variance=True)
    theirs, found = timed(rival.fit, 3)
    log_likelihood = found.llf + len(returns) * np.log(100)
    report("statsmodels, 2 states", theirs, f"log-likelihood {log_likelihood:.2f}")
    for states, law, least, most in TARGETS:
        seconds, ours = timed(partial(fit, closes, states, law), 3)
        verdict = "met" if ours.log_likelihood > least else "MISSED"
        note = f"log-likelihood {ours.log_likelihood:.2f} (target {least}: {verdict})"
        speed = ratio(theirs / seconds, 1 / most if most else None)
        report(f"{states} states, {law}", seconds, f"{note}, speed {speed}")
    longer = np.exp(np.tile(returns, COPIES).cumsum())
    for law in ("exponential", "weibull"):
        short, long = (timed(partial(fit, data, law=law), 2)[0] for data in (closes, longer))
        report(f"{COPIES} times the rows, {law}", long, f"{ratio(long / short)} the time")


if __name__ == "__main__":
    main()
