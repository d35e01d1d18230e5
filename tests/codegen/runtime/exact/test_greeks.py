from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import pricer
from semiswap.codegen.runtime.exact import greeks
from semiswap.codegen.runtime.numerics.dual import NotDifferentiableError
from semiswap.generated import fading, markov, weibull
from semiswap.symbolic import Model, T, age, derive
from support import SWAPS, alternating, close, law, model, module

CONTRACT = {"rate": 0.03, "notional": 100}


def precise_greeks(derived, of, maturity, since):
    """Differences of a derived price, at 40 digits."""
    symbols = {"maturity": T, "rate": sp.Symbol("r"), "age": age} | {
        s.name: s for s in of.parameters
    }
    point = [maturity, CONTRACT["rate"], since, *of.parameters.values()]
    price = sp.lambdify(
        list(symbols.values()), 100 * derived.price.subs("K", sp.Rational(1, 10)), "mpmath"
    )
    with mpmath.workdps(40):
        point = [mpmath.mpf(sp.N(x, 40)) for x in point]
        orders = np.eye(len(point), dtype=int).tolist()
        return {
            name: float(mpmath.diff(price, point, n))
            for name, n in zip(symbols, orders, strict=True)
        }


@pytest.mark.parametrize("swap", SWAPS)
@pytest.mark.parametrize("since", [0, 0.2])
def test_series_greeks(swap, since):
    derived = derive(swap, model("fading"), order=2, state=1, age=age)
    expected = precise_greeks(derived, model("fading"), 0.02, since)
    found = getattr(fading, f"{swap}_greeks")(
        0.02, 0.1, state=1, age=since, order=2, check=False, **CONTRACT
    )
    assert found == close(expected, 1e-10, 1e-12)


@pytest.mark.parametrize("swap", SWAPS)
def test_exact_greeks_against_the_closed_form(swap, each_engine):
    expected = precise_greeks(derive(swap, model("markov")), model("markov"), 1, 0)
    found = getattr(markov, f"{swap}_greeks")(1, 0.1, convexity=2, **CONTRACT)
    assert found == close(expected, 1e-6, 1e-8)


@pytest.mark.parametrize("since", [0, 1e-5, 0.3])
def test_exact_greek_by_age(since, each_engine):
    erlang = alternating(law("gamma", 2, 0.2), {"hazard": 3})
    expected = precise_greeks(derive("volatility", erlang, age=age), erlang, 0.8, since)
    found = pricer(erlang).volatility_greeks(0.8, 0.1, age=since, convexity=2, **CONTRACT)
    assert found == close(expected, 1e-6)


@pytest.mark.parametrize(
    ("name", "swap"),
    [("weibull", "volatility"), ("weibull", "correlation"), ("fading", "covariance")],
)
def test_fully_exact_greeks_against_wide_differences(name, swap):
    point = {"maturity": 0.7, "age": 0.1} | {
        s.name: float(v) for s, v in model(name).parameters.items()
    }
    wanted = list(point)[:3]
    price = getattr(module(name), f"{swap}_price")
    found = getattr(module(name), f"{swap}_greeks")(strike=0.1, state=1, wrt=wanted, **point)
    for key in wanted:
        step = 0.01 * point[key]
        values = price(
            strike=0.1,
            state=1,
            **point | {key: point[key] + step * np.array([-3, -2, -1, 1, 2, 3])},
        )
        assert found[key] == close(values @ [-1, 9, -45, 45, -9, 1] / (60 * step), 1e-6)


def test_greeks_at_the_edge_of_the_domain(each_engine):
    found = markov.covariance_greeks(
        [1, 1, 0], 0, rho=1, onset=[0, 1e-9, 2], wrt=["rho", "onset", "maturity"]
    )
    assert found["rho"] == close([0.0216] * 3, 1e-7)
    assert found["onset"][:2] == close([0.0834 * (5 + np.exp(-6)) / 36] * 2, 1e-6)
    assert found["maturity"][2] == close(0.0834, 1e-6)


def test_a_falling_hazard_has_no_finite_derivative_at_age_zero():
    assert weibull.variance_greeks(1, 0, wrt="age")["age"] == -np.inf
    assert np.isnan(weibull.variance_greeks(0.001, 0, wrt="age", order=2)["age"])


def test_a_volatility_of_zero_has_a_derivative_from_above():
    """Only the paths that never leave calm feel it, and they pay it in full."""
    found = markov.volatility_greeks(1, 0, calm_vol=0, onset=[0, 2], wrt="calm_vol")
    assert found["calm_vol"] == close([1, np.exp(-2)], 1e-6)


def test_a_hazard_that_rises_like_a_small_power_of_age(monkeypatch):
    function = with_parameters("weibull").variance_greeks
    found, expected = by_both_routes(monkeypatch, function, 0.5, 0.1, k=1.01, wrt="age")
    assert found == close(expected, 1e-6)


def test_at_expiry_the_derivative_by_age_is_that_of_the_level():
    found = fading.volatility_greeks(0, 0.1, state=["calm", "stress"], wrt="age")["age"]
    assert found == close([0, -0.2 * 8], 1e-6)


def test_series_and_exact_greeks_agree_on_a_short_running_swap():
    options = {"elapsed": 0.01, "realised_variance": 0.04, "convexity": 3, "age": [0.3, 0.5]}
    series = weibull.volatility_greeks(0.005, 0.1, order=6, **options)
    for name, exact in weibull.volatility_greeks(0.005, 0.1, **options).items():
        assert series[name] == close(exact, 1e-6, 1e-9), name


def by_both_routes(monkeypatch, function, *args, **keywords):
    """By dual numbers alone, and by extrapolated differences alone."""
    solve = greeks.Exact.expectations

    def without_directions(exact, rows, directions, warnings):
        if directions:
            raise NotDifferentiableError
        return solve(exact, rows, directions, warnings)

    with monkeypatch.context() as patch:
        patch.delattr(greeks, "_by_differences")
        differentiated = function(*args, **keywords)
    with monkeypatch.context() as patch:
        patch.setattr(greeks.Exact, "expectations", without_directions)
        return differentiated, function(*args, **keywords)


@cache
def with_parameters(name):
    first = {"law": name, "shape": "k", "scale": 0.3}
    first = {"law": name, "mu": -1, "sigma": "k"} if name == "lognormal" else first
    first = law("gamma", 3, "k / 10") if name == "erlang" else first
    first = {"hazard": "1 + k * age"} if name == "hazard" else first
    volatility = "v * (1 + exp(-3 * age))" if name == "hazard" else "v"
    states = {
        "a": {"volatility": [volatility, 0.2], "sojourn": first, "next": {"a": "p", "b": "1 - p"}},
        "b": {"volatility": [0.4, 0.3], "correlation": "r", "sojourn": {"hazard": 4}, "next": "a"},
    }
    return pricer(Model(states, {"k": 1.3, "v": 0.1, "p": 0.2, "r": 0.8}, 0.3), order=0)


SPREAD = {"a": 0.4, "b": 0.6}
AGES = {"a": {"ages": np.arange(60) / 50, "probabilities": np.full(60, 0.01)}, "b": 0.4}


@pytest.mark.parametrize(
    ("name", "swap", "terms"),
    [
        ("weibull", "volatility", {}),
        ("weibull", "correlation", {"age": 0.2, "wrt": ["r", "v"]}),
        ("gamma", "volatility", {"state": SPREAD, "age": 0.2, "wrt": ["k", "age"]}),
        ("lognormal", "covariance", {"state": "stationary", "wrt": ["k", "p", "r"]}),
        ("loglogistic", "volatility", {"state": AGES, "wrt": ["k", "maturity"]}),
        ("weibull", "volatility", {"forward": 0.2, "age": 0.1, "wrt": ["k", "age", "maturity"]}),
        ("weibull", "variance", {"forward": 0.2, "age": 0.1}),
        ("weibull", "volatility", {"samples": 63, "wrt": ["v", "k", "maturity"]}),
        ("hazard", "volatility", {"age": 0.1, "wrt": ["k", "v", "age"]}),
        ("erlang", "correlation", {"forward": 0.2, "samples": 63, "age": 0.1}),
        ("erlang", "volatility", {"state": "stationary", "convexity": 3}),
        ("erlang", "volatility", {"state": AGES, "elapsed": 0.2, "realised_variance": 0.05}),
    ],
)
def test_the_engines_own_derivatives_against_differences(name, swap, terms, monkeypatch):
    function = getattr(with_parameters(name), f"{swap}_greeks")
    found, expected = by_both_routes(monkeypatch, function, 0.5, 0.1, **terms)
    assert found == close(expected, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("survival", "slope"),
    [("min(1, (c / age)^1.5)", 3 - 3 * 0.05**0.5), ("1 - age / c", 0.5)],
)
def test_a_parameter_that_moves_a_step_or_an_end(survival, slope):
    """The strike is 0.16 − 0.15 × the mean stay within two years ÷ 2; `slope` is the stay's."""
    first = {"volatility": 0.1, "sojourn": {"survival": survival}, "next": "b"}
    prices = pricer(Model({"a": first, "b": {"volatility": 0.4}}, {"c": 0.1}), order=0)
    assert prices.variance_greeks(2, 0, wrt="c")["c"] == close(-0.075 * slope, 1e-6)


def test_a_spike_of_height_zero_has_a_derivative():
    states = {"a": {"volatility": "0.2 + h * exp(-((age - 0.6) * 1000)^2)"}}
    found = pricer(Model(states, {"h": 0}), order=0).variance_greeks(1, 0, wrt="h")
    assert found["h"] == close(0.4 * np.sqrt(np.pi) / 1000, 1e-6)
