"""Values at which plain NumPy code would differ from the formula."""

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import emit, pricer
from semiswap.symbolic import Model, Process, T, TooLargeError, derive, sigma

a, b, c = sp.symbols("a b c")


def true_value(formula, point):
    """With a step aside that is far below rounding, for where it is 0/0."""
    steps = (
        sp.Rational(value) + sp.Rational(n + 1, 10**40) for n, value in enumerate(point.values())
    )
    return float(formula.subs(dict(zip(point, steps, strict=True))).evalf(30, maxn=1000))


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


@pytest.mark.parametrize("check", [True, False])
def test_the_garch_diffusion_where_two_rates_coincide(check):
    v, kappa, theta, xi = sp.symbols("v kappa theta xi", positive=True)

    def generator(f):
        return kappa * (theta - v) * f.diff(v) + xi**2 * v**2 * f.diff(v, 2) / 2

    variance = derive("volatility", Process(generator, {sigma: sp.sqrt(v)})).variance
    f = emit({"f": variance}, check=check).f
    for maturity in (0.004, 1, 30):
        for speed in (0.25, 0.25 + 1e-12, 0.25001, 0.26, 0.125, 0.125 - 1e-7):
            point = {T: maturity, kappa: speed, theta: 0.04, v: 0.09, xi: 0.5}
            assert f(*point.values()) == pytest.approx(true_value(variance, point), rel=1e-8, abs=0)


def test_three_rates_coincide_in_a_list():
    formula = sum(sp.exp(-x) / ((y - x) * (z - x)) for x, y, z in ((a, b, c), (b, a, c), (c, a, b)))
    found = emit({"f": [formula, a]}).f([2, 0, 1], [2, 0, 2], [2, 0, 3])
    apart = (np.exp(-1) - 2 * np.exp(-2) + np.exp(-3)) / 2
    assert found == pytest.approx(np.array([[np.exp(-2) / 2, 0.5, apart], [2, 0, 1]]), rel=1e-10)


def test_a_true_pole_stays_one():
    f = emit({"f": sp.exp(a) / (a - b)}).f
    with pytest.warns(RuntimeWarning, match="undefined"):
        assert np.isinf(f(1, 1))
    assert f(1 + 2**-20, 1) == pytest.approx(np.exp(1 + 2**-20) * 2**20)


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
