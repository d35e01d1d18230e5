"""SymPy's powers stay its own, but for those that it could not finish."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate
from sympy.core.cache import clear_cache

from semiswap.codegen import emit, pricer
from semiswap.symbolic import Model, ModelWarning, T, check, derive
from semiswap.symbolic.algebra import radicals
from support import alternating, close, law


@pytest.fixture(autouse=True)
def fresh_cache():
    clear_cache()


@pytest.mark.parametrize(
    ("base", "exponent"),
    [
        (12, "1/365"),
        (12, "364/365"),
        (-12, "-1/365"),
        (12, "1/1000000007"),
        (12, "271828/1000000007"),
        (20, "0.7182818285"),
        (30, "0.7182818283"),
        (4 * 1999, "70/101"),
        (12 * 10007**30, "2/3"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_power_that_sympy_can_finish_is_as_sympy_has_it(monkeypatch, base, exponent):
    ours = base ** sp.Rational(exponent)
    clear_cache()
    monkeypatch.setattr(sp.Integer, "_eval_power", radicals._sympy_power)
    assert ours == base ** sp.Rational(exponent)


def test_an_exact_root_is_found_without_factoring(monkeypatch):
    monkeypatch.delattr(sp, "factorint")
    # SymPy now and then asks if a base is prime, which takes minutes unless it has a small factor.
    root = 3 * (10**700 + 7)
    assert sp.cbrt(root**3) == root and (root**13) ** sp.Rational(2, 13) == root**2


@pytest.mark.parametrize(
    ("base", "exponent"),
    [(40, "0.71828183"), (-40, "0.71828183"), (250, "-0.7182818284590451"), (8 * 1999, "0.7183")],
)
def test_a_power_that_sympy_cannot_finish(base, exponent):
    assert complex(base ** sp.Rational(exponent)) == close(base ** float(exponent), 1e-14)


@pytest.mark.parametrize("shape", [1.7, 1.7183, 1.718281, 1.7182818284590451])
@pytest.mark.parametrize("scale", [0.025, "scale"])
def test_our_own_work_never_leaves_sympy_a_long_radicand(monkeypatch, shape, scale):
    def guarded(base, exponent):
        if exponent.is_Rational and exponent.q > 100:
            assert len(set(sp.factorint(abs(base.p), limit=2**15).values())) <= 1
        return radicals._sympy_power(base, exponent)

    monkeypatch.setattr(sp.Integer, "_eval_power", guarded)
    parameters = {"scale": 0.025} if scale == "scale" else {}
    fitted = alternating(law("weibull", shape, scale), parameters=parameters)
    strike = derive("volatility", fitted, order=1, age=0.024, convexity="exact").strike
    assert check(strike + T, strike, model=fitted).equal is False
    # To first order, the mean share of the time after a jump is T/2 times the hazard.
    mean = derive("variance", fitted, order=1, age=0.024).mean
    hazard = shape / 0.025 * (0.024 / 0.025) ** (shape - 1)
    assert emit({"f": mean}).f(T=1, **parameters) == close(0.01 + 0.04 * hazard, 1e-12)


A, B, C = 0.04123456712345678, 0.31415926535897932, 0.2718281828459045


def test_a_root_of_a_power_with_a_long_exponent():
    prices = pricer(Model({"a": {"volatility": f"sqrt({A} * (age / {B}) ** {C})"}}), order=1)
    assert prices.variance_strike(1) == close(A / B**C / (1 + C), 1e-9)


@pytest.mark.parametrize("days", [50, 250])
@pytest.mark.parametrize("shape", [1.71828183, 1 + C])
def test_exact_numbers_can_be_put_under_long_exponents(shape, days):
    fitted = alternating(law("weibull", shape, "scale"), parameters={"scale": 0.55})
    mean = derive("variance", fitted, order=2).mean
    found = mean.subs(fitted.parameters).subs(T, sp.Rational(1, days))
    assert float(found) == close(0.01 + 0.08 * (1 / days / 0.55) ** shape / (1 + shape), 1e-14)


def test_an_aged_lognormal_state():
    sojourn = {"law": "lognormal", "mu": -1 - C, "sigma": 1 + A}
    with pytest.warns(ModelWarning, match="every derivative"):
        mean = derive("variance", alternating(sojourn), order=1, age=B).mean
    z = (np.log(B) + 1 + C) / (1 + A)
    tail = integrate.quad(lambda u: np.exp((z * z - u * u) / 2), z, np.inf, epsrel=1e-13)[0]
    assert emit({"f": mean}).f(1) == close(0.01 + 0.04 / (tail * (1 + A) * B), 1e-12)
