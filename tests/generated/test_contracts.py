"""A start that is a law, `forward`, `samples`, `asset` and a correlation for each regime."""

import json
from math import gamma

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special

from semiswap.codegen import pricer, simulate
from semiswap.generated import fading, markov, markov3, weibull
from semiswap.symbolic import Model, load_model
from support import REFERENCE, ROOT, SWAPS, alternating, close, law, module, strike

CONTRACTS = json.loads((REFERENCE / "contracts.json").read_text("utf-8"))
LEVELS = [(0.1, 0.2), (0.4, 0.3)]


def test_the_reference_contracts(each_engine):
    for case in CONTRACTS["exact"]:
        for swap, expected in case["strikes"].items():
            found = strike(module(case["model"]), swap, **case["arguments"])
            assert found == close(expected, 1e-5 if "samples" in case["arguments"] else 1e-9)
    for case in CONTRACTS["simulated"]:
        for swap, (mean, error) in case["strikes"].items():
            assert abs(strike(module(case["model"]), swap, **case["arguments"]) - mean) < 3 * error
    assert module("crisis").covariance_strike(1) == close(0.02573529773, 1e-9)
    assert module("crisis").correlation_strike(1) == close(0.5657269883, 1e-9)


@pytest.mark.parametrize("prices", [markov, weibull])
def test_probabilities_broadcast_and_mix_the_strikes(prices):
    calm = np.array([[0], [0.3], [np.nan], [1]])
    each = prices.volatility_strike([0, 0.5], state=[[0], [1]], age=0.1)
    found = prices.volatility_strike([0, 0.5], state={"calm": calm, "STRESS": 1 - calm}, age=0.1)
    np.testing.assert_allclose(found, calm * each[0] + (1 - calm) * each[1], 1e-10)


def test_probabilities_in_pandas_and_terms_that_were_rounded():
    table = pd.DataFrame({"stress": [1.0, 0.7], "calm": [0.0, 0.3]})
    expected = markov.variance_strike(1, state={"calm": [0, 0.3], "stress": [1, 0.7]})
    assert markov.variance_strike(1, state=table) == close(expected, 1e-14)
    assert markov.variance_strike(1, state=table.iloc[0]) == close(expected[0], 1e-14)
    found = weibull.volatility_strike(0.3, forward=0.1 + 0.2, samples=21 + 2e-12)
    assert found == close(weibull.volatility_strike(0.3, forward=0.3, samples=21), 1e-10)


def test_convexity_takes_the_moments_of_the_mixture():
    """At maturity 0 realised variance is one regime's or the other's."""
    low, high = 0.12**2, 0.35**2
    mean, variance = 0.3 * low + 0.7 * high, 0.21 * (high - low) ** 2
    found = weibull.volatility_strike(0, state={"calm": 0.3, "stress": 0.7}, convexity=2)
    assert found == close(mean**0.5 - variance / (8 * mean**1.5), 1e-10)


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


def test_all_the_terms_together_against_simulation():
    terms = {"state": "stress", "age": 0.05, "forward": 0.1, "samples": 25}
    simulated = simulate("fading", 0.2, paths=40_000, **terms)
    for swap in ("volatility", "covariance"):
        mean, error = simulated[swap]
        assert abs(strike(fading, swap, 0.2, **terms) - mean) < 4 * error


def sampled_volatility(rates, variances, years, count, past=0.0, life=None):
    """Exact: e^{−sR²} is a normal mixture of e^{−c ∫σ²}, so an interval is a mixture of `expm`s."""
    life, step, terms = life or years, 0.5, []
    # E e^{−sR²} = E cos(√(2s) Z R) = E e^{−s Z² V}, given the interval's variance V.
    logs = np.arange(-17, 2.3, 0.25)
    normals, odds = np.exp(logs), 0.25 * np.sqrt(2 / np.pi) * np.exp(logs - np.exp(2 * logs) / 2)
    tilts = np.exp(np.arange(-8, 20, step))
    for s in tilts:
        tilted = rates - np.multiply.outer(s * normals**2 / life, np.diag(variances))
        interval = np.tensordot(odds / odds.sum(), linalg.expm(tilted * years / count), 1)
        kept = np.linalg.matrix_power(interval, count).sum(axis=1) * np.exp(-s * past / life)
        terms.append(step * (1 - kept) / np.sqrt(s))
    # At both ends the terms go on as a geometric series.
    return (sum(terms) + (terms[0] + terms[-1]) / np.expm1(step / 2)) / (2 * np.sqrt(np.pi))


def test_daily_returns_of_a_quick_and_violent_chain(each_engine):
    """Leaving out the correction for switches would be off by 1e-3."""
    rates, variances = np.array([[-15.0, 15], [30, -30]]), [0.08**2, 0.6**2]
    model = {"onset": 15, "recovery": 30, "calm_vol": 0.08, "stress_vol": 0.6, "state": [0, 1]}
    expected = sampled_volatility(rates, variances, 1 / 12, 21)
    assert markov.volatility_strike(1 / 12, samples=21, **model) == close(expected, 2e-4)
    expected = sampled_volatility(rates, variances, 1 / 12, 21, 0.04 / 6, 1 / 4)
    running = {"elapsed": 1 / 6, "realised_variance": 0.04, "samples": 21}
    assert markov.volatility_strike(1 / 12, **running, **model) == close(expected, 2e-4)


def test_monthly_returns_warn_and_their_variance_does_not():
    with pytest.warns(markov.AccuracyWarning, match="returns are too far apart"):
        found = markov.volatility_strike(1, samples=12)
    expected = sampled_volatility(np.array([[-2.0, 2], [6, -6]]), [0.12**2, 0.35**2], 1, 12)[0]
    assert found == close(expected, 1e-3)
    assert markov.variance_strike(1, samples=12) == markov.variance_strike(1)


def test_constant_volatility_has_the_textbook_sampling_laws(each_engine):
    prices = pricer(Model({"a": {"volatility": [0.2, 0.3]}}, correlation=0.6), order=0)
    n = np.array([1, 5, 252])
    chi = np.sqrt(2 / n) * np.exp(special.gammaln((n + 1) / 2) - special.gammaln(n / 2))
    assert prices.volatility_strike([[0], [1]], samples=n) == close(np.array([0.2 * chi] * 2), 1e-8)
    # The mean of a sample correlation with n degrees of freedom.
    expected = 0.6 * chi**2 * special.hyp2f1(0.5, 0.5, n / 2 + 1, 0.36)
    assert prices.correlation_strike(1, samples=n[1:]) == close(expected[1:], 1e-8)
    assert prices.volatility_strike(1, samples=21, convexity=2) == close(0.2 * (1 - 1 / 84), 1e-9)
    found = prices.correlation_strike(1, samples=21, convexity=2)
    assert found == close(0.6 * (1 - 0.64 / 42), 1e-9)


@pytest.mark.parametrize("first", [{"hazard": 2}, law("weibull", 2, 0.4)])
@pytest.mark.parametrize("order", [None, 3])
def test_the_second_asset_is_the_first_of_the_mirrored_model(first, order):
    ours, mirrored = (
        pricer(
            alternating(first, None, [pair[::side] for pair in LEVELS], correlation=0.5), order=3
        )
        for side in (1, -1)
    )
    terms = {"elapsed": 0.01, "realised_variance": 0.05, "order": order, "age": 0.1}
    terms["convexity"] = "exact"
    for swap in SWAPS[:2]:
        strike(ours, swap, 0.02, **terms)
        found = strike(ours, swap, 0.02, asset=2, **terms)
        assert found == close(strike(mirrored, swap, 0.02, **terms), 1e-10)


def test_a_models_own_start_is_the_default_whatever_the_order_of_its_tables(tmp_path):
    sample = (ROOT / "tests" / "formats" / "format_2.toml").read_text("utf-8")
    head, *tables = sample.split("\n[")
    (tmp_path / "sorted.toml").write_text(
        "\n[".join([head, *sorted(tables, reverse=True)]), "utf-8"
    )
    prices = pricer(load_model(ROOT / "tests" / "formats" / "format_2.toml"), order=0)
    each = prices.covariance_strike(0.3, state=[0, 1, 1, 1], age=[0, 0.01, 0.05, 0.4])
    assert prices.covariance_strike(0.3) == close(each @ [0.25, 0.5, 0.2, 0.05], 1e-10)
    found = pricer(tmp_path / "sorted.toml", order=0).covariance_strike(0.3)
    assert found == close(prices.covariance_strike(0.3), 1e-10)
    # An age goes to the one regime of the start that has none.
    each = prices.covariance_strike(0.3, state=[0, 1, 1, 1], age=[0.1, 0.01, 0.05, 0.4])
    assert prices.covariance_strike(0.3, age=0.1) == close(each @ [0.25, 0.5, 0.2, 0.05], 1e-10)


def test_a_models_own_names_keep_their_meaning():
    states = {
        "stationary": {
            "volatility": ["forward", 0.2],
            "sojourn": {"hazard": "samples"},
            "next": "b",
        },
        "b": {"volatility": ["asset", 0.3], "sojourn": {"hazard": 6}, "next": "stationary"},
    }
    prices = pricer(Model(states, {"forward": 0.12, "samples": 2, "asset": 0.35}, 0.6))
    found = prices.volatility_strike(1, state="stationary", forward=0.1, samples=2.5, asset=0.3)
    assert found == close(
        markov.volatility_strike(1, calm_vol=0.1, onset=2.5, stress_vol=0.3), 1e-10
    )
    found = prices.volatility_strike(1, state="stationary_", forward_=0.5, samples_=126)
    assert found == close(markov.volatility_strike(0.5, state="stationary", samples=126), 1e-10)
    assert prices.variance_strike(0, asset_=2) == close(0.04, 1e-12)


AGES = {"ages": [0.1, 0.2], "probabilities": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            {"state": {"calm": [0.5, 0.6], "stress": 0.5}},
            r"state\['calm'\] = 0.6, state\['stress'\] = 0.5 in row 1: the sum .* is 1.1, but",
        ),
        ({"state": {"calm": -0.5, "stress": 1.5}}, r"state\['calm'\] = -0.5: it must be 0 or more"),
        ({"state": {"clam": 1}}, "unknown state 'clam'; did you mean 'calm'"),
        ({"state": {"calm": 0.5, 0: 0.5}}, "'calm' is given twice"),
        ({"state": {}}, "holds no probabilities"),
        ({"state": [0.3, 0.7]}, "give probabilities under the states' names"),
        ({"state": ["calm", "stationary"]}, "in row 1; the stationary law must be the whole"),
        ({"state": "stationery"}, "did you mean 'stationary'"),
        ({"state": {"calm": AGES | {"ages": [0.1, -1]}}}, r"state\['calm'\]\['ages'\]\[1\] is -1"),
        ({"state": {"calm": AGES | {"ages": [0.1]}}}, "1 ages but 2 probabilities"),
        ({"state": {"calm": AGES}, "age": 0.1}, "has its ages already; leave age out"),
        ({"state": "stationary", "onset": [1, 0], "recovery": 0}, "no stationary law in row 1"),
        ({"forward": [0.5, 2]}, "forward = 2, maturity = 1 in row 1"),
        ({"forward": -1}, "forward = -1: it must be 0 or more"),
        (
            {"forward": 0.5, "elapsed": 1, "realised_variance": 0.1},
            "the swap has begun, and forward is 0.5, but must be 0",
        ),
        ({"samples": [21, 21.5]}, "samples = 21.5 in row 1: its fractional part is 0.5"),
        ({"samples": 0}, "samples = 0: it must be 1 or more"),
        ({"asset": 3}, "asset must be 1 or 2"),
    ],
)
def test_bad_terms_name_the_argument_and_the_row(terms, message):
    with pytest.raises(ValueError, match=message):
        markov.volatility_strike(1, **terms)


def test_what_a_model_does_not_have():
    with pytest.raises(ValueError, match="asset is 2, but the model has one asset"):
        markov3.variance_strike(1, asset=2)
    for endless in (law("loglogistic", 1, 0.3), {"hazard": "exp(-age)"}):
        with pytest.raises(
            ValueError, match="no stationary law, as the mean stay in 'a' is infinite"
        ):
            pricer(alternating(endless), order=0).variance_strike(1, state="stationary")
    with pytest.raises(ValueError, match="can still last from age 0.2 is -0.05"):
        pricer(alternating({"survival": "1 - age / 0.15"})).variance_strike(1, state={"a": AGES})
