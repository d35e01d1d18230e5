import pickle

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from semiswap.symbolic import Q, SemiswapError, StateFunction, T, check, rho, sigma, t

f, g = StateFunction("f"), StateFunction("g")
x, y, s = sp.symbols("x y s")
FUNCTIONS = st.recursive(
    st.sampled_from([f, g, sigma**2, T, sp.Rational(2, 3), sp.exp(f + 1)]),
    lambda parts: st.one_of(
        st.builds(sp.Add, parts, parts), st.builds(sp.Mul, parts, parts), st.builds(Q, parts)
    ),
    max_leaves=5,
)


@pytest.mark.slow
@given(FUNCTIONS, FUNCTIONS)
def test_q_is_linear_and_canonical(a, b):
    assert Q(3 * a - T * b + 7) == sp.expand(3 * Q(a) - T * Q(b))
    assert Q(a * (a + b)) == Q(a**2) + Q(b * a)
    assert Q(Q(a)) == (Q**2)(a)
    assert Q(Q.exp(t, a)) == Q.exp(t, Q(a))
    assert Q.exp(s, Q.exp(t - s, a)) == Q.exp(t, a)
    assert pickle.loads(pickle.dumps(Q.exp(t, Q(a)))) == Q.exp(t, Q(a))


def test_q_is_not_a_derivation():
    assert Q.gamma(f, g) == Q(f * g) - f * Q(g) - g * Q(f) != 0
    assert Q.gamma(f, T) == 0


def test_the_semigroup():
    assert Q.exp(t, f, 2) == f + t * Q(f) + t**2 / 2 * Q(Q(f))
    assert Q.exp(t, f).diff(t) == Q.exp(t, Q(f))
    assert (Q.exp(0, f), Q.exp(t, 5)) == (f, 5)
    with pytest.raises(SemiswapError, match=r"write Q.exp\(time, f\)"):
        Q.exp(f, t)


def test_operators_pass_under_integrals_without_capturing_their_variable():
    integral = sp.Integral(rho(t) * Q.exp(t, f), (t, 0, T))
    assert Q(integral) == sp.Integral(rho(t) * Q.exp(t, Q(f)), (t, 0, T))
    assert check(Q.exp(t, integral), sp.Integral(rho(s) * Q.exp(t + s, f), (s, 0, T)))


def test_martingales_as_the_paper_writes_them():
    assert check(r"\int_{0}^{t} Q f(x_{s},\gamma(s)) ds", Q.compensator(f))
    variation = r"\int_{0}^{t} [Q f^{2}(x_{s}) - 2 f(x_{s}) Q f(x_{s}) ] ds"
    assert check(variation, Q.covariation(f, f))
    assert check(variation.replace("- 2", "- 3"), Q.covariation(f, f)).equal is False


def test_printing():
    expr = Q(f) ** 2 + Q.exp(t, (Q**2)(f))
    assert str(expr) == "(Q(f))**2 + exp(t*Q)((Q**2)(f))"
    assert sp.latex(Q(sigma**2)) == r"Q\!\left[\sigma^{2}\right]"
