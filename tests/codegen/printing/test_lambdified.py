"""Values at which plain NumPy code would differ from the formula."""

import pytest
import sympy as sp

from semiswap.codegen import emit, pricer
from semiswap.symbolic import Model, TooLargeError

a, b, c = sp.symbols("a b c")


@pytest.mark.parametrize(
    "formula",
    [
        sp.im(sp.sqrt(-a)) + b,
        sp.im((-a) ** (b - 0.5)),
        sp.arg(sp.log(-a)) + b,
        sp.atan2(-a * b, -a),
        sp.sqrt(-a - sp.I * b),
        sp.im(sp.loggamma(-a)) + b,
        *(f(k, a) + b for f in (sp.uppergamma, sp.lowergamma) for k in (-a / 3, -sp.S(7) / 3)),
        sp.uppergamma(b, a),
        sp.uppergamma(-2, a) + b,
        sp.expint(a, a) + b,
    ],
    ids=str,
)
def test_branches_and_negative_orders_are_sympys(formula):
    f = emit({"f": formula}).f
    for value in (0.001, 0.7, 1.1, 25.5):
        true = complex(formula.subs({a: sp.Rational(value), b: 0}).evalf(30))
        assert f(value, 0) == pytest.approx(true, rel=1e-11, abs=0)


def test_a_model_may_use_a_negative_order():
    model = Model({"only": {"volatility": "uppergamma(k, 2)"}}, {"k": -0.5})
    true = sp.uppergamma(a, 2) ** 2
    assert pricer(model).variance_strike(1) == pytest.approx(float(true.subs(a, -0.5)))
    slope = (true.subs(a, -0.4999) - true.subs(a, -0.5001)) / 0.0002
    assert pricer(model).variance_greeks(1, 0, wrt="k")["k"] == pytest.approx(float(slope))


@pytest.mark.slow
def test_deep_nesting_and_long_sums_are_refused():
    nested = a
    for _ in range(150):
        nested = sp.Pow(1 + nested, sp.S.Half, evaluate=False)
    with pytest.raises(TooLargeError, match="nested too deeply"):
        emit({"f": nested})
    with pytest.raises(TooLargeError, match="1e.10 terms"):
        emit({"f": sp.Sum(a / b, (b, 1, 10**10))})
    with pytest.raises(ValueError, match="1e.10 terms"):
        emit({"f": sp.Sum(1 / b, (b, 1, a))}).f(1e10)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_polygamma_keeps_its_order(order):
    expected = float(sp.polygamma(order, 1.7))
    assert emit({"f": sp.polygamma(order, a)}).f(1.7) == pytest.approx(expected, rel=1e-12)
