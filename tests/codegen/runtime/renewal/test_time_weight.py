import numpy as np
import pytest
from scipy import integrate, linalg

from semiswap.codegen import pricer
from support import alternating, close, slow


def correlation_by_forward_and_backward(rho, maturity, breaks):
    """On markov.toml: weigh σ₁σ₂ at t between the tilted semigroups before and after it."""
    rates, one, two = np.array([[-2.0, 2], [6, -6]]), np.array([0.12, 0.35]), np.array([0.18, 0.3])
    radii, angles = np.polynomial.legendre.leggauss(90), np.polynomial.legendre.leggauss(30)
    edges = np.unique([0, *breaks, maturity])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    times = np.concatenate(
        [a + (b - a) * (nodes + 1) / 2 for a, b in zip(edges, edges[1:], strict=False)]
    )
    weighted = np.concatenate([width / 2 * weights for width in np.diff(edges)]) * rho(times)
    total = 0.0
    for angle, angle_weight in zip((angles[0] + 1) * np.pi / 4, angles[1] / 2, strict=True):
        f = (one * np.cos(angle)) ** 2 + (two * np.sin(angle)) ** 2
        reach = 25 / (f.min() * maturity)
        for s, weight in zip((radii[0] + 1) * reach / 2, radii[1] * reach / 2, strict=True):
            values, vectors = linalg.eig(rates - s * np.diag(f))
            inverse = linalg.inv(vectors)
            before = (vectors[0] * np.exp(np.outer(times, values))) @ inverse
            after = (inverse.sum(axis=1) * np.exp(np.outer(maturity - times, values))) @ vectors.T
            total += angle_weight * weight * (weighted @ (before * after) @ (one * two)).real
    return total


@pytest.mark.parametrize(
    ("formula", "rho", "breaks"),
    [
        ("0.4 + 0.3 * exp(-2 * t)", lambda t: 0.4 + 0.3 * np.exp(-2 * t), []),
        ("0.2 - 0.03 * t", lambda t: 0.2 - 0.03 * t, []),
        ("0.3 + 0.5 * sin(7 * t)", lambda t: 0.3 + 0.5 * np.sin(7 * t), []),
        slow("0.9 / (1 + sqrt(t))", lambda t: 0.9 / (1 + np.sqrt(t)), [1e-6, 1e-4, 1e-2]),
        slow("min(0.2 + t, 0.7)", lambda t: np.minimum(0.2 + t, 0.7), [0.5]),
    ],
)
def test_moving_correlation(formula, rho, breaks):
    levels = [(0.12, 0.18), (0.35, 0.3)]
    prices = pricer(alternating({"hazard": 2}, {"hazard": 6}, levels, correlation=formula), order=1)
    expected = correlation_by_forward_and_backward(rho, 1.5, breaks)
    assert prices.correlation_strike(1.5) == close(expected, 1e-6)

    def covariance(t):
        return rho(t) * (0.0216 + (0.105 - 0.0216) * -np.expm1(-8 * t) / 4) / 1.5

    expected = integrate.quad(covariance, 0, 1.5, points=breaks or None, epsrel=1e-12, limit=200)[0]
    assert prices.covariance_strike(1.5) == close(expected, 1e-8)
