import numpy as np
import pytest

from semiswap.codegen import pricer
from semiswap.generated import weibull
from support import alternating, close, law, strike


@pytest.mark.parametrize("swap", ["variance", "volatility"])
def test_a_grid_of_one_parameter_against_its_rows_alone(swap):
    scales, maturities = np.linspace(0.05, 2, 90), np.array([[0.1], [1.0]])
    book = strike(weibull, swap, maturities, calm_scale=scales, state=[[0], [1]])
    alone = strike(weibull, swap, maturities, calm_scale=scales[3::17], state=[[0], [1]])
    assert book[:, 3::17] == close(alone, 1e-10)


def test_a_grid_across_a_kink():
    kinked = alternating(law("weibull", 0.7, "0.2 + abs(k)"), parameters={"k": 0.1})
    prices, grid = pricer(kinked, order=0), np.linspace(-0.3, 0.5, 100)
    alone = prices.variance_strike(1, k=grid[2::7])
    assert prices.variance_strike(1, k=grid)[2::7] == close(alone, 1e-9)
