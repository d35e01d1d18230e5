"""Series converge to the exact price: emitted and derived, the paper's and the true ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import weibull
from semiswap.symbolic import derive
from series_cases import FILTERED, PAST, UNSURE, prices_of
from support import close, model, slow, strike, value

MATURITY, PAPER, TRUE = 0.005, {"convexity": 2}, {"convexity": "exact"}
PAST_OF_BOTH = PAST | {"realised_covariance": 0.01, "realised_variance_2": 0.05}
FEW_AGES = {"calm": 0.2, "stress": {"ages": [0.05, 0.1], "probabilities": [0.5, 0.3]}}
# These starts can be derived too.
DERIVED = [
    ("erlang3", "volatility", TRUE | {"state": {"low": 0.9, "high": 0.1}}),
    ("weibull", "correlation", TRUE | {"state": "stationary"}),
    (
        "weibull",
        "volatility",
        TRUE | {"state": {"calm": {"ages": [0, 0.3], "probabilities": [0.5] * 2}}},
    ),
    ("fading", "correlation", TRUE | {"state": "stress", "age": 0.1}),
    ("crisis", "correlation", TRUE),
]
CONVERGING = [
    *DERIVED,
    *(
        (name, swap, TRUE | terms)
        for name in ("markov", "weibull", "fading")
        for swap, past in (("volatility", PAST), ("correlation", PAST_OF_BOTH))
        for terms in ({}, {"state": 1, "age": 0.1}, {"state": UNSURE}, past)
    ),
    ("markov", "volatility", PAPER | {"state": {"calm": [0.3, 0], "stress": [0.7, 1]}, "asset": 2}),
    ("markov", "correlation", PAPER | {"state": "stationary", "onset": [2, 3]}),
    ("markov", "volatility", PAPER | {"state": "stress", "forward": [0, 0.004]}),
    ("fading", "covariance", PAPER | {"state": FEW_AGES, "forward": 0.002}),
    ("fading", "volatility", PAPER | PAST | {"state": UNSURE}),
    ("weibull", "volatility", PAPER | {"state": "stationary", "calm_scale": [0.4, 0.5]}),
    ("two correlations", "volatility", PAPER | {"state": FILTERED, "scale": [0.4, 0.5]}),
    ("two correlations", "correlation", PAPER | {"state": "stationary", "forward": 0.002}),
    ("two correlations", "covariance", PAPER | {"state": {"a": 0.8, "b": 0.2}, "age": 0.1}),
    *(
        (f"fractional {name}", "correlation", PAPER | {"state": [0, 1], "age": age})
        for name in ("weibull", "gamma", "loglogistic")
        for age in (0, 0.3)
    ),
]


@pytest.mark.parametrize(
    ("name", "swap", "terms"),
    [slow(*case) if case[0].startswith(("fading", "fractional")) else case for case in CONVERGING],
)
def test_strikes_and_greeks_converge(name, swap, terms):
    prices, order = prices_of(name), 4 if terms["convexity"] == "exact" else 5
    exact = strike(prices, swap, MATURITY, **terms)
    assert strike(prices, swap, MATURITY, order=order, **terms) == close(exact, 1e-8)
    error = np.abs(strike(prices, swap, MATURITY, order=1, check=False, **terms) - exact)
    assert error.max() > 1e-8 * np.max(exact)
    assert (error < 2 * prices.truncation_error(swap, MATURITY, order=1, **terms) + 1e-15).all()
    if not name.startswith("fractional"):  # they have no parameters, and infinite slopes by age
        greeks = getattr(prices, f"{swap}_greeks")
        found = greeks(MATURITY, 0.1, order=order, check=False, **terms)
        for argument, slope in greeks(MATURITY, 0.1, **terms).items():
            if np.isfinite(slope).all():  # by age, it is infinite where the hazard is
                assert found[argument] == close(slope, 2e-5, 1e-7), argument


@pytest.mark.slow
@pytest.mark.parametrize(("name", "swap", "terms"), DERIVED)
def test_derived_strikes_converge(name, swap, terms):
    fixed, exact = model(name).fix(), strike(prices_of(name), swap, 0.002, **terms)
    first, fourth = (
        abs(value(derive(swap, fixed, order=n, **terms).strike, fixed, 0.002) / exact - 1)
        for n in (0, 3)
    )
    assert fourth < 2e-8 < 1e-6 < first


@pytest.mark.slow
def test_series_are_traced_from_several_threads_at_once():
    def priced(prices, order):
        return prices.volatility_greeks([0.002, 0.004], 0.2, order=order, convexity="exact")

    orders = [2, 3, 4, 4] * 2
    alone, fresh = [priced(weibull, order) for order in orders], pricer("weibull", order=4)
    with ThreadPoolExecutor(8) as pool:
        for found, expected in zip(pool.map(priced, [fresh] * 8, orders), alone, strict=True):
            assert found["calm_scale"] == close(expected["calm_scale"], 1e-9)
