"""SymPy's powers stay its own, but for those that it could not finish."""

import pytest
import sympy as sp
from sympy.core.cache import clear_cache

from semiswap.codegen import emit
from semiswap.symbolic import T, check, derive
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
