import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import emit
from semiswap.symbolic import Process, T, derive, sigma

a, b, c = sp.symbols("a b c")


def true_value(formula, point):
    """With a step aside that is far below rounding, for where it is 0/0."""
    steps = (
        sp.Rational(value) + sp.Rational(n + 1, 10**40) for n, value in enumerate(point.values())
    )
    return float(formula.subs(dict(zip(point, steps, strict=True))).evalf(30, maxn=1000))


@pytest.mark.slow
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
