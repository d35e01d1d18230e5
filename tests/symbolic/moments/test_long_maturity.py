"""The expansion in 1/T, against the exact pricer and matrix exponentials far out."""

import json

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import emit, pricer
from semiswap.symbolic import (
    Average,
    Model,
    NoSeriesError,
    Process,
    Q,
    SemiswapError,
    T,
    TooLargeError,
    central_moment,
    cumulant,
    derive,
    moment,
    rho,
    sigma,
    t,
)
from support import REFERENCE, alternating, chain_moment, close, law, model, module, slow, value

Y = Average(sigma**2)
CASES = json.loads((REFERENCE / "expansions.json").read_text("utf-8"))["long_maturity"]


def long(swap, of=None, order=2, **keywords):
    return derive(swap, of, order=order, expansion="long", **keywords)


def markov(rates, volatilities):
    """A model with these rates. A rate on the diagonal is that of renewing oneself."""
    states = {}
    for x, row in enumerate(rates):
        states[f"s{x}"] = {"volatility": volatilities[x]}
        if sum(row):
            jumps = {f"s{y}": sp.Rational(rate, sum(row)) for y, rate in enumerate(row) if rate}
            states[f"s{x}"] |= {"sojourn": {"hazard": sum(row)}, "next": jumps}
    return Model(states)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}-{case['state']}")
def test_reference_coefficients(case):
    found = long("volatility", model(case["model"]), state=case["state"])
    for part in ("mean", "variance"):
        terms = [value(found.term(k, part), model(case["model"]), 1) for k in range(3)]
        assert terms == close(case[part], 1e-12)


def test_it_holds_at_one_year_where_the_paper_is_negative():
    exact = module("markov").variance_strike(1, state="stress")
    short, far = (
        derive("variance", model("markov"), order=1, state="stress", expansion=expansion).strike
        for expansion in ("short", "long")
    )
    assert value(short, model("markov"), 1) < 0
    assert value(far, model("markov"), 1) == close(exact, 1e-4)


CHAINS = {
    "periodic": [[0, 3, 0], [0, 0, 5], [4, 0, 0]],
    "self-renewing": [[2, 3, 1], [4, 7, 0], [1, 5, 0]],
    "transient": [[0, 3, 1], [0, 0, 5], [0, 4, 0]],
    "absorbing": [[0, 5, 0], [1, 0, 6], [0, 0, 0]],
    "two closed classes": [[0, 3, 0, 2], [0, 0, 5, 0], [0, 4, 0, 0], [0, 0, 0, 0]],
}


@pytest.mark.parametrize("name", CHAINS)
def test_any_chain_against_matrix_exponentials(name):
    rates = np.array(CHAINS[name])
    volatilities = [0.1, 0.35, 0.2, 0.5][: len(rates)]
    generator = rates - np.diag(rates.sum(axis=1))
    truth = chain_moment(generator, [np.square(volatilities)] * 3, 12)[0]
    for market in (markov(CHAINS[name], volatilities), Process(generator, {sigma: volatilities})):
        found = moment(Y, Y, Y, model=market, expansion="long")
        assert float(found.subs(T, 12)) == close(truth, 1e-11)
        if name == "two closed classes":
            with pytest.raises(NoSeriesError, match="several closed classes"):
                market.evaluate(moment(Y, Y, Y, expansion="long"))
        else:
            assert sp.expand(market.evaluate(moment(Y, Y, Y, expansion="long")) - found) == 0


LAWS = {
    "weibull": law("weibull", "k", 0.2),
    "fitted": law("weibull", 1.2345678901234567, 0.21345678901234567),
    "gamma": law("gamma", "k", 0.1),
    "erlang": law("gamma", 3, "k / 20"),
    "lognormal": {"law": "lognormal", "mu": -1.5, "sigma": "k / 4"},
    "loglogistic": law("loglogistic", "6 * k", 0.2),
    "hazard": {"hazard": "2 + 20 * k * age"},
    "survival": {"survival": "(1 + age)^-20"},
    "bounded": {"survival": "(1 - 2 * age)^2"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_every_law_from_an_aged_start(name):
    market = alternating(LAWS[name], {"law": "exponential", "rate": 5}, parameters={"k": 1.6})
    strike = long("volatility", market, age=0.15).strike
    assert strike.has(sp.Integral) == (name in ("hazard", "survival", "bounded"))
    exact = pricer(market, order=0).volatility_strike(15, age=0.15, convexity=2)
    assert number(strike, market, 15) == close(exact, 3e-8)


def number(expr, market, maturity):
    """By emitted code, which does standing integrals numerically."""
    values = {s.name: float(v) for s, v in market.parameters.items() if expr.has(s)}
    return emit({"strike": expr}, check=False).strike(T=maturity, **values)


@pytest.mark.slow
def test_volatility_that_moves_with_age():
    fading = model("fading")
    found = long("volatility", fading, state="stress", age=0.1)
    exact = module("fading").volatility_strike(12, state="stress", age=0.1, convexity=2)
    assert found.strike.has(sp.Integral) and number(found.strike, fading, 12) == close(exact, 1e-8)
    rising = alternating(law("weibull", 2, 0.3), volatilities=("0.1 + age / 5", 0.3))
    strike = long("volatility", rising).strike
    exact = pricer(rising, order=0).volatility_strike(12, convexity=2)
    assert not strike.has(sp.Integral) and value(strike, rising, 12) == close(exact, 1e-8)


@pytest.mark.parametrize("convexity", [0, "appendix", slow(3)])
def test_correlation_to_all_orders(convexity):
    found = long("correlation", model("markov"), None, convexity=convexity, state="stress")
    exact = module("markov").correlation_strike(5, state="stress", convexity=convexity, check=False)
    assert value(found.strike, model("markov"), 5) == close(exact, 1e-10)


@pytest.mark.slow
def test_the_abstract_result_evaluates_to_that_on_a_model():
    weibull, start = model("weibull").fix(), {"state": "stress", "age": 0.2}
    evaluated = weibull.evaluate(long("covariance").variance, **start)
    direct = long("covariance", weibull, **start).variance
    assert value(evaluated, weibull, 3) == close(value(direct, weibull, 3), 1e-14)


def test_order_zero_is_the_averaged_market_and_cumulants_fall_in_turn():
    assert long("volatility", order=0).strike == sp.sqrt(Q.mean(sigma**2))
    assert central_moment(Y, Y, order=1, expansion="long") == (
        2 * Q.mean(sigma**2 * Q.deviation(sigma**2)) / T
    )
    for market in (None, model("weibull")):
        assert cumulant(Y, Y, Y, Y, model=market, order=2, expansion="long") == 0


@pytest.mark.slow
@pytest.mark.parametrize("market", [None, "erlang3"])
@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_a_plain_series_of_the_strike(market):
    found, erlang3 = long("volatility", market and model(market)), model("erlang3")
    gap = erlang3.evaluate(found.strike - found.series())
    assert value(gap, erlang3, 1000) / value(gap, erlang3, 2000) == close(8, 1e-2)


def test_the_operators_obey_their_algebra():
    f, mean, deviation = sigma**2, Q.mean, Q.deviation
    assert Q(deviation(f)) == deviation(Q(f)) == mean(f) - f
    assert mean(Q(f)) == Q(mean(f)) == mean(deviation(f)) == deviation(T + mean(f)) == 0
    assert (Q**2)(deviation(f, 3)) == deviation(f)
    assert mean(sigma * mean(f)) == mean(sigma) * mean(f) and mean(Q.exp(t, f)) == mean(f)
    # On a model Q is a derivative in age, which knows nothing of these rules.
    aged = alternating(law("gamma", 2, 0.1), law("weibull", 2, 0.3))
    for state, applied in aged.Q(sigma * deviation(f)).items():
        product = aged.evaluate(Q.gamma(sigma, deviation(f)) + deviation(f) * Q(sigma), state, 0.2)
        rest = aged.evaluate(sigma * (mean(f) - f), state, 0.2)
        assert float(applied.subs("age", 0.2)) == close(float(product + rest), 1e-12)


@pytest.mark.parametrize(
    ("market", "order", "cause"),
    [
        (lambda: model("mixed"), 2, "'nervous'.*degree 3 is infinite"),
        (lambda: alternating(law("loglogistic", 1, 0.2)), 0, "degree 1 is infinite"),
        (lambda: alternating({"hazard": "2 / (1 + age)"}), 1, "degree 2 is infinite"),
        (lambda: alternating({"hazard": "exp(-age)"}), 0, "degree 1 is infinite"),
        (
            lambda: alternating({"hazard": 2}, volatilities=("exp(age) / 9", 0.3)),
            0,
            "grows so fast",
        ),
        (lambda: Model({"last": {"volatility": "0.2 + exp(-age)"}}), 0, "'last'.*never left"),
    ],
)
def test_what_does_not_exist_is_named(market, order, cause):
    with pytest.raises(NoSeriesError, match=cause):
        long("variance", market(), order)


def test_a_heavy_tail_stops_only_the_orders_that_need_it():
    heavy = {"volatility": 0.3, "sojourn": law("loglogistic", 1.5, 0.2), "next": "calm"}
    market = Model({"calm": {"volatility": 0.1}, "heavy": heavy})
    assert long("variance", market, 5).strike == sp.Rational(1, 100)
    mean_stay = 0.2 * (np.pi / 1.5) / np.sin(np.pi / 1.5)
    strike = long("variance", market, 1, state="heavy").strike
    assert value(strike, market, 1) == close(0.01 + 0.08 * mean_stay, 1e-12)


def test_whatever_moves_with_calendar_time_is_refused():
    abstract = long("covariance", order=1).strike
    assert abstract.subs(rho(t), 0) == abstract.subs("rho", 0) == 0
    for request in (
        lambda: long("correlation", model("fading")),
        lambda: model("fading").evaluate(abstract),
        lambda: moment(Average(t / T * sigma**2), expansion="long"),
    ):
        with pytest.raises(NoSeriesError, match="moves"):
            request()


def test_bad_and_oversized_requests():
    with pytest.raises(SemiswapError, match="did you mean 'long'"):
        derive("variance", expansion="Long")
    with pytest.raises(TooLargeError):
        long("volatility", model("erlang3"), 20, convexity=20)


def test_a_pareto_hazard_leaves_no_integral_inside_another():
    pareto = alternating({"hazard": "6 / (1 + age)"}, {"hazard": 3})
    strike = derive("variance", pareto, order=1, expansion="long", age=0.1).strike
    assert not any(node.function.has(sp.Integral) for node in strike.atoms(sp.Integral))
    found = float(strike.subs(T, 200))
    assert found == close(pricer(pareto, order=0).variance_strike(200, age=0.1), 1e-9)
