"""Whole equations: expectations, orders, approximations, proofs, models and hints."""

import math
import pickle

import pytest
import sympy as sp

from semiswap.symbolic import Q, SemiswapError, T, check, derive, sigma, sigma_1, sigma_2
from support import model

MEAN = r"\frac1T \int_0^T e^{tQ} \sigma^2 dt"
FIRST = r"\sigma^2 + \frac{T}{2} Q\sigma^2"


# Each holds with 1 in place of #, and fails with 2.
@pytest.mark.parametrize(
    "equation",
    [
        rf"\mathbb{{E}}^{{\mathbb{{Q}}}}_x[\sigma_R^2] = # {MEAN}",
        r"Var[\sigma_R^2] = E[\sigma_R^4] - # E[\sigma_R^2]^2",
        r"Var(\sigma_R^2) = \frac{#}{T^2} \int_0^T \int_0^T Cov(\sigma_s^2, \sigma_t^2) ds dt",
        r"E[f(x_s) g(x_t)] = e^{sQ}[f e^{#(t-s)Q} g], \quad s \le t",
        r"E[f(x_t) \mid \mathcal{F}_u] = f(x_u) + # \int_u^t Q E_u[f(x_s)] ds",
        r"Var(f(X_T)) = # \int_0^T e^{sQ} \Gamma(e^{(T-s)Q} f) ds",
        r"E\{Cov_R(S^1, S^2)\} = \frac{#}{T} \int_0^T \rho_t E[\sigma_{1,t} \sigma_{2,t}] dt",
        r"P_{var}(x) = N e^{-rT} (# K_{var} - K)",
        r"\int_0^T e^{tQ} Q f dt = e^{TQ} f - # f",
        r"\int_0^T t e^{tQ} Qf dt = T e^{TQ} f - # \int_0^T e^{tQ} f dt",
        r"\int_0^T \rho_{T-t} e^{(T-t)Q} f dt = \int_0^T \rho_t e^{# tQ} f dt",
        r"\int_0^T e^{-rt} e^{tQ} (Q - # r) f dt = e^{-rT} e^{TQ} f - f",
        rf"\sqrt{{\int_0^1 e^{{# uTQ}} \sigma^2 du}} = \sqrt{{{MEAN}}}",
        r"e^{tQ} = I + # tQ + O(t^2)",
        r"e^{tQ} f = (I + tQ + \frac{#}{2} t^2 Q^2 + \cdots) f",
        rf"K_{{var}} = {FIRST} + o(T^#)",
        r"K_{var} = \sigma^2 + T (\frac12 Q\sigma^2 + O(T^#))",
        r"\int_0^T e^{tQ} f dt = \int_0^T (f + # tQf + O(t^2)) dt",
        r"\frac1T Var(\sigma_R^2) = \frac{#}{3} \Gamma(\sigma^2) + O(T)",
        r"K_{cov} = # \rho_0 \sigma_1 \sigma_2 + O(T)",
        r"\sqrt{\sigma^2 + TQ\sigma^2} \approx \sigma + \frac{# T Q\sigma^2}{2\sigma}",
    ],
)
def test_equations(equation):
    assert check(equation.replace("#", "{1}")).equal is True
    assert check(equation.replace("#", "{2}")).equal is False


@pytest.mark.parametrize(
    ("equation", "approximation"),
    [
        (r"K_{var} \approx \sigma^2 + \frac{# T}{2} Q\sigma^2", (1, None)),
        (r"K_{vol} \approx # \sqrt{K_{var}}", (None, 0)),
        (r"K_{vol} \approx \sqrt{K_{var}} - \frac{# Var(\sigma_R^2)}{8 K_{var}^{3/2}}", (None, 2)),
        (
            rf"P_{{vol}} \approx e^{{-rT}} (\sqrt{{{FIRST}}} - K_{{vol}}"
            rf" - \frac{{# T \Gamma(\sigma^2)}}{{24 ({FIRST})^{{3/2}}}})",
            (1, 2),
        ),
        (r"K_{corr} \approx \frac{#}{T} \int_0^T \rho_t dt", (0, 0)),
    ],
)
def test_an_approximation_is_named_and_so_is_the_nearest(equation, approximation):
    right, wrong = (check(equation.replace("#", factor)) for factor in ("{1}", "{2}"))
    assert (right.equal, wrong.equal) == (True, False)
    assert right.approximation == wrong.approximation == (*approximation, "short")
    assert str(right.approximation) in right.reason and "nearest" in wrong.reason


def test_an_approximation_given_as_exact():
    verdict = check(f"K_{{var}} = {FIRST}")
    assert verdict.equal is False and "holds with ≈" in verdict.reason
    assert check(r"K_{vol} = \sqrt{K_{var}}").equal is None
    assert check(rf"K_{{var}} = {FIRST} \quad \text{{to first order}}")


def test_every_member_of_a_chain_is_checked():
    strike = derive("variance", order=1).strike
    chain = rf"K_{{var}} \approx \frac1T \int_0^T (I + tQ) \sigma^2 dt = # = {FIRST}"
    assert check(chain.replace("#", FIRST), strike)
    assert check(chain.replace("#", r"\sigma^2"), strike).step == 3
    assert check(chain.replace("#", r"\sigma^2")).step == 3
    assert check(f"K_{{vol}} = {FIRST}", strike).equal is False
    assert check(f"m := {FIRST}", strike)
    for text in (FIRST, "T < 1"):
        with pytest.raises(SemiswapError, match="nothing to check|only = and ≈"):
            check(text)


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


@pytest.mark.parametrize(
    ("hand", "expected", "hints"),
    [
        ("σ₁ Qσ₂²", sigma_2 * Q(sigma_1**2), ["sigma_1 and sigma_2 are swapped"]),
        ("Qσ₁ + T", Q(sigma_2) + T, ["sigma_1 stands where sigma_2 should"]),
        ("0.333 T (Qσ - 2σ)", T * (Q(sigma) - 2 * sigma) / 3, ["0.333 is a rounded 1/3"]),
        ("sqrt(σ + 0.1666 T)", sp.sqrt(sigma + T / 6), ["0.1666 is a rounded 1/6"]),
        (
            "σ + 0.7071 T Qσ",
            sigma + T * Q(sigma) / sp.sqrt(2),
            ["right up to order 0", "0.7071 is a rounded sqrt(2)/2"],
        ),
        ("σ + T Qσ + T² Q²σ²", sigma + T * Q(sigma) / 2, ["right up to order 0"]),
    ],
)
def test_hints(hand, expected, hints):
    assert check(hand, expected).hints == hints


def test_each_fact_is_shown_once():
    shown = str(check("σ + T Qσ + T Qσ²", sigma + T * Q(sigma) / 2))
    assert "surplus = T*Q(sigma)/2 + T*Q(sigma**2)" in shown
    assert "missing" not in shown and "right up to" not in shown


@pytest.mark.parametrize("digits", ["0.2718281828", "0.27182818284590452"])
def test_fitted_numbers(digits):
    a = sp.Rational(digits)
    for hand, expected, equal in [
        ("sqrt(1 + T^#)^3", (1 + T**a) * sp.sqrt(1 + T**a), True),
        ("sqrt(4 + 4 T^#)", 2 * sp.sqrt(1 + T**a), True),
        ("(T^# - 1)/(T^(#/2) - 1)", T ** (a / 2) + 1, True),
        ("Gamma(2 + #)/Gamma(1 + #)", 1 + a, True),
        ("sqrt(1 + T^#)", 1 + T**a / 2, False),
        ("(T/0.3141592653589793)^# σ", T**a * sigma, False),
        ("sqrt(σ² + # T Qσ²)", sp.sqrt(sigma**2 + T * Q(sigma**2) / 2), False),
    ]:
        assert check(hand.replace("#", digits), expected).equal is equal


def test_a_verdict_survives_pickling():
    verdict = check(r"K_{var} \approx \sigma^2 + T Q\sigma^2")
    assert str(pickle.loads(pickle.dumps(verdict))) == str(verdict)
