"""Emitted series say when they are wrong."""

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import fading, markov, markov3, weibull
from semiswap.symbolic import Model
from series_cases import FILTERED, PAST, SOJOURNS, UNSURE, prices_of, said
from support import SWAPS, alternating, chain_moment, close, law, slow, strike


def drawn_cases(n):
    """Regimes last from days to years, and volatilities are up to 40 times apart."""
    rng = np.random.default_rng(n)
    for swap in [SWAPS[n % 3]] if n else 2 * SWAPS:
        scales, levels = np.exp(rng.uniform([[-4], [-3]], [[2], [0.7]], (2, 3)))
        terms = {f"s{k}": scales[k] for k in range(3)} | {f"v{k}": levels[k] for k in range(3)}
        terms |= {"convexity": 2, "age": rng.choice([0, 0.1 * scales[0]])}
        yield f"drawn {n}", swap, terms, 2 * scales[0]


# The model, the swap, its terms, and a maturity that the first order is far from reaching.
PROMISED = [
    *(
        (name, "volatility", {"convexity": 2}, 3)
        for name in ("markov", "fading", "weibull", "mixed", "erlang3", "bursty")
    ),
    *((name, "volatility", {}, 0.3) for name in ("markov", "weibull", "fading")),
    ("markov", "volatility", {"convexity": "exact"}, 0.3),
    ("markov", "volatility", {"samples": 10}, 0.3),
    ("markov", "volatility", {"state": "stress", "samples": 60}, 0.3),
    ("markov", "volatility", PAST, 0.3),
    ("markov", "volatility", {"forward": 1e-6}, 0.3),
    ("markov", "volatility", {"state": UNSURE}, 0.3),
    ("markov", "correlation", {}, 0.3),
    ("weibull", "volatility", {"convexity": "exact", "state": 1}, 0.3),
    ("weibull", "volatility", {"state": "stationary"}, 0.3),
    ("erlang3", "volatility", {"state": {"low": 0.999, "high": 0.001}}, 0.3),
    ("two correlations", "volatility", {"state": FILTERED}, 2),
    *(slow(*case) if n > 1 else case for n in range(len(SOJOURNS)) for case in drawn_cases(n)),
]


@pytest.mark.parametrize(("name", "swap", "terms", "longest"), PROMISED)
def test_the_promise(name, swap, terms, longest):
    """It warns of an error above 1%, and not of one below 0.01% in a possible strike."""
    prices, maturities = prices_of(name), longest * np.geomspace(1e-4, 1, 10)
    exact = strike(prices, swap, maturities, check=False, **terms)
    # A value between two true strikes is possible: here, those of swaps that end at once.
    at_once = {key: value for key, value in terms.items() if key not in ("state", "convexity")}
    ends = strike(prices, swap, terms.get("forward", 0), state=list(prices.STATES), **at_once)
    true = strike(prices, swap, maturities[-1], **terms | {"convexity": None})
    lowest, highest, far_rows = min(true, *ends), max(true, *ends), 0
    for order in (1, min(4, prices._DYNAMICS.order)):
        options = terms | {"order": order}
        series = strike(prices, swap, maturities, check=False, **options)
        errors = np.abs(series / exact - 1)
        fine = maturities[(errors < 1e-4) & (lowest <= series) & (series <= highest)]
        assert not said(prices, swap, fine, **options)
        # The shortest of the far rows is the easiest to miss. Alone, and hidden in a book:
        for far in maturities[~(errors < 1e-2)][:2]:
            book = [*fine, *[maturities[0]] * 2, far]
            assert said(prices, swap, far, **options)
            assert "in row" in said(prices, swap, book, **options)
            far_rows += 1
    assert far_rows or name.startswith("drawn")


def test_a_far_forward_start_is_found_in_a_book():
    terms = {"state": "stress", "forward": [0, 0, 0, 0.29], "order": 1}
    assert "in row 3" in said(markov, "volatility", [1e-4, 2e-4, 3e-4, 0.3], **terms)


def test_far_rows_are_found_even_behind_rows_that_look_worse():
    """With Weibull shape 6 the first five orders vanish, and a lognormal has none at all."""
    for sojourn in (
        law("weibull", 6, "scale"),
        {"law": "lognormal", "mu": "log(scale)", "sigma": 0.3},
    ):
        prices = pricer(
            alternating(sojourn, volatilities=("low", 0.3), parameters={"scale": 1, "low": 0.1}),
            order=1,
        )
        low = [0.3, 0.3, 0.3, 0.3, 0.1]  # with equal volatilities the series is right
        assert said(prices, "variance", [5, 5, 5, 5, 1], order=1, low=low)
        assert not said(prices, "variance", [5, 5, 5, 5, 0.01], order=1, low=low)
        assert prices.truncation_error("variance", 1, order=1) > 1e-3


def test_a_jump_that_matters_only_after_several():
    names = "abcdefgh"
    states = {
        x: {"volatility": 0.1, "sojourn": {"hazard": 3}, "next": y}
        for x, y in zip(names, names[1:], strict=False)
    }
    prices = pricer(Model(states | {"h": {"volatility": 0.5}}), order=1)
    assert said(prices, "variance", [1e-4, 1.5, 1.6, 1.7], order=1)


def test_impossible_prices_warn_once_and_the_check_can_be_turned_off():
    with pytest.warns(
        markov.TruncationWarning, match="impossible variance strike -0.2018.*leave out order"
    ) as caught:
        markov.variance_price([1, 2, 3], 0.05, state="stress", order=1)
    assert len(caught) == 1
    assert said(markov, "volatility", 1, state="stress", order=1)
    assert not said(markov, "variance", 1, state="stress", order=1, check=False)


RARE_STRESS = {"calm_vol": 0.1, "stress_vol": 0.6, "onset": 0.3, "recovery": 2}
RUNNING = {"elapsed": 0.01, "realised_variance": 0.01}


@pytest.mark.parametrize(
    ("swap", "options", "bounds"),
    [
        ("volatility", {"convexity": 2}, "0.1 and 0.6"),
        ("volatility", {"convexity": 4}, "0.1 and 0.6"),
        ("volatility", {"convexity": 2, **RUNNING}, f"0.1 and {(0.0901 / 0.26) ** 0.5:.6g}"),
        ("variance", {"order": 1, "onset": 9}, "0.01 and 0.36"),
        ("covariance", {"order": 1, "onset": 9, "rho": -0.5}, "-0.09 and -0.009"),
        # σ₁/σ₂ is 5/9 or 2, and the least correlation is ρ ⋅ 2√(10/9) / (23/9).
        ("correlation", {"convexity": "appendix"}, f"{0.6 * 6 * 10**0.5 / 23:.6g} and 0.6"),
    ],
)
def test_a_strike_that_no_path_can_give(swap, options, bounds):
    with pytest.warns(markov.TruncationWarning, match=f"0.25 in row 1, .*between {bounds};"):
        strike(markov, swap, [0, 0.25], **RARE_STRESS | options)


def test_regimes_that_cannot_be_reached_do_not_widen_the_bounds():
    states = {
        "a": {"volatility": 0.1, "sojourn": {"hazard": 0.3}, "next": "b"},
        "b": {"volatility": 0.6},
        "apart": {"volatility": 0.01},
    }
    assert said(pricer(Model(states), order=0), "volatility", 0.25, convexity=2)


@pytest.mark.parametrize("swap", SWAPS)
def test_true_means_are_never_called_impossible(swap):
    """The payoff at the means is that of a mixture of paths, which lies within the same bounds."""
    levels = [("0.2 + 3 * exp(-((age - 0.31) * 90)^2)", 0.2), (0.2, 0.2)]
    spiked = pricer(alternating({"hazard": 1}, volatilities=levels, correlation=0.5), order=0)
    for prices in (markov, fading, spiked):
        assert not said(prices, swap, [0, 0.01, 1], convexity=0, state=[[0], [1]])


@pytest.mark.parametrize("prices", [markov, markov3, weibull, fading])
def test_the_error_estimate(prices):
    options = {"state": 1, "convexity": 2}
    error = abs(
        prices.volatility_strike(0.005, order=2, **options)
        - prices.volatility_strike(0.005, **options)
    )
    assert 0.5 < prices.truncation_error("volatility", 0.005, order=2, **options) / error < 3


def test_a_right_series_is_not_blamed_for_a_rough_exact_price():
    """One return has the variance Y T, so its square has the mean E[Y] and the square 3 E[Y²]."""
    mean, square = (
        chain_moment([[-2, 2], [6, -6]], [[0.12**2, 0.35**2]] * n, 0.12)[1] for n in (1, 2)
    )
    expected = np.sqrt(mean) - (3 * square - mean**2) / (8 * mean**1.5)
    assert markov.volatility_strike(0.12, state=1, samples=1, order=8, convexity=2) == close(
        expected, 1e-5
    )


WEEK = 1 / 52


def test_a_named_convexity_is_held_to_itself():
    assert not said(markov, "volatility", WEEK, order=8, convexity=2, stress_vol=0.25)
    assert 'use convexity="exact"' in said(markov, "volatility", WEEK, order=8, stress_vol=0.25)
