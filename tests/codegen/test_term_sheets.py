"""The slips that come of copying a term sheet, and the blanks in a table of closes."""

import numpy as np
import pytest

from semiswap.codegen import realised_correlation, realised_variance, simulate
from semiswap.codegen.command import main
from semiswap.generated import markov
from support import close

PRICE = ["price", "markov", "--maturity"]
DATES = "2026-12-18 12/18/2026 18/12/26 18.12.2026 2026/12/18 20261218 2026-12 12/2026 18-Dec-26"


@pytest.mark.parametrize("date", DATES.split())
@pytest.mark.parametrize("flag", ["--maturity", "--forward", "--elapsed", "--age"])
def test_a_date_is_no_time(flag, date, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*PRICE, "1", flag, date])
    assert "is a date; times are in years" in capsys.readouterr().err


@pytest.mark.parametrize("time", ["1/12", "1/2016", "30/365/2", "1-1/12", "1.5/12", "1000"])
def test_arithmetic_is_no_date(time):
    assert main([*PRICE, time, "--swap", "variance"]) == 0


@pytest.mark.parametrize(
    ("swaps", "strike", "doubt"),
    [
        (["volatility"], "20", "looks like volatility points"),
        (["variance"], "400", "looks like volatility points"),
        (["variance"], "20%", "looks like a volatility; its square is 0.04"),
        (["correlation"], "60", "looks like points"),
        (["variance", "volatility"], "0.04", "one --strike serves variance, volatility"),
        (["variance"], "0.06", ""),
    ],
)
def test_a_strike_in_other_units(swaps, strike, doubt, capsys):
    assert main([*PRICE, "1", "--swap", *swaps, "--strike", strike]) == 0
    said = capsys.readouterr().err
    assert doubt in said if doubt else not said


@pytest.mark.parametrize("function", [markov.volatility_price, markov.variance_greeks])
def test_a_module_warns_of_points_too(function):
    with pytest.warns(UserWarning, match="strike 20 looks like volatility points"):
        function(1, [0.2, 20])


@pytest.mark.parametrize("method", [{}, {"order": 4, "convexity": "exact"}])
def test_a_row_with_no_elapsed_time_needs_no_past(method):
    past = {"elapsed": [0, 0.2], "realised_variance": np.nan}
    new, running = markov.volatility_strike(0.02, **past, **method)
    assert new == close(markov.volatility_strike(0.02), 1e-6) and np.isnan(running)
    assert np.isfinite(simulate("markov", 0.02, paths=10, **past)["variance"][0][0])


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
