"""Emitted series are the derived ones, under any start and contract, or are refused by name."""

import pytest

from semiswap.codegen import pricer
from semiswap.generated import fading, markov, weibull
from semiswap.symbolic import Model, derive
from series_cases import FILTERED, UNSURE, prices_of
from support import SWAPS, alternating, close, law, model, module, strike, value


@pytest.mark.filterwarnings("ignore:every derivative")
@pytest.mark.parametrize(
    ("name", "state", "age"),
    [
        ("markov", 1, 0),
        ("fading", 0, 0),
        ("fading", 1, 0.1),
        ("weibull", 0, 0),
        ("weibull", 1, 0.2),
        ("mixed", 1, 0.1),
        ("mixed", 0, 0.3),
    ],
)
def test_emitted_formulas_are_the_derived_ones(name, state, age):
    fixed = model(name).fix()
    for swap, convexity in [*zip(SWAPS, (2, 5, 2, "appendix"), strict=True), ("correlation", 3)]:
        options = {"order": 2, "convexity": convexity, "state": state, "age": age}
        expected = value(derive(swap, fixed, **options).strike, fixed, 0.01)
        assert strike(module(name), swap, 0.01, check=False, **options) == close(expected, 1e-11)


def test_a_model_without_a_series_still_prices():
    prices = pricer(alternating(law("weibull", "k", 0.5), parameters={"k": 1.5}))
    fixed = pricer(alternating(law("weibull", 0.8, 0.5)))
    assert prices.variance_strike(1, k=0.8) == close(fixed.variance_strike(1), 1e-11)
    with pytest.raises(ValueError, match=r"state 'a' \(weibull\).*depends on the exponent"):
        prices.variance_strike(1, order=1)


def test_a_correlation_without_a_series_leaves_the_variance_its_own():
    levels = [(0.1, 0.2), (0.3, 0.2)]
    prices = pricer(
        alternating({"hazard": 1}, volatilities=levels, correlation="0.5 / (1 + sqrt(t))")
    )
    assert prices.variance_strike(0.01, order=1) == close(0.01 + 0.005 * 0.08, 1e-14)
    with pytest.raises(ValueError, match="no Taylor series in t"):
        prices.covariance_strike(0.01, order=1)


def test_an_order_past_the_generated_one():
    with pytest.raises(ValueError, match="up to order 8; generate it with a higher --order"):
        markov.variance_strike(1, order=9)


@pytest.mark.parametrize(
    ("name", "swap", "terms"),
    [
        ("markov", "volatility", {"samples": 5, "state": UNSURE, "convexity": 3}),
        ("fading", "correlation", {"samples": 3, "state": "stress"}),
        ("weibull", "volatility", {"state": UNSURE}),
    ],
)
def test_the_series_are_the_derived_ones(name, swap, terms):
    fixed, prices = model(name).fix(), module(name)
    expected = value(derive(swap, fixed, order=2, **terms).strike, fixed, 0.01)
    assert strike(prices, swap, 0.01, order=2, check=False, **terms) == close(expected, 1e-11)


def test_sampling_combines_with_a_forward_start_and_with_a_past():
    for terms in ({"forward": 0.01}, {"elapsed": 0.02, "realised_variance": 0.05}):
        terms |= {"samples": [10, 20], "state": "stress", "convexity": 2}
        exact = markov.volatility_strike(0.04, **terms)
        assert markov.volatility_strike(0.04, order=6, **terms) == close(exact, 1e-5)
    # One return is a squared normal, whose variance is twice its squared mean.
    assert markov.volatility_strike(0, order=1, samples=1, convexity=2) == close(
        0.12 * (1 - 2 / 8), 1e-14
    )


def test_what_is_possible_follows_the_start_and_the_regimes_correlations():
    states = {"low": {"volatility": 0.1}, "high": {"volatility": 0.6}}
    rare = {"state": {"low": 0.99, "high": 0.01}, "convexity": 2}
    with pytest.warns(UserWarning, match="impossible.*between 0.1 and 0.6"):
        pricer(Model(states), order=0).volatility_strike(1, **rare)
    with pytest.warns(UserWarning, match="between -0.2 and 0.8"):
        prices_of("two correlations").correlation_strike(2, state="b", order=1)


def test_what_has_no_series_is_refused_by_name():
    moving = pricer(alternating({"hazard": 1}, volatilities=("0.1 + age", 0.2)), order=1)
    for prices, terms, message in [
        (weibull, {"forward": 0.001}, "forward: .*'calm' brings fractional powers"),
        (weibull, {"samples": 5}, "samples: .*fractional powers"),
        (markov, {"samples": 5, "convexity": 12, "order": 8}, "samples: .*too many terms"),
        (fading, {"state": "stationary"}, "state: .*stationary ages in 'calm'"),
        (moving, {"state": FILTERED}, "state: .*at most 32 ages in 'a'"),
    ]:
        with pytest.raises(ValueError, match=message):
            prices.volatility_strike(0.01, **{"order": 1} | terms)
    # A mean does not feel sampling.
    assert weibull.variance_strike(1e-4, order=1, samples=5) == weibull.variance_strike(
        1e-4, order=1
    )
