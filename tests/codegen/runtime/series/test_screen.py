"""The cheap stages of the truncation check: that they keep its promise, and clear short swaps."""

import warnings

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.codegen.runtime.series import engine
from semiswap.symbolic import Model
from support import SWAPS, alternating, law, model, strike

# Each is given a scale. The lognormals are flat at age 0, and the wide one crowds towards it.
SOJOURNS = [
    lambda scale: {"hazard": f"1 / {scale}"},
    lambda scale: law("gamma", 2, scale),
    lambda scale: law("weibull", 0.5, scale),
    lambda scale: {"law": "lognormal", "mu": f"log({scale})", "sigma": 0.4},
    lambda scale: {"hazard": f"(1.1 + sin(9 * age)) / {scale}"},
    lambda scale: law("weibull", 6, scale),
    lambda scale: {"law": "lognormal", "mu": f"log({scale}) + 12", "sigma": 8},
    lambda scale: law("loglogistic", 3, scale),
]


def drawn_model(n):
    """A ring of three regimes, with a short cut. Its scales and levels are parameters."""
    moving = " * (1 + exp(-20 * age))" if n % 4 == 3 else ""
    states = {
        "a": {"volatility": [f"v0{moving}", 0.2], "next": {"b": 0.99, "c": 0.01}},
        "b": {"volatility": ["v1", 0.3], "next": "c"},
        "c": {"volatility": ["v2", 0.1], "next": "a"},
    }
    for k, state in enumerate(states.values()):
        state["sojourn"] = SOJOURNS[0 if k == 2 else n * (k + 1) % len(SOJOURNS)](f"s{k}")
    parameters = dict.fromkeys(["v0", "v1", "v2", "s0", "s1", "s2"], 1)
    return Model(states, parameters, correlation="0.5 * cos(9 * t)" if n == 4 else -0.6)


def warning(prices, swap, *args, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        strike(prices, swap, *args, **keywords)
    return "".join(str(w.message) for w in caught)


@pytest.mark.parametrize("n", range(len(SOJOURNS)))
def test_the_promise_on_drawn_models(n):
    rng, prices = np.random.default_rng(n), pricer(drawn_model(n), order=2)
    far_rows = 0
    for swap in [SWAPS[n % 3]] if n else 2 * SWAPS:
        # Regimes last from days to years, and volatilities are up to 40 times apart.
        scales, levels = np.exp(rng.uniform([[-4], [-3]], [[2], [0.7]], (2, 3)))
        options = {f"s{k}": scales[k] for k in range(3)} | {f"v{k}": levels[k] for k in range(3)}
        options |= {"convexity": 2, "age": rng.choice([0, 0.1 * scales[0]])}
        maturities = scales[0] * np.geomspace(1e-3, 2, 6)
        exact = strike(prices, swap, maturities, check=False, **options)
        for order in (1, 2):
            options["order"] = order
            errors = np.abs(strike(prices, swap, maturities, check=False, **options) / exact - 1)
            found = warning(prices, swap, maturities[errors < 1e-4], **options)
            assert not found or "impossible" in found
            # The shortest of the far rows is the easiest to miss. Alone, and hidden in a book:
            for far in maturities[~(errors < 1e-2)][:1]:
                assert warning(prices, swap, far, **options)
                assert "in row 3" in warning(prices, swap, [0, 0, 0, far], **options)
                far_rows += 1
    assert far_rows


@pytest.mark.parametrize(
    "spiked",
    [
        {"first": {"hazard": "0.01 + 900 * exp(-((age - 0.031) * 900)^2)"}},
        {"first": {"hazard": 0.01}, "volatilities": ("0.1 + exp(-((age - 0.03) * 900)^2)", 0.3)},
    ],
)
def test_a_spike_is_not_cleared(spiked):
    prices = pricer(alternating(second={"hazard": 0.01}, **spiked), order=1)
    assert warning(prices, "variance", 0.1, order=1)
    assert "in row 2" in warning(prices, "variance", [0.001, 0.002, 0.1], order=1)


def test_many_ages_before_a_sudden_end_are_not_cleared():
    sudden = {"law": "lognormal", "mu": 0, "sigma": 0.02}
    prices = pricer(alternating(sudden, {"hazard": 0.01}), order=1)
    start = {"a": {"ages": [0.7, 0.71], "probabilities": [0.5, 0.5]}}
    assert warning(prices, "variance", [0.4, 0.45, 0.5], order=1, state=start)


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
    assert not warning(prices, "volatility", [0.01] * 3, order=3, convexity=2)
    assert "impossible" in warning(prices, "volatility", [0.01] * 3, order=3, convexity=2, q=0)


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
            assert not warning(prices, "volatility", state=1, order=order, **options)
