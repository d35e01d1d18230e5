"""The slips that come of copying a term sheet, and the blanks in a table of closes."""

import pytest

from semiswap.codegen.command import main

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
