"""Models and contracts on which emitted series are held to the exact pricer."""

import warnings
from functools import cache

import numpy as np

from semiswap.codegen import pricer
from semiswap.symbolic import Model
from support import alternating, law, module, strike

PAST = {"elapsed": 0.01, "realised_variance": 0.03}
UNSURE = {"calm": 0.3, "stress": 0.7}
FILTERED = {
    "a": {"ages": np.linspace(0, 0.6, 1500), "probabilities": [0.7 / 1500] * 1500},
    "b": 0.3,
}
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


def two_correlations():
    """Each regime has its own correlation, and they differ in sign."""
    states = {
        "a": {"volatility": ["low", 0.2], "sojourn": law("gamma", 2, "scale"), "correlation": -0.2},
        "b": {"volatility": [0.2, 0.3], "sojourn": {"hazard": 3}, "correlation": 0.8},
    }
    states["a"]["next"], states["b"]["next"] = "b", "a"
    return Model(states, {"low": 0.15, "scale": 0.4})


def fractional(name):
    """Both hazards and a volatility bring fractional powers, and the correlation moves."""
    levels = [(0.2, "0.2 + 0.1 * sqrt(age)"), ("0.3 * exp(-age)", 0.25)]
    return alternating(law(name, 1.5, 0.5), law(name, 0.5, 2), levels, correlation="0.5 * exp(-t)")


@cache
def prices_of(name):
    match name.split():
        case "drawn", n:
            return pricer(drawn_model(int(n)), order=2)
        case "fractional", law_name:
            return pricer(fractional(law_name), order=5)
        case "two", "correlations":
            return pricer(two_correlations(), order=5)
    return module(name)


def said(prices, swap, *args, **keywords):
    """The strike's warning, of which there is at most one, at the caller's line."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        strike(prices, swap, *args, **keywords)
    expected = prices.TruncationWarning, strike.__code__.co_filename
    assert [(warning.category, warning.filename) for warning in caught] in ([], [expected])
    return "".join(str(warning.message) for warning in caught)
