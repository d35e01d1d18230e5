import numpy as np

from semiswap.generated import markov
from support import chain_moment, close


def test_the_moments_of_a_running_swap():
    ahead, levels = 0.4, np.array([0.12, 0.35]) ** 2
    whole_life = (1 - ahead) * 0.05 + ahead * levels
    mean, square = (chain_moment([[-2, 2], [6, -6]], [whole_life] * n, 0.4)[0] for n in (1, 2))
    found = markov.volatility_strike(0.4, elapsed=0.6, realised_variance=0.05, convexity=2)
    assert found == close(mean**0.5 - (square - mean**2) / (8 * mean**1.5), 1e-12)
