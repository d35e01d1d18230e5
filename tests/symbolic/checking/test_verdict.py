import json
import pickle
from functools import cache

import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

from semiswap.symbolic import (
    Average,
    NotationError,
    Q,
    StateFunction,
    T,
    central_moment,
    check,
    check_steps,
    derive,
    rho,
    sigma,
    sigma_1,
    t,
)
from semiswap.symbolic.display.typesetting import latex
from support import REFERENCE, SWAPS, alternating, examples, model

f, r = sigma**2, sp.Symbol("r")


@pytest.mark.parametrize("sample", json.loads((REFERENCE / "derivations.json").read_text("utf-8")))
def test_samples(sample):
    expected = getattr(derive(sample["swap"], order=sample["order"]), sample["part"])
    if sample["equal"] == "error":
        with pytest.raises(NotationError):
            check(sample["text"], expected)
    else:
        assert check(sample["text"], expected).equal is sample["equal"]


def test_a_chain_names_the_first_step_that_does_not_follow():
    steps = [r"\frac1T \int_0^T (I + tQ)\sigma^2 dt", "(Tσ² + T² Qσ²/2)/T = σ² + T Qσ²", "σ²"]
    assert (check_steps(steps).equal, check_steps(steps).step) == (False, 3)
    assert check_steps([steps[0], derive("variance", order=1).strike])
    assert check_steps("sin(T)^2 + cos(T)^2 = 1 = 1").step == 2


AWKWARD = alternating(
    {"hazard": "lambda * e + Q"},
    {"hazard": "γ_1 + é"},
    ("E", "sigma"),
    parameters=dict.fromkeys(["lambda", "e", "Q", "γ_1", "é", "E", "sigma"], 1),
)
SOURCES = [
    (None, None),
    (None, 1),
    (None, 3),
    (model("markov"), None),
    (model("markov"), 2),
    (model("fading"), 2),
    (model("weibull"), 2),
    (AWKWARD, None),
    (model("erlang3").fix(), None),
]


derived_once = cache(derive)


@st.composite
def results(draw):
    of, order = draw(st.sampled_from(SOURCES))
    swap = draw(st.sampled_from(SWAPS[: 2 * of.assets if of else 4]))
    derived = derived_once(swap, of, order=order, convexity=draw(st.sampled_from([0, 2])))
    return draw(st.sampled_from([derived.price, *derived.moments.values()]))


g = StateFunction("g")
WEIGHTED = Average(rho(t) * f)
FORMULAS = st.recursive(
    st.sampled_from(
        [
            f,
            g,
            sigma_1,
            T,
            sp.Rational(-2, 3),
            sp.Integer(12),
            central_moment(WEIGHTED, WEIGHTED, order=1),
        ]
    ),
    lambda parts: st.one_of(
        st.builds(sp.Add, parts, parts),
        st.builds(sp.Mul, parts, parts),
        st.builds(Q, parts),
        st.builds(Q.exp, st.sampled_from([T, T - t, -T / 2]), parts),
        st.builds(
            lambda p, n: (p + 5) ** n,
            parts,
            st.sampled_from([2, -1, sp.S.Half, sp.Rational(-3, 2)]),
        ),
    ),
    max_leaves=4,
)


@examples(40, deep=80)
@given(st.one_of(results(), FORMULAS), st.sampled_from([str, latex]))
def test_what_we_print_reads_back(expr, printer):
    assert check(printer(expr), expr).equal is True


@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_folded_and_path_forms_read_back():
    for expr in (derive("volatility", order=3).series(gamma=True), Q.covariation(f, g)):
        assert check(str(expr), expr) and check(latex(expr), expr) and check(sp.latex(expr), expr)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from(SOURCES[:6]),
    st.sampled_from(SWAPS),
    st.data(),
    st.sampled_from([-1, 2, 1 + sp.Rational(1, 10**15)]),
)
def test_a_mutated_coefficient_is_always_caught(source, swap, data, factor):
    derived = derived_once(swap, source[0], order=source[1])
    moment = data.draw(
        st.sampled_from([m for m in derived.moments.values() if derived.strike.has(m) and m != 0])
    )
    term = data.draw(st.sampled_from(list(sp.ordered(sp.Add.make_args(moment)))))
    mutated = moment + (factor - 1) * term
    assert check(str(mutated), moment).equal is False
    if derived.strike.xreplace({moment: mutated}) != derived.strike:
        assert check(derived.strike.xreplace({moment: mutated}), derived.strike).equal is False


PIECES = [
    *"()[]{}^_+-*/=,.%Q Tt129σρe∫√²₁d",
    r"\frac",
    r"\int_0^T",
    "dt",
    r"\left(",
    r"\sqrt",
    "exp",
    "Gamma(",
    "(x,0)",
    "Integral(",
    "RootSum(",
    "max(",
    "9^9",
    r"\mathrm{",
    "I",
    "(x_s)",
    "0",
]


@examples(100, deep=1500)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.text(max_size=8)))
@example("9^9^9")
@example("Gamma(0)")
@example("RootSum(")
@example("Integral(T,(x,0))")
@example("max(I,0)")
@example(r"\int_0^T")
@example(r"\frac{1}{0}")
@example("σ²")
def test_any_text_gives_a_verdict_or_our_own_error(text):
    """No text is both σ² and twice that. An internal error fails any test."""
    try:
        assert [check(text, n * f).equal for n in (1, 2)] != [True, True]
    except NotationError as error:
        assert 0 <= error.position <= len(text)


def test_a_verdict_survives_pickling():
    verdict = check(r"K_{var} \approx \sigma^2 + T Q\sigma^2")
    assert str(pickle.loads(pickle.dumps(verdict))) == str(verdict)


@pytest.mark.parametrize(
    ("formula", "equal"),
    [
        (r"\int_0^T e^{-\kappa t} dt = \frac{1 - e^{-\kappa T}}{\kappa}", True),
        (r"\int_0^T e^{-\kappa t} dt = 1 - e^{-\kappa T}", False),
        (r"J = \int_0^T t dt = T^2/2", True),
        ("(lam*T)^2 + v0 = lam^2*T^2 + v_0", True),
        ("(σ̂ + b)² = σ̂² + b²", False),
        ("d/dT (T^2) = 2T", True),
        ("1 - e^(-1.2) = 0.699", True),
        (r"1/4 = 3 \text{ months}", None),
        (r"\lambda p = \mu (1 - p)", None),
        (r"\frac{d}{dt} e^{tQ} f = Q f", False),
    ],
)
def test_a_formula_alone(formula, equal):
    assert check(formula).equal is equal
    assert check_steps(formula).equal is equal


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (r"K_{var} \approx sigam^2", "did you mean 'sigma'"),
        (r"K_{var} = \sigma^2 + \frac{T}{2} L\sigma^2 + O(T^2)", "names="),
        ("Q^{-1} Q f = f", "no inverse"),
        ("Q Q^{-1} f = f", "no inverse"),
        ("Q^{-1} Q e^{tQ} f = e^{tQ} f", "no inverse"),
        ("Q^{-1} Q = I", "no inverse"),
    ],
)
def test_what_a_formula_alone_is_refused_for(formula, cause):
    with pytest.raises(NotationError, match=cause):
        check(formula)


def test_an_internal_error_is_reported_as_one(monkeypatch, internal_errors):
    monkeypatch.setattr("semiswap.symbolic.checking.steps.judge_link", lambda *_: 1 / 0)
    verdict = check("Q[2f] = 2Qf")
    assert verdict.equal is None and "internal error" in verdict.reason
    assert type(internal_errors.pop()) is ZeroDivisionError
