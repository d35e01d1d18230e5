"""Whole equations: expectations, orders, approximations, proofs, models and hints."""

import pytest

from semiswap.symbolic import SemiswapError, check, derive

FIRST = r"\sigma^2 + \frac{T}{2} Q\sigma^2"


@pytest.mark.parametrize(
    ("equation", "approximation"),
    [
        (r"K_{var} \approx \sigma^2 + \frac{# T}{2} Q\sigma^2", (1, None)),
        (r"K_{vol} \approx # \sqrt{K_{var}}", (None, 0)),
        (r"K_{vol} \approx \sqrt{K_{var}} - \frac{# Var(\sigma_R^2)}{8 K_{var}^{3/2}}", (None, 2)),
        (
            rf"P_{{vol}} \approx e^{{-rT}} (\sqrt{{{FIRST}}} - K_{{vol}}"
            rf" - \frac{{# T \Gamma(\sigma^2)}}{{24 ({FIRST})^{{3/2}}}})",
            (1, 2),
        ),
        (r"K_{corr} \approx \frac{#}{T} \int_0^T \rho_t dt", (0, 0)),
    ],
)
def test_an_approximation_is_named_and_so_is_the_nearest(equation, approximation):
    right, wrong = (check(equation.replace("#", factor)) for factor in ("{1}", "{2}"))
    assert (right.equal, wrong.equal) == (True, False)
    assert right.approximation == wrong.approximation == (*approximation, "short")
    assert str(right.approximation) in right.reason and "nearest" in wrong.reason


def test_an_approximation_given_as_exact():
    verdict = check(f"K_{{var}} = {FIRST}")
    assert verdict.equal is False and "holds with ≈" in verdict.reason
    assert check(r"K_{vol} = \sqrt{K_{var}}").equal is None
    assert check(rf"K_{{var}} = {FIRST} \quad \text{{to first order}}")


def test_every_member_of_a_chain_is_checked():
    strike = derive("variance", order=1).strike
    chain = rf"K_{{var}} \approx \frac1T \int_0^T (I + tQ) \sigma^2 dt = # = {FIRST}"
    assert check(chain.replace("#", FIRST), strike)
    assert check(chain.replace("#", r"\sigma^2"), strike).step == 3
    assert check(chain.replace("#", r"\sigma^2")).step == 3
    assert check(f"K_{{vol}} = {FIRST}", strike).equal is False
    assert check(f"m := {FIRST}", strike)
    for text in (FIRST, "T < 1"):
        with pytest.raises(SemiswapError, match="nothing to check|only = and ≈"):
            check(text)
