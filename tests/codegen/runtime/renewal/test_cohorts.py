from math import gamma

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.symbolic import Model
from support import alternating, close, law

LEVELS = [(0.1, 0.2), (0.4, 0.3)]


@pytest.mark.parametrize(
    "first",
    [
        law("weibull", 0.6, 0.3),
        law("weibull", 8, 0.3),
        law("gamma", 3, 0.1),
        {"hazard": "1 + 9 * age"},
        {"hazard": "2 + sin(9 * age)"},
    ],
)
def test_a_law_of_ages_against_its_ages_one_by_one(first):
    levels = ("0.1 + 0.3 * exp(-20 * age) + 0.1 * sqrt(age)" if "hazard" in first else 0.1, 0.3)
    prices, ages = pricer(alternating(first, {"hazard": 5}, levels), order=0), np.arange(70) / 140
    weights = np.random.default_rng(0).dirichlet(np.ones(70)) * 0.8
    start = {"a": {"ages": ages[::-1], "probabilities": weights[::-1]}, "b": 0.2}
    expected = weights @ prices.volatility_strike(0.2, age=ages)
    expected += 0.2 * prices.volatility_strike(0.2, state="b")
    assert prices.volatility_strike(0.2, state=start) == close(expected, 1e-9)


@pytest.mark.parametrize(
    ("first", "mean_stay"),
    [
        (law("weibull", 0.2, 0.01), 0.01 * gamma(6)),
        (law("weibull", 6, 0.3), 0.3 * gamma(7 / 6)),
        (law("gamma", 0.4, 2), 0.8),
        (law("loglogistic", 1.1, 0.05), 0.05 * np.pi / 1.1 / np.sin(np.pi / 1.1)),
        ({"law": "lognormal", "mu": -2, "sigma": 1.5}, np.exp(-2 + 1.5**2 / 2)),
        ({"survival": "1 / (1 + age)^3"}, 0.5),
        ({"survival": "1 - age"}, 0.5),
        ({"survival": "min(1, (0.1 / age)^1.5)"}, 0.3),
    ],
)
def test_from_the_stationary_law_a_variance_strike_is_flat(first, mean_stay):
    prices = pricer(alternating(first, {"hazard": 4}), order=0)
    expected = (0.01 * mean_stay + 0.09 / 4) / (mean_stay + 1 / 4)
    assert prices.variance_strike([0, 0.7], state="stationary") == close([expected] * 2, 1e-9)
    if "law" in first:  # a running swap is priced from the stationary ages themselves
        found = prices.variance_strike(0.7, state="stationary", elapsed=0.7, realised_variance=0)
        assert found == close(expected / 2, 1e-9)


@pytest.mark.parametrize(
    ("volatility", "sojourn", "mean"),
    [
        ("0.1 + age", {"hazard": 1}, 0.01 + 0.2 + 2),
        ("0.2 + exp(-8 * age)", {"hazard": 2}, 0.04 + 0.4 * 2 / 10 + 2 / 18),
        ("sqrt(age)", {"survival": "(1 + age)^-3"}, 1.0),
        ("sqrt(age)", {"survival": "abs(1 + age)^-3"}, 1.0),
        ("sqrt(age)", {"survival": "1 - age"}, 1 / 3),
    ],
)
def test_a_stationary_variance_that_moves_with_age(volatility, sojourn, mean):
    prices = pricer(
        Model({"a": {"volatility": volatility, "sojourn": sojourn, "next": "a"}}), order=0
    )
    assert prices.variance_strike([0, 1], state="stationary") == close([mean] * 2, 1e-8)
    if "hazard" in sojourn:
        found = prices.variance_strike(1, state="stationary", elapsed=1, realised_variance=0)
        assert found == close(mean / 2, 1e-8)


def test_a_stationary_variance_that_is_infinite_is_not_passed_off_as_a_number():
    state = {"volatility": "age", "sojourn": law("loglogistic", 2, 1), "next": "a"}
    prices = pricer(Model({"a": state}), order=0)
    with pytest.warns(prices.AccuracyWarning):
        prices.variance_strike(1, state="stationary")


@pytest.mark.parametrize(
    "first",
    [
        law("gamma", 2, 0.1),
        {"hazard": "100 * age / (1 + 10 * age)"},
        {"hazard": "10 - 10 / abs(1 + 10 * age)"},
    ],
)
def test_forward_and_stationary_starts_against_erlang_phases(first, use_engine):
    def strikes(sojourn):
        prices = pricer(alternating(sojourn, {"hazard": 3}, LEVELS, correlation=0.5), order=0)
        return [
            *prices.volatility_strike([0.3, 0.8], forward=0.3, age=0.05),
            prices.volatility_strike(0.4, state="stationary", forward=0.1),
        ]

    expected = strikes(law("gamma", 2, 0.1))
    use_engine("renewal")
    assert strikes(first) == close(expected, 1e-9)


@pytest.mark.parametrize(
    "first",
    [
        law("weibull", 0.1, 0.3),
        law("weibull", 7, 0.1),
        law("gamma", 0.5, 0.3),
        law("loglogistic", 0.8, 0.1),
        {"law": "lognormal", "mu": -2, "sigma": 0.4},
    ],
)
def test_the_law_that_is_carried_forward_against_spot_strikes(first):
    """So short a window is priced from the law at its start, and not as this difference."""
    prices = pricer(alternating(first, law("weibull", 0.7, 0.1)), order=0)
    ends = np.array([0.595, 0.6])
    expected = np.diff(ends * prices.variance_strike(ends, age=0.02)) / 0.005
    assert prices.variance_strike(0.6, forward=0.595, age=0.02) == close(expected[0], 1e-8)
