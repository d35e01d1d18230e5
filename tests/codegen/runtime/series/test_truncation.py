"""Emitted series: that they are the derived ones, and that they say when they are wrong."""

import warnings

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import fading, markov, markov3, weibull
from semiswap.symbolic import Model
from support import SWAPS, alternating, chain_moment, close, law, module, strike


def warned(prices, swap, *args, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        strike(prices, swap, *args, **keywords)
    assert [(w.category, w.filename) for w in caught] in (
        [],
        [(prices.TruncationWarning, strike.__code__.co_filename)],
    )
    return bool(caught)


@pytest.mark.parametrize("name", ["markov", "fading", "weibull", "mixed", "erlang3", "bursty"])
def test_the_warning_keeps_both_promises(name):
    prices, maturities = module(name), np.geomspace(1e-5, 3, 16)
    exact = prices.volatility_strike(maturities, convexity=2, check=False)
    # Even untruncated, the expansion can fall below the lowest volatility, which is the start's.
    possible = exact > prices.volatility_strike(0) * (1 - 1e-5)
    for order in (1, 3):
        errors = np.abs(prices.volatility_strike(maturities, order=order, check=False) / exact - 1)
        fine, far = maturities[possible & (errors < 1e-4)], maturities[~(errors < 1e-2)]
        assert not warned(prices, "volatility", fine, order=order, convexity=2)
        assert far.size
        for maturity in far:  # one bad row among good ones
            assert warned(prices, "volatility", [*fine, 0, 0, maturity], order=order, convexity=2)


def test_far_rows_are_found_even_behind_rows_that_look_worse():
    """With Weibull shape 6 the first five orders vanish, and a lognormal has none at all."""
    for sojourn in (
        law("weibull", 6, "scale"),
        {"law": "lognormal", "mu": "log(scale)", "sigma": 0.3},
    ):
        prices = pricer(
            alternating(sojourn, volatilities=("low", 0.3), parameters={"scale": 1, "low": 0.1}),
            order=1,
        )
        low = [0.3, 0.3, 0.3, 0.3, 0.1]  # with equal volatilities the series is right
        assert warned(prices, "variance", [5, 5, 5, 5, 1], order=1, low=low)
        assert not warned(prices, "variance", [5, 5, 5, 5, 0.01], order=1, low=low)
        assert prices.truncation_error("variance", 1, order=1) > 1e-3


def test_a_jump_that_matters_only_after_several():
    names = "abcdefgh"
    states = {
        x: {"volatility": 0.1, "sojourn": {"hazard": 3}, "next": y}
        for x, y in zip(names, names[1:], strict=False)
    }
    prices = pricer(Model(states | {"h": {"volatility": 0.5}}), order=1)
    assert warned(prices, "variance", [1e-4, 1.5, 1.6, 1.7], order=1)


def test_impossible_prices_warn_once_and_the_check_can_be_turned_off():
    with pytest.warns(
        markov.TruncationWarning, match="impossible variance strike -0.2018.*leave out order"
    ) as caught:
        markov.variance_price([1, 2, 3], 0.05, state="stress", order=1)
    assert len(caught) == 1
    assert warned(markov, "volatility", 1, state="stress", order=1)
    assert not warned(markov, "variance", 1, state="stress", order=1, check=False)


RARE_STRESS = {"calm_vol": 0.1, "stress_vol": 0.6, "onset": 0.3, "recovery": 2}
RUNNING = {"elapsed": 0.01, "realised_variance": 0.01}


@pytest.mark.parametrize(
    ("swap", "options", "bounds"),
    [
        ("volatility", {"convexity": 2}, "0.1 and 0.6"),
        ("volatility", {"convexity": 4}, "0.1 and 0.6"),
        ("volatility", {"convexity": 2, **RUNNING}, f"0.1 and {(0.0901 / 0.26) ** 0.5:.6g}"),
        ("variance", {"order": 1, "onset": 9}, "0.01 and 0.36"),
        ("covariance", {"order": 1, "onset": 9, "rho": -0.5}, "-0.09 and -0.009"),
        # σ₁/σ₂ is 5/9 or 2, and the least correlation is ρ ⋅ 2√(10/9) / (23/9).
        ("correlation", {"convexity": "appendix"}, f"{0.6 * 6 * 10**0.5 / 23:.6g} and 0.6"),
    ],
)
def test_a_strike_that_no_path_can_give(swap, options, bounds):
    with pytest.warns(markov.TruncationWarning, match=f"0.25 in row 1, .*between {bounds};"):
        strike(markov, swap, [0, 0.25], **RARE_STRESS | options)


def test_regimes_that_cannot_be_reached_do_not_widen_the_bounds():
    states = {
        "a": {"volatility": 0.1, "sojourn": {"hazard": 0.3}, "next": "b"},
        "b": {"volatility": 0.6},
        "apart": {"volatility": 0.01},
    }
    assert warned(pricer(Model(states), order=0), "volatility", 0.25, convexity=2)


@pytest.mark.parametrize("swap", SWAPS)
def test_true_means_are_never_called_impossible(swap):
    """The payoff at the means is that of a mixture of paths, which lies within the same bounds."""
    levels = [("0.2 + 3 * exp(-((age - 0.31) * 90)^2)", 0.2), (0.2, 0.2)]
    spiked = pricer(alternating({"hazard": 1}, volatilities=levels, correlation=0.5), order=0)
    for prices in (markov, fading, spiked):
        assert not warned(prices, swap, [0, 0.01, 1], convexity=0, state=[[0], [1]])


@pytest.mark.parametrize("prices", [markov, markov3, weibull, fading])
def test_the_error_estimate(prices):
    options = {"state": 1, "convexity": 2}
    error = abs(
        prices.volatility_strike(0.005, order=2, **options)
        - prices.volatility_strike(0.005, **options)
    )
    assert 0.5 < prices.truncation_error("volatility", 0.005, order=2, **options) / error < 3


def test_a_right_series_is_not_blamed_for_a_rough_exact_price():
    """One return has the variance Y T, so its square has the mean E[Y] and the square 3 E[Y²]."""
    mean, square = (
        chain_moment([[-2, 2], [6, -6]], [[0.12**2, 0.35**2]] * n, 0.12)[1] for n in (1, 2)
    )
    expected = np.sqrt(mean) - (3 * square - mean**2) / (8 * mean**1.5)
    assert markov.volatility_strike(0.12, state=1, samples=1, order=8, convexity=2) == close(
        expected, 1e-5
    )


WEEK = 1 / 52
PAST = {"elapsed": 0.01, "realised_variance": 0.03}


def said(prices, swap, *args, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        strike(prices, swap, *args, **keywords)
    return "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "swap", "terms"),
    [
        ("markov", "volatility", {}),
        ("markov", "volatility", {"convexity": "exact"}),
        ("markov", "volatility", {"samples": 10}),
        ("markov", "volatility", PAST),
        ("markov", "volatility", {"forward": 1e-6}),
        ("markov", "correlation", {}),
        ("weibull", "volatility", {}),
        ("weibull", "volatility", {"convexity": "exact", "state": 1}),
        ("erlang3", "volatility", {"state": {"low": 0.999, "high": 0.001}}),
        ("fading", "volatility", {}),
    ],
)
def test_the_promise_is_about_the_true_strike(name, swap, terms):
    prices, maturities = module(name), np.geomspace(1e-5, 0.3, 14)
    exact = strike(prices, swap, maturities, **terms)
    for order in (1, 4):
        options = terms | {"order": order}
        errors = np.abs(strike(prices, swap, maturities, check=False, **options) / exact - 1)
        fine = maturities[errors < 1e-4]
        assert not said(prices, swap, fine, **options)
        for far in maturities[~(errors < 1e-2)][:2]:
            assert said(prices, swap, far, **options)
            assert "in row" in said(prices, swap, [*fine, 1e-6, 1e-6, far], **options)


def test_a_named_convexity_is_held_to_itself():
    assert not said(markov, "volatility", WEEK, order=8, convexity=2, stress_vol=0.25)
    assert 'use convexity="exact"' in said(markov, "volatility", WEEK, order=8, stress_vol=0.25)
