"""A module's own formulas: that they are right, and that they are what its calls run."""

import inspect
import pickle
import pydoc
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

from semiswap.generated import fading, markov, markov3, weibull
from semiswap.generated._runtime import Pricer
from support import ROOT, chain_moment, close


def run_with(monkeypatch, prices, **changes):
    dynamics = replace(prices._DYNAMICS, **changes)
    monkeypatch.setattr(prices, "_PRICER", Pricer(dynamics, prices._SWAPS, prices._price))


@pytest.mark.parametrize("prices", [markov, markov3, weibull, fading])
def test_the_first_order_is_the_recursions(prices, monkeypatch):
    def strikes():
        functions = [getattr(prices, name) for name in prices.__all__ if name.endswith("_strike")]
        return np.array([f(0.01, order=1, state=[0, 1], check=False) for f in functions])

    spelled = strikes()
    assert len(prices._DYNAMICS.first_order) == len(prices.STATES)
    run_with(monkeypatch, prices, first_order={})
    assert spelled == close(strikes(), 1e-13)


def test_the_calls_run_the_modules_formulas(monkeypatch):
    def made_up(mean):
        return {0: lambda p, T: {"mean_Y": mean + 0 * T, "var_Y": 0.008 * mean}, 1: None}

    run_with(monkeypatch, markov, first_order=made_up(0.04), closed_forms=made_up(0.09))
    assert markov.volatility_strike(1, order=1, check=False) == close(0.2 - 0.001 / 0.2, 1e-14)
    assert markov.volatility_strike(1, convexity=2) == close(0.3 - 0.001 / 0.3, 1e-14)
    assert markov.variance_price(1, 0.05, rate=0.1) == close(0.04 * np.exp(-0.1), 1e-14)


@pytest.mark.parametrize("out", [0, 1e-14, 0.4, 0.5, 0.6, 3, 1e9])
@pytest.mark.parametrize("back", [0, 1e-9, 0.5, 3, 1e5])
def test_the_closed_forms_keep_their_digits(out, back):
    """Against Van Loan's block matrix, in 60 digits."""
    with mp.workdps(60):
        blocks = mp.zeros(6)
        for k in (0, 2, 4):
            blocks[k : k + 2, k : k + 2] = mp.matrix([[-out, out], [back, -back]])
        blocks[1, 3] = blocks[3, 5] = 1
        row = mp.expm(blocks)[0, :]
        mean = row[2] + row[3]
        expected = float(mean), float(2 * (row[4] + row[5]) - mean**2)
    for shape in ((), (2,)):
        found = markov._time_away(np.full(shape, float(out))[()], np.full(shape, float(back))[()])
        assert [np.max(value) for value in found] == close(expected, 1e-13)


def test_a_rate_that_overflows_the_closed_forms_still_prices():
    assert markov.variance_strike(1, onset=1e200) == close(0.35**2, 1e-8)


def test_the_closed_forms_serve_a_running_swap_from_a_start_law():
    rates, f = [[-2, 2], [6, -6]], [0.12**2, 0.35**2]
    first, second = (np.dot([0.3, 0.7], chain_moment(rates, [f] * n, 0.75)) for n in (1, 2))
    mean, variance = 0.25 * 0.05 + 0.75 * first, 0.75**2 * (second - first**2)
    terms = {"state": {"calm": 0.3, "stress": 0.7}, "elapsed": 0.25, "realised_variance": 0.05}
    expected = np.sqrt(mean) - variance / (8 * mean**1.5)
    assert markov.volatility_strike(0.75, convexity=2, **terms) == close(expected, 1e-13)


@pytest.mark.parametrize(("name", "engine"), [("markov", "matrix exp"), ("weibull", "the renewal")])
def test_a_module_opens_with_what_runs_and_its_model(name, engine):
    source = (ROOT / "generated" / f"{name}.py").read_text("utf-8")
    marks = [f"strike, by {engine}", "def hazard", "def _first_order_from_calm", "def _price"]
    places = [source.index(mark) for mark in (*marks, "def variance_strike")]
    assert places == sorted(places)


def test_wrappers_keep_their_signatures_and_help():
    for name in markov.__all__[3:]:
        function = getattr(markov, name)
        assert pickle.loads(pickle.dumps(function)) is function
        arguments, text = (
            inspect.signature(function).parameters,
            pydoc.plain(pydoc.render_doc(function)),
        )
        assert arguments["onset"].default == 2
        assert all(f"\n    {argument}\n" in text for argument in arguments)
        assert text.count("A parameter of the model") == 5
