"""The notations that people paste."""

import json
import math

import pytest
import sympy as sp

from semiswap.symbolic import (
    NotationError,
    Q,
    StateFunction,
    T,
    age,
    check,
    derive,
    sigma,
    t,
    unfold,
)
from semiswap.symbolic.display.typesetting import latex
from semiswap.symbolic.notation.parser import parse
from semiswap.symbolic.notation.vocabulary import Vocabulary
from support import REFERENCE, model

f, g, v = StateFunction("f"), StateFunction("g"), sigma**2
FIRST_ORDER = v + T * Q(v) / 2
MEAN = sp.Integral(Q.exp(t, v), (t, 0, T)) / T


@pytest.mark.parametrize("case", json.loads((REFERENCE / "formulas.json").read_text("utf-8")))
def test_pasted_formulas(case):
    scope = {"derive": derive, "sp": sp, "Q": Q, "sigma": sigma}
    scope |= {name: model(name) for name in ("markov", "weibull")}
    expected, options = eval(case["against"], scope), eval(case.get("options", "{}"), scope)
    assert check(case["text"], expected, **options).equal is case["equal"]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (r"\sum\limits_{k=0}^1 \frac{T^kQ^k}{(k+1)!} \sigma^2", FIRST_ORDER),
        (r"\sum_{k=0}^{3} \binom{3}{k} T^k + 3!", (1 + T) ** 3 + 6),
        (r"\sum_{n=0}^\infty \frac{(-T)^n}{n!}", sp.exp(-T)),
        (r"\sigma^2 + \sum_{n \ge 1} \frac{(TQ)^n}{(n+1)!} \sigma^2", MEAN),
        (r"\sum_{n=1}^{\infty} \frac{T^{n-1} Q^{n-1} \sigma^2}{n!}", MEAN),
        (r"\frac{e^{TQ} - I}{TQ} \sigma^2", MEAN),
        (r"\frac1T Q^{-1} (e^{TQ}\sigma^2 - \sigma^2)", MEAN),
        (r"Q^{-2} (e^{TQ} - I - TQ) f", sp.Integral((T - t) * Q.exp(t, f), (t, 0, T))),
        (r"\int_0^T \frac{d\tau}{T} e^{\tau Q} \sigma^2", MEAN),
        (r"\frac1T \left(\int_0^T e^{tQ} dt\right) \sigma^2", MEAN),
        (r"T + 1 \over 2", (T + 1) / 2),
        (r"\Gamma(f) + \Gamma(7/2)", Q(f**2) - 2 * f * Q(f) + 15 * sp.sqrt(sp.pi) / 8),
        (r"\[Sigma]^2 + (T*Q[\[Sigma]^2])/2", FIRST_ORDER),
        ("3*Q[f]^2 + E^(-T) + 1.5*^-1 + Power[T, 2]", 3 * Q(f) ** 2 + sp.exp(-T) + T**2 + 0.15),
        ("Integrate[s, {t, 0, T}, {s, 0, t}] + Sum[T^n, {n, 1, 2}]", T**3 / 6 + T + T**2),
        ("Integrate[MatrixExp[t*Q] . sigma^2, {t, 0, T}]/T", MEAN),
        (r"\def\s{\sigma}\def\half#1{\frac{#1}{2}} \s^2 + \half T Q\s^2", FIRST_ORDER),
        (r"\newcommand{\p}[2][2]{#2^{#1}} \p{T} + \p[3]{T}", T**2 + T**3),
        (r"\DeclareMathOperator{\gen}{Q} \let\G\gen \G f", Q(f)),
        (r"\DeclarePairedDelimiter{\pr}{(}{)} 2\pr{T + 1}", 2 * T + 2),
        (r"\newcommand{\m}{T + 1} 2\m", 2 * T + 1),
        (r"Out[3]= \[Sigma]^2 + 1/2 T Q . \[Sigma]^2", FIRST_ORDER),
        ("pow(sigma, 2) + sp.Rational(1, 2) * T * Q @ sigma**2  # first order", FIRST_ORDER),
        (r"\mleft(\mathrm{Id} + \sfrac12 TQ\mright) \upsigma^2", FIRST_ORDER),
        (r"\frac1T \mathop{\int}\nolimits_{t=0}^T {\left( {e^{tQ} \sigma ^2} \right)dt}", MEAN),
        (r"\frac1T \int_{[0,T]} E^x[\sigma^2_{X_t}] \dd t", MEAN),
        (r"\frac1T \int_0^T e^{t'Q} \sigma^2 dt'", MEAN),
        (r"E^2[\sigma_R^2] + K^{\text{var}}", MEAN**2 + MEAN),
        (r"\left[ t e^{tQ} f \right]_0^T + \ln 2", T * Q.exp(T, f) + sp.log(2)),
    ],
)
def test_notation(text, meaning):
    assert check(text, meaning)
    assert check(text, meaning + T**5).equal is False


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"Q^{-1} \sigma^2", "no inverse"),
        (r"\sum_{n=0}^\infty T^n", "only if it is an exponential"),
        (r"\sum_{n=0}^{N} T^n", "between whole numbers"),
        (r"\sum_{n=0}^{999} T^n", "limit"),
        ("(1/2)!", "whole number"),
        (r"1 + \cdots + T", "only end a sum"),
        (r"\def\a{\a\a} \a", "expands past the limit"),
        (r"\def\a{\a} \a", "expands past the limit"),
        (r"T L \sigma", r"names=\{'L'"),
    ],
)
def test_what_cannot_be_read(text, cause):
    with pytest.raises(NotationError, match=cause):
        check(text, T)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (r"\frac1\tau \int_0^\tau e^{tL} v dt", {"v": "sigma^2", "L": "Q", r"\tau": "T"}),
        (
            r"\frac1T \int_0^T e^{t{\cal A}} \hat\sigma^2 dt",
            {r"\hat{\sigma}": "σ", r"\mathcal A": "Q"},
        ),
        (r"\frac1T \int_0^T E[v_t] dt", {"v": v}),
        (r"\Mean\{V\}", {r"\Mean": r"\mathbb{E}", "V": r"\sigma_R^2"}),
        (r"\frac1t \int_0^t e^{TQ} \sigma^2 dT", {"t": "T", "T": "t"}),
    ],
)
def test_own_names(text, names):
    assert check(text, MEAN, names=names)


@pytest.mark.parametrize("printer", [str, latex])
@pytest.mark.parametrize(
    ("expr", "options"),
    [
        (Q(Q(f)), {}),
        (Q.gamma(v, g), {}),
        (Q(Q(f)), {"one_state": True, "hazard": sp.Function("lambda")(age)}),
        (Q(f), {"jump_density": 1 / sp.Symbol("x"), "support": (0, sp.Symbol("x"))}),
    ],
)
def test_what_unfold_prints_reads_back(expr, options, printer):
    unfolded = unfold(expr, **options)
    assert check(printer(unfolded), unfolded)
    assert check(printer(2 * unfolded), unfolded).equal is False


def test_an_unfolded_formula_is_judged():
    text = str(unfold(Q(f)))
    assert check(text, Q(f))
    assert check(text.replace("-f(x, age)", "f(x, age)"), unfold(Q(f))).equal is False


def test_fitted_floats_may_stand_in_any_function():
    c, v = 0.7312345678901234, 0.2345678901234567
    for text, value in {
        "gamma(1.618033988749895)": math.gamma(1.618033988749895),
        f"exp({c} * log({v}))": v**c,
        f"exp({c} * (log(252) + log({v})))": (252 * v) ** c,
    }.items():
        assert float(parse(text, Vocabulary([], derivation=False))) == pytest.approx(
            value, rel=1e-14
        )
