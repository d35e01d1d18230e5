"""Each entry of the table of functions, and its derivatives, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from semiswap.codegen import pricer
from semiswap.codegen.runtime.series.backends.numpy import compiled
from semiswap.codegen.runtime.series.graph import Graph, gradient
from semiswap.codegen.runtime.series.program import Program
from semiswap.symbolic import Model
from semiswap.symbolic.kernel import FUNCTIONS
from support import alternating, close, examples


def sizes(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def signed(low, high):
    return st.builds(float.__mul__, st.sampled_from([-1.0, 1.0]), sizes(low, high))


def off_integers(numbers):
    return numbers.filter(lambda x: abs(x - round(x)) > 1e-3)


def normal_cumulative_hazard(z):
    return -mp.log1p(-mp.ncdf(z)) if z < 0 else -mp.log(mp.ncdf(-z))


def normal_quantile(level):
    start = float(FUNCTIONS["normal_quantile"].numeric(float(level)))
    return mp.findroot(lambda z: mp.log(normal_cumulative_hazard(z) / level), start)


def gamma_cumulative_hazard(k, u):
    if u < k:
        return -mp.log1p(-mp.gammainc(k, 0, u, regularized=True))
    return -mp.log(mp.gammainc(k, u, regularized=True))


ANY, POSITIVE, EXPONENT = signed(1e-8, 1e8), sizes(1e-8, 1e8), signed(1e-8, 300)
UNIT, SHAPE, SPAN = signed(1e-8, 1 - 1e-8), sizes(0.05, 40), sizes(1e-4, 400)
# Each function by an independent route, and the domain of each of its arguments.
KNOWN = {
    "Add": (lambda a, b: a + b, ANY, ANY),
    "subtract": (lambda a, b: a - b, ANY, ANY),
    "Mul": (lambda a, b: a * b, ANY, ANY),
    "divide": (lambda a, b: a / b, ANY, ANY),
    "Pow": (mp.power, POSITIVE, signed(1e-3, 20)),
    "Abs": (abs, ANY),
    "Max": (max, ANY, ANY),
    "Min": (min, ANY, ANY),
    "sign": (mp.sign, ANY),
    "floor": (mp.floor, off_integers(ANY)),
    "ceiling": (mp.ceil, off_integers(ANY)),
    "Heaviside": (lambda a, b: mp.mpf(a > 0), ANY, UNIT),
    "softplus": (lambda a: mp.log1p(mp.exp(a)), EXPONENT),
    "atan2": (mp.atan2, ANY, ANY),
    "acosh": (mp.acosh, sizes(1 + 1e-8, 1e8)),
    "log1p": (mp.log1p, st.one_of(UNIT, POSITIVE)),
    **{name: (getattr(mp, name), POSITIVE) for name in ("sqrt", "log", "loggamma")},
    **{name: (getattr(mp, name), ANY) for name in ("sin", "cos", "tan", "atan", "asinh")},
    **{name: (getattr(mp, name), UNIT) for name in ("asin", "acos", "atanh")},
    **{name: (getattr(mp, name), EXPONENT) for name in ("exp", "expm1", "sinh", "cosh")},
    "tanh": (mp.tanh, signed(1e-8, 30)),
    **{name: (getattr(mp, name), signed(1e-8, 8)) for name in ("erf", "erfc")},
    "normal_hazard": (lambda z: mp.npdf(z) / mp.ncdf(-z), st.floats(-30, 300)),
    "normal_cumulative_hazard": (normal_cumulative_hazard, st.floats(-30, 300)),
    "normal_quantile": (normal_quantile, sizes(1e-12, 1e4)),
    "gamma": (mp.gamma, off_integers(signed(1e-2, 150))),
    "polygamma": (lambda n, z: mp.psi(int(mp.nint(n)), z), st.integers(0, 9), sizes(1e-3, 1e4)),
    "uppergamma": (mp.gammainc, SHAPE, SPAN),
    "gamma_hazard": (lambda k, u: u ** (k - 1) * mp.exp(-u) / mp.gammainc(k, u), SHAPE, SPAN),
    "gamma_cumulative_hazard": (gamma_cumulative_hazard, SHAPE, SPAN),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@examples(8, deep=25)
@given(data=st.data())
def test_value_and_derivatives(name, data):
    known, *domains = KNOWN[name]
    point = [float(data.draw(domain)) for domain in domains]
    graph, names = Graph(), "ab"[: len(point)]
    traced = FUNCTIONS[name].numeric(*map(graph.input, names))
    program = Program([traced, *gradient(traced, names)], compiled)
    with np.errstate(all="ignore"):  # as in a pricing call
        value, *slopes = program(dict(zip(names, map(np.float64, point), strict=True)), 1)
    with mp.workdps(400 if name == "expm1" else 60):
        precise = list(map(mp.mpf, point))
        near_a_zero = 1e-15 if name in ("normal_quantile", "loggamma", "polygamma") else 0
        assert value == close(float(known(*precise)), 1e-11, near_a_zero)
        for slope, by in zip(slopes, np.eye(len(point), dtype=int).tolist(), strict=True):
            # A gamma law's hazard is flat in u at shape 1, so it is judged against its own size.
            floor = 1e-11 * abs(value) * ("gamma" in name)
            assert slope == close(float(mp.diff(known, precise, by)), 1e-8, floor)


SPELLED = [function for function in FUNCTIONS.values() if function.spellings]


@pytest.mark.slow
@pytest.mark.parametrize("function", SPELLED, ids=lambda function: function.name)
def test_a_documented_function_prices_and_has_greeks(function):
    """With a parameter in every argument, and with age in the last."""
    call = function.spellings[-1] + ("({})" if function.arity == 1 else "(2 * p, {})")
    aged = f"0.1 * sqrt(1 + {call.format('p + age / 4')}^2)"
    prices = pricer(Model({"a": {"volatility": aged}}, {"p": 0.6}), order=3)
    known = KNOWN[function.name][0]

    def variance(p):
        before = [] if function.arity == 1 else [2 * p]
        return mp.quad(lambda age: 1 + known(*before, p + age / 4) ** 2, [0, 0.01])

    slope = float(mp.diff(variance, mp.mpf(0.6), h=1e-5))
    assert prices.variance_strike(0.01) == close(float(variance(0.6)), 1e-9)
    assert prices.variance_greeks(0.01, 0, wrt="p")["p"] == close(slope, 1e-6)
    if function.name not in ("Abs", "Max", "Min"):  # a kink in age leaves no series
        assert prices.variance_greeks(0.01, 0, wrt="p", order=3)["p"] == close(slope, 1e-6)


@pytest.mark.slow
def test_a_series_that_cannot_be_printed_leaves_the_exact_price():
    prices = pricer(Model({"a": {"volatility": "uppergamma(1 + age, 2)"}}), order=1)
    expected = mp.quad(lambda age: mp.gammainc(1 + age, 2) ** 2, [0, 1])
    assert prices.variance_strike(1) == close(float(expected), 1e-9)
    with pytest.raises(ValueError, match="needs no order"):
        prices.variance_strike(1, order=1)


def test_steps_in_a_parameter_have_greeks():
    p = sp.Symbol("p")
    level = p * (sp.sign(p) + sp.Heaviside(p) + sp.floor(p + 1)) / 3
    prices = pricer(alternating({"hazard": 1}, volatilities=(level, 0.3), parameters={p: 0.2}))
    assert prices.variance_greeks(0.01, 0, order=0, check=False)["p"] == close(0.4, 1e-14)
