"""Models as a researcher writes them: in symbols, in unknown functions, and as generators."""

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import generate, pricer, simulate
from semiswap.generated import markov
from semiswap.symbolic import (
    Average,
    ModelWarning,
    NoClosedFormError,
    Process,
    Q,
    SemiswapError,
    StateFunction,
    T,
    age,
    central_moment,
    check,
    check_document,
    cumulant,
    derive,
    moment,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
)

v, kappa, theta, xi, J = sp.symbols("v kappa theta xi J", positive=True)
a, b, p, q, z = sp.symbols("a b p q z")
POINT = {v: sp.S(1) / 25, kappa: 2, theta: sp.S(3) / 100, xi: sp.S(3) / 10, T: 1}
PLAIN = 0.03 + 0.01 * -np.expm1(-2) / 2
Y = Average(sigma**2)


def heston(f):
    return kappa * (theta - v) * f.diff(v) + xi**2 * v * f.diff(v, 2) / 2


def value(expr, point=POINT):
    return float(expr.subs(point).doit())


@pytest.mark.parametrize("time", [t, sp.Symbol("t", positive=True)])
def test_time_in_a_generator(time):
    rising = Process(lambda f: heston(f) + time / 50 * f.diff(v), {sigma: sp.sqrt(v)})
    true = pytest.approx(PLAIN + 0.01 * -np.expm1(-2) / 4)
    assert value(derive("variance", rising).strike) == true
    assert value(derive("variance", rising, order=14).strike) == true
    assert rising.evaluate((Q**2)(sigma**2)).equals(kappa**2 * (v - theta) + sp.S(1) / 50)


def test_time_in_rates_and_in_values():
    chain = Process([[-3 * t, 3 * t], [0, 0]], {sigma: [1, 3]})
    assert derive("variance", chain, order=2).strike == 1 + 8 * T**2 / 2  # ∫ 3t²/2 dt / T
    with pytest.raises(NoClosedFormError, match="move with time"):
        derive("variance", chain)
    fading = Process(heston, {sigma: sp.sqrt(v) * sp.exp(-t)})
    true = 0.03 * -np.expm1(-2) / 2 + 0.01 * -np.expm1(-4) / 4
    assert value(derive("variance", fading).strike) == pytest.approx(true)


def test_symbols_are_matched_by_name():
    start = {sp.Symbol("v"): 0.04, "kappa": 2}
    process = Process(heston, {sigma: sp.sqrt(sp.Symbol("v"))}, start)
    strike = derive("variance", process).strike
    assert strike.free_symbols == {theta, T}
    assert value(strike) == pytest.approx(PLAIN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[-age, age], [0, 0]], {sigma: [1, 3]}), "knows no age"),
        (([[-1, 1], [0, 0]], {sigma: [age, 3]}), "knows no age"),
        ((lambda f: age * f.diff(v), {sigma: v}), "age stands still"),
        ((heston, {sigma: v}, {sp.Symbol("v0"): 1}), "v0 is no symbol of this process"),
        ((lambda f: sp.Symbol("v") * f.diff(v), {sigma: v}), "two symbols called v"),
        ((lambda f: T * f.diff(v), {sigma: v}), "maturity T"),
    ],
)
def test_what_would_be_frozen_or_ignored_is_refused(arguments, message):
    with pytest.raises(SemiswapError, match=message):
        Process(*arguments)


def test_q_of_the_processs_own_variable():
    process = Process(heston, {sigma: sp.sqrt(v)})
    assert Q(v) == 0 == process.evaluate(Q(kappa))
    for formula in (Q(v), (Q**2)(v**2), Q(v * sigma**2)):
        with pytest.raises(SemiswapError, match='StateFunction."v".'):
            process.evaluate(formula)
    with pytest.warns(ModelWarning, match="for a constant"):
        process.evaluate(Q.exp(t, v))
    assert process.evaluate(Q(StateFunction("v"))).equals(kappa * (theta - v))


@pytest.mark.parametrize("size", [sp.Integer(20), p])
def test_jumps_as_an_integral(size):
    def generator(f):
        jumps = (f.subs(v, v + J) - f) * size * sp.exp(-size * J)
        return -2 * v * f.diff(v) + 2 * sp.Integral(jumps, (J, 0, sp.oo))

    found = derive("volatility", Process(generator, {sigma: sp.sqrt(v)}))
    assert value(found.mean, POINT | {p: 20}) == pytest.approx(0.05 + 0.01 * np.expm1(-2) / 2)
    # A jump at the time s adds J (1 − e^{−2(1 − s)})/2 to the average, and E[J²] is 2/20².
    true = 2 * 2 / 400 * sp.integrate((1 - sp.exp(-2 * t)) ** 2 / 4, (t, 0, 1))
    assert value(found.variance, POINT | {p: 20}) == pytest.approx(float(true))


@pytest.mark.parametrize(
    "generator",
    [
        lambda f: (2 + 4 * z) * (f.subs(z, 1 - z) - f),
        lambda f: 2 * (1 - z) * (f.subs(z, 1) - f) + 6 * z * (f.subs({z: 0}) - f),
        lambda f: 2 * (1 - z) * (f.subs(z, z + 1) - f) + 6 * z * (f.subs(z, z - 1) - f),
    ],
)
@pytest.mark.parametrize("start", [{z: 1}, None])
def test_a_regime_as_a_variable(generator, start):
    process = Process(generator, {sigma: 0.12 + 0.23 * z}, start)
    true = markov.volatility_strike(1, state=1, convexity=2, check=False)
    assert value(derive("volatility", process).strike, {T: 1, z: 1}) == pytest.approx(true)


def test_a_matrix_of_rates_is_priced(tmp_path):
    values = {sigma_1: [0.12, 0.35], sigma_2: 0.2, rho(t): [0.1, 0.5]}
    chain = Process([[-2, 2], [6, -6]], values, start=1)
    assert pricer(chain).volatility_strike(1) == pytest.approx(markov.volatility_strike(1, state=1))
    mean, error = simulate(chain, 1, paths=2000)["covariance"]
    assert abs(mean - value(derive("covariance", chain).strike)) < 4 * error
    assert tmp_path / "process.py" in generate(chain, tmp_path, order=0)
    with pytest.raises(SemiswapError, match="emit"):
        pricer(Process(heston, {sigma: sp.sqrt(v)}))


def test_an_error_advises_only_what_will_work():
    three_halves = Process(lambda f: v**3 * f.diff(v, 2), {sigma: v})
    for how in ({}, {"convexity": "exact"}):
        with pytest.raises(NoClosedFormError) as refusal:
            derive("volatility", three_halves, **how)
        assert not any(word in str(refusal.value) for word in ("pricer", "Model.fix", "long"))
    assert "independent of the volatility's noise" in str(
        derive("variance", three_halves, order=1, samples=5)
    )


def test_checks_on_a_process(tmp_path):
    process = Process(heston, {sigma: sp.sqrt(v)})
    mean = r"\theta + (v - \theta) \frac{1 - e^{-\kappa T}}{\kappa T}"
    claims = [r"Q\sigma^2 = \kappa(\theta - v)", r"Q v = \kappa(\theta - v)", f"K_{{var}} = {mean}"]
    claims += [r"e^{tQ} v = \theta + (v - \theta) e^{-\kappa t}", r"Q v^2 = 2 v \kappa(\theta - v)"]
    assert [check(claim, model=process).equal for claim in claims] == [True] * 4 + [False]
    assert check(claims[0], model=Process(heston, {sigma: sp.sqrt(v)}, {v: 0.04, kappa: 2}))
    (tmp_path / "notes.md").write_text("".join(f"$${claim}$$\n\n" for claim in claims))
    assert [f.equal for f in check_document(tmp_path / "notes.md", model=process)] == [True] * 4 + [
        False
    ]


@pytest.mark.slow
def test_high_moments_of_heston_are_those_of_ajdmom():
    point = dict(
        zip(
            (v, kappa, theta, xi, T),
            map(sp.Rational, ("0.010201", "6.21", "0.019", "0.31", "1")),
            strict=True,
        )
    )
    eighth = central_moment(*[Y] * 8, model=Process(heston, {sigma: sp.sqrt(v)}))
    assert float(eighth.subs(point)) == pytest.approx(1.4975838527231063e-15, rel=1e-12, abs=0)
    assert sp.count_ops(eighth) < 5000


@pytest.mark.slow
@pytest.mark.parametrize("statistic", [moment, central_moment, cumulant])
def test_cumulants_of_a_diffusion_agree_with_its_series(statistic):
    process = Process(lambda f: (1 - v) * f.diff(v) + v * (2 - v) * f.diff(v, 2), {sigma: v})
    averages, point = [Average(sigma)] * 3 + [Y], {v: sp.S.Half, T: sp.S(1) / 1000}
    full, series = (
        statistic(*averages, model=process, order=n).subs(point).evalf(20) for n in (None, 7)
    )
    assert float(full) == pytest.approx(float(series), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "generator",
    [
        lambda f: sp.Integral(f, (v, 0, 1)) - f,
        lambda f: sp.integrate(f, (v, 0, 1)) - f,
        lambda f: sp.integrate(f.subs(v, xi) - f, (xi, 0, 1)),
    ],
)
def test_a_variable_that_is_drawn_afresh(generator):
    strike = derive("variance", Process(generator, {sigma: sp.sqrt(v)}, {v: 3})).strike
    assert sp.simplify(strike - (1 + 5 * (1 - sp.exp(-T)) / T) / 2) == 0


def test_no_operator_passes_over_a_variable_in_silence():
    process = Process(heston, {sigma: sp.sqrt(v)})
    for formula in 2 * Q(v), T * Q(v**2), Q.gamma(v, v), Q.deviation(v):
        with pytest.raises(SemiswapError, match="StateFunction"):
            process.evaluate(formula)
        with pytest.raises(SemiswapError, match="StateFunction"):
            check(formula, 0, model=process)
    x = sp.Symbol("x")
    process = Process(lambda f: f.diff(x, 2) / 2 - x * f.diff(x), {sigma: sp.exp(x)})
    assert process.evaluate(Q(x**2)) == 1 - 2 * x**2


def test_an_approximation_on_a_diffusion():
    process = Process(heston, {sigma: sp.sqrt(v)})
    for claim in r"Var[\sigma_R^2] \approx \xi^2 v T/#", r"K_{var} ≈ v + 3 κ (θ - v) T/(2 * #)":
        verdicts = [check(claim.replace("#", n), model=process).equal for n in "34"]
        assert verdicts == [True, False]


def test_values_that_cannot_be():
    rates = [[-2, 2], [6, -6]]
    with pytest.raises(SemiswapError, match="from -1 to 1"):
        Process(rates, {sigma: [1, 2], rho(t): 1.5})
    with pytest.raises(SemiswapError, match="no real number"):
        Process(heston, {sigma: sp.sqrt(v)}, {v: -0.04})
    with pytest.raises(SemiswapError, match="sigma is sigma_1"):
        pricer(Process(rates, {sigma: [5, 6], sigma_1: [1, 3], sigma_2: [2, 4], rho(t): 0.5}))
