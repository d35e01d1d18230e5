"""Levels that move with age, under every start and contract, against a linear ODE."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from semiswap.codegen import pricer
from semiswap.generated import fading, weibull
from semiswap.symbolic import Model
from support import close, slow, strike

DEFAULTS = {"onset": 2, "recovery": 5, "decay": 4, "size": 1, "shock": 0.1, "swing": 0.5}
MODEL = Model(
    {
        "calm": {
            "volatility": ["0.15 * size", 0.2],
            "sojourn": {"hazard": "onset"},
            "next": "stress",
            "correlation": 0.4,
        },
        "stress": {
            "volatility": ["size * (0.35 + shock * exp(-decay * age))", 0.3],
            "sojourn": {"hazard": "recovery"},
            "next": "calm",
            "correlation": "0.4 + swing * exp(-decay * age)",
        },
    },
    DEFAULTS,
)
PRICES = pricer(MODEL, order=0)


def by_ode(swap, maturity, forward, state, age, onset, recovery, decay, size, shock, swing):
    """With u = e^(−decay age), P(calm) and E[uᵏ in stress] for k up to 2 obey a linear ODE."""
    rates = np.zeros((4, 4))
    rates[0] = [-onset, recovery, 0, 0]
    for k in range(3):
        rates[1 + k, [0, 1 + k]] = onset, -recovery - k * decay
    in_stress = np.array([0, *np.exp(-decay * age * np.arange(3))])
    today = {
        "calm": np.eye(4)[0],
        "stress": in_stress,
        "unsure": 0.3 * np.eye(4)[0] + 0.7 * in_stress,
        "stationary": expm(rates * 60 / min(onset, recovery))[:, 0],
    }[state]
    volatility, correlation = size * np.array([0.35, shock]), [0.4, swing]
    levels = {
        "variance": [(0.15 * size) ** 2, *np.convolve(volatility, volatility)],
        "covariance": [0.012 * size, *0.3 * np.convolve(volatility, correlation)],
        "correlation": [0.4, *correlation, 0],  # only at an instant
    }[swap]
    blocks = np.zeros((5, 5))
    blocks[:4, :4], blocks[:4, 4] = rates * (maturity - forward), expm(rates * forward) @ today
    return levels @ expm(blocks)[:4, 4]


@pytest.mark.slow
@settings(max_examples=40)
@given(
    swap=st.sampled_from(["variance", "covariance", "correlation"]),
    state=st.sampled_from(["stationary", "stress", "unsure", "calm"]),
    age=st.sampled_from([0, 0.3]),
    window=st.sampled_from([0, 1e-60, 1e-4, 1]),
    timing=st.sampled_from([{}, {"forward": 0.2}, {"elapsed": 0.5}]),
    parameters=st.fixed_dictionaries(
        {
            "onset": st.floats(0.5, 20),
            "recovery": st.floats(0.5, 20),
            "decay": st.floats(0.5, 30),
            "size": st.sampled_from([1, 1e-60]),
            "shock": st.sampled_from([0, 0.1]),
            "swing": st.floats(-0.9, 0.5),
        }
    ),
)
def test_any_start_and_contract(swap, state, age, window, timing, parameters):
    if swap == "correlation":
        window, timing = 0, {"forward": timing.get("forward", 0)}
    forward, elapsed = timing.get("forward", 0), timing.get("elapsed", 0)
    maturity, age = forward + window, 0 if state == "stationary" else age
    expected, past = by_ode(swap, maturity, forward, state, age, **parameters), {}
    if elapsed:
        past = {f"realised_{swap}": abs(expected) / 2}
        expected = (elapsed * abs(expected) / 2 + window * expected) / (elapsed + window)
    start = {"calm": 0.3, "stress": 0.7} if state == "unsure" else state
    found = strike(PRICES, swap, maturity, state=start, age=age, **timing, **past, **parameters)
    assert found == close(expected, 1e-7)


def test_a_stationary_greek_by_a_correlation_that_ages():
    greeks = PRICES.covariance_greeks(1, 0, state="stationary", shock=0, wrt="swing")
    assert greeks["swing"] == close(2 / 7 * 0.105 / 1.8, 1e-7)


def test_the_greek_by_forward_at_zero_takes_todays_level_out_of_the_mean():
    for state, today in (
        ("calm", 0.12**2),
        ({"calm": 0.25, "stress": 0.75}, 0.0036 + 0.75 * 0.35**2),
    ):
        terms = {"state": state, "calm_vol": 0.12, "stress_vol": 0.35}
        greek = weibull.variance_greeks(0.5, 0, forward=0, wrt="forward", **terms)["forward"]
        assert greek == close((weibull.variance_strike(0.5, **terms) - today) / 0.5, 1e-6)


@pytest.mark.parametrize("swap", ["volatility", "covariance", slow("correlation")])
@pytest.mark.parametrize(
    "state", ["stress", {"calm": 0.2, "stress": {"ages": [0, 0.1], "probabilities": [0.5, 0.3]}}]
)
def test_the_greek_by_forward_at_zero_against_differences(swap, state):
    """The hazards of `fading` are smooth, so differences can follow its strikes."""
    at = strike(fading, swap, 0.5, state=state, forward=np.arange(4) * 5e-4)
    greeks = getattr(fading, f"{swap}_greeks")(0.5, 0, state=state, forward=0, wrt="forward")
    assert greeks["forward"] == close(at @ [-11, 18, -9, 2] / 3e-3, 1e-4)
