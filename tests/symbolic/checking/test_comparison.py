"""Each case would get a wrong verdict but for one of the checker's guards."""

import pytest
import sympy as sp

from semiswap.symbolic import Q, T, check, check_document, check_steps, derive, rho, sigma, t
from semiswap.symbolic.checking.counterexample import counterexamples
from semiswap.symbolic.checking.identities import follows_by_calculus
from semiswap.symbolic.checking.large_times import without_fading_terms
from semiswap.symbolic.checking.reduction import Reduction, is_zero
from semiswap.symbolic.checking.rounding import is_rounded
from semiswap.symbolic.kernel.errors import NoSeriesError

f, r = sigma**2, sp.Symbol("r")
a, b, s = sp.symbols("a b s")


@pytest.mark.parametrize(
    ("hand", "expected", "equal"),
    [
        ("sqrt(4σ² + 2T Qσ²)/2", sp.sqrt(f + T * Q(f) / 2), True),
        ("σ sqrt(1 + T Qσ²/(2σ²))", sp.sqrt(f + T * Q(f) / 2), True),
        ("sqrt((σ + Qσ)(σ² + Qσ²))", sp.sqrt(sigma + Q(sigma)) * sp.sqrt(f + Q(f)), True),
        ("(a - b)/(sqrt(a) + sqrt(b))", sp.sqrt(a) - sp.sqrt(b), True),
        ("sqrt(1 + sqrt(T))^3", (1 + sp.sqrt(T)) * sp.sqrt(1 + sp.sqrt(T)), True),
        ("exp(a/2)^2 exp(b) sqrt(6)", sp.exp(a + b) * sp.sqrt(2) * sp.sqrt(3), True),
        ("sqrt((Qσ)^2)", Q(sigma), False),
        ("sqrt((a - b)^2)", a - b, False),
        ("sqrt(a^2)", a, None),
        ("(a^2)^b", a ** (2 * b), None),
        ("sin(a)^2 + cos(a)^2 + a", 1 + a, None),
        ("σ² (1 + 1e-15)", f, False),
        ("Q^400 σ", sigma, False),
        ("sqrt(σ² + 1e-70 T)", sigma, False),
        (0.3333333333333333 * T, T / 3, False),
        (
            0.5 * sp.Symbol("T", positive=True) * sp.Function("Q")(sp.Symbol("sigma") ** 2),
            T * Q(f) / 2,
            True,
        ),
        (r"\int_0^T e^{tQ} Q\sigma dt", Q.exp(T, sigma) - sigma, True),
    ],
)
def test_verdicts(hand, expected, equal):
    assert check(hand, expected).equal is equal


def test_the_counterexample_gives_the_numbers_it_states():
    example = check("σ² + T Qσ²", derive("variance", order=1).strike).counterexample
    variances = sp.Matrix(example.values[sigma]).applyfunc(lambda v: v**2)
    drift = example.values[T] * (example.rates * variances)[0]
    assert [float(example.hand), float(example.expected)] == pytest.approx(
        [variances[0] + drift, variances[0] + drift / 2]
    )


@pytest.mark.parametrize("digits", ["0.2718281828", "0.27182818284590452"])
def test_fitted_numbers(digits):
    a = sp.Rational(digits)
    for hand, expected, equal in [
        ("sqrt(1 + T^#)^3", (1 + T**a) * sp.sqrt(1 + T**a), True),
        ("sqrt(4 + 4 T^#)", 2 * sp.sqrt(1 + T**a), True),
        ("(T^# - 1)/(T^(#/2) - 1)", T ** (a / 2) + 1, True),
        ("Gamma(2 + #)/Gamma(1 + #)", 1 + a, True),
        ("sqrt(1 + T^#)", 1 + T**a / 2, False),
        ("(T/0.3141592653589793)^# σ", T**a * sigma, False),
        ("sqrt(σ² + # T Qσ²)", sp.sqrt(sigma**2 + T * Q(sigma**2) / 2), False),
    ]:
        assert check(hand.replace("#", digits), expected).equal is equal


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
