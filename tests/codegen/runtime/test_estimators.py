import numpy as np
import pytest

from semiswap.codegen import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from support import close

pd = pytest.importorskip("pandas")

CLOSES = pd.DataFrame(
    {"A": [100, 101, 99.5, 100.5], "B": [50, 50.4, 50.1, 49.8]},
    pd.bdate_range("2026-01-05", periods=4, name="date"),
)
RETURNS = np.log(CLOSES).diff().dropna()
VARIANCES = close(list((RETURNS**2).sum()), 1e-12)


def test_the_papers_estimators():
    one, two = np.exp(np.cumsum([[0, 0.1, -0.2, 0.2], [0, 0.1, 0.1, 0.1]], axis=1))
    assert realised_variance(one, 0.5) == close(0.18, 1e-14)
    assert realised_volatility(one, 0.5, bessel=True) == close(0.27**0.5, 1e-14)
    assert realised_covariance(one, two, 0.5, bessel=True) == close(0.03, 1e-13)
    assert realised_correlation(one, two) == close(0.01 / (0.09 * 0.03) ** 0.5, 1e-13)
    with pytest.raises(ValueError, match=r"prices\[1\] is 0"):
        realised_variance([1, 0, 2], 1)
    with pytest.raises(ValueError, match="4 and 3 prices"):
        realised_covariance(one, two[1:], 1)


@pytest.mark.parametrize(
    "table",
    [
        CLOSES,
        CLOSES.T,
        CLOSES[::-1],
        CLOSES.iloc[[2, 0, 3, 1]],
        CLOSES.tz_localize("UTC"),
        CLOSES.to_period("D"),
        CLOSES.astype("Float64"),
        CLOSES.set_axis(CLOSES.index.date),
        *(CLOSES.set_axis(CLOSES.index.strftime(f)) for f in ("%Y-%m-%d", "%d.%m.%y", "%b %d, %Y")),
        CLOSES.to_xarray().to_dataarray().T,
    ],
)
def test_dates_decide_the_axis(table):
    assert realised_variance(table, 1) == VARIANCES


def test_the_axis_can_be_given():
    assert realised_variance(CLOSES.to_numpy(), 1, axis=0) == VARIANCES
    assert realised_variance(CLOSES.reset_index(drop=True), 1, axis="index") == VARIANCES
    assert realised_variance(CLOSES.to_xarray().to_dataarray(), 1, axis="date") == VARIANCES
    assert realised_volatility(CLOSES, 1, axis=1) == close(list(np.log(CLOSES.A / CLOSES.B)), 1e-12)
    with pytest.raises(ValueError, match="axis must be from -2 to 1"):
        realised_variance(CLOSES, 1, axis=2)


@pytest.mark.parametrize(
    "table", [CLOSES.to_numpy(), (CLOSES / CLOSES.iloc[0]).reset_index(drop=True)]
)
def test_without_dates_the_last_axis_stays_but_is_doubted(table):
    with pytest.warns(UserWarning, match="pass axis=0") as caught:
        assert realised_variance(table, 1).shape == (4,)
    assert caught[0].filename == __file__
    assert realised_variance(table.T, 1) == VARIANCES


def test_two_series_are_paired_by_date():
    covariance = (RETURNS.A * RETURNS.B).sum()
    assert realised_covariance(CLOSES.A, CLOSES.B[::-1], 1) == close(covariance, 1e-12)
    assert realised_covariance(CLOSES[["A"]], CLOSES[["B"]], 1) == close([covariance], 1e-12)
    correlation = covariance / (RETURNS**2).sum().prod() ** 0.5
    assert realised_correlation(CLOSES, CLOSES.B) == close([correlation, 1], 1e-12)


@pytest.mark.parametrize(
    ("first", "second", "years", "message"),
    [
        (CLOSES.A, CLOSES.B.shift(freq="B"), 1, "labels of prices and other_prices disagree"),
        (CLOSES, CLOSES[["B", "A"]], 1, "'A' would be paired with 'B'"),
        (CLOSES, CLOSES, pd.Series({"B": 1, "A": 2}), "labels of prices and years"),
        (CLOSES.reset_index(), CLOSES, 1, "the column 'date' of prices holds dates"),
        (CLOSES.stack(), CLOSES, 1, "unstack"),
    ],
)
def test_tables_that_would_be_misread(first, second, years, message):
    with pytest.raises(ValueError, match=message):
        realised_covariance(first, second, years)


def test_estimators_pass_over_a_holiday():
    closes = np.array([[100, 102, np.nan, 99, 101], [50, np.nan, 51, 49, 52]])
    returns = np.diff(np.log([100, 102, 99, 101]))
    assert realised_variance(closes, 0.02)[0] == close(returns @ returns / 0.02, 1e-12)
    assert realised_variance(closes[0], 1, bessel=True) == close(1.5 * returns @ returns, 1e-12)
    a, b = np.diff(np.log([[100, 99, 101], [50, 49, 52]]))
    assert realised_correlation(*closes) == close(a @ b / np.sqrt((a @ a) * (b @ b)), 1e-12)


@pytest.mark.parametrize(
    ("closes", "cause"), [([np.nan, 1, 2], "first or the last"), ([np.nan, 1], "fewer than 2")]
)
def test_estimators_say_why_they_give_nan(closes, cause):
    with pytest.warns(UserWarning, match=cause):
        assert np.isnan(realised_variance(closes, 1))
