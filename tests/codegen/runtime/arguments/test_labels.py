"""Arguments from pandas and xarray, which carry labels and may miss values."""

import numpy as np
import pytest

from semiswap.generated import markov
from support import close

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")


def test_labels_that_agree_are_paired():
    book = pd.DataFrame({"T": [0.5, 2.0], "K": [0.02, 0.05], "x": ["calm"] * 2}, index=["a", "b"])
    expected = close([0.01479248, -0.01026406], 0, 2e-8)
    assert markov.variance_price(book["T"], book["K"], state=book["x"]) == expected
    assert markov.variance_price(book["T"].to_xarray(), book["K"], onset=pd.Series([2])) == expected
    grid = xr.broadcast(xr.DataArray([0.5, 2.0], dims="T"), xr.DataArray([0.02, 0.05], dims="K"))
    assert markov.variance_price(*grid).diagonal() == expected


@pytest.mark.parametrize(
    ("maturity", "state", "message"),
    [
        (pd.Series({"a": 1, "b": 2}), pd.Series({"b": 0, "a": 1}), "'a' would be paired with 'b'"),
        (pd.Series([1, 2]), pd.Series([0, 1], [0, 7]), "labels of maturity and state disagree"),
        (pd.DataFrame([[1, 2]], columns=["x", "y"]), pd.Series({"y": 0, "x": 1}), "disagree"),
        (xr.DataArray([1, 2], {"n": [5, 6]}), xr.DataArray([0, 1], {"n": [6, 5]}), "disagree"),
        (xr.DataArray([1, 2], dims="T"), xr.DataArray([0, 1], dims="x"), "xarray.broadcast"),
        (xr.DataArray(np.eye(2), dims=["a", "b"]), xr.DataArray(np.eye(2), dims=["b", "a"]), "'b'"),
    ],
)
def test_labels_that_disagree_are_refused(maturity, state, message):
    with pytest.raises(ValueError, match=message):
        markov.variance_strike(maturity, state=state)


@pytest.mark.parametrize(
    "state",
    [
        np.ma.array([1, 0], mask=[0, 1]),
        np.ma.array(["stress", "calm"], mask=[0, 1]),
        pd.Series(["stress", None], dtype="string"),
        pd.Series(["stress", None], dtype="category"),
        pd.Series([1, None], dtype="Int64"),
    ],
)
def test_a_missing_state_is_not_priced(state):
    known, missing = markov.variance_strike(1, state=state)
    assert known == close(0.051555975296, 1e-9) and np.isnan(missing)
    assert np.isnan(markov.variance_strike(1, state=np.ma.masked))


def test_a_series_is_an_array():
    found = markov.variance_strike(pd.Series([1, 2]), state=pd.Series(["calm", "STRESS"]))
    assert found.dtype == np.float64
    assert list(found) == list(markov.variance_strike([1.0, 2.0], state=[0, 1]))
    unsure = {"stress": 0.7, "calm": 0.3}
    assert markov.variance_strike(1, state=pd.Series(unsure)) == markov.variance_strike(
        1, state=unsure
    )
