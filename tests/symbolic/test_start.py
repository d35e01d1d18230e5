"""A model's own start, and a correlation for each regime."""

import pickle

import numpy as np
import pytest
import sympy as sp

from semiswap.symbolic import Model, ModelError, ModelWarning, load_model
from support import ROOT, alternating

HAZARD = {"hazard": 2}


def atoms(start):
    return [
        (stay.state, *pair)
        for stay in alternating(HAZARD, start=start).parts.start.stays
        for pair in zip(stay.ages or [None], stay.weights or [stay.probability], strict=True)
    ]


def test_every_form_of_a_start():
    quarter, half = sp.Rational(1, 4), sp.S.Half
    assert atoms("B") == [(1, None, 1)]
    assert atoms("Stationary") == []
    assert atoms({"b": "75%", "a": 0.25}) == [(0, None, quarter), (1, None, 3 * quarter)]
    ages = {"ages": np.array([0.5, 2, 3]), "probabilities": [0.25, "1/4", 0]}
    assert atoms({"a": 0.5, "b": ages}) == [(0, None, half), (1, half, quarter), (1, 2, quarter)]


def test_a_state_called_stationary_keeps_its_meaning():
    states = {"moving": {"volatility": 0.2}, "stationary": {"volatility": 0.1}}
    assert Model(states, start="stationary").parts.start.stays[0].state == 1
    assert Model(states, start="stationary_").parts.start.stationary


def test_rounded_probabilities_are_normalised_with_a_warning():
    with pytest.warns(ModelWarning, match="start: the probabilities sum to 0.999"):
        assert atoms({"a": 0.333, "b": 0.666})[0][2] == sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("c", "start: unknown state 'c'"),
        ([0.5, 0.5], "probabilities by name"),
        ({}, "holds no probabilities"),
        ({"a": 0.5, "b": 0.4}, "probabilities is 0.9, but must be 1"),
        ({"a": 1.5, "b": -0.5}, "'b'. = -0.5: it must be 0 or more"),
        ({"a": "p", "b": "1 - p"}, "'a'.: expected a number, not p"),
        ({"a": {"age": [1], "probabilities": [1]}}, 'the keys "ages" and "probabilities"'),
        ({"a": {"ages": [1, 2], "probabilities": [1]}}, "2 ages but 1 probabilities"),
        ({"a": {"ages": [-1], "probabilities": [1]}}, "'ages'..0. is -1"),
        ({"a": {"ages": [1.5], "probabilities": [1]}}, "age 1.5 cannot be reached"),
    ],
)
def test_a_bad_start(start, message):
    with pytest.raises(ModelError, match=message):
        alternating({"survival": "1 - age"}, parameters={"p": 0.5}, start=start)


def test_the_sample_of_format_2_survives_fixing_and_pickling():
    sample = load_model(ROOT / "tests" / "formats" / "format_2.toml")
    assert pickle.loads(pickle.dumps(sample)).fingerprint == sample.fingerprint
    fixed = sample.fix().parts
    assert fixed.start == sample.parts.start
    assert [fixed.states[x].correlation for x in (0, 2)] == [sp.Rational(3, 10), sp.S.Half]


@pytest.mark.parametrize(
    ("own", "shared", "message"),
    [
        (0.5, None, "'b' has none; give each state its own, or move one above all tables"),
        (0.5, "exp(-t)", "must be the same in all regimes"),
        (1.5, 0, "states.a.correlation: the correlation is 1.5"),
        ("exp(-t)", 0, "cannot depend on t"),
    ],
)
def test_a_bad_correlation_of_a_regime(own, shared, message):
    states = {"a": {"volatility": [0.1, 0.2], "correlation": own}, "b": {"volatility": [0.1, 0.2]}}
    with pytest.raises(ModelError, match=message):
        Model(states, correlation=shared)
