"""convexity="exact": the series of the true strike, against routes that expand nothing."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from semiswap.codegen import emit
from semiswap.symbolic import (
    Average,
    Model,
    ModelWarning,
    NoClosedFormError,
    NoSeriesError,
    Process,
    SemiswapError,
    T,
    TooLargeError,
    check,
    derive,
    moment,
    rho,
    show,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import REFERENCE, alternating, chain_volatility, close, law, model, module, value

KNOWN = json.loads((REFERENCE / "true_series.json").read_text("utf-8"))
Y = Average(sigma**2)
s, xi = sp.symbols("s xi", positive=True)
LOGNORMAL = Process(lambda f: xi**2 * s**2 * f.diff(s, 2) / 2, {sigma: s})


def true(swap, on=None, order=1, **options):
    return derive(swap, on, order=order, convexity="exact", **options)


@pytest.mark.parametrize("case", KNOWN["terms"], ids=lambda case: case["model"])
def test_reference_terms(case):
    on = model(case["model"])
    found = true(case["swap"], on, 3, state=case["state"], age=case["age"])
    for power, term in case["terms"].items():
        assert value(found.term(sp.Rational(power)), on, 1) == close(term, 1e-10)
    assert value(found.series(), on, 1) == close(sum(case["terms"].values()), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("case", KNOWN["moving"], ids=lambda case: case["state"])
def test_levels_that_move(case):
    on = model(case["model"]).fix()
    found = true(case["swap"], on, 5, state=case["state"], age=case["age"]).strike
    assert value(found, on, case["maturity"]) == close(case["strike"], 1e-7)


@pytest.mark.slow
def test_caps_and_options():
    on, level = model("markov").fix(), sp.Symbol("level")
    payoffs = {sp.Min(Y, level): 0.09, sp.Max(Y - level, 0): 0.04}
    for (payoff, at), case in zip(payoffs.items(), KNOWN["kinked"], strict=True):
        found = true(payoff, on, 8).strike
        assert value(found.subs(level, at), on, case["maturity"]) == close(case["strike"], 1e-6)
    # A call is the mean less the strike while it is surely in the money, and 0 if it never is.
    calls = emit({"f": found}).f(T=1 / 12, level=[0.01, 0.04, 0.2])
    assert calls == close(
        [module("markov").variance_strike(1 / 12) - 0.01, case["strike"], 0], 1e-6
    )


def test_the_first_order_is_a_formula_for_a_paper():
    a, b, onset, *_ = model("markov").parameters
    found = true("volatility", model("markov"))
    assert sp.factor(found.term(1) - T * onset * (b - a) * (a + 2 * b) / (3 * (a + b))) == 0
    assert true("volatility", model("markov").fix()).term(1) == 943 * T / 3525
    assert derive("volatility", model("markov"), order=1, convexity=None).strike == found.strike
    assert found.price.subs({"r": 0, "K": 0}) == found.strike
    assert sp.simplify(found.convexity_adjustment + found.strike - sp.sqrt(found.mean)) == 0


@pytest.mark.slow
@settings(max_examples=5)
@given(
    st.lists(st.integers(0, 60), min_size=3, max_size=3),
    st.lists(st.integers(0, 5), min_size=6, max_size=6),
)
def test_any_chain_converges_to_its_matrix_exponentials(percents, flows):
    volatilities, rates = [0.05, *(n / 100 for n in percents[1:])], np.zeros((3, 3), int)
    volatilities = [v or 0.05 for v in volatilities]  # equal ones too
    rates[~np.eye(3, dtype=bool)] = flows
    rates -= np.diag(rates.sum(axis=1))
    series = true("volatility", Process(rates, {sigma: volatilities}), 5).strike
    expected = chain_volatility(rates, np.square(volatilities), 0.004)[0]
    assert float(series.subs(T, 0.004)) == close(expected, 1e-9)


@pytest.mark.parametrize(("name", "swap"), [("markov3", "volatility"), ("weibull", "volatility")])
def test_equal_levels_are_no_singularity(name, swap):
    on = model(name)
    found = true(swap, on, 3).strike
    point = {p.name: 0.2 if "vol" in p.name else float(v) for p, v in on.parameters.items()}
    assert float(found.subs(point | {"T": 0.1})) == close(0.2, 1e-13)
    assert emit({"f": found}).f(T=0.1, **point) == close(0.2, 1e-13)


@pytest.mark.slow
def test_a_mean_is_differentiated_evaluated_and_pickled():
    on = model("weibull")
    found = true("volatility", on, 4)
    point = on.parameters | {T: sp.Rational(1, 365)}
    vega = module("weibull").volatility_greeks(1 / 365, 0, wrt="stress_vol")["stress_vol"]
    assert float(found.strike.diff("stress_vol").subs(point)) == close(vega, 1e-6)
    first = float(found.term(0.7).evalf(subs=point))
    assert first == close(float(found.term(0.7).subs(point)), 1e-12)
    assert found.term(0.7).subs(on.parameters).evalf(6).as_coeff_Mul()[0] == close(0.288395, 1e-5)
    # Quadrature is in floats, so no more digits are shown.
    assert len(str(found.term(0.7).subs(point).evalf(40))) < 20
    assert pickle.loads(pickle.dumps(found)).strike == found.strike


def test_a_mean_is_defined_once_in_the_display():
    found = true("volatility", model("weibull"), 2)
    for shown in (found, show(found.strike)):
        assert str(shown).count("Dirichlet") == 1 and "M[0.7, 1]" in str(shown)
        assert r"M_{0.7, 1}" in shown.latex() and "true strike" not in str(shown)


def test_any_smooth_payoff():
    """One jump at a rate of 3, to a regime that is never left."""
    on = Model(
        {"a": {"volatility": 0.1, "sojourn": {"hazard": 3}, "next": "b"}, "b": {"volatility": 0.4}}
    )
    jumped = integrate.quad(lambda u: 0.15 * np.exp(-0.15 * u) * np.log(0.16 - 0.15 * u), 0, 1)[0]
    expected = np.exp(-0.15) * np.log(0.01) + jumped
    assert value(true(sp.log(Y), on, 7).strike, on, 0.05) == close(expected, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("swap", ["volatility", "correlation"])
def test_the_first_order_for_any_generator(swap):
    found = true(swap)
    for start in ({}, {"state": {"calm": 0.3, "stress": 0.7}}, {"state": "stationary"}):
        on = model("markov").fix()
        expected = value(true(swap, on, **start).strike, on, 0.01)
        assert emit({"f": on.evaluate(found.strike, **start)}).f(0.01) == close(expected, 1e-12)
    for text in (str(found.strike), sp.latex(found.strike)):
        assert check(text, found.strike).equal
    assert "held fixed under Q" in str(found)


def test_the_first_order_where_volatility_moves_with_age():
    on, start = model("fading").fix(), {"state": "stress", "age": 0.1}
    slope = (module("fading").volatility_strike([0, 1e-6], **start) @ [-1, 1]) / 1e-6
    assert value(on.evaluate(true("volatility").term(1), **start), on, 1) == close(slope, 1e-4)


def test_a_diffusion():
    series = s * (1 + xi**2 * T / 12 - xi**4 * T**2 / 160)
    assert sp.expand(true("volatility", LOGNORMAL, 2).strike - series) == 0
    assert sp.simplify(LOGNORMAL.evaluate(true("volatility").strike) - s * xi**2 * T / 12) == s


def test_a_generator_with_jumps():
    """Volatility doubles at a rate of 3. Three steps of that are a chain."""
    doubling = Process(lambda f: 3 * (f.subs(s, 2 * s) - f), {sigma: s}, {s: 0.1})
    rates = 3 * (np.eye(6, k=1) - np.diag([1, 1, 1, 1, 1, 0]))
    expected = chain_volatility(rates, 0.01 * 4.0 ** np.arange(6), 0.002)[0]
    assert float(true("volatility", doubling, 3).strike.subs(T, 0.002)) == close(expected, 1e-9)


@pytest.mark.slow
def test_long_maturities():
    on = model("markov").fix()
    found = true("volatility", on, 2, expansion="long")
    terms = [value(found.term(n), on, 1) for n in range(3)]
    assert terms == close([0.2035313243705, -0.01641977270564, 0.0002550155024103], 1e-11)
    in_q = true("volatility", order=2, expansion="long").strike
    assert value(on.evaluate(in_q), on, 1) == close(sum(terms), 1e-12)
    far = value(true("correlation", on, 3, expansion="long").strike, on, 100)
    assert far == close(module("markov").correlation_strike(100), 3e-9)


@pytest.mark.slow
def test_the_long_expansion_names_the_moments_of_the_sojourns():
    shown = str(derive("variance", model("weibull"), order=1, expansion="long"))
    assert "(m_0_1*calm_vol**2 + m_1_1*stress_vol**2)/(m_0_1 + m_1_1)" in shown
    assert shown.count("gamma(17/7)") == 1
    fixed = derive("variance", model("weibull").fix(), order=1, expansion="long")
    assert f"m_0_1 ≈ {0.4 * special.gamma(17 / 7):.6f}" in str(fixed)
    assert f"E[Y] ≈ {module('weibull').variance_strike(1, state='stationary'):.7f}" in str(fixed)
    mean = str(fixed).partition("E[Y] = ")[2].partition("E[Y] ≈")[0]
    assert check(mean, fixed.mean, names=fixed.names).equal


def test_a_polynomial_is_exact_by_default():
    on = model("markov").fix()
    x, z = Average(rho(t) * sigma_1 * sigma_2), Average(sigma_2**2)
    expected = value(moment(x, Y, z, model=on), on, 1)
    for options in ({}, {"convexity": "exact"}):
        assert value(derive(x * Y * z, on, **options).strike, on, 1) == close(expected, 1e-13)
    assert sp.expand(true(Y**3, on, 2).strike - moment(Y, Y, Y, model=on, order=2)) == 0
    assert true("variance", samples=5).strike == derive("variance", order=1).strike


def test_the_long_expansion_warns_of_sampling():
    with pytest.warns(ModelWarning, match="holds volatility fixed within each return") as caught:
        derive("volatility", model("markov"), order=1, expansion="long", samples=12)
    assert caught[0].filename == __file__


SPLITTING = Model(
    {
        "a": {"volatility": 0.2, "sojourn": {"hazard": 1}, "next": {"b": 0.5, "c": 0.5}},
        "b": {"volatility": 0.1},
        "c": {"volatility": 0.3},
    }
)


@pytest.mark.parametrize(
    ("swap", "options", "error", "cause"),
    [
        ("volatility", {"samples": 5}, NoSeriesError, "^samples"),
        ("volatility", {"order": None}, NoClosedFormError, "needs an order"),
        ("volatility", {"on": None, "order": 2}, NoSeriesError, "up to order 1"),
        ("volatility", {"on": SPLITTING, "expansion": "long"}, NoSeriesError, "closed classes"),
        (sp.sqrt(Average(t / T * sigma**2)), {}, NoSeriesError, "weight holds T"),
        (sp.Min(Y, 0.09), {"on": model("fading"), "order": 3}, NoSeriesError, "do not move"),
        (sp.Min(Y, 0.09), {"on": model("markov3"), "order": 2}, NoSeriesError, "two levels"),
        (sp.Min(Y, 0.09), {"on": LOGNORMAL}, NoSeriesError, "where volatility jumps"),
        (
            "volatility",
            {
                "on": alternating(law("weibull", 0.11, 1), law("weibull", 0.13, 1)),
                "order": 9,
                "max_terms": 5000,
            },
            TooLargeError,
            "max_terms",
        ),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(swap, options, error, cause):
    with pytest.raises(error, match=cause):
        true(swap, **{"on": model("markov")} | options)


def test_a_kink_names_the_way():
    with pytest.raises(SemiswapError, match='convexity="exact"'):
        derive(sp.Min(Y, 0.09), model("markov"), order=1)


def test_a_series_from_a_young_regime_states_its_radius():
    """A Weibull hazard is singular at age 0, which lies one age behind the start."""
    assert "holds where T < 0.01" in str(true("volatility", model("weibull"), age=0.01))
    assert "holds where" not in str(true("volatility", model("erlang3"), age=0.01))


def test_a_mean_that_diverges_is_not_a_number():
    found = true(1 / Y, model("markov").fix(stress_vol=0).fix()).strike
    assert found.subs(T, 0.01).evalf() is sp.nan
