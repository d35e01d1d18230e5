"""Emitted code against the reference values and outside sources."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import pricer
from semiswap.generated import first_order, markov, markov3, weibull
from semiswap.symbolic import Model, T, derive
from support import VALUES, alternating, close, law, model, module, strike


@pytest.mark.parametrize("case", VALUES["cases"], ids=lambda c: f"{c['model']}-{c['maturity']}")
def test_exact_strikes(case):
    prices, start = module(case["model"]), {"state": case["state"], "age": case["age"]}
    for key, expected in case["values"].items():
        swap, _, kind = key.partition("_")
        if kind not in ("of_variance", "central"):
            convexity = None if not kind else kind if kind == "appendix" else int(kind[-1])
            found = strike(
                prices, swap, case["maturity"], convexity=convexity, check=False, **start
            )
            assert found == close(expected, 1e-9), key
    if simulated := case.get("simulated_correlation"):
        found = prices.correlation_strike(case["maturity"], **start)
        assert abs(found - simulated["mean"]) < 4 * simulated["standard_error"]


@pytest.mark.parametrize("row", VALUES["series"], ids=lambda r: f"{r['model']}-{r['state']}")
def test_series_rows(row):
    means, variances = ([Fraction(c) for c in row[key]] for key in ("mean", "variance"))
    derived = derive("volatility", model(row["model"]), order=8, state=row["state"])
    for part, expected in ((derived.mean, means), (derived.variance, variances)):
        polynomial = sp.Poly(part.xreplace(model(row["model"]).parameters), T)
        assert polynomial.all_coeffs()[::-1] == expected
    for order in range(9):
        mean, variance = (
            sum(c / 8**n for n, c in enumerate(s[: order + 1])) for s in (means, variances)
        )
        options = {"state": row["state"], "order": order, "check": False}
        prices = module(row["model"])
        assert prices.variance_strike(1 / 8, **options) == close(float(mean), 1e-14)
        expected = float(mean) ** 0.5 - float(variance) / (8 * float(mean) ** 1.5)
        assert prices.volatility_strike(1 / 8, **options) == close(expected, 1e-13)


def test_first_order_formulas_of_the_paper():
    maturity, rho, rate = 0.03, 0.6, 0.05
    one, two = np.array([0.12, 0.35]), np.array([0.18, 0.30])

    def q(f):
        return 2 * (f[1] - f[0])

    y, z = (v[0] ** 2 + maturity / 2 * q(v**2) for v in (one, two))
    x = rho * (one[0] * two[0] + maturity / 2 * q(one * two))
    spread = maturity * (q(one**4) - 2 * one[0] ** 2 * q(one**2))
    expected = {
        "variance": y,
        "volatility": y**0.5 - spread / (24 * y**1.5),
        "covariance": x,
        "correlation": x / (y * z) ** 0.5,
    }
    single = [maturity, one[0] ** 2, q(one**2)]
    pair = {"T": maturity, "sigma_1": one[0], "sigma_2": two[0], "Q_sigma_1_sigma_2": q(one * two)}
    pair |= {"integral_rho": rho * maturity, "integral_t_rho": rho * maturity**2 / 2}
    squares = {"Q_sigma_1_pow2": q(one**2), "Q_sigma_2_pow2": q(two**2)}
    model_free = {
        "variance": first_order.variance_price(*single, K=0.1, r=rate),
        "volatility": first_order.volatility_price(*single, Q_sigma4=q(one**4), K=0.1, r=rate),
        "covariance": first_order.covariance_price(**pair, K=0.1, r=rate),
        "correlation": first_order.correlation_price(**pair, **squares, K=0.1, r=rate),
    }
    for swap, fair in expected.items():
        price = np.exp(-rate * maturity) * (fair - 0.1)
        options = {"order": 1, "convexity": 0 if swap == "correlation" else 2, "check": False}
        found = getattr(markov, f"{swap}_price")(maturity, 0.1, rate=rate, notional=3, **options)
        assert (found, model_free[swap]) == close((3 * price, price), 1e-13)


def renewal_function(shape, scale):
    """T times the variance strike of a self-renewing state whose variance is its hazard."""
    volatility = f"sqrt({shape} / {scale}) * (age / {scale})^(({shape} - 1) / 2)"
    state = {"volatility": volatility, "sojourn": law("weibull", shape, scale), "next": "only"}
    prices = pricer(Model({"only": state}), order=1)
    return lambda t, age=0: np.array(t) * prices.variance_strike(t, age=age)


def test_renewal_function_of_tijms():
    """A First Course in Stochastic Models, Table 8.1.1."""
    found = renewal_function(2.1013490947, 1.1290633895)([0.2, 0.6, 1, 2.5])
    assert [*found[:3].round(4), found[3].round(3)] == [0.0261, 0.2422, 0.6091, 2.125]


def test_renewal_function_of_relife():
    """relife 3.0.0."""
    assert list(renewal_function(2, 1)(2, age=[0, 0.5]).round(6)) == [1.894039, 2.277425]


def test_regime_switching_of_fourier_option_pricer():
    """fourier-option-pricer 0.23.0."""
    mean = markov3.variance_strike(1)
    variance = 8 * mean**1.5 * (mean**0.5 - markov3.volatility_strike(1, convexity=2))
    assert (round(mean, 8), round(variance, 8)) == (0.04499738, 6.9359e-4)


def test_seasoned_variance_swap_of_open_source_risk_engine():
    """From its user guide, whose inputs are rounded."""
    prices = pricer(Model({"flat": {"volatility": "sqrt(0.062806)"}}))
    contract = {"rate": -np.log(0.993666) / (34 / 43), "notional": 1_562_500}
    found = prices.variance_price(
        34 / 43, 0.32**2, elapsed=9 / 43, realised_variance=0.035178, **contract
    )
    assert found == pytest.approx(-70_452, abs=1)


def test_fractional_series_meets_the_reference():
    assert weibull.variance_strike(0.02, order=6) == close(0.02129314889, 1e-7)


@pytest.mark.parametrize("order", [None, 3])
def test_covariance_is_a_difference_of_variances(order):
    sojourn, rho = law("weibull", 2, 0.4), 0.35
    pairs = [("0.1 + 0.05 * age", "0.2"), ("0.4", "0.3 * exp(-age)")]
    options = {"order": order, "age": 0.1, "check": False}

    def variance(sign):
        levels = [f"sqrt(({a})^2 + ({b})^2 + 2 * {sign * rho} * ({a}) * ({b}))" for a, b in pairs]
        return pricer(alternating(sojourn, volatilities=levels), order=3).variance_strike(
            0.2, **options
        )

    both = pricer(alternating(sojourn, volatilities=pairs, correlation=rho), order=3)
    assert both.covariance_strike(0.2, **options) == close((variance(1) - variance(-1)) / 4, 1e-10)


def test_equal_volatilities_give_the_correlation():
    levels = [(0.1, 0.1), ("0.4 * exp(-age)", "0.4 * exp(-age)")]
    prices = pricer(
        alternating(law("gamma", 2, 0.2), volatilities=levels, correlation=-0.3), order=4
    )
    for order in (None, 1, 4):
        for convexity in (None, 0, 2, 5):
            found = prices.correlation_strike(0.1, order=order, convexity=convexity, check=False)
            assert found == close(-0.3, 1e-9)
    assert abs(prices.correlation_strike(1, convexity="appendix") + 0.3) > 0.01
