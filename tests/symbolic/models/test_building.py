"""Models whose numbers come out of a fit: arrays, sums that miss 1, and 17 digits everywhere."""

import warnings

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import pricer
from semiswap.symbolic import Model, ModelError, ModelWarning, Process, Q, T, derive, sigma
from support import chain_moment, close

LEVELS, RATES = np.array([0.1, 0.2, 0.4]), np.array([2, 3, 6])


def chain(rows):
    return Model(
        {
            name: {"volatility": level, "sojourn": {"hazard": rate}, "next": row}
            for name, level, rate, row in zip("abc", LEVELS, RATES, rows, strict=True)
        }
    )


def test_normalised_random_matrices():
    for counts in np.random.default_rng(0).random((30, 3, 3)):
        matrix = counts / counts.sum(axis=1, keepdims=True)
        slope = derive("variance", chain(matrix), order=1).mean.coeff(T)
        assert float(slope) == close(RATES[0] * (matrix[0] @ LEVELS**2 - 0.01) / 2, 1e-14)


def test_a_transition_matrix_in_any_container():
    pd = pytest.importorskip("pandas")
    counts = np.array([[0, 5, 6], [2, 0, 5], [4, 9, 0]])
    matrix = counts / counts.sum(axis=1, keepdims=True)
    frame = pd.DataFrame(matrix, columns=list("abc"))[list("cab")]
    rows = [matrix, matrix.tolist(), [row for _, row in frame.iterrows()], frame.to_dict("records")]
    assert len({chain(each).fingerprint for each in rows}) == 1
    expected = chain_moment(np.diag(RATES) @ (matrix - np.eye(3)), [LEVELS**2], 1)[0]
    assert pricer(chain(matrix), order=0).variance_strike(1) == close(expected, 1e-9)
    with pytest.raises(ModelError, match="states.a.next: 2 probabilities for 3 states"):
        chain(matrix[:, :2])


def test_arrays_and_scalars_stand_for_lists_and_numbers():
    pd = pytest.importorskip("pandas")

    def built(levels, rate, parameters, rho):
        state = {"volatility": levels, "sojourn": {"law": "exponential", "rate": rate}, "next": "a"}
        return Model({"a": state}, parameters, rho).fingerprint

    expected = built([0.1, 0.2], 3, {"k": 0.5}, 0.25)
    assert expected == built(
        np.array([0.1, 0.2]), np.int8(3), {"k": np.array(0.5)}, np.array([0.25])
    )
    assert expected == built(np.float32([0.1, 0.2]), np.array(3.0), pd.Series({"k": 0.5}), 0.25)
    assert expected == built(pd.Series([0.1, 0.2], ["x", "y"]), 3, {"k": 0.5}, np.float32(0.25))
    with pytest.raises(ModelError, match="masked"):
        built(np.ma.array([0.1, 0.2], mask=[0, 1]), 3, {}, 0)
    start = np.argmax([0.2, 0.8])
    assert Process([[-2, 2], [6, -6]], {sigma: [1, 3]}, start).evaluate(Q(sigma)) == -12


@pytest.mark.parametrize(("gap", "warns"), [(9e-10, False), (-2e-9, True), (9e-4, True)])
def test_a_sum_near_one_is_normalised(gap, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fixed = chain([[-1e-17, 0.25, 0.75 + gap]] * 3).fix()
    assert [w.category for w in caught] == [ModelWarning] * 3 * warns
    expected = 2 * (0.25 * 0.03 + (0.75 + gap) * 0.15) / (1 + gap)
    assert float(fixed.evaluate(Q(sigma**2))) == close(expected, 1e-14)


def test_sums_with_parameters_and_sums_too_far_from_one():
    state = {"volatility": 0.1, "sojourn": {"hazard": 1}, "next": {"a": "0.9995 - p", "b": "p"}}
    with pytest.warns(ModelWarning, match="states.a.next: the probabilities sum to 0.9995, so"):
        built = Model({"a": state, "b": {"volatility": 1.1}}, {"p": 0.5})
    assert built.evaluate(Q(sigma)) == sp.Symbol("p") / sp.Rational("0.9995")
    with pytest.raises(ModelError, match="sum to 0.9989, not 1"):
        chain([[0.333, 0.333, 0.3329]] * 3)
