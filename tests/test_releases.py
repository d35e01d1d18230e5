"""What a program or a file of an earlier release relies on."""

import pickle
from collections import Counter

import pytest

from semiswap import codegen, symbolic
from semiswap.generated import markov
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


def test_no_two_modules_share_a_name():
    files = [path for top in ("symbolic", "codegen") for path in (ROOT / top).rglob("[!_]*.py")]
    assert [name for name, count in Counter(path.name for path in files).items() if count > 1] == []
