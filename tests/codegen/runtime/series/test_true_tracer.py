"""Emitted series with convexity="exact", and the paper's series held to the true strike."""

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.codegen.command import main
from semiswap.codegen.runtime.series import engine
from semiswap.generated import markov, weibull
from semiswap.symbolic import Model
from series_cases import PAST
from support import close, law, model, module, strike

TRUE = {"convexity": "exact", "check": False}
WEEK = 1 / 52
OF_BOTH = {"realised_covariance": 0.01, "realised_variance_2": 0.05}


@pytest.mark.parametrize("name", ["markov", "markov3", "weibull", "fading"])
def test_the_spelled_first_order_is_the_recursion_s(name):
    prices = module(name)
    assert set(prices._DYNAMICS.true_first_order) == set(range(len(prices.STATES)))
    for swap in ("volatility", "correlation")[: model(name).assets]:
        # A past that is too short to matter makes the call take the general route.
        instant = PAST | (OF_BOTH if swap == "correlation" else {}) | {"elapsed": 1e-18}
        spelled, general = (strike(prices, swap, WEEK, order=1, **TRUE, **t) for t in ({}, instant))
        assert spelled == close(general, 1e-13)


def test_the_second_asset():
    found = markov.volatility_strike(1e-4, order=1, asset=2, **TRUE)
    assert found == close(markov.volatility_strike(1e-4, asset=2), 1e-7)


@pytest.mark.slow
def test_a_book_with_its_own_parameters_needs_no_exact_price(monkeypatch):
    rng, prices = np.random.default_rng(0), pricer(model("weibull"), order=4)
    book = {
        str(k): float(v) * rng.uniform(0.8, 1.2, 70_000)
        for k, v in model("weibull").parameters.items()
    }
    book["maturity"] = rng.uniform(0, WEEK, 70_000)
    book["stress_vol"][0] = book["calm_vol"][0]
    rows = [0, 1, 2, 65_535, 65_536, 69_999]
    exact = prices.volatility_strike(**{name: column[rows] for name, column in book.items()})
    monkeypatch.setattr(engine.Exact, "strike", None)
    assert prices.volatility_strike(order=4, convexity="exact", **book)[rows] == close(exact, 1e-5)


def test_four_regimes_and_levels_far_apart():
    names, levels = "abcd", [(0.01, 0.2), (0.9, 0.1), (0.3, 0.3), (0.1, 0.8)]
    states = {
        x: {"volatility": level, "sojourn": law("weibull", 1.5, 0.3), "next": y}
        for x, y, level in zip(names, "bcda", levels, strict=True)
    }
    prices = pricer(Model(states, correlation=0.5), order=6)
    for swap in ("volatility", "correlation"):
        assert strike(prices, swap, 0.01, order=6, **TRUE) == close(
            strike(prices, swap, 0.01), 1e-7
        )


def test_without_an_order_it_is_the_exact_price():
    assert weibull.volatility_strike(1, convexity="exact") == weibull.volatility_strike(1)
    terms = {"order": 2, "samples": 5, "forward": 0.001}
    assert markov.variance_strike(0.01, convexity="exact", **terms) == markov.variance_strike(
        0.01, **terms
    )


@pytest.mark.parametrize("terms", [{"samples": 5}, {"forward": 0.001}])
def test_what_it_cannot_do_is_refused_by_name(terms):
    with pytest.raises(ValueError, match=f"^{next(iter(terms))}: "):
        markov.volatility_strike(WEEK, order=2, convexity="exact", **terms)


@pytest.mark.parametrize("prices", [markov, weibull])
@pytest.mark.parametrize(
    "options", [{"order": 8}, {"order": 1}, {"order": 2, "convexity": "exact"}]
)
def test_the_error_is_that_from_the_true_strike(prices, options):
    error = prices.volatility_strike(WEEK, check=False, **options) - prices.volatility_strike(WEEK)
    assert prices.truncation_error("volatility", WEEK, **options) == close(abs(error), 0.3)


def test_the_command(capsys):
    main(
        [
            "price",
            "markov",
            "--swap",
            "volatility",
            "--maturity",
            "1/52",
            "--order",
            "8",
            "--convexity",
            "exact",
        ]
    )
    *_, exact, series = (line.split() for line in capsys.readouterr().out.splitlines())
    assert series[2:6] == ["series", "8", "exact", exact[-1]]


@pytest.mark.parametrize("terms", [{"samples": 21}, {"forward": 0.002}])
def test_the_error_where_there_is_no_true_series(terms):
    series = markov.correlation_strike(0.02, order=2, check=False, **terms)
    error = abs(series - markov.correlation_strike(0.02, **terms))
    assert markov.truncation_error("correlation", 0.02, order=2, **terms) == close(error, 1e-9)
