"""Discretely sampled swaps, against products of matrix exponentials and reference strikes."""

import json
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from semiswap.symbolic import (
    Average,
    Model,
    ModelWarning,
    NoClosedFormError,
    Process,
    Q,
    SemiswapError,
    T,
    central_moment,
    derive,
    moment,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import REFERENCE, alternating, close, law, model, value

n = sp.Symbol("n")
X, Y, Z = Average(rho(t) * sigma_1 * sigma_2), Average(sigma_1**2), Average(sigma_2**2)
RATES = np.array([[-2.0, 2.0], [6.0, -6.0]])
FIRST, SECOND, RHO = np.array([0.12, 0.35]), np.array([0.18, 0.3]), 0.6


def by_fourier(pairs, maturity, samples, rates=RATES):
    """E[∏ sampled averages of rᵢrⱼ] on `markov`, by differentiating the returns' joint law.

    Over one interval, E[exp(a r₁ + b r₂) g] is a matrix exponential. Its Taylor coefficients in a
    and b, by Cauchy's formula, are the moments of the returns.
    """
    circle = np.exp(2j * np.pi * np.arange(16) / 16)
    step = maturity / samples
    radius = 1.5 / np.sqrt(step)

    def generating(a, b):
        tilt = (a * FIRST) ** 2 + (b * SECOND) ** 2 + 2 * RHO * a * b * FIRST * SECOND
        return expm(step * (rates + np.diag(tilt / 2)))

    grid = np.array([[generating(radius * a, radius * b) for b in circle] for a in circle])
    taylor = np.fft.fft2(grid, axes=(0, 1)).real / circle.size**2
    total = 0
    for intervals in product(range(samples), repeat=len(pairs)):
        matrix = np.eye(len(rates))
        for k in range(samples):
            assets = [a for pair, at in zip(pairs, intervals, strict=True) if at == k for a in pair]
            i, j = assets.count(1), assets.count(2)
            matrix = matrix @ taylor[i, j] * float(sp.factorial(i) * sp.factorial(j))
        total += matrix[0].sum() / radius ** (2 * len(pairs))
    return total / maturity ** len(pairs)


@pytest.mark.parametrize("settings", [{}, {"order": 2}, {"order": 1, "expansion": "long"}])
@pytest.mark.filterwarnings("ignore:the long expansion holds volatility")
def test_constant_volatility(settings):
    flat = Model({"only": {"volatility": ["a", "b"]}}, {"a": 0.2, "b": 0.3, "c": 0.5}, "c")
    a, _, c = flat.parameters
    volatility, correlation = (
        derive(swap, flat, samples=n, **settings).strike for swap in ("volatility", "correlation")
    )
    assert sp.expand(volatility - a * (1 - 1 / (4 * n))) == 0
    assert sp.expand(correlation - c * (1 - (1 - c**2) / (2 * n))) == 0


def test_first_order_in_terms_of_q():
    f = sigma**2
    expected = T * Q.gamma(f, f) * (1 - n**-2) / 3 + 2 * (f**2 + T * Q(f**2) / 2) / n
    assert sp.expand(derive("volatility", order=1, samples=n).variance - expected) == 0


def test_many_samples_are_continuous_time():
    sampled = central_moment(Y, Y, Z, order=3, samples=n)
    assert sampled.subs(n, sp.oo) == central_moment(Y, Y, Z, order=3)
    assert derive("covariance", samples=5).strike == derive("covariance").strike


@pytest.mark.parametrize(
    "pairs", [[(1, 1)] * 3, [(1, 2), (1, 2)], [(1, 1), (2, 2)], [(1, 2), (1, 1), (2, 2)]]
)
@pytest.mark.parametrize("samples", [1, 3])
def test_joint_moments_in_every_setting(pairs, samples):
    averages = [{(1, 1): Y, (2, 2): Z, (1, 2): X}[pair] for pair in pairs]
    markov = model("markov").fix()
    in_full = moment(*averages, model=markov, samples=samples)
    assert value(in_full, markov, 0.5) == close(by_fourier(pairs, 0.5, samples), 1e-7)
    series = moment(*averages, model=markov, samples=samples, order=3)
    # The gap is of order 4, so halving the maturity divides it by 16.
    gaps = [(in_full - series).evalf(60, subs={T: sp.Rational(k, 10**5)}) for k in (2, 1)]
    assert float(gaps[0] / gaps[1]) == close(16, 1e-3)
    assert markov.evaluate(moment(*averages, samples=samples, order=3)).expand() == series


def test_a_chain_with_a_repeated_rate_and_an_aged_start():
    erlang = Model(
        {
            "a": {"volatility": 0.1, "sojourn": law("gamma", 2, 0.25), "next": "b"},
            "b": {"volatility": 0.3},
        }
    )
    in_full, series = (
        moment(Y, Y, model=erlang, age=0.2, samples=n, order=order) for order in (None, 8)
    )
    point = {n: 4, T: sp.Rational(1, 100)}
    assert float(in_full.evalf(40, subs=point)) == close(float(series.subs(point)), 1e-14)


def test_a_basket_is_a_combination_of_the_products():
    w = sp.Symbol("w")
    basket = Average(w**2 * sigma_1**2 + 2 * w * rho(t) * sigma_1 * sigma_2)
    settings = {"model": model("fading"), "order": 2, "samples": n}
    by_hand = (
        w**4 * moment(Y, Y, **settings)
        + 4 * w**3 * moment(X, Y, **settings)
        + 4 * w**2 * moment(X, X, **settings)
    )
    assert sp.expand(moment(basket, basket, **settings) - by_hand) == 0


def test_a_correlation_that_moves():
    """With constant volatilities, Var[X] is Σ (h² + (∫ρ dt)²) / T² over the intervals."""
    moving = Model({"only": {"volatility": [1, 1]}}, correlation="t / 200")
    spans = [sp.integrate(t / 200, (t, k * T / 3, (k + 1) * T / 3)) for k in range(3)]
    expected = sum((T / 3) ** 2 + span**2 for span in spans) / T**2
    assert derive("covariance", moving, order=2, samples=3).variance == sp.expand(expected)


def test_reference_variance_strikes():
    for case in json.loads((REFERENCE / "expansions.json").read_text("utf-8"))["sampled"]:
        market, arguments = model(case["model"]), case["arguments"]
        maturity = arguments.pop("maturity")
        strike = derive("variance", market, **arguments).strike
        assert value(strike, market, maturity) == close(case["strikes"]["variance"], 1e-9)


@pytest.mark.filterwarnings("ignore:the long expansion holds volatility")
def test_long_maturities_hold_volatility_within_each_return():
    settings = {"model": model("markov").fix(), "state": "stress"}
    exact, continuous = (central_moment(Y, Y, samples=s, **settings) for s in (504, None))
    held = central_moment(Y, Y, samples=504, expansion="long", **settings)
    effect, error = (value(v, settings["model"], 2) for v in (exact - continuous, held - exact))
    assert 0 < error < effect * 8 / 252 / 3


def test_fractional_powers_come_with_a_warning():
    market = alternating(law("weibull", 0.5, 1))
    with pytest.warns(ModelWarning, match="holds volatility fixed") as caught:
        sampled = derive("volatility", market, order=1, samples=n).variance
    assert caught[0].filename == __file__
    fourth = moment(Average(sigma**4), model=market, order=1)
    assert sp.expand(sampled - derive("volatility", market, order=1).variance - 2 * fourth / n) == 0


@pytest.mark.parametrize(
    "samples", [0, -3, 2.5, True, "1 + 1", [4, 5], 252 * T, sp.Symbol("onset")]
)
def test_bad_counts(samples):
    with pytest.raises(SemiswapError, match="samples"):
        derive("variance", model("markov"), order=1, samples=samples)


def test_what_cannot_be_sampled_is_named():
    for f in (sigma**4, sigma_1 * sigma_2, t * sigma**2, sigma**2 + 1):
        with pytest.raises(SemiswapError, match="no sum of products of returns"):
            moment(Average(f), order=1, samples=n)
    with pytest.raises(NoClosedFormError, match="irrational"):
        derive("volatility", model("erlang3").fix(), samples=n)
    with pytest.raises(SemiswapError, match="moves"):
        moving = Process([[0]], {sigma_1: [1], sigma_2: [1], rho(t): t})
        derive("correlation", moving, order=1, samples=n)
