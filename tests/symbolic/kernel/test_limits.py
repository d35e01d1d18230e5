"""One table of inputs through every entry point: each takes it with one meaning, or refuses it."""

import json
import warnings

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import simulate
from semiswap.codegen.command import main
from semiswap.generated import markov
from semiswap.symbolic import (
    ModelWarning,
    NoSeriesError,
    Process,
    T,
    check,
    derive,
    load_model,
    sigma,
)
from support import close

MODEL = load_model("markov").fix()
AGES = {"ages": [0.1, 0.5], "probabilities": [0.6, 0.1]}
MATURITY = 0.5


def derived(swap="variance", model=MODEL, maturity=MATURITY, **terms):
    return float(derive(swap, model, **terms).strike.subs(T, maturity))


def closed_form(calm, forward=0.0, asset=1):
    """The mean variance of two Markov states relaxes at the sum of their rates."""
    low, high = (float(state.volatility[asset - 1]) ** 2 for state in MODEL.parts.states)
    onset, recovery = (float(state.law.hazard) for state in MODEL.parts.states)
    speed, settled = onset + recovery, recovery / (onset + recovery)
    left = (np.exp(-speed * forward) - np.exp(-speed * MATURITY)) / speed / (MATURITY - forward)
    share = settled + ((settled if calm is None else calm) - settled) * left
    return share * low + (1 - share) * high


@pytest.mark.filterwarnings("ignore::semiswap.symbolic.ModelWarning", "ignore:state")
@pytest.mark.parametrize(
    ("terms", "flags", "calm"),
    [
        ({}, "", 1),
        ({"state": 1}, "--state 1", 0),
        ({"state": np.int64(1), "age": np.float32(0.5)}, "--state stress --age 1/2", 0),
        ({"state": " Stress "}, "--state STRESS", 0),
        ({"state": "Stationary", "forward": 0.2}, "--state Stationary --forward 0.2", None),
        ({"state": {0: 0.3, 1: 0.7}}, "--state calm=0.3,stress=0.7", 0.3),
        ({"state": {"calm": "30%", "stress": "7/10"}}, "--state calm=30%,stress=7/10", 0.3),
        ({"state": {"stress": 0.7, "calm": 0.3}}, None, 0.3),
        (
            {"state": {"calm": 0.333, "stress": 0.6665}},
            "--state calm=0.333,stress=0.6665",
            0.333 / 0.9995,
        ),
        ({"state": {"calm": 0.3, "stress": AGES}, "age": 0.2}, None, 0.3),
        ({"forward": 0.25, "samples": 21.0}, "--forward 1/4 --samples 21", 1),
        ({"samples": 0.1 * 3 * 10, "asset": 2}, "--samples 3 --asset 2", 1),
    ],
)
def test_all_take_it_with_one_meaning(terms, flags, calm, capsys):
    true = closed_form(calm, terms.get("forward", 0), terms.get("asset", 1))
    assert markov.variance_strike(MATURITY, **terms) == pytest.approx(true)
    assert derived(**terms) == pytest.approx(true)
    mean, error = simulate(MODEL, MATURITY, paths=4000, **terms)["variance"]
    assert abs(mean - true) < 4 * error
    if set(terms) <= {"state", "age"}:
        assert check("K_{var}", derive("variance", MODEL, **terms).strike, model=MODEL, **terms)
    if flags is not None:
        assert main(f"price markov --swap variance --json --maturity 0.5 {flags}".split()) == 0
        assert json.loads(capsys.readouterr().out)[0]["strike"] == pytest.approx(true)


ENTRY_POINTS = [
    lambda **terms: markov.variance_strike(MATURITY, **terms),
    lambda **terms: simulate(MODEL, MATURITY, paths=10, **terms),
    derived,
]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"state": "clam"}, "unknown state 'clam'; did you mean 'calm'"),
        ({"state": True}, "unknown state True"),
        ({"state": {"calm": 0.3, 0: 0.7}}, "given twice"),
        ({"state": {"calm": 0.3, "stress": 0.6}}, "the sum of the probabilities is 0.9"),
        ({"state": {"calm": 1.5, "stress": -0.5}}, "-0.5: it must be 0 or more"),
        ({"state": "stationary", "age": 0.2}, "has its ages already"),
        ({"age": -1}, "age = -1: it must be 0 or more"),
        ({"forward": -1}, "forward = -1: it must be 0 or more"),
        ({"samples": 2.5}, "samples = 2.5: its fractional part"),
        ({"samples": 0}, "samples = 0: it must be 1 or more"),
        ({"asset": 3}, "asset must be 1 or 2"),
    ],
)
def test_all_refuse_it_in_the_same_words(terms, message):
    for call in ENTRY_POINTS:
        with pytest.raises(ValueError, match=message):
            call(**terms)


def test_all_warn_of_rounded_probabilities():
    for call in ENTRY_POINTS:
        with pytest.warns(UserWarning, match="sum to 0.9995"):
            call(state={"calm": 0.333, "stress": 0.6665})


@pytest.mark.parametrize(
    "past", [{"realised_variance": 0.09}, {"realised_variance": 0.5, "realised_variance_2": 0.09}]
)
def test_the_second_assets_past(past, capsys):
    terms, true = {"asset": 2, "elapsed": 0.5, **past}, (0.09 + closed_form(1, asset=2)) / 2
    assert markov.variance_strike(MATURITY, **terms) == pytest.approx(true)
    simulation = simulate(MODEL, MATURITY, paths=4000, **terms)
    assert abs(simulation["variance"].mean - true) < 4 * simulation["variance"].standard_error
    with pytest.raises(ValueError, match="needs realised_covariance"):
        simulation["correlation"]
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in terms.items()]
    main([*["price", "markov", "--swap", "variance", "--json", "--maturity", "0.5"], *flags])
    assert json.loads(capsys.readouterr().out)[0]["strike"] == pytest.approx(true)


def test_no_argument_is_ignored(capsys):
    for call in ENTRY_POINTS[:2]:
        with pytest.raises(ValueError, match="realised_variance needs elapsed"):
            call(realised_variance=0.04)
    with pytest.raises(ValueError, match="apply to a Model only"):
        check("Q 1 = 0", state="calm")
    with pytest.raises(ValueError, match="only to a swap on one asset"):
        derive("covariance", asset=2)
    assert main(["price", "markov", "--swap", "covariance", "--maturity", "1", "--asset", "2"])
    assert "--asset applies to none" in capsys.readouterr().err


def test_a_simulation_takes_a_book_of_starts():
    book = {"maturity": [0.5, 0.5, np.nan, 0.0], "state": ["calm", "stress", "calm", "stress"]}
    mean, error = simulate(MODEL, paths=4000, **book)["variance"]
    assert (abs(mean[:2] - [closed_form(1), closed_form(0)]) < 4 * error[:2]).all()
    assert np.isnan(mean[2])
    assert mean[3] == pytest.approx(float(MODEL.parts.states[1].volatility[0]) ** 2)


@pytest.mark.parametrize(("samples", "tolerance"), [(None, 1e-8), (5, 1e-5)])  # the pricer's own
def test_a_forward_start_in_full_and_as_a_series(samples, tolerance):
    terms = {"forward": 0.01, "samples": samples, "convexity": 2}
    exact = pytest.approx(markov.volatility_strike(0.03, check=False, **terms), rel=tolerance)
    assert derived("volatility", maturity=0.03, **terms) == exact
    assert derived("volatility", maturity=0.03, order=8, **terms) == exact
    terms["forward"] = 0.0001
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        series = float(derive("volatility", MODEL, order=4, **terms).series().subs(T, 0.0003))
    assert series == pytest.approx(
        markov.volatility_strike(0.0003, check=False, **terms), rel=tolerance
    )


@pytest.mark.parametrize("order", [None, 3])
def test_a_forward_start_in_terms_of_q(order):
    chain = Process([[-2, 2], [6, -6]], {sigma: [1, 3]})
    F, found = sp.Symbol("F"), derive("volatility", order=order, forward="F").variance
    direct = derive("volatility", chain, order=order, forward=F).variance
    levels = {"a": {"volatility": 1, "sojourn": {"hazard": 2}, "next": "b"}}
    levels["b"] = {"volatility": 3, "sojourn": {"hazard": 6}, "next": "a"}
    on_a_model = derive("volatility", type(MODEL)(levels), order=order, forward=F).variance
    values = [
        float(v.subs({F: 0.02, T: 0.05})) for v in (chain.evaluate(found), direct, on_a_model)
    ]
    assert values == pytest.approx([values[2]] * 3)


@pytest.mark.parametrize(
    ("model", "how"),
    [
        ("markov", {"expansion": "long"}),
        ("markov", {"order": 1, "convexity": "exact"}),
        ("weibull", {"order": 1}),
    ],
)
def test_a_forward_start_is_refused_by_name_where_there_is_no_series(model, how):
    with pytest.raises(NoSeriesError, match="^forward: "):
        derive("volatility", load_model(model).fix(), forward=0.1, **how)


def test_a_pandas_series_is_a_start():
    state = pytest.importorskip("pandas").Series({"stress": 0.7, "calm": 0.3})
    assert derived(state=state) == close(closed_form(0.3), 1e-12)


@pytest.mark.parametrize(("elapsed", "covariance"), [(0.5, 0.05), (1, 0.05), (0.5, 1)])
def test_a_past_correlation_above_1_is_refused_unless_no_time_has_passed(elapsed, covariance):
    past = {"realised_variance": 0.04, "realised_variance_2": 0.04}
    with pytest.raises(ValueError, match="in row 1.*the correlation so far"):
        markov.correlation_strike(1, elapsed=[0, elapsed], realised_covariance=covariance, **past)
