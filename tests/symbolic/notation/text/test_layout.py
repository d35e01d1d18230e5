"""Layout changes no verdict, and text with two readings is refused."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from semiswap.symbolic import Model, NotationError, Q, T, check, derive, sigma
from support import examples

STRIKE = sigma**2 + T * Q(sigma**2) / 2 - T**2 / 12
SPACES = [" ", r"\,", "\n", r" \quad ", "~", " % a comment, 50% of it\n", r"\label{eq:a_1}", "&"]
SPACES += ["\n% + T^3\n", r"\hspace{-2pt}", r"\phantom{+}", r" \nonumber \\ "]
FONTS = ["{}", r"\mathbf{{{}}}", r"\boldsymbol{{{}}}", r"\mathrm{{{}}}", r"{{\bf {}}}", r"\bm {} "]
SIGNS = ["{0}", r"{0} \\ {0}", r"\\ &{0}", r"{0} \\[2pt] & \quad", r"{{}}{0}{{}}"]
ENDINGS = ["", ".", r" \qquad (12)", r",\tag{3}", r"\eqno(4)", r"\quad\text{(A.1)}", "\n% so"]
ENDINGS += [r" \text{ for small } T", r", \quad \text{where $Q$ is the generator.}", r"\qed"]
ENDINGS += [r", \qquad t \in (0, T]", " where T is the maturity", r"\quad (\text{by parts})"]
ENDINGS += [r"\qquad \left( 12 \right)\,.", r"\quad [3]", r"\ \ \ \mathbf{(iv)}", " ...... (7)"]
SIGNS += ["{0}\n{0}", r"{0} \nonumber \\ && \mbox{{}} {0}", r"{0} \linebreak {0}"]
FRAMES = [("", ""), ("$$", "\n$$"), (r"\[", "\n\\] as claimed.")]
FRAMES += [(r"\begin{align*}", "\n" + r"\end{align*}")]


@st.composite
def decorated(draw, divisor):
    def font(letter):
        return draw(st.sampled_from(FONTS)).format(letter)

    def sign(mark):
        return draw(st.sampled_from(SIGNS)).format(mark)

    pieces = [font(r"\sigma") + "^2", sign("+"), rf"\frac{{{font('T')}}}{{{divisor}}}", font("Q")]
    pieces += [font(r"\sigma") + "^{2}", sign("-"), font("T") + "^2", "/ 12"]
    body = "".join(draw(st.sampled_from(SPACES)) + " " + piece for piece in pieces)
    opening, closing = draw(st.sampled_from(FRAMES))
    return opening + body + draw(st.sampled_from(ENDINGS)) + closing


@pytest.mark.slow
@examples(100, deep=150)
@given(st.data(), st.sampled_from([2, 3]))
def test_layout_changes_no_verdict(data, divisor):
    verdict = check(data.draw(decorated(divisor)), STRIKE)
    assert verdict.read_as == sigma**2 + T * Q(sigma**2) / divisor - T**2 / 12
    assert verdict.equal is (divisor == 2)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("50% T", T / 2),
        (r"50% T \sigma", T * sigma / 2),
        (r"\sigma + 20\%", sigma + sp.Rational(1, 5)),
        ("T^2% the square\n + 1", T**2 + 1),
        ("T + 1 % and no more", T + 1),
        ("T(12)", 12 * T),
        ("T + (12)", T + 12),
        ("T^2    (12)", T**2),
        (r"(3) \quad T", T),
        ("(2.1)\nT", T),
        (r"T \textcolor{red}{- \sigma} {\color{blue} + 1}", T - sigma + 1),
        (r"2 \underbrace{T \sigma}_{\text{drift}}", 2 * T * sigma),
        (r"T \times \\ \times \sigma", T * sigma),
        ("T - -σ", T + sigma),
        (r"= T \text{ (the maturity) } + 1", T + 1),
        (r"e^{tQ} {\sigma}{f}", Q.exp(sp.Symbol("t"), sigma * type(sigma)("f"))),
    ],
)
def test_readings(text, meaning):
    assert check(text, meaning).read_as == meaning


@pytest.mark.parametrize(
    ("text", "one", "other"),
    [
        ("T (12)", "equation's number", "factor"),
        (r"T \left(12\right)", "equation's number", "factor"),
        ("(12) T", "equation's number", "factor"),
        (r"T - {\sigma + 1}", "c (a + b)", "c a + b"),
        (r"2 \underbrace{T + \sigma}_{a}", "c (a + b)", "c a + b"),
        (r"E(\sigma_R)^2 - (E\sigma_R)^2", "(E X)^2", "E[X^2]"),
        (r"\int_0^T r(t) dt", "argument", "factor"),
        ("f(T - t)", "argument", "factor"),
        ("T/2% of the rest", "per cent", "comment"),
        ("50 % T", "per cent", "comment"),
        (r"T - \\ + \sigma", "a - b", "a + b"),
        (r"\sigma {-T}", "a - b", "a (-b)"),
        (r"\sigma \text{ plus } T", "remark", "part of the formula"),
        ("E(1 + T)", "expectation", "Euler"),
        (r"\Exp\{\sigma_R^2\}", "expectation", "exponential"),
        (r"\mathbb{E}(\sigma_R^2 - T)^2", "(E X)^2", "E[X^2]"),
        (r"T + \mathcal{T}", "be T", "of its own"),
        (r"\sigma^1_t \sigma^2_t", "power", "asset"),
        (r"\int_0^T dt\, \sigma + t", "inside", "outside"),
        (r"e^{-rT}(K_{var} - K_{vol})", "fair strikes", "contract's"),
    ],
)
def test_both_readings_are_given(text, one, other):
    with pytest.raises(NotationError) as error:
        check(text, derive("variance", order=0).price)
    assert one in str(error.value) and other in str(error.value)


def test_a_condition_in_a_remark_keeps_an_equation_from_being_wrong():
    assert check(r"K_{var} = 2\sigma^2").equal is False
    assert check(r"K_{var} = \sigma^2 \quad \text{if } Q = 0").equal is None


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("20%", 0.2),
        ("50% * E", 1),
        ("0.01 E  (12)", 0.24),
        ("(O(3) + Var(E))%", 0.19),
        ("gamma % ", 0.07),
        ("sigma2 / 10", 0.3),
    ],
)
def test_a_models_formulas_know_none_of_this(formula, value):
    parameters = {"E": 2, "O": 3, "Var": 5, "gamma": 7, "sigma2": 3}
    model = Model({"only": {"volatility": formula}}, parameters).fix()
    assert float(model.evaluate(sigma)) == pytest.approx(value)


def test_an_error_points_past_macros_and_comments():
    text = "\\def\\v{\\sigma^2} % the variance\n\\v + w"
    with pytest.raises(NotationError) as error:
        check(text, T)
    assert text[error.value.position] == "w"
    assert error.value._render_traceback_() == [f"NotationError: {error.value}"]
