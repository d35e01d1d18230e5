"""A model's own start, and a correlation for each regime."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

from semiswap.symbolic import (
    Average,
    Model,
    ModelError,
    ModelWarning,
    NoSeriesError,
    Process,
    SemiswapError,
    T,
    TooLargeError,
    age,
    central_moment,
    check,
    derive,
    load_model,
    moment,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import ROOT, alternating, chain_moment, close, law, model, value

HAZARD = {"hazard": 2}


def atoms(start):
    return [
        (stay.state, *pair)
        for stay in alternating(HAZARD, start=start).parts.start.stays
        for pair in zip(stay.ages or [None], stay.weights or [stay.probability], strict=True)
    ]


def test_every_form_of_a_start():
    quarter, half = sp.Rational(1, 4), sp.S.Half
    assert atoms("B") == [(1, None, 1)]
    assert atoms("Stationary") == []
    assert atoms({"b": "75%", "a": 0.25}) == [(0, None, quarter), (1, None, 3 * quarter)]
    ages = {"ages": np.array([0.5, 2, 3]), "probabilities": [0.25, "1/4", 0]}
    assert atoms({"a": 0.5, "b": ages}) == [(0, None, half), (1, half, quarter), (1, 2, quarter)]


def test_a_state_called_stationary_keeps_its_meaning():
    states = {"moving": {"volatility": 0.2}, "stationary": {"volatility": 0.1}}
    assert Model(states, start="stationary").parts.start.stays[0].state == 1
    assert Model(states, start="stationary_").parts.start.stationary


def test_rounded_probabilities_are_normalised_with_a_warning():
    with pytest.warns(ModelWarning, match="start: the probabilities sum to 0.999"):
        assert atoms({"a": 0.333, "b": 0.666})[0][2] == sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("c", "start: unknown state 'c'"),
        ([0.5, 0.5], "probabilities by name"),
        ({}, "holds no probabilities"),
        ({"a": 0.5, "b": 0.4}, "probabilities is 0.9, but must be 1"),
        ({"a": 1.5, "b": -0.5}, "'b'. = -0.5: it must be 0 or more"),
        ({"a": "p", "b": "1 - p"}, "'a'.: expected a number, not p"),
        ({"a": {"age": [1], "probabilities": [1]}}, 'the keys "ages" and "probabilities"'),
        ({"a": {"ages": [1, 2], "probabilities": [1]}}, "2 ages but 1 probabilities"),
        ({"a": {"ages": [-1], "probabilities": [1]}}, "'ages'..0. is -1"),
        ({"a": {"ages": [1.5], "probabilities": [1]}}, "age 1.5 cannot be reached"),
    ],
)
def test_a_bad_start(start, message):
    with pytest.raises(ModelError, match=message):
        alternating({"survival": "1 - age"}, parameters={"p": 0.5}, start=start)


def test_the_sample_of_format_2_survives_fixing_and_pickling():
    sample = load_model(ROOT / "tests" / "formats" / "format_2.toml")
    assert pickle.loads(pickle.dumps(sample)).fingerprint == sample.fingerprint
    fixed = sample.fix().parts
    assert fixed.start == sample.parts.start
    assert [fixed.states[x].correlation for x in (0, 2)] == [sp.Rational(3, 10), sp.S.Half]


X, Y = Average(rho(t) * sigma_1 * sigma_2), Average(sigma**2)
MIXED = {"calm": 0.3, "stress": 0.7}
RATES = np.array([[-2, 2], [6, -6]])
FIRST, SECOND, RHO = np.array([0.12, 0.35]), np.array([0.18, 0.3]), np.array([0.3, 0.9])
# Each setting, with a maturity at which it is exact to ten digits.
SETTINGS = {
    "closed": ({}, 0.25),
    "short": ({"order": 7}, 0.005),
    "long": ({"expansion": "long"}, 5),
}


def crisis(correlations=RHO, **keywords):
    states = {
        name: {
            "volatility": [FIRST[x], SECOND[x]],
            "correlation": correlations[x],
            "sojourn": {"hazard": -RATES[x, x]},
            "next": other,
        }
        for x, (name, other) in enumerate([("calm", "stress"), ("stress", "calm")])
    }
    return Model(states, **keywords)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(("state", "weights"), [(MIXED, [0.3, 0.7]), ("stationary", [0.75, 0.25])])
def test_raw_moments_are_mixed_before_central_ones(setting, state, weights):
    keywords, maturity = SETTINGS[setting]
    x, y = RHO * FIRST * SECOND, FIRST**2
    xy, mean_x, mean_y = (weights @ chain_moment(RATES, f, maturity) for f in ([x, y], [x], [y]))
    found = central_moment(X, Y, model=crisis(), state=state, **keywords)
    assert value(found, crisis(), maturity) == close(xy - mean_x * mean_y, 1e-10)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.filterwarnings("ignore:the long expansion holds volatility")
def test_sampling_from_an_uncertain_start(setting):
    keywords, maturity = SETTINGS[setting]

    def second_moment(market, **start):
        found = moment(X, X, model=market, samples=1, **start, **keywords)
        return value(found, crisis(), maturity)

    x, y, z = RHO * FIRST * SECOND, FIRST**2, SECOND**2
    # E[(r₁r₂)²] is 2 E[X²] + E[YZ]. The long expansion holds volatility fixed within a return.
    truth = 2 * chain_moment(RATES, [x, x], maturity) + chain_moment(RATES, [y, z], maturity)
    if setting == "long":
        truth = chain_moment(RATES, [x, x], maturity) + chain_moment(
            RATES, [x * x + y * z], maturity
        )
    assert second_moment(crisis(), state=MIXED) == close([0.3, 0.7] @ truth, 1e-10)
    assert second_moment(crisis(start="stationary")) == close([0.75, 0.25] @ truth, 1e-10)


@pytest.mark.parametrize("setting", SETTINGS)
def test_stationary_ages_of_an_erlang_law(setting):
    keywords, maturity = SETTINGS[setting]
    market = alternating(law("gamma", 2, 0.125), {"hazard": 8})
    phases = 8 * (np.roll(np.eye(3), 1, axis=1) - np.eye(3))
    truth = chain_moment(phases, [[0.01, 0.01, 0.09]] * 2, maturity).mean()
    found = moment(Y, Y, model=market, state="stationary", **keywords)
    assert value(found, market, maturity) == close(truth, 1e-10)


def test_stationary_ages_of_a_weibull_law():
    market = alternating(law("weibull", 0.5, 0.25), {"hazard": 2})  # each lasts 0.5 on average
    assert derive("variance", market, state="stationary").strike == sp.Rational(1, 20)
    # Until a second jump matters, the two times differ only if the first sojourn ends between them.
    variance = derive("volatility", market, state="stationary", order=1).variance
    assert sp.expand(variance - sp.Rational("0.08") ** 2 * (sp.S(1) / 4 - T / 3)) == 0
    assert derive("variance", market, state="stationary", order=2).series() == sp.Rational(1, 20)


@pytest.mark.slow
def test_the_stationary_mean_of_a_volatility_that_moves_with_age():
    market = alternating(law("weibull", 2, 1), {"hazard": 2}, volatilities=("exp(-age) / 2", 0.3))
    accrued = quad(lambda u: np.exp(-2 * u - u**2) / 4, 0, np.inf)[0]
    truth = (accrued + 0.09 / 2) / (np.sqrt(np.pi) / 2 + 1 / 2)
    assert value(derive("variance", market, state="stationary").strike, market, 1) == close(
        truth, 1e-9
    )
    with pytest.raises(NoSeriesError, match="stationary ages.*moves with age"):
        derive("volatility", market, state="stationary", order=1)


@pytest.mark.parametrize("keywords", [{"order": 2}, {"order": 1, "expansion": "long"}])
@pytest.mark.parametrize("count", [2, 40])
def test_a_law_of_ages(keywords, count):
    market, ages = alternating(law("weibull", 0.5, 0.25), {"hazard": 2}), np.arange(count) / 8
    state = {"a": {"ages": ages, "probabilities": [0.8 / count] * count}, "b": 0.2}
    since = sp.Symbol("since", positive=True)
    fresh, aged, other = (
        moment(Y, Y, model=market, state=x, age=a, **keywords).subs(T, 0.01)
        for x, a in [("a", 0), ("a", since), ("b", 0)]
    )
    truth = 0.8 / count * (fresh + sum(aged.subs(since, a) for a in ages[1:])) + 0.2 * other
    found = moment(Y, Y, model=market, state=state, **keywords)
    assert value(found, market, 0.01) == close(float(truth), 1e-11)


def test_many_ages_need_numbers_only_where_the_age_matters():
    state = {"calm": {"ages": np.arange(100) / 252, "probabilities": [0.01] * 100}}
    markov = model("markov")
    assert derive("variance", markov, state=state).strike == derive("variance", markov).strike
    with pytest.raises(TooLargeError, match="100 ages.*calm_scale.*Model.fix"):
        derive("variance", model("weibull"), state=state, order=1)


def test_symbolic_probabilities():
    p, markov = sp.Symbol("p"), model("markov").fix()
    for state in ({"calm": 1 - p, "stress": p}, {"calm": "1 - p", "stress": "p"}):
        variance = derive("volatility", markov, state=state, order=0).variance
        assert sp.expand(variance - p * (1 - p) * sp.Rational("0.1081") ** 2) == 0


def test_the_default_is_the_models_own_start_and_a_state_keeps_its_name():
    own = crisis(start=MIXED)
    assert (
        derive("variance", own, order=0).strike == own.evaluate(sigma**2) == sp.Rational("0.09007")
    )
    assert own.evaluate(sigma**2, "calm") == sp.Rational("0.0144")
    assert "calm at age 0 with probability 0.3" in str(own) and "rho = 0.9" in str(own)
    renewal = {"volatility": 0.3, "sojourn": {"hazard": 1}, "next": "last"}
    named = Model({"stationary": renewal, "last": {"volatility": 0.1}})
    assert [named.evaluate(10 * sigma, word) for word in ("stationary", "stationary_")] == [3, 1]


@pytest.mark.parametrize("state", [MIXED, "stationary"])
@pytest.mark.parametrize("expansion", ["short", "long"])
def test_an_abstract_result_is_averaged_over_the_start(state, expansion):
    markov, how = model("markov").fix(), {"order": 2, "expansion": expansion}
    direct = moment(Y, Y, model=markov, state=state, **how)
    assert sp.expand(markov.evaluate(moment(Y, Y, **how), state) - direct) == 0
    if state == MIXED:
        for part in ("variance", "strike"):
            with pytest.warns(ModelWarning, match="leaves out the doubt about the start"):
                markov.evaluate(getattr(derive("volatility", **how), part), state)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"state": {"calm": 0.3, "stress": 0.6}}, "the sum of the probabilities is 0.9"),
        ({"state": {"calm": "p", "stress": "q"}}, '"1 - p"'),
        ({"state": {"calm": 1 - T, "stress": T}}, "T, which has a meaning of its own"),
        ({"state": {"clam": 1}}, "did you mean 'calm'"),
        ({"state": "stationary", "age": 0.1}, "has its ages already"),
    ],
)
def test_a_bad_start_is_named(keywords, cause):
    with pytest.raises(SemiswapError, match=cause):
        derive("variance", model("markov"), **keywords)


def test_a_market_without_a_stationary_law():
    parted = Model({"a": {"volatility": 0.1}, "b": {"volatility": 0.2}})
    for market in (parted, alternating(law("loglogistic", 1, 0.2))):
        with pytest.raises(NoSeriesError, match="no stationary law"):
            derive("variance", market, state="stationary")


@pytest.mark.slow
def test_a_correlation_that_moves_with_age():
    market = crisis(["0.3 + exp(-5 * age) / 2", 0.9])
    # Calm's correlation is 0.8 and falls at the rate 2.5; stress comes at the rate 2.
    slope = -2.5 * 0.12 * 0.18 + 2 * (0.9 * 0.35 * 0.3 - 0.8 * 0.12 * 0.18)
    assert float(derive("covariance", market, order=1).term(1) / T) == close(slope / 2, 1e-14)
    assert float(market.Q(rho(t) * sigma_1 * sigma_2)["calm"].subs(age, 0)) == close(slope, 1e-14)
    # Each calm spell ends at the rate 2, so e^{−5 age} averages 2/7 in it.
    level = 0.75 * (0.3 + 1 / 7) * 0.12 * 0.18 + 0.25 * 0.9 * 0.35 * 0.3
    long = derive("covariance", market, order=0, expansion="long").strike
    assert float(long) == close(level, 1e-12)


@pytest.mark.parametrize("keywords", [{}, {"order": 1}, {"order": 1, "expansion": "long"}])
def test_a_known_correlation_is_never_taken_for_a_random_one(keywords):
    chain = Process(RATES, {sigma_1: FIRST, sigma_2: SECOND, rho(t): RHO})
    abstract = derive("covariance", **keywords).strike
    for evaluate in (
        crisis().evaluate,
        crisis(start="stationary").evaluate,
        crisis().Q,
        chain.evaluate,
    ):
        with pytest.raises(SemiswapError, match="known in advance"):
            evaluate(abstract)
    gap = (
        derive("covariance", chain, **keywords).strike
        - derive("covariance", crisis(), **keywords).strike
    )
    assert sp.expand(gap) == 0


def test_a_correlation_that_diffuses():
    z = sp.Symbol("z")
    jacobi = Process(
        lambda f: (1 - 2 * z) * f.diff(z) + (1 - z**2) * f.diff(z, 2),
        {sigma_1: 1, sigma_2: 1, rho(t): z},
    )
    assert sp.expand(derive("covariance", jacobi, order=1).strike - z - T * (1 - 2 * z) / 2) == 0


@pytest.mark.parametrize(
    ("formula", "state", "equal"),
    [
        (r"K_{var} = \frac1T \int_0^T e^{tQ} \sigma^2 dt", MIXED, True),
        (r"K_{var} = 0.041425", "stationary", True),
        (r"K_{var} = 0.041425", MIXED, False),
        (r"e^{tQ} \sigma^2 = 0.041425 + 0.048645 e^{-8t}", MIXED, True),
        (r"Var[\sigma_R^2] = 0.21 \cdot 0.1081^2 + O(T)", MIXED, True),
        (r"Var[\sigma_R^2] \approx \frac{T}{3} \Gamma(\sigma^2, \sigma^2)", "calm", True),
        (r"Var[\sigma_R^2] \approx \frac{T}{3} \Gamma(\sigma^2, \sigma^2)", MIXED, False),
        (r"Var[\sigma_t^2] = e^{tQ} \sigma^4 - (e^{tQ} \sigma^2)^2", MIXED, None),
        (r"Var(\sigma_0^2) = 0", "calm", True),
        (r"Var(\sigma_0^2) = 0", MIXED, None),
        (r"Cov(\sigma_0^2, \sigma_R^2) = 0", "stationary", None),
        (r"K_{cov} = 0.75 \cdot 0.00648 + 0.25 \cdot 0.0945", "stationary", True),
        (r"K_{cov} \approx 0.00648 + (0.0945 - 0.00648) T", "calm", True),
        (r"K_{cov} = \frac1T \int_0^T \rho(t) e^{tQ}[\sigma_1 \sigma_2] dt", "calm", None),
    ],
)
def test_checking(formula, state, equal):
    assert check(formula, model=crisis(start=state)).equal is equal
    assert check(formula, model=crisis(), state=state).equal is equal
