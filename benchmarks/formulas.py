"""What `emit` takes to write a formula, and its functions to run, against `lambdify`."""

import inspect
from functools import partial

import numpy as np
import sympy as sp

from semiswap.codegen import emit
from semiswap.symbolic import T, derive, load_model
from timing import ratio, report, timed

ROWS = 100_000


def formulas() -> dict[str, sp.Expr]:
    spot, vol = sp.symbols("spot vol")
    up = sp.log(spot) / (vol * sp.sqrt(T)) + vol * sp.sqrt(T) / 2
    shares, cash = ((1 + sp.erf(d / sp.sqrt(2))) / 2 for d in (up, up - vol * sp.sqrt(T)))
    markov = load_model("markov")
    return {
        "series": derive("volatility", markov, order=2).strike,
        "closed form": derive("volatility", markov).strike,
        "Black-Scholes gamma": (spot * shares - cash).diff(spot, 2),
    }


def main() -> None:
    rng = np.random.default_rng(0)
    for name, expr in formulas().items():
        seconds, checked = timed(partial(emit, {"f": expr}))
        report(f"{name}: emit", seconds)
        names = list(inspect.signature(checked.f).parameters)
        baseline = sp.lambdify(sp.symbols(names), expr, ["scipy", "numpy"], cse=True)
        functions = {"check=False": emit({"f": expr}, check=False).f, "default": checked.f}
        for size in (ROWS, None):
            columns = [rng.uniform(0.2, 0.5, size) for _ in names]
            plain, expected = timed(partial(baseline, *columns), 15)
            for label, function in functions.items():
                seconds, value = timed(partial(function, *columns), 15)
                np.testing.assert_allclose(value, expected, rtol=1e-9)
                note = f"{ratio(seconds / plain)} lambdify's time"
                report(f"{name}: {size or 1:,} row(s), {label}", seconds, note)


if __name__ == "__main__":
    main()
