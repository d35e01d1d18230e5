import json
from functools import cache

import pytest
import sympy as sp
from hypothesis import given, settings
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
    sigma_2,
    t,
)
from semiswap.symbolic.display.typesetting import latex
from support import REFERENCE, SWAPS, alternating, model

f, r = sigma**2, sp.Symbol("r")
a, b, s = sp.symbols("a b s")


@pytest.mark.parametrize("sample", json.loads((REFERENCE / "derivations.json").read_text("utf-8")))
def test_samples(sample):
    expected = getattr(derive(sample["swap"], order=sample["order"]), sample["part"])
    if sample["equal"] == "error":
        with pytest.raises(NotationError):
            check(sample["text"], expected)
    else:
        assert check(sample["text"], expected).equal is sample["equal"]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (r"\[ \frac12 T\,Q^2\sigma^2 \].", T * Q(Q(f)) / 2),
        (r"$\tfrac{T}{2} \cdot \mathcal{Q}\bigl[\sigma^{2}\bigr]$", T * Q(f) / 2),
        (r"(I + tQ)(I + tQ) \sigma^{2}(x,0)", f + 2 * t * Q(f) + t**2 * Q(Q(f))),
        (
            r"(I + tQ)^2 [\sigma^2 (1 + T Q)\sigma]",
            Q.exp(t, Q.exp(t, sigma**3 + T * f * Q(sigma), 1), 1),
        ),
        (r"e^{tQ} \sigma^{(1)}(x,0) \sigma^{(2)}(x,0)", Q.exp(t, sigma_1 * sigma_2)),
        (
            r"Q(\sigma^{(1)}(x,0))^{2} + \sigma^{(2)^{2}} + \sigma^2_1",
            Q(sigma_1**2) + sigma_2**2 + sigma_1**2,
        ),
        (r"\int_0^T\!\!\int_0^t \rho_s \rho(t) \,ds\,dt", sp.Integral(rho(t), (t, 0, T)) ** 2 / 2),
        (r"\int\limits_0^T t\rho_t dt \, Q\sigma", sp.Integral(s * rho(s), (s, 0, T)) * Q(sigma)),
        (
            r"\int_0^T \int_u^T \rho_{u} \text{d}v \mathrm{d}u",
            sp.Integral((T - t) * rho(t), (t, 0, T)),
        ),
        (
            r"\begin{aligned} & \left\{ \sigma \right. \\ "
            r"+ & \left. \sqrt[3]{T} \right\} \end{aligned} \nonumber",
            sigma + sp.cbrt(T),
        ),
        (r"\exp(-rT) \exp{\left(T\right)} \left|T\right|", sp.exp(T - r * T) * T),
        (
            "𝜎₁²σ₂ − ½T×Q²σ⁴ + √T + T⁻¹ + T³ᐟ²",
            sigma_1**2 * sigma_2 - T * Q(Q(f**2)) / 2 + sp.sqrt(T) + 1 / T + T ** sp.Rational(3, 2),
        ),
        ("∫₀ᵀ ρₜ dt", sp.Integral(rho(t), (t, 0, T))),
        (
            "T/2 Qσ² - T**2**2 + 20% + 1e-3 + Q*sigma",
            T * Q(f) / 2 - T**4 + sp.Rational(201, 1000) + Q(sigma),
        ),
        ("Qσ²/σ² + (Qσ²)²", Q(f) / f + Q(f) ** 2),
        ("e^{Q(T-t)} σ + exp(Q*t)*sigma", Q.exp(T - t, sigma) + Q.exp(t, sigma)),
        (
            r"(1 + \frac{QT}{2} + Q^2T^2/6) \sigma",
            sigma + T * Q(sigma) / 2 + T**2 * Q(Q(sigma)) / 6,
        ),
        (r"\frac T2 \sigma(x,0)^2", T * f / 2),
    ],
)
def test_notation(text, meaning):
    assert check(text, meaning)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("T + (σ", 4, "never closed"),
        ("T + σ)", 5, "not expected"),
        ("(T]", 2, "does not close"),
        ("T +", 3, "incomplete"),
        ("", 0, "empty"),
        ("1/2T", 3, "could mean"),
        ("Q*σ*f", 4, "could mean"),
        ("Q(1)", 1, "could be 0"),
        ("Q*T/2*σ", 0, "nothing to act on"),
        ("σ²(t)", 2, "an argument or a factor"),
        ("sigma^(1)", 5, "a power or an asset"),
        (r"1\frac12", 1, "mixed number"),
        ("Qσ₁σ₂", 3, "could mean"),
        ("Q(σ^2)^2", 1, "could mean"),
        ("e^-rT", 4, "bracket the whole exponent"),
        (r"\sigma^23", 7, "first digit"),
        ("σ2", 0, "power or an index"),
        ("T 2", 2, "put an operator"),
        ("0,5", 1, "decimal comma"),
        ("T Q", 0, "nothing to act on"),
        ("sigam^2", 0, "did you mean 'sigma'"),
        ("T + w", 4, "unknown name 'w'"),
        (r"\prod_n T", 0, "not part of the notation"),
        (r"\int_0^T \rho_t", 0, "differential"),
        (r"\int \rho_t dt", 0, "limit"),
        (r"s \int_0^T \rho_s ds", 0, "unknown name 's'"),
        (r"\rho T", 0, "moves with time"),
        (r"\sigma(x,1)", 6, "argument must be"),
        ("T. T", 1, "not expected"),
        ("1/0", 1, "division by zero"),
        ("9^9^9", 0, "limit"),
        ("(" * 99 + "T" + ")" * 99, 40, "nesting"),
        ("__import__('os')", 2, "unknown name|not expected|no meaning"),
        (r"$T", 0, "no meaning"),
    ],
)
def test_incomplete_or_ambiguous_input_is_pointed_at(text, place, cause):
    with pytest.raises(NotationError, match=cause) as error:
        check(text, f)
    assert error.value.position == place


@pytest.mark.parametrize(
    ("hand", "expected", "equal"),
    [
        ("sqrt(4σ² + 2T Qσ²)/2", sp.sqrt(f + T * Q(f) / 2), True),
        ("σ sqrt(1 + T Qσ²/(2σ²))", sp.sqrt(f + T * Q(f) / 2), True),
        ("sqrt((σ + Qσ)(σ² + Qσ²))", sp.sqrt(sigma + Q(sigma)) * sp.sqrt(f + Q(f)), True),
        ("(a - b)/(sqrt(a) + sqrt(b))", sp.sqrt(a) - sp.sqrt(b), True),
        ("sqrt(1 + sqrt(T))^3", (1 + sp.sqrt(T)) * sp.sqrt(1 + sp.sqrt(T)), True),
        ("exp(a/2)^2 exp(b) sqrt(6)", sp.exp(a + b) * sp.sqrt(2) * sp.sqrt(3), True),
        ("sqrt((Qσ)^2)", Q(sigma), False),
        ("sqrt((a - b)^2)", a - b, False),
        ("sqrt(a^2)", a, None),
        ("(a^2)^b", a ** (2 * b), None),
        ("sin(a)^2 + cos(a)^2 + a", 1 + a, None),
        ("σ² (1 + 1e-15)", f, False),
        ("Q^400 σ", sigma, False),
        ("sqrt(σ² + 1e-70 T)", sigma, False),
        (0.3333333333333333 * T, T / 3, False),
        (
            0.5 * sp.Symbol("T", positive=True) * sp.Function("Q")(sp.Symbol("sigma") ** 2),
            T * Q(f) / 2,
            True,
        ),
        (r"\int_0^T e^{tQ} Q\sigma dt", Q.exp(T, sigma) - sigma, True),
    ],
)
def test_verdicts(hand, expected, equal):
    assert check(hand, expected).equal is equal


def test_the_diagnosis():
    variance = derive("volatility", order=2).variance
    verdict = check(variance + T**2 * Q(f) ** 2 / 2, variance)
    assert (verdict.order, verdict.missing, verdict.surplus) == (
        2,
        -(T**2) * Q(f) ** 2 / 4,
        T**2 * Q(f) ** 2 / 4,
    )
    assert verdict.hints[0] == "right up to order 1" and verdict.hints[1].startswith(
        "this term's sign"
    )
    assert check(T * variance, variance).hints == ["too large by a factor T"]
    assert check(variance / 2, variance).hints == ["too small by a factor 2"]
    assert (
        check("σ² + T σ Qσ", derive("variance", order=1).strike)
        .hints[-1]
        .startswith("Q is not a derivation")
    )


def test_the_counterexample_gives_the_numbers_it_states():
    example = check("σ² + T Qσ²", derive("variance", order=1).strike).counterexample
    variances = sp.Matrix(example.values[sigma]).applyfunc(lambda v: v**2)
    drift = example.values[T] * (example.rates * variances)[0]
    assert [float(example.hand), float(example.expected)] == pytest.approx(
        [variances[0] + drift, variances[0] + drift / 2]
    )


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


def test_an_abstract_formula_against_a_models():
    start = {"model": model("fading"), "state": "stress", "age": 0.1}
    strike = derive("variance", order=1, **start).strike
    assert check("σ² + T/2 Qσ²", strike, **start)
    assert check("σ² + T Qσ²", strike, **start).order == 1
    assert "pass the model" in check("σ² + T/2 Qσ²", strike).reason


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


@st.composite
def results(draw):
    of, order = draw(st.sampled_from(SOURCES))
    swap = draw(st.sampled_from(SWAPS[: 2 * of.assets if of else 4]))
    derived = derive(swap, of, order=order, convexity=draw(st.sampled_from([0, 2])))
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


@settings(max_examples=80)
@given(st.one_of(results(), FORMULAS), st.sampled_from([str, latex]))
def test_what_we_print_reads_back(expr, printer):
    assert check(printer(expr), expr).equal is True


@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_folded_and_path_forms_read_back():
    for expr in (derive("volatility", order=3).series(gamma=True), Q.covariation(f, g)):
        assert check(str(expr), expr) and check(latex(expr), expr) and check(sp.latex(expr), expr)


derived_once = cache(derive)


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


@settings(max_examples=1500)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.text(max_size=8)))
def test_any_text_gives_a_verdict_or_our_own_error(text):
    try:
        assert check(text, f).equal in (True, False, None)
    except NotationError as error:
        assert 0 <= error.position <= len(text)
