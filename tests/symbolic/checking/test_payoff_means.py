import pytest

from semiswap.symbolic import check
from support import model


@pytest.mark.parametrize(
    ("formula", "equal"),
    [
        (r"K_{vol} = \sigma + O(T)", True),
        (r"K_{vol} = \sigma + \frac{T}{4\sigma} Q\sigma^2 + O(T^2)", False),
        (r"Var(\sigma_R) = O(T^2)", False),
        (r"E[\sigma_R] = \sqrt{E[\sigma_R^2]} + O(1/T^2)", False),
        (r"E[\sigma_R] = \sqrt{E[\sigma_R^2]} + O(1/T)", True),
    ],
)
def test_a_forgotten_convexity_adjustment_is_not_called_right(formula, equal):
    assert check(formula).equal is equal


TRUE = r"\sigma + \frac{2T}{3} Q\left[\frac{\sigma^2}{\sigma + \sigma_0}\right]"
PAPER = r"\sigma + T \left(\frac{Q\sigma^2}{3\sigma} - \frac{Q\sigma^4}{24\sigma^3}\right)"
UNCANCELLED = r"\sigma_0 + \frac{2T}{3} Q[\frac{\sigma^3 - \sigma_0^3}{\sigma^2 - \sigma_0^2}]"


@pytest.mark.slow
@pytest.mark.parametrize("on", [None, model("markov")])
def test_check_holds_a_remainder_to_the_true_series(on):
    for formula in (TRUE, UNCANCELLED):
        assert check(f"K_{{vol}} = {formula} + O(T^2)", model=on).equal
        assert "the true series" in check(rf"K_{{vol}} \approx {formula}", model=on).reason
    verdict = check(f"K_{{vol}} = {PAPER} + O(T^2)", model=on)
    assert verdict.equal is False and "expansion with convexity 2" in verdict.reason
    verdict = check(rf"K_{{vol}} \approx {PAPER}", model=on)
    assert verdict.equal and verdict.approximation.convexity == 2
    assert check(f"K_{{vol}} = {TRUE} + O(T^3)", model=on).equal is (False if on else None)


def test_check_the_slope_on_a_model():
    on = model("markov").fix()
    assert check("K_vol = 0.12 + 943/3525*T + O(T^2)", model=on).equal
    assert check("K_vol = 0.12 + 944/3525*T + O(T^2)", model=on).equal is False


def test_sigma_0_alone_under_q_is_still_sigma():
    assert check(r"Q\sigma_0^2 = Q[\sigma^2]").equal
    assert check(r"Q[(\sigma - \sigma_0)^2] = Q\sigma^2 - 2\sigma Q\sigma").equal
