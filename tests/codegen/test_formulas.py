import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from semiswap.codegen import emit
from semiswap.symbolic import Model, SemiswapError, T, derive, sigma
from support import assert_passes_ruff_and_mypy, close, model

x, y = sp.symbols("x y")


def precisely(expr, **values):
    point = {sp.Symbol(name): sp.Float(value, 200) for name, value in values.items()}
    return float(sp.re(expr.xreplace(point).evalf(150)))


def test_names_that_meet_keywords_and_temporaries(tmp_path):
    names = ["lambda", "gamma", "np", "x0", "term_1", "special", "I", "a b", "piecewise", "f"]
    total = sum(k * sp.Symbol(name) for k, name in enumerate(names, 1))
    formulas = {
        "f": sp.gamma(total) / sp.exp(total)
        + sp.Piecewise((total, sp.Symbol("np") > 0), (0, True)),
        "g": sp.S.One,
    }
    module = emit(formulas, tmp_path / "mine.py")
    given = dict.fromkeys(
        ["lambda_", "gamma", "np", "x0", "term_1", "special", "I", "a_b", "piecewise_", "f"], 0.1
    )
    assert module.f(**given) == close(float(sp.gamma(5.5) / sp.exp(5.5) + 5.5), 1e-14)
    assert module.g() == 1
    assert_passes_ruff_and_mypy(tmp_path / "mine.py")


def test_integers_neither_overflow_nor_fail():
    module = emit(
        {
            "f": x**30 + x**-2,
            "g": sp.factorial(40) * x + sp.sqrt(10**40 + x),
            "h": sp.factorial(200) / sp.factorial(199) * x / 10**400 * (10**400 + 1),
        }
    )
    assert module.f(np.array([10])) == close([1e30], 1e-14)
    assert module.g([1]) == close([float(sp.factorial(40))], 1e-14)
    assert module.h(2) == 400
    with pytest.raises(SemiswapError, match="float64"):
        emit({"f": x * 10**400})


def test_branches_are_evaluated_only_where_they_are_taken():
    inner = sp.Piecewise((sp.log(y), y > 0), (0, True))
    module = emit(
        {"f": sp.Piecewise((sp.sqrt(x) + inner / sp.sqrt(x), x > 0), (1 / x, x < 0), (7, True))}
    )
    assert module.f([4, -2, 0], [[np.e], [0]]).tolist() == [[2.5, -0.5, 7], [2, -0.5, 7]]
    assert np.isnan(module.f(np.nan, 1))
    with pytest.warns(RuntimeWarning):  # a branch that is taken still may
        emit({"f": sp.Piecewise((sp.log(x), x < 1), (0, True))}).f(-1)


@pytest.mark.parametrize(
    ("expr", "limit"),
    [
        ((1 - sp.exp(-x)) / x, 1),
        (sp.exp(2 * x) - 1, 0),
        ((sp.exp(-x) - 1 + x) / x**2, 0.5),
        (1 - sp.sin(x) / x, 0),
        ((sp.cosh(x) - 1) / x**2, 0.5),
        (sp.sqrt((1 - sp.exp(-3 * x)) / x), 3**0.5),
        ((sp.exp(-x) - sp.exp(-5 * x)) / x, 4),
        (sp.log(1 + x), 0),
        ((1 - sp.exp(-x)) / (1 + sp.exp(-x)), 0),
    ],
    ids=str,
)
def test_no_digits_are_lost_near_zero(expr, limit):
    f, points = emit({"f": expr}).f, [1e-14, 1e-7, 1e-3, 0.19, 0.3, 0.99, 1.01, 30]
    assert f(points) == close([precisely(expr, x=p) for p in points], 1e-13)
    assert f(0) == close(limit, 1e-15)


def test_unrelated_exponentials_are_each_kept_accurate():
    expr = (1 - sp.exp(-x)) / x + (1 - sp.exp(-y)) / y
    assert emit({"f": expr}).f([1e-12, 5], [5, 1e-12]) == close(
        [precisely(expr, x=1e-12, y=5)] * 2, 1e-14
    )


@pytest.mark.parametrize("swap", ["volatility", "correlation"])
def test_two_state_closed_forms_near_zero(swap):
    derived = derive(swap, model("markov"))
    formulas = {"price": derived.price, "spread": derived.moments["Var[Y]"]}
    module, defaults = emit(formulas), {s.name: v for s, v in model("markov").parameters.items()}
    for case in (
        {"T": 1e-10},
        {"T": 1e-4},
        {"T": 0.13},
        {"T": 30},
        {"T": 2, "onset": 1e-9, "recovery": 1e-10},
    ):
        for name, expr in formulas.items():
            point = {
                k: v
                for k, v in (defaults | {"r": 0.6, "K": 0.01} | case).items()
                if expr.has(sp.Symbol(k))
            }
            assert getattr(module, name)(**point) == close(precisely(expr, **point), 1e-12)


def cycle(size):
    return Model(
        {
            f"s{n}": {
                "volatility": (n + 1) / 10,
                "sojourn": {"hazard": n + 2},
                "next": f"s{(n + 1) % size}",
            }
            for n in range(size)
        }
    )


@pytest.mark.parametrize("size", [3, 4], ids=["complex pair", "root sum"])
def test_numeric_closed_forms_near_zero(size):
    variance = derive("variance", cycle(size) if size == 3 else model("erlang3").fix()).variance
    points = [1e-9, 1e-3, 0.3, 5]
    assert emit({"f": variance}).f(points) == close(
        [precisely(variance, T=p) for p in points], 1e-10
    )


def test_an_abstract_result():
    f = emit({"term": derive("volatility", order=2).term(2, "variance", gamma=True)}).term
    values = {"sigma2": 2, "Q_sigma2": 3, "Q2_sigma2": 5, "Q2_sigma4": 7, "Q_sigma2_Q_sigma2": 11}
    assert f(T=6, **values) == 36 / 12 * (7 + 11 - 3 * 2 * 5 - 3 * 9)


def test_a_very_long_sum():
    assert emit({"f": sp.Add(*(x**n / n**2 for n in range(1, 1200)))}).f(0.5) == close(
        np.pi**2 / 12 - np.log(2) ** 2 / 2, 1e-14
    )


EXPRESSIONS = st.recursive(
    st.sampled_from(
        [
            x,
            y,
            -x,
            sp.Rational(-1, 3),
            sp.Rational(5, 4),
            sp.Integer(-2),
            sp.pi,
            sp.Rational(1, 7) * y,
        ]
    ),
    lambda parts: st.one_of(
        st.builds(sp.Add, parts, parts),
        st.builds(sp.Mul, parts, parts),
        st.builds(sp.exp, parts),
        st.builds(sp.Max, parts, parts),
        st.builds(sp.atan, parts),
        st.builds(
            lambda base, n: (2 + base**2) ** n,
            parts,
            st.sampled_from([-1, -2, 3, sp.S.Half, sp.Rational(-2, 3), -x, y + 1]),
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=100)
@given(EXPRESSIONS)
def test_any_expression_keeps_its_value(expr):
    point = {s.name: {"x": 0.3, "y": -0.7}[s.name] for s in expr.free_symbols}
    expected = precisely(expr, **point)
    assume(abs(expected) < 1e30)
    assert emit({"f": expr}).f(**point) == close(expected, 1e-12, 1e-13)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"f": "x + 1"}, "SymPy expression"),
        ({"a b": x}, "try 'a_b'"),
        ({"f": derive("variance").strike}, "derive to an order"),
        ({"f": sp.zeta(sigma * T)}, "zeta has no NumPy form"),
    ],
)
def test_what_cannot_be_emitted(formulas, message):
    with pytest.raises(SemiswapError, match=message):
        emit(formulas)


def test_a_file_of_somebody_elses_is_never_overwritten(tmp_path):
    (tmp_path / "mine.py").write_text("precious = True\n")
    with pytest.raises(SemiswapError, match="not from this command"):
        emit({"f": x}, tmp_path / "mine.py")
    assert (tmp_path / "mine.py").read_text() == "precious = True\n"
