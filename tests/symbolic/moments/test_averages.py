import pytest

from semiswap.symbolic import Average, Q, SemiswapError, moment, sigma
from support import model


def test_an_operator_in_an_average_is_not_taken_for_zero():
    with pytest.raises(SemiswapError, match="volatilities and age"):
        moment(Average(Q(sigma**2)), model=model("markov"), order=1)
