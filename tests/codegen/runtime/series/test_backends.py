"""Numba's back end gives NumPy's results and warnings."""

import sys
import warnings
from functools import cache

import numpy as np
import pytest

from semiswap.codegen import generate, pricer
from semiswap.codegen.command import main
from semiswap.symbolic import SemiswapError
from support import alternating, law

# Powers and a special function, which NumPy takes, beside the arithmetic that Numba compiles.
MODEL = alternating(
    law("gamma", 1.5, "scale"),
    {"hazard": 3},
    volatilities=(("low", 0.2), (0.2, 0.3)),
    parameters={"scale": 0.5, "low": 0.15},
    correlation=0.5,
)


@cache
def prices(backend):
    return pricer(MODEL, order=2, backend=backend)


def outcome(backend, function, *args, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = getattr(prices(backend), function)(*args, order=2, **keywords)
    return found, [str(warning.message) for warning in caught]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        ("volatility_strike", {"low": np.linspace(0.1, 0.2, 10)[::-2], "age": 0.1}),
        ("covariance_greeks", {"strike": 0.01, "check": False, "state": {"a": 0.5, "b": 0.5}}),
    ],
)
def test_numba_gives_the_same_digits_and_warnings(function, keywords):
    pytest.importorskip("numba")
    maturities = np.array([0, 1e-3, np.nan, 0.01, 0.3])
    maturities.flags.writeable = False
    expected, found = (
        outcome(name, function, maturities, **keywords) for name in ("numpy", "numba")
    )
    np.testing.assert_equal(found, expected)
    assert len(found[1]) == keywords.get("check", True)


def test_the_backend_is_chosen_by_flag_or_by_setting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = '[tool.semiswap]\nmodels = ["markov3"]\norder = 0\nbackend = "numba"\n'
    (tmp_path / "pyproject.toml").write_text(settings)
    assert main(["generate"]) == 0
    assert not generate(["markov3"], "generated", order=0, backend="numba", check=True)
    assert "--backend numba" in (tmp_path / "generated/markov3.py").read_text("utf-8")
    assert main(["generate", "--check", "--backend", "numpy"]) == 1


def test_a_backend_that_is_unknown_or_not_installed(monkeypatch):
    with pytest.raises(SemiswapError, match="unknown backend 'nunba'; did you mean 'numba'"):
        pricer("markov3", backend="nunba")
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(
        sys.modules, "semiswap.codegen.runtime.series.backends.numba", raising=False
    )
    with pytest.raises(ModuleNotFoundError, match="'numba' needs the package numba: pip install"):
        pricer("markov3", order=0, backend="numba")
