import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from semiswap.symbolic import (
    Average,
    Process,
    Q,
    SemiswapError,
    T,
    age,
    central_moment,
    check,
    cumulant,
    derive,
    moment,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)
from support import alternating, chain_moment, close, law, model, value

f = sigma**2
Y = Average(f)
X, Y1, Z = Average(rho(t) * sigma_1 * sigma_2), Average(sigma_1**2), Average(sigma_2**2)


def same(a, b):
    return sp.expand(a - b) == 0


def test_the_third_central_moment():
    assert same(
        central_moment(Y, Y, Y, order=1), T / 4 * (Q(f**3) - 3 * f * Q(f**2) + 3 * f**2 * Q(f))
    )


def test_cumulants():
    second, fourth = (central_moment(*[Y] * n, order=3) for n in (2, 4))
    assert same(
        cumulant(Y, Y, Y, Y, order=3), sp.expand(fourth - 3 * second**2 + sp.O(T**4)).removeO()
    )
    assert same(cumulant(X, Y1, Z, order=2), central_moment(Z, X, Y1, order=2))
    assert central_moment(X, X, order=0) == 0


@st.composite
def chains(draw):
    size = draw(st.integers(2, 4))
    numbers = st.lists(st.integers(1, 6), min_size=size, max_size=size)
    rates = np.array([draw(numbers) for _ in range(size)])
    return rates - np.diag(rates.sum(axis=1)), draw(numbers), draw(numbers)


@pytest.mark.slow
@settings(max_examples=8)
@given(chains())
def test_abstract_moments_against_a_random_generator_matrix(chain):
    rates, one, two = chain
    process = Process(rates, {sigma_1: one, sigma_2: two, rho(t): sp.S.Half}, start=1)
    integrands = [np.multiply(one, two) / 2, np.square(one), np.square(two)]
    for averages in ([0], [0, 1], [1, 2, 1]):
        abstract = moment(*([X, Y1, Z][k] for k in averages), order=7)
        expected = chain_moment(rates, [integrands[k] for k in averages], 0.002)[1]
        assert float(process.evaluate(abstract).subs(T, 0.002)) == close(expected, 1e-12)


@pytest.mark.slow
def test_heston_against_pyfeng():
    """PyFENG 0.5.0, at a year: there κT is 6.2, so the series needs many orders."""
    v = sp.Symbol("v", positive=True)
    kappa, theta, xi = map(sp.Rational, ("6.21", "0.019", "0.31"))

    def generator(g):
        return kappa * (theta - v) * g.diff(v) + xi**2 * v * g.diff(v, 2) / 2

    heston = Process(generator, {sigma: sp.sqrt(v)}, start={v: 0.010201})
    assert same(
        heston.evaluate(central_moment(Y, Y, order=5)), central_moment(Y, Y, model=heston, order=5)
    )
    found = [moment(Y, model=heston, order=36), central_moment(Y, Y, model=heston, order=52)]
    expected = [0.01758593869250344, 3.249851344909979e-5]
    assert [float(m.subs(T, 1)) for m in found] == close(expected, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [sp.exp(-t), 2 * t / T, (T - t) ** 2 / T**2 + sp.sin(t)])
def test_weighted_moments_on_a_model_against_abstract_ones(weight):
    chain = alternating(law("gamma", 2, 1), volatilities=("0.1 + age", 0.3))
    averages = Average(weight * f), Average(t * sigma + age)
    abstract = chain.evaluate(central_moment(*averages, order=4), age=1).doit()
    expected = sp.series(sp.expand(abstract), T, 0, 4).removeO()
    assert same(central_moment(*averages, model=chain, order=3, age=1), expected)


def test_a_payoff_of_ones_own():
    determinant = derive(Y1 * Z - X**2, order=2)
    assert check(
        determinant.term(2),
        sp.expand(
            moment(Y1, Z, order=2)
            - moment(X, X, order=2)
            - moment(Y1, Z, order=1)
            + moment(X, X, order=1)
        ),
    )
    one, two = np.array([0.12, 0.35]), np.array([0.18, 0.3])
    exact = [
        chain_moment([[-2, 2], [6, -6]], pair, 1)[0]
        for pair in ([one**2, two**2], [0.6 * one * two] * 2)
    ]
    assert value(derive(Y1 * Z - X**2, model("markov")).strike, model("markov"), 1) == close(
        exact[0] - exact[1], 1e-12
    )
    with pytest.raises(SemiswapError, match="must be smooth"):
        derive(sp.Max(Y - 1, 0), order=1)
