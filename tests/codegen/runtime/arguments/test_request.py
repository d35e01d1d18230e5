"""Caps, and Greeks by a payoff's symbols, by the past and by the start."""

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import fading, markov, weibull
from support import SWAPS, alternating, close, strike

PAST = {"elapsed": 0.3, "realised_variance": 0.05}
OF_BOTH = PAST | {"realised_covariance": 0.01, "realised_variance_2": 0.06}
OPTIONS = pricer(
    "markov",
    order=2,
    payoffs={
        "call": "size * max(Y - level, 0)",
        "digital": "Y > level",
        "quadratic": "size * (Y - level)^2",
        "inverse": "1 / Y",
    },
)


def slope(function, terms, name, step=1e-5):
    up, down = (function(**terms | {name: terms[name] + s}) for s in (step, -step))
    return (up - down) / (2 * step)


def test_greeks_by_symbols():
    terms = {"maturity": 1, "level": 0.05, "size": 3}
    greeks = OPTIONS.call_greeks(**terms, wrt=["level", "size"])
    assert greeks["level"] == close(-3 * OPTIONS.digital_strike(1, level=0.05), 1e-4)
    assert greeks["size"] == close(OPTIONS.call_price(**terms) / 3, 1e-4)
    greeks = OPTIONS.quadratic_greeks(**terms)
    assert greeks["level"] == close(6 * (0.05 - markov.variance_strike(1)), 1e-8)
    assert greeks["onset"] == close(
        slope(OPTIONS.quadratic_price, terms | {"onset": 2}, "onset"), 1e-6
    )


@pytest.mark.slow
def test_greeks_of_a_capped_swap():
    """A cap far above every level changes none, and the slope by a cap is a digital."""
    wanted = {"wrt": ["stress_vol", "maturity"], "rate": 0.03}
    capped = markov.variance_greeks(0.5, 0.04, cap=np.inf, **wanted)
    assert capped == close(markov.variance_greeks(0.5, 0.04, **wanted), 1e-4)
    by_the_cap = markov.variance_greeks(1, 0, cap=0.05, wrt="cap")["cap"]
    assert by_the_cap == close(OPTIONS.digital_strike(1, level=0.05), 1e-4)


@pytest.mark.parametrize("method", [{}, {"convexity": 2}, {"order": 2, "check": False}])
@pytest.mark.parametrize("swap", SWAPS)
def test_greeks_by_the_past_and_the_start(swap, method):
    prices = fading if swap == "covariance" else weibull
    past = {"covariance": {"elapsed": 0.3, "realised_covariance": 0.01}, "correlation": OF_BOTH}
    past = past.get(swap, PAST)
    terms = {"maturity": 0.05, "age": 0.1, **past, **method}

    def priced(calm=0.3, **given):
        return strike(prices, swap, state={"calm": calm, "stress": 1 - calm}, **given)

    start = {"calm": 0.3, "stress": 0.7}
    greeks = getattr(prices, f"{swap}_greeks")(strike=0, state=start, wrt=[*past, "state"], **terms)
    for name in past:
        assert greeks[name] == close(slope(priced, terms, name), 1e-5, 1e-7), name
    towards_calm = slope(priced, terms | {"calm": 0.3}, "calm", 1e-3)
    assert greeks["state['calm']"] == close(0.7 * towards_calm, 1e-5)
    assert greeks["state['stress']"] == close(-0.3 * towards_calm, 1e-5)


@pytest.mark.parametrize("method", [{}, {"order": 2, "check": False}])
def test_the_greek_by_elapsed_before_any_has(method):
    terms = {"elapsed": 0, "realised_variance": 0.05, "wrt": "elapsed", **method}
    expected = (0.05 - markov.variance_strike(0.01, **method)) / 0.01
    assert markov.variance_greeks(0.01, 0, **terms)["elapsed"] == close(expected, 1e-6)


def test_the_second_assets_past_under_either_name():
    terms = {"asset": 2, "elapsed": 1, "realised_variance": 0.05, "wrt": "realised_variance"}
    assert markov.variance_greeks(3, 0, **terms) == close({"realised_variance": 0.25}, 1e-9)


@pytest.mark.parametrize("terms", [{}, {"cap": 0.25}])
def test_the_roll_has_no_drift(terms):
    """A price is a martingale: time, the past and the chance of a jump cancel."""
    names = ["maturity", "elapsed", "realised_variance", "state['stress']"]
    greeks = markov.volatility_greeks(0.4, 0.2, wrt=names, **PAST, **terms)
    moves = [-1, 1, (0.0144 - 0.05) / 0.3, 2]
    parts = [greeks[name] * move for name, move in zip(names, moves, strict=True)]
    assert abs(sum(parts)) < 1e-4 * max(map(abs, parts))


def test_a_product_of_ones_own_has_the_true_series_and_its_check():
    assert OPTIONS.inverse_strike(0.002, order=2) == close(OPTIONS.inverse_strike(0.002), 1e-7)
    with pytest.warns(OPTIONS.TruncationWarning, match="inverse strike"):
        OPTIONS.inverse_strike(0.5, order=2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: markov.variance_strike(1, cap=0.05, order=2),
            "capped variance swap has no series",
        ),
        (lambda: OPTIONS.digital_strike(1, level=1, convexity=2), "digital has no series"),
        (lambda: markov.volatility_strike(1, cap=[1, -1]), "cap = -1 in row 1"),
        (lambda: OPTIONS.inverse_strike(1, samples=2), "infinite: .* more than 2 returns"),
        (lambda: markov.variance_greeks(1, 0, wrt="elapsed"), "needs a value for elapsed"),
        (lambda: markov.variance_greeks(1, 0, wrt="elapsed", elapsed=0), "for realised_variance"),
        (lambda: markov.variance_greeks(1, 0, wrt="state", state="stationary"), "stationary law"),
        (lambda: markov.variance_greeks(1, 0, wrt="cap"), "wrt must name some of"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("swap", "cap"), [("volatility", 45), ("variance", 45), ("variance", 2.5)])
def test_a_cap_in_points_or_as_a_multiple_warns(swap, cap):
    with pytest.warns(UserWarning, match=f"the cap {cap} is never reached"):
        strike(markov, swap, 1, cap=cap)


def test_a_parameter_called_cap_keeps_its_name():
    mine = pricer(alternating({"hazard": 2}, None, ("cap", 0.3), parameters={"cap": 0.1}), order=0)
    assert mine.volatility_strike(0, cap=0.2) == close(0.2, 1e-15)
    assert mine.volatility_strike(0, cap=0.2, cap_=0.15) == 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("maturity", "level", "terms"),
    [
        (0.5, 0.0144002, {}),
        (1 / 252, 0.0398994127, {"elapsed": 251 / 252, "realised_variance": 0.04}),
        (4 / 252, 0.0396, {"elapsed": 248 / 252, "realised_variance": 0.04, "samples": 4}),
    ],
)
def test_a_greek_beside_a_kink_is_not_the_mean_of_its_two_slopes(maturity, level, terms):
    greeks = OPTIONS.call_greeks(maturity, level=level, size=1, wrt="level", **terms)
    digital = OPTIONS.digital_strike(maturity, level=level, **terms)
    assert greeks["level"] == close(-digital, 1e-4, 1e-4)


@pytest.mark.slow
def test_a_cap_just_out_of_reach_has_no_greeks_and_one_at_a_level_warns():
    terms = {"state": "stress", "wrt": ["cap", "stress_vol"]}
    uncapped = markov.volatility_greeks(1 / 12, 0, state="stress", wrt="stress_vol")
    found = markov.volatility_greeks(1 / 12, 0, cap=0.351, **terms)
    assert found == close(uncapped | {"cap": 0}, 1e-4, 1e-4)
    with pytest.warns(markov.AccuracyWarning, match="derivative by cap"):
        markov.volatility_greeks(1 / 12, 0, cap=0.35, state="stress", wrt="cap")
