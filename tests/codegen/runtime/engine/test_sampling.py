import numpy as np
import pytest
from scipy import linalg, special

from semiswap.codegen import pricer
from semiswap.generated import markov
from semiswap.symbolic import Model
from support import close


def sampled_volatility(rates, variances, years, count, past=0.0, life=None):
    """Exact: e^{−sR²} is a normal mixture of e^{−c ∫σ²}, so an interval is a mixture of `expm`s."""
    life, step, terms = life or years, 0.5, []
    # E e^{−sR²} = E cos(√(2s) Z R) = E e^{−s Z² V}, given the interval's variance V.
    logs = np.arange(-17, 2.3, 0.25)
    normals, odds = np.exp(logs), 0.25 * np.sqrt(2 / np.pi) * np.exp(logs - np.exp(2 * logs) / 2)
    tilts = np.exp(np.arange(-8, 20, step))
    for s in tilts:
        tilted = rates - np.multiply.outer(s * normals**2 / life, np.diag(variances))
        interval = np.tensordot(odds / odds.sum(), linalg.expm(tilted * years / count), 1)
        kept = np.linalg.matrix_power(interval, count).sum(axis=1) * np.exp(-s * past / life)
        terms.append(step * (1 - kept) / np.sqrt(s))
    # At both ends the terms go on as a geometric series.
    return (sum(terms) + (terms[0] + terms[-1]) / np.expm1(step / 2)) / (2 * np.sqrt(np.pi))


def test_daily_returns_of_a_quick_and_violent_chain(each_engine):
    """Leaving out the correction for switches would be off by 1e-3."""
    rates, variances = np.array([[-15.0, 15], [30, -30]]), [0.08**2, 0.6**2]
    model = {"onset": 15, "recovery": 30, "calm_vol": 0.08, "stress_vol": 0.6, "state": [0, 1]}
    expected = sampled_volatility(rates, variances, 1 / 12, 21)
    assert markov.volatility_strike(1 / 12, samples=21, **model) == close(expected, 2e-4)
    expected = sampled_volatility(rates, variances, 1 / 12, 21, 0.04 / 6, 1 / 4)
    running = {"elapsed": 1 / 6, "realised_variance": 0.04, "samples": 21}
    assert markov.volatility_strike(1 / 12, **running, **model) == close(expected, 2e-4)


def test_monthly_returns_warn_and_their_variance_does_not():
    with pytest.warns(markov.AccuracyWarning, match="returns are too far apart"):
        found = markov.volatility_strike(1, samples=12)
    expected = sampled_volatility(np.array([[-2.0, 2], [6, -6]]), [0.12**2, 0.35**2], 1, 12)[0]
    assert found == close(expected, 1e-3)
    assert markov.variance_strike(1, samples=12) == markov.variance_strike(1)


def test_constant_volatility_has_the_textbook_sampling_laws(each_engine):
    prices = pricer(Model({"a": {"volatility": [0.2, 0.3]}}, correlation=0.6), order=0)
    n = np.array([1, 5, 252])
    chi = np.sqrt(2 / n) * np.exp(special.gammaln((n + 1) / 2) - special.gammaln(n / 2))
    assert prices.volatility_strike([[0], [1]], samples=n) == close(np.array([0.2 * chi] * 2), 1e-8)
    # The mean of a sample correlation with n degrees of freedom.
    expected = 0.6 * chi**2 * special.hyp2f1(0.5, 0.5, n / 2 + 1, 0.36)
    assert prices.correlation_strike(1, samples=n[1:]) == close(expected[1:], 1e-8)
    assert prices.volatility_strike(1, samples=21, convexity=2) == close(0.2 * (1 - 1 / 84), 1e-9)
    found = prices.correlation_strike(1, samples=21, convexity=2)
    assert found == close(0.6 * (1 - 0.64 / 42), 1e-9)
