import pytest
import sympy as sp

from semiswap.codegen import pricer, simulate
from semiswap.generated import markov
from semiswap.symbolic import Model, ModelError, NoSeriesError, Q, T, age, derive, sigma
from support import alternating, law, model


def test_q_on_a_finite_model():
    onset, recovery = sp.symbols("onset recovery")
    assert model("markov").Q({"stress": age, "calm": 1}) == {
        "calm": -onset,
        "stress": 1 + recovery * (1 - age),
    }
    weibull = alternating(law("weibull", 2, 1))
    assert weibull.evaluate(Q(sigma**2), age=3) == 6 * sp.Rational(8, 100)


def test_fixing_parameters():
    fixed = model("markov").fix("rho", onset="1/2")
    assert [s.name for s in fixed.parameters] == ["calm_vol", "stress_vol", "recovery"]
    assert (
        derive("variance", fixed.fix(), order=1).strike
        == sp.Rational("0.0144") + sp.Rational("0.1081") * T / 4
    )
    with pytest.raises(ModelError, match="rate is -1"):
        model("markov").fix(onset=-1)


v, kappa, theta, xi, J = sp.symbols("v kappa theta xi J", positive=True)
a, b, p, q, z = sp.symbols("a b p q z")
hazard, level = sp.Function("lambda"), sp.Function("sigma")
POINT = {v: sp.S(1) / 25, kappa: 2, theta: sp.S(3) / 100, xi: sp.S(3) / 10, T: 1}


def two_regimes(low, sojourn, high=0.3, back=3):
    return Model(
        {
            "low": {"volatility": low, "sojourn": sojourn, "next": "high"},
            "high": {"volatility": high, "sojourn": {"hazard": back}, "next": "low"},
        }
    )


def value(expr, point=POINT):
    return float(expr.subs(point).doit())


def test_symbols_need_no_defaults_until_they_are_priced():
    model = two_regimes(a, {"law": "exponential", "rate": p}, b, q)
    numbers = {a: 0.12, b: 0.35, p: 2, q: 6}
    true = pytest.approx(markov.variance_strike(1))
    assert value(derive("variance", model).strike, numbers | {T: 1}) == true
    assert derive("variance", model, order=0, expansion="long").strike.equals(
        (a**2 * q + b**2 * p) / (p + q)
    )
    assert "By default" not in str(model)
    for priced in (pricer, lambda m: simulate(m, 1)):
        with pytest.raises(ModelError, match="none for b, q "):
            priced(model.fix(a=0.12, p=2))
    assert pricer(model.fix(a=0.12, b=0.35, p=2, q=6)).variance_strike(1) == true
    with pytest.raises(ModelError, match="unknown name 'p'"):
        two_regimes(0.1, {"hazard": "p"})


@pytest.mark.slow
@pytest.mark.parametrize("since", [0, sp.S(1) / 4])
@pytest.mark.parametrize(
    ("kind", "formula"), [("hazard", 2 + 3 * age + age**2), ("survival", (1 + age) ** -3)]
)
def test_unknown_functions_give_what_their_formulas_do(kind, formula, since):
    volatility, how = (1 + sp.exp(-age)) / 10, {"order": 3, "convexity": "exact", "age": since}
    general = derive("volatility", two_regimes(level(age), {kind: hazard(age)}), **how).strike
    general = general.replace(hazard, sp.Lambda(age, formula)).replace(
        level, sp.Lambda(age, volatility)
    )
    true = pricer(two_regimes(volatility, {kind: formula})).volatility_strike(
        0.002, age=float(since)
    )
    assert value(general, {T: 0.002}) == pytest.approx(true, rel=1e-8)


def test_unknown_functions_are_shown_with_primes_and_not_priced():
    model = two_regimes(level(age), {"hazard": hazard(age)})
    found = derive("variance", model, order=2)
    assert "lambda'(0)" in str(found)
    assert r"\sigma''(0)" in found.latex()
    with pytest.raises(ModelError, match="the function lambda"):
        pricer(model)
    with pytest.raises(NoSeriesError, match="functions formulas"):
        derive("variance", model, order=1, expansion="long")


def test_unknown_functions_are_displayed_with_primes_and_never_abbreviated():
    level, hazard = sp.Function("s")(age), sp.Function("h")(age)
    calm = {"volatility": level, "sojourn": {"hazard": hazard}, "next": "stress"}
    general = Model({"calm": calm, "stress": {"volatility": 0.3}})
    found = derive("volatility", general, order=1, convexity="exact", age=sp.Symbol("a"))
    assert "s'(a)" in str(found) and "s'(a)" in found.latex() and "c_1" not in str(found)
