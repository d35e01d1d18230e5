"""Emitted integrals whose integrand quadrature alone would step over."""

import numpy as np
import pytest
import sympy as sp
from scipy import special

from semiswap.codegen import emit

u, v, a, b = sp.symbols("u v a b")
A, B = np.array([0.0312, 0.37, 0.9]), 1e-5
BELL = sp.exp(-(u**2))


def bell(low, high):
    return np.sqrt(np.pi) / 2 * (special.erf(high) - special.erf(low))


def only_where(condition):
    return sp.Piecewise((BELL, condition), (0, True))


@pytest.mark.parametrize(
    ("integrand", "end", "true"),
    [
        (only_where((u > a) & (u < a + b)), 1, bell(A, A + B)),
        (only_where(abs(u - a) < b), sp.oo, bell(A - B, A + B)),
        (only_where(u**2 - 2 * a * u + a**2 < b**2 * 10**4), 1, bell(A - 100 * B, A + 100 * B)),
        (
            only_where((sp.exp(u) > 1 + a) & (sp.exp(u) < 1 + a + b)),
            1,
            bell(np.log1p(A), np.log1p(A + B)),
        ),
        (BELL * (sp.Heaviside(u - a) - sp.Heaviside(u - a - b)), 1, bell(A, A + B)),
        (sp.Max(0, b - abs(u - a)), 1, B**2),
        (sp.Max(0, u - 1 + b) * a, 1, A * B**2 / 2),
        (sp.floor(u / a), 1, np.floor(1 / A) * (1 - A * (np.floor(1 / A) + 1) / 2)),
        (sp.exp(-(((u - a) / b) ** 2)), 1, B * np.sqrt(np.pi)),
        (sp.exp(-(((u - 1000 * a) / (100 * b)) ** 2)), sp.oo, 100 * B * np.sqrt(np.pi)),
        (sp.exp(-((sp.log(u / a) / b) ** 2)) / u, sp.oo, B * np.sqrt(np.pi)),
        (sp.exp(-abs(u - a) / b), 1, 2 * B),
        (sp.exp((u**2 - 1) / b**2 / 100) * u * a, 1, 50 * A * B**2),
        (sp.exp(-(u**2) / b**4) * a, 1, A * B**2 * np.sqrt(np.pi) / 2),
        (1 / (1 + ((u - a) / b) ** 4), 1, B * np.pi / np.sqrt(2)),
        (sp.erf((u - a) / b) - sp.erf((u - a) / b - 3), 1, 6 * B),
        (
            sp.exp(-((u - a) ** 2)) / sp.sqrt(abs(u - a)) * sp.Heaviside(u - a),
            sp.oo,
            special.gamma(1.25) * 2,
        ),
    ],
    ids=lambda value: str(value)[:40] if isinstance(value, sp.Basic) else "",
)
def test_a_window_a_kink_or_a_peak_is_found(integrand, end, true):
    found = emit({"f": sp.Integral(integrand, (u, 0, end)) + sp.Max(0, b - 1)}).f(a=A, b=B)
    assert found == pytest.approx(true + 0 * A, rel=1e-7, abs=0)


@pytest.mark.slow
def test_a_window_in_the_outer_variable():
    inner = sp.Piecewise((sp.exp(-(u**2) - v**2), (u > a) & (u < a + b)), (0, True))
    found = emit({"f": sp.Integral(inner, (v, 0, 1), (u, 0, 1))}, check=False).f(0.37, B)
    assert found == pytest.approx(bell(0.37, 0.37 + B) * bell(0, 1), rel=1e-8)


def test_too_many_steps_are_not_vouched_for():
    f = emit({"f": sp.Integral(only_where(sp.sin(a * u) > 0.999), (u, 0, 1))}).f
    with pytest.warns(RuntimeWarning, match="undefined") as caught:
        assert np.isnan(f(1e5))
    assert "cannot be vouched for" in str(caught[0].message)


def test_each_term_of_a_sum_has_its_own_window():
    n, count = sp.symbols("n count")
    windows = sp.Sum(sp.Heaviside(u - n / 4) * sp.Heaviside(n / 4 + b - u), (n, 1, count))
    f = emit({"f": sp.Integral(u * windows, (u, 0, 2))}).f
    assert f(count=4, b=B) == pytest.approx(2.5 * B + 2 * B**2, rel=1e-8)
    with pytest.raises(ValueError, match="Sum outside the Integral"):
        emit({"f": sp.Integral(sp.exp(windows), (u, 0, 2))})


def test_a_factor_may_overflow_far_out_in_a_tail():
    payoff = sp.Max(sp.exp(a * u - a**2 / 2) - 1, 0) * sp.exp(-(u**2) / 2) / sp.sqrt(2 * sp.pi)
    call = emit({"f": sp.Integral(payoff, (u, -sp.oo, sp.oo))}).f(a=0.2)
    assert call == pytest.approx(2 * special.ndtr(0.1) - 1, rel=1e-8)
