from semiswap.symbolic.kernel.joint import up_to_degree


def test_the_order_of_moments():
    """It is that of an emitted formula's arguments: Var[X], Cov[X, Y], Var[Y], and so on."""
    assert up_to_degree([2, 3], 3) == [(2, 0), (1, 1), (0, 2), (2, 1), (1, 2), (0, 3)]
