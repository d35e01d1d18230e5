import pytest
import sympy as sp

from semiswap.symbolic import Q, SemiswapError, StateFunction, age, unfold

f, g = StateFunction("f"), StateFunction("g")
x, y, s = sp.symbols("x y s")


def test_the_definition():
    assert str(unfold(Q(f))) == (
        "Derivative(f(x, age), age) "
        "+ g(x, age)*Integral(-f(x, age) + f(y, 0), P(x, dy))/Gbar(x, age)"
    )
    assert r"g_{x}" in sp.latex(unfold(Q(f))) and r"\int_{X} P(x, dy)" in sp.latex(unfold(Q(f)))
    assert "P(y_1, dy)" in str(unfold(Q(Q(f))))


def test_the_age_process():
    h, rate = sp.Function("f"), sp.Function("lambda")(age)
    assert unfold(Q(f), one_state=True, hazard=rate) == h(age).diff(age) + rate * (h(0) - h(age))


def test_a_given_jump_density():
    uniform = {"hazard": age, "jump_density": 1 / x, "support": (0, x)}
    assert sp.expand(unfold(Q(x**2 + age), **uniform)) == sp.expand(
        1 + age * (x**2 / 3 - x**2 - age)
    )
    assert sp.expand(unfold((Q**2)(x), **uniform)) == sp.expand(-x / 2 + age**2 * x / 2)
    with pytest.raises(SemiswapError, match="integrates to 2"):
        unfold(Q(x), jump_density=2, support=(0, 1))
