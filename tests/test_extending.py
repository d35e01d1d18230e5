"""Each row of the manual's "Extending" table, done as it says, to a copy of the source."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

from semiswap.codegen import fit
from semiswap.symbolic import SemiswapError, age
from semiswap.symbolic.models.laws import LAWS, Law, weibull
from support import ROOT, close

LAW = """
def gompertz(rate: sp.Expr, growth: sp.Expr) -> Law:
    return Law(rate * sp.exp(growth * age))

"""
SWAPS = """
    "ratio": Y / Z,
    "beta": X / Y,
    "square": VARIANCE**2,
    "second": Z ** sp.Rational(3, 2),
    "logarithm": sp.log(VARIANCE),
    "doubled": 2 * VARIANCE,
    "determination": X**2 / (Y * Z),
    "quarticity": Average(sigma**4),
"""
BACKEND = """
used = []

def compiled(steps):
    def loop(scalars, columns, outputs):
        values = dict(zip([*steps.scalars, *steps.columns], [*scalars, *columns]))
        for node in steps.nodes:
            values[node] = node.operation(*(values.get(arg, arg) for arg in node.args))
        for node, output in zip(steps.outputs, outputs):
            output[:] = values[node]
        used.append(len(outputs[0]))

    return loop
"""
RENDER = """    sources["names.py"] = render("names.py.jinja", templates, names=list(modules))\n"""
# One jump, out of a regime with Gompertz's law.
MODEL = """
correlation = 0.5
[states.a]
volatility = [0.3, 0.2]
sojourn = { law = "gompertz", rate = 2, growth = 0.5 }
next = "b"
[states.b]
volatility = [0.35, 0.15]
"""
PAYOFFS = {
    "variance": lambda x, y, z: y,
    "ratio": lambda x, y, z: y / z,
    "beta": lambda x, y, z: x / y,
    "square": lambda x, y, z: y**2,
    "second": lambda x, y, z: z**1.5,
}
WITHOUT_A_SERIES = {"logarithm": lambda x, y, z: np.log(y), "doubled": lambda x, y, z: 2 * y}
USE = f"""
import json
from semiswap.codegen import generate, simulate
generate(["jump.toml"], "prices", order=4, backend="plain", first_order=True)
from prices import first_order, jump, names
from prices._runtime.series.backends import plain
found = {{}}
for swap in {list(PAYOFFS)}:
    strike = getattr(jump, swap + "_strike")
    found[swap] = [strike(1), strike([0.01, 0.01], order=4, convexity=4)[0]]
past = dict(elapsed=1, realised_variance=0.04, realised_variance_2=0.04, realised_covariance=0.01)
print(json.dumps(dict(
    strikes=found,
    exact={{s: getattr(jump, s + "_strike")(1) for s in {list(WITHOUT_A_SERIES)}}},
    errors=[jump.truncation_error(s, 0.01, order=1, **past) for s in ("correlation", "second")],
    simulated=simulate("jump.toml", 1.0, paths=4000)["ratio"],
    doc=" ".join(jump.__doc__.split()),
    offered=jump.__all__ + first_order.__all__,
    names=names.MODULES,
    rows=plain.used,
)))
"""


def insert(path, before, text):
    source = path.read_text("utf-8")
    assert source.count(before) == 1
    path.write_text(source.replace(before, text + before), "utf-8")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    root = folder / "semiswap"
    for part in ("symbolic", "codegen"):
        shutil.copytree(ROOT / part, root / part)
    shutil.copy(ROOT / "__init__.py", root)
    laws, payoffs = root / "symbolic/models/laws.py", root / "symbolic/swaps/payoffs.py"
    insert(laws, "# A law's keys", LAW)
    insert(laws, "exponential, weibull, gamma", "gompertz, ")
    insert(payoffs, "}\nConvexity", SWAPS)
    insert(payoffs, "SWAPS = {", "from ..algebra.symbols import sigma\n")
    (root / "codegen/runtime/series/backends/plain.py").write_text(BACKEND)
    listing = root / "codegen/runtime/series/backends/__init__.py"
    insert(listing, "def compiler(", 'NAMES += ("plain",)\n')
    branch = '        elif name == "plain":\n            from .plain import compiled\n'
    insert(listing, '        elif name == "numba":\n', branch)
    (root / "codegen/emitting/templates/names.py.jinja").write_text("MODULES = {{ names }}\n")
    insert(root / "codegen/emitting/package.py", "    return sources\n", RENDER)
    (folder / "jump.toml").write_text(MODEL)
    run = subprocess.run(
        [sys.executable, "-W", "error", "-c", USE],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def by_quadrature(payoff, maturity):
    before, after = np.array([0.03, 0.09, 0.04]), np.array([0.02625, 0.1225, 0.0225])

    def survival(age):
        return np.exp(-4 * np.expm1(age / 2))

    def at_a_jump(age):
        averages = after + (before - after) * age / maturity
        return 2 * np.exp(age / 2) * survival(age) * payoff(*averages)

    return quad(at_a_jump, 0, maturity, epsabs=0)[0] + survival(maturity) * payoff(*before)


@pytest.mark.parametrize("swap", PAYOFFS)
def test_a_new_law_and_new_swaps_price_right_with_no_warning(extended, swap):
    exact, series = extended["strikes"][swap]
    assert exact == close(by_quadrature(PAYOFFS[swap], 1), 1e-8)
    # What is left is the payoff's expansion, to degree 4.
    assert series == close(by_quadrature(PAYOFFS[swap], 0.01), 3e-4)


@pytest.mark.parametrize("swap", WITHOUT_A_SERIES)
def test_a_new_swap_need_not_be_a_product_of_powers(extended, swap):
    assert extended["exact"][swap] == close(by_quadrature(WITHOUT_A_SERIES[swap], 1), 1e-6)


def test_the_other_functions_serve_old_and_new_swaps(extended):
    assert all(0 < error < 1e-5 for error in extended["errors"])
    mean, error = extended["simulated"]
    assert abs(mean - by_quadrature(PAYOFFS["ratio"], 1)) < 4 * error
    assert extended["offered"].count("ratio_price") == 2


@pytest.mark.parametrize(
    ("swap", "reason"),
    [
        ("determination", "X**2/(Y*Z) has no exact price"),
        ("quarticity", "it needs Average(sigma**4)"),
    ],
)
def test_a_swap_that_cannot_be_emitted_is_left_out_with_its_reason(extended, swap, reason):
    assert f"The swap {swap} is left out: {reason}" in extended["doc"]
    assert f"{swap}_strike" not in extended["offered"]


def test_a_new_template_and_a_new_back_end_are_used(extended):
    assert extended["names"] == ["first_order", "jump"]
    assert set(extended["rows"]) == {2}


def closes():
    volatilities = np.repeat([0.1, 0.3] * 4, [70, 30, 40, 20, 90, 45, 55, 25])
    return 100 * np.exp(np.random.default_rng(0).normal(0, volatilities / 252**0.5).cumsum())


@pytest.mark.parametrize(
    ("law", "lack"),
    [
        (
            lambda rate, growth: Law(rate * sp.exp(growth * age)),
            "a `cumulative_hazard` in its `Law`; a `moment` in its `Law`; just two arguments",
        ),
        (lambda shape, scale: replace(weibull(shape, scale), moment=None), "a `moment` in its"),
        (lambda shape, scale: replace(weibull(shape, scale), end=scale), "stays of every length"),
        (lambda rate: weibull(sp.S(2), 1 / rate), "just two arguments"),
        (lambda shape, rate: weibull(shape, rate ** (-1 / shape)), "a `scale`, 1/`rate` or"),
    ],
)
def test_fit_names_what_a_new_law_lacks(monkeypatch, law, lack):
    monkeypatch.setitem(LAWS, "new", law)
    with pytest.raises(SemiswapError, match=f"the new law cannot be fitted: it lacks {lack}"):
        fit(closes(), law="new")


@pytest.mark.slow
def test_a_new_law_that_lacks_nothing_is_fitted(monkeypatch):
    monkeypatch.setitem(LAWS, "new", lambda rate, shape: weibull(shape, 1 / rate))
    new, old = (fit(closes(), law=name).parameters for name in ("new", "weibull"))
    assert new["calm_rate"] == close(1 / old["calm_scale"], 1e-4)
