import math

import pytest
import sympy as sp

from semiswap.symbolic import Process, T, check, derive, sigma
from support import model


def test_on_a_model():
    markov = model("markov")
    strike = derive("volatility", markov, order=1, convexity=0).strike
    hand = (
        r"\mathrm{calm\_vol} \sqrt{1 + \frac{T}{2} onset \cdot (stress_{vol}^2 / calm_vol^2 - 1)}"
    )
    assert check(hand, strike, model=markov)
    assert "pass the model" in check(hand, strike).reason
    wrong = check(hand.replace("onset", "recovery"), strike, model=markov)
    assert (wrong.equal, wrong.order, wrong.counterexample.values[sp.Symbol("onset")]) == (
        False,
        1,
        2,
    )
    mean = derive("variance", markov, order=2).mean
    assert check(T * mean, mean).hints == ["too large by a factor T"]


@pytest.mark.slow
def test_an_abstract_formula_against_a_models():
    start = {"model": model("fading"), "state": "stress", "age": 0.1}
    strike = derive("variance", order=1, **start).strike
    assert check("σ² + T/2 Qσ²", strike, **start)
    assert check("σ² + T Qσ²", strike, **start).order == 1
    assert "pass the model" in check("σ² + T/2 Qσ²", strike).reason


MEAN = r"\frac1T \int_0^T e^{tQ} \sigma^2 dt"


def test_on_a_model_with_the_exponential_standing():
    markov = model("markov")
    decay = r"e^{tQ} Q\sigma^2 = e^{-(onset + recovery) t} Q\sigma^2"
    assert check(decay, model=markov, state="stress").state == "stress"
    assert check(decay, model=markov)
    wrong = check(MEAN, derive("variance", markov).strike, model=markov, state="stress")
    assert wrong.equal is False and "stress" in wrong.reason and "stress" in str(wrong)
    calm, stress = sp.symbols("calm_vol stress_vol")
    assert (wrong.missing, wrong.surplus) == (calm**2, stress**2)
    # From stress, the chance of being there at t is 1/4 + 3/4 exp(-8t), and T is 1/4.
    share = 1 / 4 + 3 / 4 * (1 - math.exp(-2)) / 2
    assert float(wrong.counterexample.hand) == pytest.approx(0.12**2 + share * (0.35**2 - 0.12**2))


def test_on_models_that_are_not_markov():
    erlang = model("erlang3").fix()
    assert check(MEAN, derive("variance", erlang).strike, model=erlang)
    assert check(r"K_{var} = \sigma^2 + O(T)")
    assert check(r"K_{var} = \sigma^2 + O(T)", model=model("weibull")).order == sp.Rational(7, 10)


def test_only_the_model_itself_refutes_a_formula_in_its_q():
    decay, markov = "Q^2 f = -(onset + recovery) Q f", model("markov")
    assert check(decay, model=markov).equal is True
    assert check(decay.replace("-", "-2"), model=markov).equal is False
    assert check("Q^2 f = -8 Q f", model=Process([[-2, 2], [6, -6]], {sigma: [1, 2]})).equal
    assert check("Q^2 f = -8 Q f", model=model("weibull")).equal is None
