"""The choice of an engine, and the warning of a long wait."""

import warnings

import numpy as np
import pytest

from semiswap.codegen.runtime.markov.tilted import MarkovEngine
from semiswap.codegen.runtime.renewal.solver import RenewalEngine
from semiswap.generated import weibull
from support import module

SHARES = np.linspace(0.1, 0.9, 2000)


@pytest.mark.parametrize(
    ("terms", "unused"),
    [
        ({"maturity": 1, "age": SHARES}, RenewalEngine),
        ({"maturity": 1, "elapsed": SHARES, "realised_variance": 0.04}, RenewalEngine),
        ({"maturity": 1, "samples": np.arange(100, 400)}, RenewalEngine),
        ({"maturity": 0.5 + SHARES / 2}, MarkovEngine),
    ],
)
def test_only_rows_that_share_a_solve_go_to_the_renewal_engine(terms, unused, monkeypatch):
    monkeypatch.setattr(unused, "expectations", None)
    assert (module("erlang3").volatility_strike(**terms) > 0.1).all()


def test_a_long_wait_is_foretold_before_any_work():
    scales = np.linspace(0.3, 0.6, 200_000)
    with pytest.raises(UserWarning, match=r"200,000 rows will take about \d\d min"):
        weibull.volatility_strike(1, calm_scale=scales, stress_scale=scales / 3)
    with pytest.raises(UserWarning, match="will take about"):
        weibull.volatility_greeks(1, 0.2, calm_scale=scales[:10_000])
    # One parameter is swept, and maturities share their solves.
    assert weibull.volatility_strike(1, calm_scale=scales).shape == scales.shape


def test_the_warning_points_at_the_caller():
    def stop(message, category, filename, *_):
        raise KeyboardInterrupt(filename)

    with warnings.catch_warnings(), pytest.raises(KeyboardInterrupt, match="test_expectations.py"):
        warnings.simplefilter("always")
        warnings.showwarning = stop
        weibull.volatility_price(1, 0.2, age=np.linspace(0, 1, 100_000))
