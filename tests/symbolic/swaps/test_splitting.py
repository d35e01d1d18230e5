import pytest
import sympy as sp

from semiswap.symbolic import SemiswapError
from semiswap.symbolic.notation.payoff_text import parse_payoff
from semiswap.symbolic.swaps.splitting import AVERAGE, split
from support import close


@pytest.mark.parametrize(
    ("text", "products", "functions"),
    [
        ("2 * X / sqrt(Y * Z) - K", 1, 0),
        ("K * (Y - Z)^2", 3, 0),
        ("(X - K) * Y", 2, 0),
        ("max(Y - K, 0) - max(Y - 2*K, 0) + log(Y)", 0, 1),
        ("Y * Z - X^2", 1, 1),
        ("sqrt(K^2 * Y + (1 - K)^2 * Z + 2 * K * (1 - K) * X)", 0, 1),
        ("(Y - Z) * (Y > Z) * exp(2*Z - 2*Y)", 0, 1),
        ("max(Y, Z)", 1, 1),
        ("log(Y / Z)", 0, 2),
        ("abs(K * Y - Z) + Y^K", 0, 2),
    ],
)
def test_the_parts_add_up(text, products, functions):
    payoff = parse_payoff(text)
    parts = split(payoff)
    assert (len(parts.products), len(parts.functions)) == (products, functions)
    total = parts.constant
    for powers, coefficient in parts.products.items():
        total += coefficient * sp.Mul(*(sp.Symbol(k) ** power for k, power in powers))
    for weights, function in parts.functions.items():
        total += function.xreplace({AVERAGE: sum(w * sp.Symbol(k) for k, w in weights)})
    for values in ((0.1, 0.5, 0.3, 0.2), (-0.1, 0.3, 0.5, 0.7)):
        point = dict(zip(sp.symbols("X Y Z K"), values, strict=True))
        assert float(total.subs(point)) == close(float(payoff.subs(point)), 1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "min(X / sqrt(Y*Z), 0.5)",
        "X^2 / Y",
        "Z * (Y > 0.04)",
        "abs(sqrt(Y) - sqrt(Z))",
        "max(Y, Z, 1)",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(SemiswapError, match="has no exact price.*`simulate` takes it"):
        split(parse_payoff(text))
