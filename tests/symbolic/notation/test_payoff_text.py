import pytest
import sympy as sp

from semiswap.symbolic import NotationError
from semiswap.symbolic.notation.payoff_text import parse_payoff

Y, Z, K, k, gamma = sp.symbols("Y Z K k gamma")
ABOVE = sp.Piecewise((1, Y > K), (0, True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(Y - K, 0) + 2k", sp.Max(Y - K, 0) + 2 * k),
        ("Min(sqrt(Y), 20%) ** 2", sp.Min(sp.sqrt(Y), sp.Rational(1, 5)) ** 2),
        ("1e-3 * gamma * exp(Y) * e", gamma * sp.exp(Y) * sp.E / 1000),
        ("γ * Y", gamma * Y),
        ("Y > K", ABOVE),
        ("Y * (Y > K)", Y * ABOVE),
        ("k <= Y - Z < K", sp.Piecewise((1, (k <= Y - Z) & (Y - Z < K)), (0, True))),
        ("Piecewise((1, Y > K), (0, True))", ABOVE),
        (
            "Piecewise((Y, (Y > k) & (Y < K)), (0, True))",
            sp.Piecewise((Y, (k < Y) & (Y < K)), (0, True)),
        ),
        ("Heaviside(Y - K)", sp.Heaviside(Y - K)),
    ],
)
def test_what_is_read(text, expected):
    assert parse_payoff(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("maximum(Y, 0)", "unknown function 'maximum'"),
        ("__import__('os').getcwd()", "unknown function"),
        ("Piecewise((1, Y > K))", "must hold everywhere"),
        ("Piecewise((1, Y), (0, True))", "a condition must stand here"),
        ("~(Y > K)", "no meaning in a payoff"),
        ("Y > 1 and Y < 2", "multiply conditions"),
        ("Y * True", "cannot stand alone"),
        ("max(Y - K, 0", "never closed"),
        ("", "formula"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(NotationError, match=cause):
        parse_payoff(text)
