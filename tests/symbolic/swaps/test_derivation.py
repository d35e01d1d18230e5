import pytest
import sympy as sp

from semiswap.symbolic import (
    Average,
    Process,
    Q,
    SemiswapError,
    T,
    check,
    derive,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import SWAPS, VALUES, alternating, close, model, slow

f = sigma**2


def same(a, b):
    return sp.expand(a - b) == 0


@pytest.mark.parametrize("swap", SWAPS)
def test_the_theorems_against_a_generator_matrix(swap):
    one, two = (
        [sp.Rational(12, 100), sp.Rational(35, 100)],
        [sp.Rational(18, 100), sp.Rational(3, 10)],
    )
    process = Process([[-2, 2], [6, -6]], {sigma: one, sigma_1: one, sigma_2: two, rho(t): 0.6})
    case = next(
        c["values"] for c in VALUES["cases"] if (c["model"], c["maturity"]) == ("markov", 1)
    )
    found = process.evaluate(derive(swap).strike).subs(T, 1)
    assert float(found) == close(case.get(f"{swap}_convexity_2", case[swap]), 1e-9)


@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_one_correction_at_a_time():
    derived = derive("volatility", order=2)
    assert same(derived.term(1), T * (Q(f) / (4 * sigma) - Q.gamma(f, f) / (24 * sigma**3)))
    assert same(derived.series(), sum(map(derived.term, range(3))))
    assert same(derive("volatility").term(2), derived.term(2))
    assert (
        str(derived.term(2, "variance", gamma=True))
        == "T**2*Gamma(sigma**2, Q(sigma**2))/4 + T**2*Q(Gamma(sigma**2, sigma**2))/12"
    )
    on_model = derive("volatility", model("markov").fix(), order=3)
    assert same(on_model.series(), sp.series(on_model.strike, T, 0, 4).removeO())
    assert derive("volatility", model("markov"), order=1).term(0) == sp.Symbol("calm_vol")


@pytest.mark.parametrize(("swap", "order"), [("volatility", 4), slow("correlation", 2)])
@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_gamma_forms_are_equal_and_no_longer(swap, order):
    derived = derive(swap, order=order, convexity=3)
    folded, plain = derived.series(gamma=True), derived.series()
    assert check(folded, plain) and len(folded.args) <= len(plain.args)


def test_equal_volatilities_give_the_correlation():
    strike = derive("correlation", order=2).strike.subs(sigma_2, sigma_1)
    assert check(strike.replace(rho, lambda _: sp.Symbol("c")), sp.Symbol("c"))


def test_a_parameter_may_be_called_like_the_rate_or_the_strike():
    price = derive(
        "variance", alternating({"hazard": "r * K"}, parameters={"r": 1, "K": 2}), order=1
    ).price
    assert {s.name for s in price.free_symbols} == {"T", "r", "K", "r_contract", "K_contract"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"swap": "volatilty"}, "did you mean 'volatility'"),
        ({"order": -1}, "whole number"),
        ({"convexity": "appendix"}, "correlation only"),
        ({"state": "calm"}, "Model only"),
        ({"model": "markov"}, "load_model"),
        ({"swap": "covariance", "model": model("markov3"), "order": 1}, "two assets"),
        ({"model": model("markov"), "age": -1}, "age = -1: it must be 0 or more"),
        ({"model": model("markov"), "state": 2}, "unknown state 2"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(SemiswapError, match=message):
        derive(**{"swap": "volatility", **arguments})


def test_a_payoffs_own_k_is_not_the_contracts():
    level = sp.Symbol("K")
    price = derive((Average(sigma**2) - level) ** 2, model("markov").fix(), order=0).price
    assert (
        price.subs({T: 0, level: 1, sp.Symbol("K_contract"): 0}) == (1 - sp.Rational("0.0144")) ** 2
    )
