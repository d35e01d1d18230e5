import numpy as np

from semiswap.codegen.runtime.numerics.legendre import fitted
from support import close


def test_a_fourier_integral_however_fast_it_turns():
    def function(x):
        return np.exp((40j - 1) * x)[:, None]

    points = np.array([0, -3, 39, 41, 1e3, -1e7])
    rate = 40j - 1 - 1j * points
    found = fitted(function, np.array([0.0, 3]), 1e-12).fourier(points)[:, 0]
    assert found == close(np.expm1(3 * rate) / rate, 1e-8)


def test_what_cannot_be_fitted_says_so():
    assert fitted(lambda x: np.sin(1e6 * x)[:, None], np.array([0.0, 1]), 1e-9).error > 0.01
