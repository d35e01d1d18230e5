"""The exact pricer where it is hardest, against independent routes."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from semiswap.codegen import pricer, simulate
from semiswap.generated import fading, markov, weibull
from semiswap.symbolic import Model
from support import (
    SWAPS,
    alternating,
    chain_moment,
    chain_volatility,
    close,
    examples,
    law,
    model,
    strike,
)

MATURITIES = [1 / 365, 0.3, 1.0, 4.1, 30.0]
FAR_APART = (0.02, 0.6)
VARIANCES = np.square(FAR_APART)


def test_twenty_states(each_engine):
    rng = np.random.default_rng(1)
    rates = rng.integers(0, 4, (20, 20)) * rng.choice([0.01, 1, 10], (20, 1))
    np.fill_diagonal(rates, 0)
    levels = np.geomspace(*FAR_APART, 20).round(4)
    states = {
        f"s{x}": {
            "volatility": levels[x],
            "sojourn": {"hazard": f"{row.sum():.2f}"},
            "next": {f"s{y}": f"{rate:.2f} / {row.sum():.2f}" for y, rate in enumerate(row)},
        }
        for x, row in enumerate(rates)
    }
    prices, generator = pricer(Model(states), order=1), rates - np.diag(rates.sum(axis=1))
    for maturity in MATURITIES[::2]:
        expected = chain_volatility(generator, levels**2, maturity)
        assert prices.volatility_strike(maturity, state=range(20)) == close(expected, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("age", [0, 0.09, 50])
def test_peaked_laws_against_their_phases(age, each_engine):
    shape, rates = 20, (200, 50)
    prices = pricer(
        alternating(*(law("gamma", shape, f"1/{r}") for r in rates), FAR_APART), order=0
    )
    speeds, f = np.repeat(rates, shape), np.repeat(VARIANCES, shape)
    generator = speeds[:, None] * (np.roll(np.eye(2 * shape), 1, axis=1) - np.eye(2 * shape))
    odds = np.array([(rates[0] * age) ** k / special.factorial(k) for k in range(shape)])
    start = np.concatenate([odds / odds.sum(), np.zeros(shape)])
    for maturity in MATURITIES:
        mean, square = (start @ chain_moment(generator, [f] * n, maturity) for n in (1, 2))
        approximate = mean**0.5 - (square - mean**2) / (8 * mean**1.5)
        assert prices.variance_strike(maturity, age=age) == close(mean, 1e-9)
        found = prices.volatility_strike(maturity, age=age, convexity=2, check=False)
        assert found == close(approximate, 1e-8)
        expected = start @ chain_volatility(generator, f, maturity)
        assert prices.volatility_strike(maturity, age=age) == close(expected, 1e-9)


@pytest.mark.parametrize(("shape", "scale"), [(0.05, 2), (0.3, 0.01), (19.5, 0.01)])
def test_gamma_laws_against_sums_of_gammas(shape, scale):
    prices = pricer(alternating(law("gamma", shape, scale), volatilities=FAR_APART), order=0)
    for maturity in MATURITIES:
        # The n-th jump is gamma too; each one moves the variance for the time that is left.
        n, u = np.arange(1, 40_000), maturity / scale
        left = special.gammainc(n * shape, u) - n * shape / u * special.gammainc(n * shape + 1, u)
        expected = VARIANCES[0] + np.diff(VARIANCES)[0] * ((-1.0) ** (n + 1) @ left)
        assert prices.variance_strike(maturity) == close(expected, 1e-8)


@pytest.mark.slow
def test_the_smallest_weibull_shape_against_talbot_inversion():
    prices = pricer(alternating(law("weibull", 0.05, 0.5), volatilities=FAR_APART), order=0)

    def transform(z):  # the density's transform is an entire series in z^(−shape)
        w, k = (z / 2) ** mpmath.mpf("-0.05"), mpmath.mpf("0.05")
        jump = -sum((-w) ** n * mpmath.gamma(1 + n * k) / mpmath.factorial(n) for n in range(1, 60))
        return (VARIANCES[0] + (VARIANCES[1] - VARIANCES[0]) * jump / (1 + jump)) / z**2

    expected = [float(mpmath.invertlaplace(transform, t)) / t for t in MATURITIES]
    assert prices.variance_strike(MATURITIES) == close(expected, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "age"), [(0.05, 1e-9), (0.05, 1e6), (20, 0), (20, 0.9), (20, 1.5)]
)
def test_one_weibull_jump_against_quadrature(shape, age):
    first = {"volatility": (0.6, 0.1), "sojourn": law("weibull", shape, 1), "next": "last"}
    prices = pricer(
        Model({"first": first, "last": {"volatility": (0.02, 0.3)}}, correlation=0.5), order=0
    )
    for maturity in MATURITIES[::2]:

        def payoffs(exposure, maturity=maturity):
            growth = np.log1p(exposure / age**shape) / shape if age else 0
            stay = age * np.expm1(min(growth, 600)) if age else exposure ** (1 / shape)
            share = min(stay / maturity, 1)
            x, y, z = np.array([[0.03, 0.003], [0.36, 0.0004], [0.01, 0.09]]) @ [share, 1 - share]
            return np.exp(-exposure) * np.array([y**0.5, x / (y * z) ** 0.5])

        kink = min((age + maturity) ** shape - age**shape, 40)
        points = kink * np.geomspace(1e-12, 1, 13)
        expected = integrate.quad_vec(payoffs, 0, 41, epsrel=1e-11, points=points)[0]
        found = [strike(prices, swap, maturity, age=age) for swap in SWAPS[1::2]]
        assert found == close(expected, 1e-8)


def test_a_peaked_weibull_law_over_thirty_years():
    peaked = alternating(law("weibull", 20, 0.4), law("weibull", 20, 0.15), FAR_APART)
    simulated = simulate(peaked, MATURITIES[2:], paths=20_000)
    mean, error = simulated["volatility"]
    assert np.all(
        np.abs(pricer(peaked, order=0).volatility_strike(MATURITIES[2:]) - mean) < 4 * error
    )


@pytest.mark.slow
def test_a_season_faster_than_the_first_bandwidth():
    prices = pricer(Model({"a": {"volatility": "0.2 + 0.15 * sin(60 * pi * age)"}}), order=0)
    assert prices.variance_strike(2, age=0.71) == close(0.04 + 0.15**2 / 2, 1e-9)


def test_spikes_narrower_than_the_nodes():
    bump = pricer(Model({"a": {"volatility": "0.2 + exp(-((age - 2.6) * 365)^2)"}}), order=0)
    extra = (0.4 * np.sqrt(np.pi) + np.sqrt(np.pi / 2)) / 365
    assert bump.variance_strike(10) == close(0.04 + extra / 10, 1e-9)
    spike = {"hazard": "100 * exp(-((age - 0.37) / 0.0003)^2)"}
    states = {"a": {"volatility": 0.1, "sojourn": spike, "next": "b"}, "b": {"volatility": 0.4}}

    def survival(u):
        return np.exp(-0.015 * np.sqrt(np.pi) * special.erfc((0.37 - u) / 0.0003))

    stay = integrate.quad(survival, 0, 1, points=[0.367, 0.37, 0.373], epsrel=1e-12)[0]
    assert pricer(Model(states), order=0).variance_strike(1) == close(0.16 - 0.15 * stay, 1e-8)


@pytest.mark.parametrize(
    ("survival", "mean_stay"),
    [
        ("max(0, min(1, (0.3 - age) / 0.1))", 0.25),
        ("min(1, (0.1 / age)^1.5)", 0.3 - 0.2 * 0.05**0.5),
        ("1 - tanh(40 * age)", np.log(2) / 40),
        ("1 - erf(age / 0.2)", 0.2 / np.sqrt(np.pi)),
    ],
)
def test_survival_functions_as_textbooks_write_them(survival, mean_stay):
    first = {"volatility": 0.1, "sojourn": {"survival": survival}, "next": "b"}
    prices = pricer(Model({"a": first, "b": {"volatility": 0.4}}), order=0)
    assert prices.variance_strike(2) == close(0.16 - 0.15 * mean_stay / 2, 1e-8)


def test_a_volatility_of_zero():
    """With one jump, Y is 0.09 times the share of the year that follows it."""
    states = {
        "a": {"volatility": 0, "sojourn": {"hazard": 1}, "next": "b"},
        "b": {"volatility": 0.3},
    }
    expected = integrate.quad(lambda u: 0.3 * np.sqrt(1 - u) * np.exp(-u), 0, 1, epsrel=1e-12)[0]
    assert pricer(Model(states)).volatility_strike([0, 1]) == close([0, expected], 1e-9)


def test_very_short_sojourns_lose_no_digits(each_engine):
    found = markov.variance_strike(30, onset=2e7, recovery=6e7)
    assert found == close(0.0144 + 0.1081 / 4 * (1 - 1 / (30 * 8e7)), 1e-11)


def test_a_law_that_ends():
    """Under uniform sojourns on (0, 1) the variance below is the age itself."""
    state = {"volatility": "sqrt(age)", "sojourn": {"survival": "1 - age"}, "next": "a"}
    prices = pricer(Model({"a": state}))
    # The mean age m solves m = t(1 − t) + ∫ m, so m = 1 + 2t − eᵗ.
    expected = (0.7 + 0.7**2 - np.expm1(0.7)) / 0.7
    assert prices.variance_strike(0.7) == close(expected, 1e-9)
    assert prices.variance_strike(0.7, age=1 - 1e-6) == close(expected, 1e-5)
    with pytest.raises(ValueError, match=r"age = 1.2 in row 1: the time that 'a' can still last"):
        prices.variance_strike(0.5, age=[0.2, 1.2])


@pytest.mark.slow
def test_it_warns_with_its_estimate_when_it_falls_short():
    """All of this law's sojourns end by age 1, and its density is infinite there."""
    prices = pricer(alternating({"survival": "(1 - age)^(1/20)"}, volatilities=FAR_APART), order=0)
    with pytest.warns(prices.AccuracyWarning, match=r"estimated relative error of \d"):
        found = prices.variance_strike(1)
    mean, error = simulate(
        alternating({"survival": "(1 - age)^(1/20)"}, volatilities=FAR_APART), 1
    )["variance"]
    assert abs(found - mean) < 4 * error


@pytest.mark.slow
def test_a_shape_too_small_for_floats_is_not_passed_off_as_exact():
    prices = pricer(alternating(law("gamma", 0.002, 1)), order=0)
    with pytest.warns(prices.AccuracyWarning):
        prices.variance_strike(1)


def test_a_price_does_not_depend_on_the_rest_of_the_book():
    maturities, ages = np.geomspace(0.003, 30, 7), np.array([[0], [0.3]])
    book = weibull.volatility_strike(maturities, age=ages, state="stress")
    alone = [[weibull.volatility_strike(t, age=a[0], state=1) for t in maturities] for a in ages]
    assert book == close(np.array(alone), 1e-11)


SOJOURNS = st.one_of(
    st.builds(
        law,
        st.sampled_from(["weibull", "gamma", "loglogistic"]),
        st.sampled_from([0.4, 1, 1.7, 4]),
        st.sampled_from([0.1, 0.6]),
    ),
    st.sampled_from(
        [
            {"law": "lognormal", "mu": -1.5, "sigma": 0.7},
            {"hazard": "2 + sin(9 * age)"},
            {"hazard": "3 * exp(-age^2)"},
            {"survival": "0.3 * exp(-9 * age) + 0.7 * exp(-age)"},
        ]
    ),
)
LEVELS = st.sampled_from(
    [0.08, 0.2, 0.5, "0.1 + 0.3 * exp(-4 * age)", "0.1 + 0.2 * sqrt(age)", "0.4 / (1 + age)"]
)


@st.composite
def models(draw):
    names = "abc"[: draw(st.integers(2, 3))]
    states = {}
    for name in names:
        odds = draw(st.lists(st.integers(1, 4), min_size=len(names), max_size=len(names)))
        chances = {other: f"{n}/{sum(odds)}" for other, n in zip(names, odds, strict=True)}
        states[name] = {
            "volatility": [draw(LEVELS), draw(LEVELS)],
            "sojourn": draw(SOJOURNS),
            "next": chances,
        }
    if draw(st.booleans()):
        states[names[-1]] = {"volatility": [0.3, 0.15]}
    return Model(states, correlation=draw(st.sampled_from([-0.7, "0.2 + 0.6 * exp(-t)"])))


@examples(6, deep=12)
@given(models(), st.sampled_from([0.3, 2.0]), st.sampled_from([0, 0.25]))
def test_random_models_against_simulation(random_model, maturity, age):
    prices, simulated = (
        pricer(random_model, order=0),
        simulate(random_model, maturity, age=age, paths=12_000),
    )
    for swap in SWAPS:
        mean, error = simulated[swap]
        assert abs(strike(prices, swap, maturity, age=age) - mean) < 4.5 * error + 1e-9


@pytest.mark.slow
def test_running_swaps_against_simulation():
    past = {"elapsed": 0.7, "realised_variance": 0.09}
    past |= {"realised_variance_2": 0.02, "realised_covariance": -0.01}
    simulated = simulate(model("fading"), 0.4, state="stress", age=0.05, paths=60_000, **past)
    used = {"covariance": ["realised_covariance"], "correlation": list(past)}
    for swap in SWAPS:
        own = {key: past[key] for key in ("elapsed", *used.get(swap, ["realised_variance"]))}
        mean, error = simulated[swap]
        assert abs(strike(fading, swap, 0.4, state="stress", age=0.05, **own) - mean) < 4 * error
        options = {"state": "stress", "age": 0.05, "convexity": 3, **own}
        exact = strike(fading, swap, 0.01, **options)
        assert strike(fading, swap, 0.01, order=8, **options) == close(exact, 1e-8)
    assert fading.correlation_strike(0, **past) == close(-0.01 / (0.09 * 0.02) ** 0.5, 1e-14)
