"""The cheap stages of the truncation check: that they clear short swaps, and no others."""

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.codegen.runtime.series import engine
from semiswap.symbolic import Model
from series_cases import said
from support import alternating, model


@pytest.mark.parametrize(
    "spiked",
    [
        {"first": {"hazard": "0.01 + 900 * exp(-((age - 0.031) * 900)^2)"}},
        {"first": {"hazard": 0.01}, "volatilities": ("0.1 + exp(-((age - 0.03) * 900)^2)", 0.3)},
    ],
)
def test_a_spike_is_not_cleared(spiked):
    prices = pricer(alternating(second={"hazard": 0.01}, **spiked), order=1)
    assert said(prices, "variance", 0.1, order=1)
    assert "in row 2" in said(prices, "variance", [0.001, 0.002, 0.1], order=1)


def test_many_ages_before_a_sudden_end_are_not_cleared():
    sudden = {"law": "lognormal", "mu": 0, "sigma": 0.02}
    prices = pricer(alternating(sudden, {"hazard": 0.01}), order=1)
    start = {"a": {"ages": [0.7, 0.71], "probabilities": [0.5, 0.5]}}
    assert said(prices, "variance", [0.4, 0.45, 0.5], order=1, state=start)


def test_the_bound_clears_nothing_where_jumps_are_many(monkeypatch):
    prices = pricer(alternating({"hazard": 5}, volatilities=(0.2, 0.2000001)), order=1)
    priced = []
    monkeypatch.setattr(engine.truncation, "check_against_exact", lambda *a: priced.append(a))
    prices.variance_strike(0.001, order=1)
    assert not priced
    prices.variance_strike(1, order=1)
    assert priced


def test_a_probability_of_zero_narrows_what_is_possible():
    states = {
        "a": {"volatility": 0.1, "sojourn": {"hazard": 0.01}, "next": {"b": "1 - q", "low": "q"}},
        "b": {"volatility": 0.6},
        "low": {"volatility": 0.01},
    }
    prices = pricer(Model(states, {"q": 0.001}), order=3)
    assert not said(prices, "volatility", [0.01] * 3, order=3, convexity=2)
    assert "impossible" in said(prices, "volatility", [0.01] * 3, order=3, convexity=2, q=0)


@pytest.mark.parametrize("name", ["markov3", "erlang3", "weibull", "fading"])
def test_short_swaps_need_no_later_order_and_no_exact_price(name, monkeypatch):
    prices, rng = pricer(model(name), order=2), np.random.default_rng(0)
    monkeypatch.setattr(engine, "Exact", None)
    monkeypatch.setattr(engine, "estimate", None)
    shaken = {
        str(k): float(v) * rng.uniform(0.9, 1.1, 50) for k, v in model(name).parameters.items()
    }
    for order in (1, 2):
        for options in ({"maturity": 0.001}, {"maturity": np.linspace(0, 0.001, 50), **shaken}):
            assert not said(prices, "volatility", state=1, order=order, **options)
