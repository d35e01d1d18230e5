"""Each case would get a wrong verdict but for one of the checker's guards."""

import pytest
import sympy as sp

from semiswap.symbolic import Q, T, check, check_document, check_steps, rho, sigma
from semiswap.symbolic.checking.counterexample import counterexamples
from semiswap.symbolic.checking.identities import follows_by_calculus
from semiswap.symbolic.checking.large_times import without_fading_terms
from semiswap.symbolic.checking.reduction import Reduction, is_zero
from semiswap.symbolic.checking.rounding import is_rounded
from semiswap.symbolic.kernel.errors import NoSeriesError

a, b, s, t = sp.symbols("a b s t")
NO_SIGNS = frozenset()


def zeros(x):
    return [(x + 1) ** 2 - x**2 - 2 * x - 1, sp.sqrt(4 * x + 4) - 2 * sp.sqrt(x + 1)]


@pytest.mark.parametrize("above", [1, *zeros(b)])
@pytest.mark.parametrize("below", [*zeros(a), *map(sp.sqrt, zeros(a))])
def test_a_hidden_division_by_zero_is_no_proof(above, below):
    assert is_zero(above / (below + 1), NO_SIGNS) is (above != 1)
    assert not is_zero(above / below, NO_SIGNS)
    verdict = check(b + above / below, b)
    assert (verdict.equal, verdict.reason) == (None, "a denominator is identically 0")


def test_an_infinite_side_is_not_judged():
    verdict = check(a + sp.oo, a)
    assert (verdict.equal, verdict.reason) == (None, "one side is undefined")


@pytest.mark.parametrize(
    ("difference", "point"),
    [
        (sp.sqrt((T - 1) ** 2) - (T - 1), {T: 0.5}),
        (sp.sqrt(a * b) * (sp.Abs(a) - a), {a: -1, b: -1}),
        (sp.sqrt(a * b) * (sp.Abs(b) - b), {a: -1, b: -1}),
    ],
)
def test_a_sign_is_not_assumed(difference, point):
    assert difference.subs(point) > 0
    assert not is_zero(difference, NO_SIGNS)


def test_radicands_are_factored_if_nothing_less_will_do():
    difference = sp.sqrt(T**2 + 2 * T + 1) - T - 1
    assert is_zero(difference, NO_SIGNS) and not is_zero(difference, NO_SIGNS, factoring=False)


def test_integrals_over_adjoining_ranges_are_not_independent():
    first, second, whole = (sp.Integral(rho(t), (t, *ends)) for ends in [(0, s), (s, T), (0, T)])
    assert Reduction(first - whole, NO_SIGNS, False).independent
    assert not Reduction(second - whole, NO_SIGNS, False).independent


def test_calculus_must_cancel_every_term_and_match_whole_radicands():
    integral, ends = sp.Integral(Q.exp(t, Q(sigma)), (t, 0, T)), Q.exp(T, sigma) - sigma
    assert follows_by_calculus(integral - ends, NO_SIGNS)
    assert not follows_by_calculus(integral - ends + Q(sigma**2), NO_SIGNS)
    assert follows_by_calculus(sp.sqrt(integral + 1) - sp.sqrt(ends + 1), NO_SIGNS)
    for extra in (1, sigma**2):
        for other in (Q(sigma**3), T):
            roots = sp.sqrt(integral + extra) - sp.sqrt(ends + extra + other)
            assert not follows_by_calculus(roots, NO_SIGNS)


def test_only_an_integral_from_today_has_the_long_run_form():
    with pytest.raises(NoSeriesError):
        without_fading_terms(sp.Integral(Q.exp(t, sigma), (t, 1, T)))


def test_a_counterexample_has_a_real_expected_value():
    assert not any(counterexamples(a, sp.sqrt(a - 2), {}))


def test_a_counterexample_is_sought_away_from_the_defaults():
    example = next(filter(None, counterexamples(a**2, 2 * a, {a: sp.S(2)})))
    assert float(example.hand) == pytest.approx(float(example.values[a] ** 2))


@pytest.mark.parametrize(
    "equation",
    [
        r"f(x_s) = f(x_t)",
        r"\sigma_1 \sigma_2 = \sigma \sigma_2",
        r"K_{vol} = \sigma + \frac{2T}{3} Q[\sigma^2/(\sigma + \sigma_0)] + o(T^2)",
        r"P_{var} = N^2 e^{-rT} (K_{var} - K)",
    ],
)
def test_what_does_not_hold_in_general_is_not_right(equation):
    assert check(equation).equal is not True


def test_what_holds_for_one_order_of_the_times_says_so():
    assert "for s ≤ t" in check(r"E[f(x_s) g(x_t)] = e^{sQ}[f e^{(t-s)Q} g]").reason


def test_a_remainder_must_show_whether_the_maturity_is_short_or_long():
    verdict = check(r"K_{var} = \Pi\sigma^2 + O(T)")
    assert verdict.equal is None and "small or large" in verdict.reason


@pytest.mark.parametrize(("written", "rounded"), [("0.333", True), ("0.331", False)])
def test_a_rounded_decimal_is_off_by_less_than_its_last_digit(written, rounded):
    assert is_rounded(sp.Rational(written) * T, 3 * sp.Rational(written)) is rounded


def test_the_first_undecided_step_is_named():
    assert check_steps("sin(T)^2 + cos(T)^2 = 1 = sin(2T)^2 + cos(2T)^2").step == 2


@pytest.mark.parametrize(
    ("displays", "reason"),
    [
        ([r"\int_0^T t^2 Qf dt = 0.333 T^3 Qf"], "rounded decimals"),
        (["T := 1", r"\int_0^T t Qf dt = \frac{T}{2} Qf"], "only with the values in line 1"),
    ],
)
def test_what_a_document_may_mean_is_not_called_wrong(tmp_path, displays, reason):
    (tmp_path / "a.md").write_text("\n\n".join(f"$$ {text} $$" for text in displays))
    last = check_document(tmp_path / "a.md")[-1]
    assert check(displays[-1]).equal is False
    assert last.equal is None and reason in last.reason
