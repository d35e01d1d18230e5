import pytest
import sympy as sp

from semiswap.symbolic import Q, T, check, derive, sigma, sigma_1, sigma_2

f, r = sigma**2, sp.Symbol("r")


def test_the_diagnosis():
    variance = derive("volatility", order=2).variance
    verdict = check(variance + T**2 * Q(f) ** 2 / 2, variance)
    assert (verdict.order, verdict.missing, verdict.surplus) == (
        2,
        -(T**2) * Q(f) ** 2 / 4,
        T**2 * Q(f) ** 2 / 4,
    )
    assert verdict.hints[0] == "right up to order 1" and verdict.hints[1].startswith(
        "this term's sign"
    )
    assert check(T * variance, variance).hints == ["too large by a factor T"]
    assert check(variance / 2, variance).hints == ["too small by a factor 2"]
    assert (
        check("σ² + T σ Qσ", derive("variance", order=1).strike)
        .hints[-1]
        .startswith("Q is not a derivation")
    )


@pytest.mark.parametrize(
    ("hand", "expected", "hints"),
    [
        ("σ₁ Qσ₂²", sigma_2 * Q(sigma_1**2), ["sigma_1 and sigma_2 are swapped"]),
        ("Qσ₁ + T", Q(sigma_2) + T, ["sigma_1 stands where sigma_2 should"]),
        ("0.333 T (Qσ - 2σ)", T * (Q(sigma) - 2 * sigma) / 3, ["0.333 is a rounded 1/3"]),
        ("sqrt(σ + 0.1666 T)", sp.sqrt(sigma + T / 6), ["0.1666 is a rounded 1/6"]),
        (
            "σ + 0.7071 T Qσ",
            sigma + T * Q(sigma) / sp.sqrt(2),
            ["right up to order 0", "0.7071 is a rounded sqrt(2)/2"],
        ),
        ("σ + T Qσ + T² Q²σ²", sigma + T * Q(sigma) / 2, ["right up to order 0"]),
    ],
)
def test_hints(hand, expected, hints):
    assert check(hand, expected).hints == hints


def test_each_fact_is_shown_once():
    shown = str(check("σ + T Qσ + T Qσ²", sigma + T * Q(sigma) / 2))
    assert "surplus = T*Q(sigma)/2 + T*Q(sigma**2)" in shown
    assert "missing" not in shown and "right up to" not in shown
