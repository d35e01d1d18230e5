"""Functions of one average, against routes that never pass through a Fourier transform."""

import json
import re
import warnings
from functools import cache
from math import comb, factorial

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from semiswap.codegen import pricer, simulate
from semiswap.codegen.runtime.distribution import engine
from semiswap.generated import fading, markov, weibull
from semiswap.symbolic import Model
from support import REFERENCE, alternating, close, law, model, slow

CASES = json.loads((REFERENCE / "options.json").read_text("utf-8"))
PAYOFFS = {
    "call": "max(Y - level, 0)",
    "digital": "Y > level",
    "corridor": "level < Y < level + width",
    "peak": "exp(-((Y - level) / width)^2)",
    "power": "Y^exponent",
    "logarithm": "log(Y)",
    "pole": "1 / (Y - level)",
    "root": "sqrt(Y - level)",
}
PAST = {"elapsed": 0.3, "realised_variance": 0.05}


def within(expected, tolerance):
    return close(expected, tolerance, 0.05 * tolerance)


@cache
def options(name):
    return pricer(model(name), order=0, payoffs=PAYOFFS)


@cache
def reference_module(name):
    texts = dict.fromkeys(case["payoff"] for case in CASES if case["model"] == name)
    module = pricer(model(name), order=0, payoffs={f"f{n}": text for n, text in enumerate(texts)})
    return {text: getattr(module, f"f{n}_strike") for n, text in enumerate(texts)}


def is_quick(case):
    is_plain = case["model"] == "markov" and "samples" not in case["arguments"]
    return is_plain or (case["payoff"] == "Min(Y, 0.04)" and case["model"] != "fading")


@pytest.mark.parametrize("case", [case if is_quick(case) else slow(case) for case in CASES])
def test_reference_values(case):
    found = reference_module(case["model"])[case["payoff"]](**case["arguments"])
    tolerance = 1e-5 if "samples" in case["arguments"] else 1e-7
    allowed = tolerance * max(abs(case["value"]), 0.05) + 4 * case.get("standard_error", 0)
    assert abs(found - case["value"]) < allowed


def longer_away(first, second, maturity, most):
    """P(the time in the second regime > x), by Takács's formula, from the laws of sums of stays."""
    n = np.arange(1, most)

    def tail(x):
        home = -np.diff(first(np.arange(1, most + 1), maturity - x))
        return first(np.array([1]), maturity - x)[0] - second(n, x) @ home

    return tail


def gamma_sums(shape, scale):
    return lambda n, x: stats.gamma.cdf(x, n * shape, scale=scale)


@pytest.mark.parametrize(
    ("first", "second", "volatilities", "maturity"),
    [
        ((1, 0.5), (1, 1 / 6), (0.12, 0.35), 1),
        ((0.3, 1.5), (0.3, 0.5), (0.12, 0.35), 1),
        ((2, 0.2), (2, 0.1), (0, 0.3), 1 / 252),
        slow((20, 0.02), (20, 0.005), (0.12, 0.35), 1),
        slow((1, 0.004), (1, 0.004), (0.01, 2), 1),
        slow((2, 0.2), (0.5, 0.1), (0.2, 0.20001), 30),
    ],
)
def test_caps_and_digitals_at_beside_and_between_the_levels(first, second, volatilities, maturity):
    laws = law("gamma", *first), law("gamma", *second)
    prices = pricer(alternating(*laws, volatilities), order=0, payoffs={"digital": "Y > level"})
    tail = longer_away(gamma_sums(*first), gamma_sums(*second), maturity, 400)
    low, high = np.square(volatilities)
    shares = np.array([0, 1e-6, 2e-3, 0.3, 0.5, 1 - 1e-4])
    levels = low + shares * (high - low)
    areas = [integrate.quad(tail, 0, share * maturity, epsabs=1e-9)[0] for share in shares]
    capped = low + (high - low) * np.array(areas) / maturity
    assert prices.variance_strike(maturity, cap=levels) == within(capped, 1e-6)
    digitals = [tail(share * maturity) for share in shares]
    assert prices.digital_strike(maturity, level=levels) == within(digitals, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.15, 0.39, 0.4, 0.43])
def test_laws_that_end_are_right_or_warn(share):
    """One whole stay away is at most 0.4, and the density has a step there."""

    def uniform_sums(end):
        def below(n, x):
            terms = ((-1) ** j * comb(n, j) * max(x / end - j, 0) ** n for j in range(n + 1))
            return sum(terms) / factorial(n) if x < n * end else 1.0

        return lambda counts, x: np.array([below(int(n), x) for n in counts])

    laws = ({"survival": f"max(0, 1 - age / {end})"} for end in (0.7, 0.4))
    tail = longer_away(uniform_sums(0.7), uniform_sums(0.4), 1, 16)
    prices = pricer(alternating(*laws), order=0, payoffs={"digital": "Y > level"})
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = prices.digital_strike(1, level=0.01 + 0.08 * share)
    estimates = [float(re.search(r"error of (\S+),", str(w.message))[1]) for w in caught]
    assert found == within(tail(share), 3 * max(estimates) if estimates else 1e-5)
    assert not caught or share != 0.15


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.05, 0.085])
def test_one_jump_out_of_a_level_that_moves(level):
    first = {"volatility": "0.25 + 0.2 * exp(-8 * age)", "sojourn": law("weibull", 2, 0.4)}
    once = Model({"a": first | {"next": "b"}, "b": {"volatility": 0.12}})
    stay = stats.weibull_min(2, scale=0.4)

    def average(jump):
        early = integrate.quad(lambda u: (0.25 + 0.2 * np.exp(-8 * u)) ** 2, 0, jump)[0]
        return (early + 0.0144 * (0.5 - jump)) / 0.5

    last = optimize.brentq(lambda jump: average(jump) - level, 0, 0.5)
    expected = integrate.quad(lambda u: average(u) * stay.pdf(u), 0, last)[0]
    found = pricer(once, order=0).variance_strike(0.5, cap=level)
    assert found == within(expected + level * stay.sf(last), 1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"state": "stress", "age": 0.1, **PAST},
        {"state": "stationary"},
        {"state": {"calm": {"ages": [0, 0.3], "probabilities": [0.2, 0.5]}, "stress": 0.3}},
        {"forward": 0.2, "asset": 2},
        {"samples": 40, **PAST},
    ],
)
def test_a_cap_and_a_call_make_the_whole_and_a_root_is_the_volatility(terms):
    prices, tolerance = options("weibull"), 1e-5 if "samples" in terms else 2e-7
    whole = prices.variance_strike(0.5, cap=0.05, **terms)
    whole += prices.call_strike(0.5, level=0.05, **terms)
    assert whole == within(prices.variance_strike(0.5, **terms), tolerance)
    root = prices.power_strike(0.5, exponent=0.5, **terms)
    assert root == within(prices.volatility_strike(0.5, **terms), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 21, 2000])
def test_constant_volatility_has_the_chi_square_law(count):
    wanted = {name: PAYOFFS[name] for name in ("digital", "logarithm")}
    prices = pricer(Model({"only": {"volatility": 0.2}}), order=0, payoffs=wanted)
    variance, levels = stats.chi2(count, scale=0.04 / count), np.array([0.02, 0.04, 0.042])
    found = prices.digital_strike(1, level=levels, samples=count)
    assert found == within(variance.sf(levels), 1e-4)
    assert prices.logarithm_strike(1, samples=count) == within(variance.expect(np.log), 1e-4)


@pytest.mark.slow
def test_one_pair_of_returns():
    """Y − Z is then a difference of two squared normals, and X a product of two normals."""
    still = Model({"only": {"volatility": [0.2, 0.3]}}, correlation=-0.6)
    prices = pricer(still, order=0, payoffs={"x": "X > 0", "d": "Y > Z", "b": "sqrt(Y + Z + 2*X)"})
    between = (0.04 - 0.09) / np.sqrt(0.13**2 - 4 * 0.036**2)  # that of their sum and difference
    assert prices.x_strike(1, samples=1) == within(0.5 + np.arcsin(-0.6) / np.pi, 1e-4)
    assert prices.d_strike(1, samples=1) == within(0.5 + np.arcsin(between) / np.pi, 1e-4)
    assert prices.b_strike(1, samples=1) == within(np.sqrt((0.13 - 0.072) * 2 / np.pi), 1e-4)


def test_narrow_features_are_found():
    prices, terms = options("markov"), {"level": 0.05, "width": 1e-6}
    density = -np.diff(prices.digital_strike(1, level=[0.0499, 0.0501]))[0] / 2e-4
    assert prices.corridor_strike(1, **terms) == close(density * 1e-6, 1e-3)
    assert prices.peak_strike(1, **terms) == close(density * 1e-6 * np.pi**0.5, 1e-3)


def test_a_book_is_its_rows():
    rng = np.random.default_rng(0)
    book = {"maturity": rng.uniform(0.2, 0.3, 12), "cap": rng.uniform(0.12, 0.3, 12)}
    book |= {"state": rng.integers(2, size=12), "age": rng.choice([0, 0.1], 12)}
    book |= {"elapsed": rng.choice([0, 0.3], 12), "realised_variance": rng.uniform(0, 0.1, 12)}
    found = weibull.volatility_strike(**book)
    for n in (0, 5, 11):
        alone = weibull.volatility_strike(**{name: column[n] for name, column in book.items()})
        assert found[n] == within(alone, 2e-7)


def test_no_time_left_no_cap_and_no_number():
    found = markov.variance_strike([0, 1, 1, 1], cap=[0.01, np.inf, np.nan, 0], state="stress")
    uncapped = markov.variance_strike(1, state="stress")
    assert found[[0, 1, 3]] == within([0.01, uncapped, 0], 1e-7) and np.isnan(found[2])
    assert markov.volatility_strike(0, cap=0.2, **PAST) == 0.2
    unsure = markov.variance_strike(0, cap=0.05, state="stationary")
    assert unsure == within(0.75 * 0.0144 + 0.25 * 0.05, 1e-7)


def test_the_cap_is_on_the_whole_life():
    expected = (0.3 * 0.05 + 0.2 * markov.variance_strike(0.2, cap=0.025)) / 0.5
    assert markov.variance_strike(0.2, cap=0.04, **PAST) == within(expected, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("crisis", {"samples": 10}),
        ("fading", {"samples": 30, "state": "stress"}),
        ("bursty", {"forward": 0.02}),
    ],
)
def test_against_simulation(name, terms):
    payoffs = {
        "spread": "abs(Y - weight * Z)" if model(name).assets == 2 else "abs(Y - weight / 9)"
    }
    terms = terms | {"weight": 0.5}
    mean, error = simulate(model(name), 0.04, payoffs=payoffs, paths=20_000, **terms)["spread"]
    found = pricer(model(name), order=0, payoffs=payoffs).spread_strike(0.04, **terms)
    assert abs(found - mean) < 4 * error


@pytest.mark.slow
def test_a_miss_warns_and_a_payoff_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_WORK", 0)
    prices = options("markov")
    with pytest.warns(prices.AccuracyWarning, match="the pole strike has an estimated"):
        prices.pole_strike(1, level=0.05)
    chance = 1 - prices.digital_strike(1, level=0.05)
    with pytest.raises(
        ValueError, match=f"root is not a finite number .* of {chance:.2g} in row 1"
    ):
        prices.root_strike(1, level=[0.01, 0.05])
    near_a_kink = pricer(
        alternating({"survival": "max(0, 1 - age / 0.7)"}), order=0, payoffs=PAYOFFS
    )
    with pytest.warns(prices.AccuracyWarning, match="above the tolerance of 1e-05"):
        near_a_kink.digital_strike(1, level=0.01 + 0.08 * 0.3)


def test_a_moving_correlation_is_refused_with_a_route_that_works():
    with pytest.raises(ValueError, match="correlation moves with time; simulate it"):
        fading.covariance_strike(1, cap=0.02)
    assert 0 < simulate("fading", 1, cap=0.02, paths=100)["covariance"].mean <= 0.02


def test_a_tie_at_a_steady_level_among_moving_ones():
    first = {"volatility": 0.2, "sojourn": {"hazard": 2}, "next": "b"}
    once = Model({"a": first, "b": {"volatility": "0.1 + age"}})
    payoffs = {"tie": "(Y >= 0.04) - (Y > 0.04)"}
    assert pricer(once, order=0, payoffs=payoffs).tie_strike(0.3) == within(np.exp(-0.6), 1e-5)
    mean, error = simulate(once, 0.3, payoffs=payoffs, paths=2000)["tie"]
    assert abs(mean - np.exp(-0.6)) < 4 * error


@pytest.mark.slow
def test_an_option_is_never_a_debt_and_a_payoff_with_no_mean_says_so():
    prices = pricer("markov", order=0, payoffs={"put": "max(c - Y, 0)", "vast": "exp(100 * Y)"})
    assert (prices.put_strike(1 / 12, c=[0.001, 0.002], samples=21) >= 0).all()
    with pytest.warns(prices.AccuracyWarning, match="may have no mean"):
        prices.vast_strike(1 / 12, samples=5)


@pytest.mark.slow
def test_a_peak_too_narrow_to_resolve_warns():
    """Jumps are so many that the average is all but normal. This is three deviations out."""
    level = 0.0144 + 0.1081 * (1 / 3 + 3 * np.sqrt(4 / 27e4))
    with pytest.warns(UserWarning, match="changes sharply"):
        options("markov").digital_strike(1, level=level, onset=1e4, recovery=2e4)
