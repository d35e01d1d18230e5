"""Matrix exponentials, held to the renewal solver and to SciPy."""

import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import markov, markov3
from semiswap.generated._runtime.engine.moments import MomentGoal
from semiswap.generated._runtime.markov.tilted import _tilts
from semiswap.generated._runtime.renewal.solver import RenewalEngine
from semiswap.symbolic import Model
from support import SWAPS, chain_moment, close, law, strike

PARAMETERS = {"a": 1, "b": 1, "c": 1, "v": 0.1, "w": 0.3}
CHAIN = Model(
    {
        "x": {"volatility": ["v", 0.2], "sojourn": {"hazard": "a"}, "next": {"y": 0.9, "z": 0.1}},
        "y": {
            "volatility": [0.2, 0.1],
            "correlation": -0.9,
            "sojourn": law("gamma", 2, "1 / b"),
            "next": {"x": 0.5, "y": 0.2, "z": 0.3},
        },
        "z": {"volatility": ["w", 0.5], "sojourn": {"hazard": "c"}, "next": "x"},
    },
    PARAMETERS,
    0.7,
)


@pytest.mark.parametrize("swap", SWAPS)
def test_the_two_engines_agree(swap, use_engine):
    """The rows have equal, stiff, tiny and zero rates, and volatilities 200 times apart."""
    prices = pricer(CHAIN, order=0)
    book = {
        "maturity": [1, 30, 5, 1e-4, 2, 0.5],
        "a": [3, 2e7, 1e-9, 1, 0, 1e5],
        "b": [3, 5e6, 1e4, 2, 1, 0.01],
        "c": [3, 0.1, 1e-3, 3, 0, 1e5],
        "v": [0.1, 0.1, 0.005, 0.1, 0.1, 0.4],
        "w": [0.3, 0.3, 1.0, 0.3, 0.3, 0.4],
        "state": [0, 1, 0, 1, 1, 2],
        "age": [0, 0, 0, 40, 0.3, 0],
    }
    use_engine("markov")
    found = strike(prices, swap, **book)
    use_engine("renewal")
    assert found == close(strike(prices, swap, **book), 2e-9)


def test_a_book_whose_rows_all_differ_needs_no_renewal_solve(monkeypatch):
    monkeypatch.setattr(RenewalEngine, "expectations", None)
    rng = np.random.default_rng(0)
    rates, vols = rng.uniform(0, 20, (3, 9000)), rng.uniform(0.05, 0.6, (3, 9000))
    maturities = rng.uniform(0, 5, 9000)
    names = ("rate1", "rate2", "rate3", "vol1", "vol2", "vol3")
    found = markov3.variance_strike(maturities, **dict(zip(names, [*rates, *vols], strict=True)))
    for row in range(0, 9000, 450):
        generator = rates[:, [row]] * (0.5 - 1.5 * np.eye(3))
        expected = chain_moment(generator, [vols[:, row] ** 2], maturities[row])[0]
        assert found[row] == close(expected, 1e-10)


def test_more_returns_gather_closer_and_so_need_fewer_tilts():
    goal = MomentGoal(markov._DYNAMICS, markov._SWAPS[1], None)
    levels = [{"Y": 0.01}, {"Y": 0.1}]
    counts = [len(_tilts(goal, levels, [0.0], interval)[1]) for interval in (None, 1e-3, 0.5)]
    assert counts[0] <= counts[1] < counts[2] / 2
