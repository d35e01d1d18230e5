import io
import sys

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from semiswap.symbolic import (
    Average,
    Model,
    ModelWarning,
    NoClosedFormError,
    NoSeriesError,
    Process,
    Q,
    SemiswapError,
    T,
    TooLargeError,
    age,
    central_moment,
    check,
    cumulant,
    derive,
    moment,
    progress,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import SWAPS, VALUES, alternating, chain_moment, close, law, model, value

f = sigma**2
Y = Average(f)
X, Y1, Z = Average(rho(t) * sigma_1 * sigma_2), Average(sigma_1**2), Average(sigma_2**2)


def same(a, b):
    return sp.expand(a - b) == 0


def test_the_third_central_moment():
    assert same(
        central_moment(Y, Y, Y, order=1), T / 4 * (Q(f**3) - 3 * f * Q(f**2) + 3 * f**2 * Q(f))
    )


def test_cumulants():
    second, fourth = (central_moment(*[Y] * n, order=3) for n in (2, 4))
    assert same(
        cumulant(Y, Y, Y, Y, order=3), sp.expand(fourth - 3 * second**2 + sp.O(T**4)).removeO()
    )
    assert same(cumulant(X, Y1, Z, order=2), central_moment(Z, X, Y1, order=2))
    assert central_moment(X, X, order=0) == 0


@st.composite
def chains(draw):
    size = draw(st.integers(2, 4))
    numbers = st.lists(st.integers(1, 6), min_size=size, max_size=size)
    rates = np.array([draw(numbers) for _ in range(size)])
    return rates - np.diag(rates.sum(axis=1)), draw(numbers), draw(numbers)


@settings(max_examples=8)
@given(chains())
def test_abstract_moments_against_a_random_generator_matrix(chain):
    rates, one, two = chain
    process = Process(rates, {sigma_1: one, sigma_2: two, rho(t): sp.S.Half}, start=1)
    integrands = [np.multiply(one, two) / 2, np.square(one), np.square(two)]
    for averages in ([0], [0, 1], [1, 2, 1]):
        abstract = moment(*([X, Y1, Z][k] for k in averages), order=7)
        expected = chain_moment(rates, [integrands[k] for k in averages], 0.002)[1]
        assert float(process.evaluate(abstract).subs(T, 0.002)) == close(expected, 1e-12)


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


def test_heston_against_pyfeng():
    """PyFENG 0.5.0."""
    v = sp.Symbol("v", positive=True)
    kappa, theta, xi = map(sp.Rational, ("6.21", "0.019", "0.31"))

    def generator(g):
        return kappa * (theta - v) * g.diff(v) + xi**2 * v * g.diff(v, 2) / 2

    heston = Process(generator, {sigma: sp.sqrt(v)}, start={v: 0.010201})
    assert same(
        heston.evaluate(central_moment(Y, Y, order=5)), central_moment(Y, Y, model=heston, order=5)
    )
    found = [
        moment(Y, model=heston, order=60),
        *(central_moment(*[Y] * n, model=heston, order=75) for n in (2, 3)),
    ]
    assert [float(m.subs(T, 1)) for m in found] == close(
        [0.01758593869250344, 3.249851344909979e-5, 1.7968255849e-7], 1e-10
    )


@pytest.mark.parametrize("weight", [sp.exp(-t), 2 * t / T, (T - t) ** 2 / T**2 + sp.sin(t)])
def test_weighted_moments_on_a_model_against_abstract_ones(weight):
    chain = alternating(law("gamma", 2, 1), volatilities=("0.1 + age", 0.3))
    averages = Average(weight * f), Average(t * sigma + age)
    abstract = chain.evaluate(central_moment(*averages, order=4), age=1).doit()
    expected = sp.series(sp.expand(abstract), T, 0, 4).removeO()
    assert same(central_moment(*averages, model=chain, order=3, age=1), expected)


def test_a_payoff_of_ones_own():
    determinant = derive(Y1 * Z - X**2, order=2)
    assert check(
        determinant.term(2),
        sp.expand(
            moment(Y1, Z, order=2)
            - moment(X, X, order=2)
            - moment(Y1, Z, order=1)
            + moment(X, X, order=1)
        ),
    )
    one, two = np.array([0.12, 0.35]), np.array([0.18, 0.3])
    exact = [
        chain_moment([[-2, 2], [6, -6]], pair, 1)[0]
        for pair in ([one**2, two**2], [0.6 * one * two] * 2)
    ]
    assert value(derive(Y1 * Z - X**2, model("markov")).strike, model("markov"), 1) == close(
        exact[0] - exact[1], 1e-12
    )
    with pytest.raises(SemiswapError, match="must be smooth"):
        derive(sp.Max(Y - 1, 0), order=1)


@pytest.mark.parametrize(
    "case",
    [
        c
        for c in VALUES["cases"]
        if c["model"] in ("markov", "markov3", "erlang3") and c["maturity"] == 0.25
    ],
    ids=lambda c: c["model"],
)
def test_closed_forms(case):
    of = model(case["model"]) if case["model"] == "markov" else model(case["model"]).fix()
    start = {"state": case["state"], "age": case["age"]}
    for key, expected in case["values"].items():
        swap, _, kind = key.partition("_")
        if kind in ("of_variance", "central"):
            found = central_moment(
                *[Y] * {"variance": 2, "third": 3, "fourth": 4}[swap], model=of, **start
            )
        elif kind or swap in ("variance", "covariance"):
            convexity = kind if kind == "appendix" else int(kind[-1:] or 0)
            found = derive(swap, of, convexity=convexity, **start).strike
        else:
            continue
        assert value(found, of, 0.25) == close(expected, 1e-9), key


def test_closed_forms_with_repeated_and_complex_rates():
    for last in ({"volatility": 0.5}, {"volatility": 0.5, "sojourn": {"hazard": 2}, "next": "a"}):
        states = {
            x: {"volatility": v, "sojourn": {"hazard": 2}, "next": y}
            for x, y, v in (("a", "b", 0.1), ("b", "c", 0.2))
        }
        chain, back = Model(states | {"c": last}), 2 * ("next" in last)
        expected = chain_moment(
            [[-2, 2, 0], [0, -2, 2], [back, 0, -back]], [[0.01, 0.04, 0.25]] * 2, 1
        )[0]
        assert value(moment(Y, Y, model=chain), chain, 1) == close(expected, 1e-12)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("weibull", "'calm' .weibull. is neither exponential nor Erlang"), ("markov3", "Model.fix")],
)
def test_no_closed_form_points_to_the_exact_pricer(name, cause):
    with pytest.raises(NoClosedFormError, match=f"{cause}.*semiswap price"):
        derive("variance", model(name))


@pytest.mark.parametrize("shape", ["0.7", "1.5", "2.1013490947"])
def test_the_leading_fractional_term(shape):
    k = sp.Rational(shape)
    derived = derive("variance", alternating(law("weibull", shape, 0.55)), order=3)
    assert derived.term(0) == sp.Rational(1, 100)
    assert float(derived.term(k).subs(T, 1)) == close(
        0.08 * (1 / 0.55) ** float(k) / float(k + 1), 1e-14
    )


def test_the_fractional_series_meets_the_reference():
    assert value(
        derive("variance", model("weibull"), order=6).strike, model("weibull"), 0.02
    ) == close(0.02129314889, 1e-7)


@pytest.mark.parametrize(
    ("sojourn", "why"),
    [
        (law("gamma", "k", 1), "exponent k - 1; give it a number"),
        ({"hazard": "max(1, k * age)"}, "Max is not smooth"),
        ({"hazard": "log(1 + 1/age)"}, "log"),
    ],
)
def test_no_series_names_the_state_the_law_and_why(sojourn, why):
    chain = alternating({"hazard": 1}, sojourn, parameters={"k": 2})
    with pytest.raises(NoSeriesError, match=f"state 'b' .(gamma|given hazard).*{why}"):
        derive("variance", chain, order=2)


def test_a_flat_hazard_is_pointed_out():
    with pytest.warns(ModelWarning, match="'calm' .lognormal. is 0 at age 0"):
        assert derive("variance", model("mixed"), order=4).strike == sp.Rational(1, 100)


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


@pytest.mark.parametrize(("swap", "order"), [("volatility", 4), ("correlation", 2)])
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


def test_too_much_is_refused_with_the_way_to_lift_the_limit():
    for request in (
        {"order": 60, "model": model("erlang3")},
        {"order": 10**6},
        {"order": 40, "convexity": 8},
        {"convexity": 12},
        {"convexity": 6, "model": model("markov")},
        {"order": 12, "convexity": 12, "model": model("markov"), "swap": "correlation"},
        {"order": 12, "convexity": 12, "model": model("fading"), "swap": "correlation"},
        {"order": 12, "convexity": 12, "model": model("fading"), "expansion": "long"},
        {"order": 2, "convexity": 24, "model": model("erlang3"), "expansion": "long", "samples": 5},
        {"order": 200, "model": model("fading")},
    ):
        with pytest.raises(TooLargeError, match="limit of .*max_terms=None"):
            derive(**{"swap": "volatility" if "order" in request else "correlation"} | request)
    with pytest.raises(TooLargeError):
        derive("volatility", order=12, max_terms=30)
    with pytest.raises(TooLargeError, match="order 10000000"):
        Q.exp(t, f, 10**7)
    assert derive("variance", order=201, max_terms=None).mean.has((Q**201)(f))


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


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_to_someone_watching(monkeypatch, terminal):
    screen, bar = io.StringIO(), progress.tqdm
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(
        progress, "tqdm", lambda *args, **options: bar(*args, **options | {"delay": 0})
    )
    derive("volatility", order=1)
    assert ("moments" in screen.getvalue()) == terminal
