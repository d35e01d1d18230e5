"""Results are ordinary SymPy expressions: what people do to those must leave their value alone."""

import copy
import pickle
from functools import cache

import pytest
import sympy as sp

from semiswap.symbolic import (
    Average,
    Process,
    Q,
    StateFunction,
    T,
    derive,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
    unfold,
)
from support import close, model

f, c = StateFunction("f"), sp.Symbol("c")
RESULTS = {
    "series in Q": lambda: derive("volatility", order=2).price,
    "integrals of rho": lambda: derive("covariance", order=2).variance,
    "standing mean": lambda: derive("variance").strike,
    "standing variance": lambda: derive("volatility").variance,
    "folded": lambda: derive("volatility", order=2).series("variance", gamma=True),
    "series on a model": lambda: derive("volatility", model("markov"), order=2).strike,
    "fractional": lambda: derive("variance", model("weibull"), order=1).strike,
    "two states": lambda: derive("volatility", model("markov")).variance,
    "root sums": lambda: derive("variance", model("erlang3").fix()).strike,
    "along the path": lambda: Q.covariation(sigma**2, f),
    "unfolded": lambda: unfold(Q(sigma**2)),
    "payoff": lambda: sp.sqrt(Average(sigma**2)) + Average(sigma**2 * t),
}
WITH_A_VALUE = list(RESULTS)[:-3]
LEVELS = {sigma: [0.1, 0.3], sigma_1: [0.1, 0.3], sigma_2: [0.2, 0.4], rho(t): (1 + t) / 4}
CHAIN = Process([[-2, 2], [6, -6]], LEVELS)


@cache
def result(kind):
    return RESULTS[kind]()


def number(expr, maturity=sp.Rational(1, 10)):  # noqa: B008
    value = CHAIN.evaluate(expr.replace(sp.Derivative, lambda *a: sp.Derivative(*a).doit()))
    others = sp.ordered(value.free_symbols - {T})
    point = {s: sp.Rational(len(s.name) + ord(s.name[0]) % 7, 20) for s in others}
    return sp.re(value.subs({**point, T: maturity}).evalf(30))


@pytest.mark.parametrize("kind", RESULTS)
def test_common_subexpressions_can_be_put_back(kind):
    steps, (rest, twice) = sp.cse([result(kind), 2 * result(kind).subs(T, 2 * T)])
    by_xreplace = rest
    for symbol, value in reversed(steps):
        by_xreplace = by_xreplace.xreplace({symbol: value})
    for restored in (rest.subs(steps[::-1]), by_xreplace):
        assert sp.expand(restored - result(kind)) == 0


@pytest.mark.parametrize("kind", RESULTS)
def test_symbols_can_be_swapped_for_dummies_and_back(kind):
    dummies = {s: sp.Dummy() for s in result(kind).free_symbols}
    back = {dummy: s for s, dummy in dummies.items()}
    disguised = pickle.loads(pickle.dumps(result(kind).xreplace(dummies)))
    assert disguised.xreplace(back) == disguised.subs(back) == result(kind)


@pytest.mark.parametrize("kind", RESULTS)
def test_pickling_and_copying(kind):
    assert pickle.loads(pickle.dumps(result(kind))) == copy.deepcopy(result(kind)) == result(kind)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_A_VALUE)
def test_simplify_and_diff_keep_the_value(kind):
    expr, step = result(kind), sp.Rational(1, 10**9)
    assert number(sp.simplify(expr)) == close(number(expr), 1e-20)
    above, below = (number(expr, sp.Rational(1, 10) + sign * step) for sign in (1, -1))
    assert number(expr.diff(T)) == close((above - below) / (2 * step), 1e-12)


def test_q_is_still_zero_on_constants():
    assert Q(c) == Q(c**2 + sp.Dummy()) == 0
    strike = derive("volatility", order=2).strike
    assert strike.subs(sigma, sp.Rational(1, 5)) == sp.Rational(1, 5)
    assert Q(sigma**2).subs(sigma, c) == Q(sigma**2).xreplace({sigma: sp.S(2)}) == 0
    assert Q(sigma**2).subs(sigma, c * f) == c**2 * Q(f**2)


def test_two_volatilities_can_change_places():
    swapped = Q(sigma_1**2 * sigma_2).subs({sigma_1: sigma_2, sigma_2: sigma_1}, simultaneous=True)
    assert swapped == Q(sigma_2**2 * sigma_1)
