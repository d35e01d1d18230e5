"""A start that is a law, `forward`, `samples`, `asset` and a correlation for each regime."""

import json

import numpy as np
import pytest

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
    pd = pytest.importorskip("pandas")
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


@pytest.mark.slow
def test_all_the_terms_together_against_simulation():
    terms = {"state": "stress", "age": 0.05, "forward": 0.1, "samples": 25}
    simulated = simulate("fading", 0.2, paths=40_000, **terms)
    for swap in ("volatility", "covariance"):
        mean, error = simulated[swap]
        assert abs(strike(fading, swap, 0.2, **terms) - mean) < 4 * error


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
