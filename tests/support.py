"""Reference data, small models, and routes to the truth that share nothing with the source."""

import json
import os
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from semiswap.codegen import pricer
from semiswap.symbolic import Model, T, load_model

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
VALUES = json.loads((REFERENCE / "values.json").read_text("utf-8"))
SWAPS = ("variance", "volatility", "covariance", "correlation")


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


def value(expr, of, maturity):
    return float(expr.xreplace(of.parameters).subs(T, sp.Rational(str(maturity))).evalf(30))


def precisely(expr, **values):
    point = {sp.Symbol(name): sp.Float(value, 200) for name, value in values.items()}
    return float(sp.re(expr.xreplace(point).evalf(150)))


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


def assert_passes_ruff_and_mypy(path):
    config = str(ROOT / "pyproject.toml")
    for tool in (
        ["ruff", "check", "--no-cache", "--config", config],
        ["mypy", "--config-file", config],
    ):
        command = [sys.executable, "-m", *tool, path.name]
        run = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout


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
