"""What a program or a file of an earlier release relies on."""

import pickle
import tomllib
from importlib import import_module

import pytest

from semiswap import codegen, symbolic
from semiswap.generated import markov, weibull
from semiswap.symbolic import Q, derive, load_model, sigma, unfold
from support import ROOT


@pytest.mark.filterwarnings("ignore::semiswap.symbolic.ModelWarning")
def test_what_the_first_release_pickled_still_loads():
    """The file holds every name that it exported, and results of each kind."""
    saved = pickle.loads((ROOT / "tests" / "formats" / "release_1.pickle").read_bytes())
    for package in (symbolic, codegen):
        for key in (key for key in saved if key.startswith(package.__name__)):
            assert saved[key] == getattr(package, key.rpartition(".")[2]), key
    assert saved["fn"] is markov.variance_strike
    assert saved["abstract"] == derive("correlation", order=1).strike
    assert saved["unfold"] == unfold(Q(sigma**2))
    assert saved["model"].fingerprint == load_model("fading").fingerprint
    assert saved["dm"].term(2) == derive("volatility", load_model("markov"), order=2).term(2)
    assert "Var[Y]" in str(saved["derivation"])
    assert saved["verdict"].equal is False and "T" in str(saved["verdict"])


def test_what_the_second_release_pickled_still_loads():
    saved = pickle.loads((ROOT / "tests" / "formats" / "release_2.pickle").read_bytes())
    for key, value in saved.items():
        if key.startswith("semiswap."):
            package, _, name = key.rpartition(".")
            assert value == getattr(import_module(package), name), key
    assert saved["fn"] is weibull.volatility_strike
    assert isinstance(saved["warning"], markov.TruncationWarning)
    assert saved["model"].fingerprint == saved["texts"].pop("fingerprint")
    for key, text in saved["texts"].items():
        assert str(saved[key]) == text, key
    again = {
        "own_start": derive("volatility", saved["model"], order=1),
        "stationary": derive(
            "volatility", load_model("markov"), order=1, state="stationary", samples=5
        ),
        "long": derive("volatility", order=1, expansion="long"),
    }
    for key, derivation in again.items():
        assert saved[key].price == derivation.price and str(saved[key]) == str(derivation)
        assert saved[key].term(2, "mean") == derivation.term(2, "mean")
    assert saved["gamma"].doit().expand() == derive("variance", order=1).variance
    assert (
        saved["simulation"].prices.shape == (2, 4, 3) and saved["simulation"]["variance"].mean > 0
    )
    assert saved["fit"].model.states == ("calm", "stress")


def test_the_listed_packages_are_the_folders():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    files = (
        path for top in ("symbolic", "codegen", "generated") for path in (ROOT / top).rglob("*.py")
    )
    folders = {".".join(["semiswap", *path.parent.relative_to(ROOT).parts]) for path in files}
    assert sorted(listed["packages"]) == sorted({"semiswap", *folders})


def test_what_the_third_release_pickled_still_loads():
    saved = pickle.loads((ROOT / "tests" / "formats" / "release_3.pickle").read_bytes())
    for key, text in saved.pop("texts").items():
        assert str(saved[key]) == text, key
    again = derive("volatility", load_model("markov"), order=2, convexity="exact")
    assert saved["true"].strike == again.strike
    assert saved["fn"](1) == markov.volatility_strike(1)
    assert saved["simulation"]["variance"].mean > 0
