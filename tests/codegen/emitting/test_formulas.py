import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import awkward
from semiswap.codegen import emit
from semiswap.symbolic import SemiswapError, T, derive, sigma
from support import close, precisely

x, y = sp.symbols("x y")


def test_names_that_meet_keywords_and_temporaries():
    module = emit(awkward.keywords_and_temporaries())
    given = dict.fromkeys(
        ["lambda_", "gamma", "np", "x0", "term_1", "special", "I", "a_b", "piecewise_", "f"], 0.1
    )
    assert module.f(**given) == close(float(sp.gamma(5.5) / sp.exp(5.5) + 5.5), 1e-14)
    assert module.g() == 1


def test_integers_neither_overflow_nor_fail():
    module = emit(
        {
            "f": x**30 + x**-2,
            "g": sp.factorial(40) * x + sp.sqrt(10**40 + x),
            "h": sp.factorial(200) / sp.factorial(199) * x / 10**400 * (10**400 + 1),
            "i": sp.atan2(x, 10**30),
        }
    )
    assert module.f(np.array([10])) == close([1e30], 1e-14)
    assert module.g([1]) == close([float(sp.factorial(40))], 1e-14)
    assert module.h(2) == 400
    assert module.i(1) == close(1e-30, 1e-14)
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


def test_a_result_for_long_maturities():
    f = emit({"f": derive("volatility", order=1, expansion="long").strike}).f
    value = f(T=2, Pi_sigma2=3, D_sigma2=2, Pi_sigma2_D_sigma2=8)
    assert value == close(4**0.5 - (2 * 8 / 2) / (8 * 4**1.5), 1e-15)


def test_an_abstract_result():
    f = emit({"term": derive("volatility", order=2).term(2, "variance", gamma=True)}).term
    values = {"sigma2": 2, "Q_sigma2": 3, "Q2_sigma2": 5, "Q2_sigma4": 7, "Q_sigma2_Q_sigma2": 11}
    assert f(T=6, **values) == 36 / 12 * (7 + 11 - 3 * 2 * 5 - 3 * 9)


k, n = sp.symbols("k n", integer=True)


@pytest.mark.parametrize(
    "expr",
    [
        sp.Sum(x**k, (k, 0, 3)),
        sp.Sum(x**k / sp.factorial(k), (k, 0, 40)),
        sp.Sum(x / (n - k + 1) + k, (k, 0, n)) + k,
        sp.Sum(x * k * y, (y, 0, k), (k, n, 2 * n)),
        sp.Sum(x**k, (k, 5, n)),
        sp.Product(x + k, (k, 1, 4)),
        sp.Integral(x / (1 + (1000 * y) ** 2), (y, 0, sp.oo)),
        sp.Integral(x / sp.sqrt(y), (y, 0, 1)),
        sp.Integral(y * sp.exp(-y), (y, x, sp.oo)) + y,
        sp.Integral(sp.cos(x * y) * sp.exp(sp.I * y), (y, n, 0)),
        sp.Derivative(sp.gamma(x), x, 2),
        *(sp.factorial(x), sp.binomial(200 * n, n), sp.ff(x, n), sp.beta(x, n), sp.zeta(x + 1)),
        *(
            sp.cot(x),
            sp.sech(x),
            sp.sinc(x),
            sp.acot(x),
            sp.Mod(x, 2),
            sp.frac(x),
            sp.erfinv(x / 3),
        ),
        *(sp.besselj(n, x), sp.LambertW(x), sp.Ei(x), sp.Si(x), sp.lowergamma(n, x)),
        sp.uppergamma(x, n),
        sp.jn(n, x) + sp.yn(1, x) + sp.hermite(n + 1, x),
        sp.betainc_regularized(n, x, 0, y),
        x * sp.betainc_regularized(n, x, y / 2, y),
        sp.Pow(x**y, x, evaluate=False) + x ** sp.Rational(1, 3),
        (-1) ** (n + 1) * sp.factorial2(2 * sp.floor(x) + 1),
        sp.KroneckerDelta(n, 2) + sp.conjugate(sp.exp(sp.I * x)),
        sp.Abs(sp.cos((1 + sp.I) * x) - 1),
        sp.Piecewise((sp.exp(sp.I * x) - 1, sp.Xor(x > 1, n > 5)), (x, True)),
    ],
    ids=str,
)
def test_what_lambdify_takes(expr):
    points = [{x: 0.5, y: 0.3, k: 1, n: 2}, {x: 2.5, y: 0.7, k: 0, n: 3}]
    columns = {s.name: [point[s] for point in points] for s in expr.free_symbols}
    exact = [{s: sp.Rational(str(v)) for s, v in point.items()} for point in points]
    expected = [
        complex(expr.replace(sp.Derivative, sp.diff).subs(point).doit().evalf()) for point in exact
    ]
    assert emit({"f": expr}).f(**columns) == close(expected, 1e-10)


@pytest.mark.parametrize(
    "expr",
    [
        sp.hermite(x, 2),
        sp.Integral(y**-x, (y, 0, 1)),
        sp.Integral(sp.I * y ** (x - 2), (y, 1, sp.oo)),
    ],
    ids=str,
)
def test_a_fractional_degree_or_a_divergent_integral_is_undefined(expr):
    with pytest.warns(RuntimeWarning, match="is undefined"):
        assert np.isnan(emit({"f": expr}).f(1.5))


def test_matrices_conditions_and_labels():
    module = emit(awkward.matrices_conditions_and_loops())
    assert module.f([2, 3], 5).tolist() == [[[2, 3], [1, 1]], [[0, 0], [10, 15]]]
    assert module.g([0, 2], 1).tolist() == [False, True]
    pd = pytest.importorskip("pandas")
    with pytest.raises(ValueError, match="labels of x and y disagree"):
        module.f(pd.Series([1, 2]), pd.Series([1, 2], [1, 0]))


def test_two_symbols_of_one_name_are_one_argument():
    assert emit({"f": x + 2 * sp.Symbol("x", positive=True)}).f(x=3) == 9
    assert emit({"f": sigma * sp.Symbol("sigma") + sp.Symbol("self")}).f(sigma2=4, self=1) == 5


@pytest.mark.slow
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


@pytest.mark.slow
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
        ({"f": sp.fibonacci(sigma * T)}, "fibonacci has no NumPy form"),
        ({"f": sp.Function("g")(x)}, "g is an undefined function"),
        ({"f": sp.IndexedBase("a")[0]}, "give each of its entries a symbol"),
        ({"f": sp.Sum(x**y, (y, 0, sp.oo))}, "has no end"),
        ({"f": sp.Integral(x, x)}, "has no limits"),
        ({"f": sp.sin(x).series()}, "removeO"),
        ({"f": x / 10**900}, "float64"),
        ({"range": (1 - sp.exp(-x * y)) / x}, "try 'range_'"),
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
