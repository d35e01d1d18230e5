import mpmath
import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import pricer
from semiswap.generated import fading, markov, weibull
from semiswap.symbolic import T, age, derive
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
def test_exact_greeks_against_the_closed_form(swap):
    expected = precise_greeks(derive(swap, model("markov")), model("markov"), 1, 0)
    found = getattr(markov, f"{swap}_greeks")(1, 0.1, convexity=2, **CONTRACT)
    assert found == close(expected, 1e-6, 1e-8)


@pytest.mark.parametrize("since", [0, 1e-5, 0.3])
def test_exact_greek_by_age(since):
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


def test_greeks_at_the_edge_of_the_domain():
    found = markov.covariance_greeks(
        [1, 1, 0], 0, rho=1, onset=[0, 1e-9, 2], wrt=["rho", "onset", "maturity"]
    )
    assert found["rho"] == close([0.0216] * 3, 1e-7)
    assert found["onset"][:2] == close([0.0834 * (5 + np.exp(-6)) / 36] * 2, 1e-6)
    assert found["maturity"][2] == close(0.0834, 1e-6)


def test_a_falling_hazard_has_no_finite_derivative_at_age_zero():
    assert weibull.variance_greeks(1, 0, wrt="age")["age"] == -np.inf
    assert np.isnan(weibull.variance_greeks(0.001, 0, wrt="age", order=2)["age"])


def test_series_and_exact_greeks_agree_on_a_short_running_swap():
    options = {"elapsed": 0.01, "realised_variance": 0.04, "convexity": 3, "age": [0.3, 0.5]}
    series = weibull.volatility_greeks(0.005, 0.1, order=6, **options)
    for name, exact in weibull.volatility_greeks(0.005, 0.1, **options).items():
        assert series[name] == close(exact, 1e-6, 1e-9), name
