"""Quotes are made by a model that is known, or are curves of the kinds that markets show."""

import numpy as np
import pytest

from semiswap.codegen import calibrate, pricer
from semiswap.symbolic import Model, ModelWarning, SemiswapError, load_model
from support import close, model

T = np.array([9, 30, 93, 184, 366]) / 365
INVERTED, HUMPED = np.array([[50, 43, 33.5, 28, 24.5], [22, 25, 27, 26, 24.5]]) / 100


def two_states(calm, stress, onset, recovery, in_stress):
    """The closed form of the variance strike."""
    today, speed = calm**2 + in_stress * (stress**2 - calm**2), onset + recovery
    long_run = calm**2 + onset / speed * (stress**2 - calm**2)
    return long_run - (today - long_run) * np.expm1(-speed * T) / (speed * T)


def test_what_the_quotes_fix_is_recovered():
    found = calibrate("markov", T, two_states(0.12, 0.35, 3, 4, 0.9), vary=["onset", "recovery"])
    assert found.parameters == pytest.approx({"onset": 3, "recovery": 4}, rel=2e-3)
    assert found.start["stress"] == close(0.9, 1e-3) and found.left_open == []


def test_what_they_leave_open_is_named_and_stays_put():
    found = calibrate("markov", T, two_states(0.12, 0.35, 2, 6, 0.6))
    given = {"calm_vol": 0.12, "stress_vol": 0.35, "onset": 2, "recovery": 6}
    assert found.parameters == pytest.approx(given, rel=0.01)
    assert "stress_vol" in found.left_open and "leave open: calm_vol, stress_vol" in str(found)


def test_an_inverted_curve_moves_the_start_and_not_the_order():
    found = calibrate("markov", T, INVERTED**2)
    assert found.start["stress"] > 0.5
    assert found.parameters["calm_vol"] < found.parameters["stress_vol"]
    strikes = two_states(*found.parameters.values(), found.start["stress"])
    assert found.residuals == pytest.approx(100 * (strikes**0.5 - INVERTED), abs=1e-5)
    assert abs(found.residuals).max() < 0.5 and f"{found.residuals[0]:+.2f}" in str(found)


def test_the_order_holds_where_the_quotes_pull_against_it():
    with pytest.warns(ModelWarning, match="misses a quote"):
        found = calibrate("markov", T, np.full(5, 0.08**2), vary="stress_vol")
    assert found.parameters["stress_vol"] >= 0.12


@pytest.mark.slow
def test_probabilities_that_share_a_sum_stay_probabilities():
    def state(volatility, rate, jumps):
        return {"volatility": volatility, "sojourn": {"hazard": rate}, "next": jumps}

    states = {
        "low": state("a", "k", {"low": "1 - p - q", "mid": "p", "high": "q"}),
        "mid": state("b", 5, {"low": "1 - u", "high": "u"}),
        "high": state("c", "3 * k", "mid"),
    }
    given = Model(states, {"a": 0.1, "b": 0.2, "c": 0.4, "k": 3, "p": 0.6, "q": 0.3, "u": 0})
    found = calibrate(given, T, HUMPED**2)
    p, q, u = (found.parameters[name] for name in "pqu")
    assert min(p, q, u, 1 - p - q, 1 - u) >= 0 and abs(found.residuals).max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("swap", ["volatility", "covariance", "correlation"])
def test_other_swaps(swap):
    quotes = getattr(pricer(model("markov")), f"{swap}_strike")(T, rho=-0.3, state="stress")
    found = calibrate("markov", T, quotes, swap, vary="rho")
    assert getattr(pricer(found.model), f"{swap}_strike")(T) == pytest.approx(quotes, rel=1e-3)


@pytest.mark.slow
def test_the_saved_file_is_the_whole_model(tmp_path):
    odd = 'très "calme"\n[x]'
    states = {
        odd: {
            "volatility": [0.1, "1/3"],
            "sojourn": {"law": "gamma", "shape": 2, "scale": "1 / lambda"},
            "next": {"stress": "2/3", "end": "1/3"},
        },
        "stress": {
            "volatility": ["0.3 + half * exp(-8 * age)", 0.2],
            "sojourn": {"survival": "exp(-5 * age)"},
            "next": odd,
        },
        "end": {"volatility": [0.2, 0.2]},
    }
    start = {odd: 0.5, "stress": {"ages": [0.1, 0.2], "probabilities": [0.1, 0.4]}}
    parameters = {"lambda": 4, "shock": "20%", "half": "shock / 2"}
    given = Model(states, parameters, "0.5 * exp(-t)", start=start, description="a\\b")
    quotes = pricer(given, order=0).variance_strike(T[:2])
    calibrate(given, T[:2], quotes, vary="lambda").save(tmp_path / "m.toml")
    saved = load_model(tmp_path / "m.toml")
    assert (saved.states, saved.description) == (given.states, given.description)
    assert pricer(saved, order=0).covariance_strike(0.5) == close(
        pricer(given, order=0).covariance_strike(0.5), 1e-3
    )
    with pytest.raises(SemiswapError, match="exists"):
        calibrate("markov", 1, 0.04, vary=[]).save(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((T, 100 * INVERTED), "looks like volatility points"),
        ((T * 365, INVERTED**2), r"maturities\[3\] is 184, but must be a time in years"),
        ((T, INVERTED[:4]), "one length"),
        (([1, 2], [0.04, np.nan]), r"strikes\[1\] is nan"),
        ((T, INVERTED, "vol"), "no swap 'vol'"),
        ((T, INVERTED**2, "variance", ["onsett"]), "did you mean 'onset'"),
    ],
)
def test_bad_quotes(arguments, cause):
    with pytest.raises(SemiswapError, match=cause):
        calibrate("markov", *arguments)
