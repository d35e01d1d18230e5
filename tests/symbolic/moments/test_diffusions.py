"""Closed forms and long maturities for generators that keep polynomials."""

import pytest
import sympy as sp

from semiswap.symbolic import (
    Average,
    NoClosedFormError,
    NoSeriesError,
    Process,
    Q,
    T,
    central_moment,
    derive,
    moment,
    sigma,
    t,
)
from support import close

v, w, kappa, theta, xi = sp.symbols("v w kappa theta xi")
Y = Average(sigma**2)
POINT = {v: 0.010201, w: 0.03, kappa: 6.21, theta: 0.019, xi: 0.31}


def diffusion(drift, variance, volatility=None, **keywords):
    values = {sigma: sp.sqrt(v) if volatility is None else volatility}
    return Process(lambda f: drift * f.diff(v) + variance * f.diff(v, 2) / 2, values, **keywords)


def two_factors(f):
    """Variance reverts to a level w, which reverts at the same rate: a repeated eigenvalue."""
    first = kappa * (w - v) * f.diff(v) + xi**2 * v * f.diff(v, 2) / 2
    return first + kappa * (theta - w) * f.diff(w) + w * f.diff(w, 2) / 50


PROCESSES = {
    "heston": lambda: diffusion(kappa * (theta - v), xi**2 * v),
    "schöbel-zhu": lambda: diffusion(kappa * (theta - v), xi**2, v),
    "jacobi": lambda: diffusion(kappa * (theta - v), xi**2 * v * (1 - v)),
    "two factors": lambda: Process(two_factors, {sigma: sp.sqrt(v)}),
}


def number(expr, maturity, point=POINT):
    exact = {symbol: sp.Rational(str(x)) for symbol, x in {**point, T: maturity}.items()}
    return float(expr.xreplace(exact).evalf(40))


def test_heston_against_pyfeng():
    """PyFENG 0.5.0: the mean, variance and third central moment of realised variance."""
    found = derive("volatility", PROCESSES["heston"](), convexity=3).moments.values()
    expected = [0.01758593869250344, 3.249851344909979e-5, 1.7968255849e-7]
    assert [number(value, 1) for value in found] == close(expected, 1e-10)


def test_schoebel_zhu_against_bernard_and_cui():
    """The variance strike in the PyfengForPapers notebook on their paper."""
    process = diffusion(6.21 * (sp.sqrt(sp.Rational(19, 1000)) - v), 0.31**2, v, start={v: 0.101})
    strike = derive("variance", process).strike.subs(T, sp.Rational(1, 12))
    assert float(strike) == close(0.014834236730984631, 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCESSES)
def test_the_closed_form_meets_both_expansions(name):
    process = PROCESSES[name]()
    in_full = central_moment(Y, Y, model=process)
    short = central_moment(Y, Y, model=process, order=6)
    long = central_moment(Y, Y, model=process, order=2, expansion="long")
    assert number(in_full, 0.0005) == close(number(short, 0.0005), 1e-12)
    assert number(in_full, 10) == close(number(long, 10), 1e-14)
    abstract = process.evaluate(central_moment(Y, Y, order=2, expansion="long"))
    assert number(abstract, 10) == close(number(long, 10), 1e-14)


def test_sampled_heston():
    heston = PROCESSES["heston"]()
    in_full, series = (moment(Y, Y, model=heston, samples=5, order=order) for order in (None, 7))
    assert number(in_full, 0.002) == close(number(series, 0.002), 1e-13)


def test_the_semigroup_and_time_weights():
    heston = PROCESSES["heston"]()
    expected = theta + (v - theta) * sp.exp(-kappa * t)
    assert sp.expand(heston.evaluate(Q.exp(t, sigma**2)) - expected) == 0
    weighted = moment(Average(t * sigma**2), model=heston).subs(POINT | {T: 1})
    assert float(weighted) == close(float(sp.Integral(t * expected.subs(POINT), (t, 0, 1))), 1e-12)


def test_a_variance_that_grows_has_a_closed_form_but_no_long_run():
    lognormal = diffusion(0, xi**2 * v**2, v)
    expected = v**2 * (sp.exp(xi**2 * T) - 1) / (xi**2 * T)
    assert sp.expand(derive("variance", lognormal).strike - expected) == 0
    for process in (lognormal, diffusion(0, 1, v), diffusion(1 + v, v)):
        with pytest.raises(NoSeriesError, match="does not settle|grows"):
            derive("variance", process, order=1, expansion="long")


def test_a_condition_on_the_parameters_is_shown():
    garch = diffusion(kappa * (theta - v), xi**2 * v**2)
    assert "2*kappa - xi**2 > 0" in str(derive("volatility", garch, order=1, expansion="long"))


def test_a_generator_that_raises_degrees_is_refused():
    three_halves = diffusion(kappa * v * (theta - v), xi**2 * v**3)
    for expansion in ("short", "long"):
        with pytest.raises(NoClosedFormError, match=r"keeps no space.*v\*\*2"):
            derive("variance", three_halves, expansion=expansion)
