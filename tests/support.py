"""Reference data, small models, and routes to the truth that share nothing with the source."""

import json
import os
import subprocess
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import settings
from scipy.linalg import expm

from semiswap.codegen import pricer
from semiswap.symbolic import Model, T, load_model

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
VALUES = json.loads((REFERENCE / "values.json").read_text("utf-8"))
SWAPS = ("variance", "volatility", "covariance", "correlation")


def examples(usual, deep):
    """How many examples a property gets in `make test`, and in `make test-deep`."""
    return settings(max_examples=deep if os.environ.get("DEEP") else usual)


def slow(*case):
    """A case that `make test` leaves to `make test-deep` and to CI."""
    return pytest.param(*case, marks=pytest.mark.slow)


def needs(*packages):
    """Skip the test if one of these optional packages is missing."""
    for package in packages:
        if find_spec(package) is None:
            pytest.skip(f"{package} is not installed", allow_module_level=True)


@cache
def model(name):
    path = REFERENCE / f"{name}.toml"
    return load_model(path if path.exists() else name)


@cache
def module(name):
    """The committed module if there is one."""
    committed = (ROOT / "generated" / f"{name}.py").exists()
    return import_module(f"semiswap.generated.{name}") if committed else pricer(model(name))


def strike(prices, swap, *args, **keywords):
    return getattr(prices, f"{swap}_strike")(*args, **keywords)


def close(expected, rel, abs=0.0):
    return pytest.approx(expected, rel=rel, abs=abs)


@cache
def _roots(polynomial, digits):
    return polynomial.nroots(digits, maxsteps=500)


def _in_floats(expr, point, digits):
    """From the inside out, because `evalf` alone goes over each bracket and root many times."""
    sums = {
        s: sum(s.fun(root).xreplace(point).evalf(digits) for root in _roots(s.poly, digits))
        for s in expr.atoms(sp.RootSum)
    }
    return expr.xreplace(point | sums).evalf(digits // 2)


def value(expr, of, maturity):
    numbers = {symbol: sp.Float(number, 60) for symbol, number in of.parameters.items()}
    return float(sp.re(_in_floats(expr, numbers | {T: sp.Float(str(maturity), 60)}, 60)))


def precisely(expr, **values):
    point = {sp.Symbol(name): sp.Float(value, 200) for name, value in values.items()}
    return float(sp.re(_in_floats(expr, point, 150)))


def alternating(first, second=None, volatilities=(0.1, 0.3), **keywords):
    """Two states that take turns, with these sojourns."""
    return Model(
        {
            "a": {"volatility": volatilities[0], "sojourn": first, "next": "b"},
            "b": {"volatility": volatilities[1], "sojourn": second or first, "next": "a"},
        },
        **keywords,
    )


def law(name, shape, scale):
    return {"law": name, "shape": shape, "scale": scale}


def chain_moment(rates, integrands, maturity):
    """E[∏ time averages] from each state, by Van Loan's block matrix over subsets."""
    rates, count = np.asarray(rates, float), len(integrands)
    size = len(rates)
    blocks = np.kron(np.eye(2**count), rates)
    for subset in range(2**count):
        for k, f in enumerate(integrands):
            if subset >> k & 1:
                rest = subset ^ 1 << k
                blocks[subset * size : (subset + 1) * size, rest * size : (rest + 1) * size] = (
                    np.diag(f)
                )
    return expm(blocks * maturity)[-size:, :size].sum(axis=1) / maturity**count


def chain_volatility(rates, variances, maturity):
    """E√Y from each state, as ∫ (1 − E e^{−sY}) s^{−3/2} ds / (2√π)."""
    rates, f = np.asarray(rates, float), np.asarray(variances, float)
    size, total, step = len(f), 0.0, 0.25
    logs = np.arange(-56, np.log(50 / f.min()), step)
    for s in np.exp(logs):
        # 1 − E e^{−sY} as an integral, so that it does not cancel.
        blocks = np.zeros((size + 1, size + 1))
        blocks[:size, :size], blocks[:size, size] = rates * maturity - s * np.diag(f), f
        total = total + step * np.sqrt(s) * expm(blocks)[:size, size]
    beyond = step * np.exp(-(logs[-1] + step) / 2) / -np.expm1(-step / 2)
    return (total + beyond) / (2 * np.sqrt(np.pi))


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.suffix != ".pyc"
    }


def python(code, folder, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout
