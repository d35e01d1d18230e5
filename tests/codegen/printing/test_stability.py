"""Emitted formulas keep their digits, or say that they have lost them."""

from math import factorial

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from semiswap.codegen import emit, pricer
from semiswap.codegen.printing.printer import Printer
from semiswap.symbolic import Model, T, derive
from support import chain_moment, close, model, precisely, slow

x, y = sp.symbols("x y")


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
    f, points = emit({"f": expr}).f, [1e-14, 1e-7, 1e-3, 0.19, 0.3, 0.99, 1.01, 15, 30]
    assert f(points) == close([precisely(expr, x=p) for p in points], 1e-13)
    assert f(0) == close(limit, 1e-15)


@pytest.mark.parametrize(
    "expr",
    [
        (sp.exp(x * y) - sum((x * y) ** n / sp.factorial(n) for n in range(5))) / x,
        (sp.sinh(x * y) - x * y) / x**3,
        (sp.cosh(x * y) - 1) / x,
        (sp.sin(x * y) - x * y * sp.cos(x * y)) / x**2,
        (sp.exp(y * sp.sqrt(x)) - sum((y * sp.sqrt(x)) ** n / sp.factorial(n) for n in range(6)))
        / x**3,
    ],
    ids=str,
)
def test_no_digits_are_lost_with_a_symbol_for_the_rate(expr):
    points = [1e-12, 1e-4, 0.1, 0.49]
    expected = [precisely(expr, x=p, y=1.4) for p in points]
    assert emit({"f": expr}).f(points, 1.4) == close(expected, 1e-14)


def test_a_difference_of_parameters_stays_whole():
    a, b = sp.symbols("a b")
    expr, point = (a - b) ** 2 * (1 - sp.exp(-x * y)) / x, {"a": 1 + 1e-6, "b": 1, "x": 0.1, "y": 2}
    assert emit({"f": expr}, check=False).f(**point) == close(precisely(expr, **point), 1e-13)


def test_close_rates_at_a_negative_argument():
    expr = 1 + sp.exp(-x) - sp.exp(-x * (1 + sp.Rational(1, 10**9)))
    assert emit({"f": expr}).f(-30) == close(precisely(expr, x=-30), 1e-13)


def test_unrelated_exponentials_are_each_kept_accurate():
    expr = (1 - sp.exp(-x)) / x + (1 - sp.exp(-y)) / y
    assert emit({"f": expr}).f([1e-12, 5], [5, 1e-12]) == close(
        [precisely(expr, x=1e-12, y=5)] * 2, 1e-14
    )


@pytest.mark.slow
@pytest.mark.parametrize(("swap", "convexity"), [("volatility", 2), ("correlation", 0)])
def test_two_state_closed_forms_near_zero(swap, convexity):
    derived = derive(swap, model("markov"), convexity=convexity)
    formulas = {"price": derived.price, "moment": list(derived.moments.values())[-1]}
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


@pytest.mark.parametrize("size", [3, slow(4)], ids=["complex pair", "root sum"])
def test_numeric_closed_forms_near_zero(size):
    variance = derive("variance", cycle(size) if size == 3 else model("erlang3").fix()).variance
    points = [1e-9, 1e-3, 0.3, 5]
    assert emit({"f": variance}).f(points) == close(
        [precisely(variance, T=p) for p in points], 1e-10
    )


@pytest.mark.parametrize(
    ("rates", "back"),
    [
        ((0.3, 0.1 + 0.2), 0),
        ((2, 2.000001, 1.999999999999), 0),
        ((1e-9, 50), 0),
        ((3, 3.0000001), 1e-12),
        ((1, 1), 4.000000000000001),  # a double root, all but
        ((0.3141592653589793, 2.718281828459045, 1.4142135623730951), 6.02214076),
    ],
)
def test_closed_forms_with_nearly_equal_rates(rates, back):
    speeds = [*rates, back]
    names, levels = "abcd"[: len(speeds)], np.arange(1, len(speeds) + 1) / 10
    states = {
        name: {"volatility": level, "sojourn": {"hazard": speed}, "next": following}
        for name, level, speed, following in zip(
            names, levels, speeds, names[1:] + "a", strict=True
        )
    }
    generator = np.diag(speeds) @ (np.roll(np.eye(len(speeds)), 1, axis=1) - np.eye(len(speeds)))
    strike = emit({"f": derive("volatility", Model(states)).strike}).f
    for maturity in (1e-6, 0.05, 1, 7, 300):
        mean, square = (chain_moment(generator, [levels**2] * n, maturity)[0] for n in (1, 2))
        assert strike(maturity) == close(mean**0.5 - (square - mean**2) / 8 / mean**1.5, 1e-10)


@pytest.mark.parametrize(
    ("expr", "point"),
    [
        (1 - (1 - sp.exp(-12 * x)) ** 2, 4),
        (1 - (1 - sp.exp(-x)) ** 2.5, 50),
        (1 - (1 + sp.erf(x / sp.sqrt(2))) / 2, 12),
        ((1 + sp.erf(x)) / 2, -9),
        (1 - sp.tanh(x), 30),
        (1 - 2 * sp.atan(x) / sp.pi, 1e15),
        (1 - 1 / (1 + sp.exp(-x)), 50),
        (1 - x**3 / (2 + x**3), 1e7),
        (1 - sp.exp(-sp.exp(-x)), 50),
        (sp.sqrt(1 + x) - 1, 1e-20),
        (1 - sp.exp(-(x**0.7312)), 1e-30),
        ((1 - sp.exp(-(x**0.2718281828459045))) / x, 1e-60),
        (x**180 / sp.factorial(180), 900),
        (sp.factorial(180) / x**170, 900),
        (sp.exp(x - 1000) / 10**200, 1500),
        (x / 10**400, 1e300),
        (sp.Add(*(x**n / sp.factorial(n) for n in range(200))), 90),
    ],
    ids=lambda value: str(value)[:40],
)
def test_tails_and_extreme_constants(expr, point):
    expected = float(sp.nsimplify(expr, rational=True).subs(x, sp.Float(point, 200)).evalf(50))
    assert emit({"f": expr}).f(point) == close(expected, 1e-12)


def test_a_models_printer_balances_what_it_is_given():
    """Coefficients of series go to the printer as they are, and not through `for_floats`."""
    source = Printer({x: "x"})(x**180 / sp.factorial(180))
    assert eval(source, {"x": 900.0}) == close(900**180 / factorial(180), 1e-13)


def test_a_rewrite_past_its_budget_is_left_out():
    spot, vol, rate = sp.symbols("S vol r", positive=True)
    up = (sp.log(spot / 100) + (rate + vol**2 / 2) * T) / (vol * sp.sqrt(T))
    up, down = ((1 + sp.erf(d / sp.sqrt(2))) / 2 for d in (up, up - vol * sp.sqrt(T)))
    call = spot * up - 100 * sp.exp(-rate * T) * down
    greeks = emit({"delta": call.diff(spot), "gamma": call.diff(spot, 2)})
    point, d = {"T": 1, "S": 90, "vol": 0.2, "r": 0.03}, (np.log(0.9) + 0.05) / 0.2
    assert greeks.delta(**point) == close(stats.norm.cdf(d), 1e-12)
    assert greeks.gamma(**point) == close(stats.norm.pdf(d) / (90 * 0.2), 1e-12)


@pytest.mark.parametrize(
    ("expr", "point"),
    [
        ((sp.erf(x) - sp.erf(y)) / (y - x), (0.3, 0.1 + 0.2)),
        (sp.expand((x - y) ** 12), (1.01, 1)),
        (sp.sqrt(x**2 + y) - x, (1e9, 1)),
        (sp.exp(-x) * sp.exp(y), (760, 700)),
        (y / (sp.gamma(1 + x) - 1), (1e-14, 1)),
        (sp.Piecewise((sp.sqrt(x + y) - sp.sqrt(x), x > 0), (0, True)), (1e14, 1)),
    ],
    ids=str,
)
def test_lost_digits_are_pointed_out(expr, point):
    with pytest.warns(RuntimeWarning, match="loses its digits to rounding at x = ") as caught:
        emit({"f": expr}).f([2, point[0]], [1, point[1]])
    assert caught[0].filename == __file__
    assert np.isfinite(emit({"f": expr}, check=False).f(*point))


def test_the_warning_comes_at_about_eight_digits():
    f = emit({"f": sp.sqrt(x + y) - sp.sqrt(x)}).f  # its condition number is 4 x / y
    assert f(1e7, 1) == close(1 / (np.sqrt(1e7 + 1) + np.sqrt(1e7)), 1e-8)
    with pytest.warns(RuntimeWarning, match="loses its digits"):
        f(2e8, 1)


def test_a_zero_or_a_step_is_no_loss():
    derived = derive("volatility", model("markov").fix("onset", "recovery"))
    steps = sp.floor(2 * x) + sp.Piecewise((1, 3 * x > 1.5), (0, True)) + sp.sqrt(1 - 4 * x**2)
    module = emit({"price": derived.price, "strike": derived.strike, "steps": steps})
    for levels in ((0.1, 0.3), (0.2, 0.2)):
        fair = module.strike(1, *levels)
        assert module.price(1, levels[0], fair, 0.03, levels[1]) == close(0, 0, 1e-16)
    assert module.steps(0.5) == 1


@pytest.mark.parametrize(
    ("survival", "hazard", "age"),
    [
        ("1 - (1 - exp(-12 * age))^2", 12, 4),
        ("1 - (1 - exp(-12 * age))^k", 12, 4),
        ("1 - tanh(6 * age)", 12, 4),
        ("2 * (1 - 1 / (1 + exp(-12 * age)))", 12, 20),
    ],
)
def test_a_survival_function_written_as_one_minus_a_distribution(survival, hazard, age):
    """So far in the tail, the first sojourn's hazard is constant."""
    first = {"volatility": 0.1, "sojourn": {"survival": survival}, "next": "b"}
    prices = pricer(Model({"a": first, "b": {"volatility": 0.4}}, {"k": 2.5}), order=6)
    expected = 0.16 - 0.15 * -np.expm1(-hazard * 0.01) / (hazard * 0.01)
    assert prices.variance_strike(0.01, age=age) == close(expected, 1e-9)
    if "k" not in survival:
        assert prices.variance_strike(0.01, age=age, order=6) == close(expected, 1e-9)


@pytest.mark.parametrize("order", [None, 2])
def test_a_tail_that_cannot_be_rewritten_is_refused(order):
    first = {"volatility": 0.1, "sojourn": {"survival": "1 - sinh(k * age) / cosh(k * age)"}}
    prices = pricer(
        Model({"a": first | {"next": "b"}, "b": {"volatility": 0.4}}, {"k": 1}), order=2
    )
    expected = 0.16 - 0.15 * -np.expm1(-2e-4) / 2e-4  # the hazard tends to 2k
    assert prices.variance_strike(1e-4, age=8, order=order) == close(expected, 1e-8)
    assert prices.variance_strike(1e-4, state="b", age=30, order=order) == close(0.16, 1e-12)
    assert prices.variance_strike(1e-4, k=3) == close(0.01 + 0.15 * 1.5e-4, 1e-4)
    for far in ({"age": 30}, {"age": 8, "k": 2}):
        with pytest.raises(ValueError, match="the sojourn in 'a' cancels at such an age"):
            prices.variance_strike(1e-4, order=order, **far)
