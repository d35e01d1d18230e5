"""A negative power as a sum of exponentials, which is the form that transforms can carry.

    a^{−q} = ∫ s^{q−1} e^{−sa} ds / Γ(q) ≈ Σ w e^{−sa}

The trapezoid rule after a double-exponential change of variable gives such a sum for any range of
a. Where the range is moderate, it is then reduced to about a third of its terms: each term costs
the pricer one solve, and a correlation takes their square.
"""

from functools import lru_cache
from math import ceil, gamma, log, log2, pi

import numpy as np
from numpy.typing import NDArray

Rule = tuple[NDArray[np.float64], NDArray[np.float64]]

# The trapezoid rule errs by about 2 exp(−π²/step), and stops at either end where its terms have
# faded. Each of these is kept e⁴, or 50 times, below the tolerance.
_MARGIN = 4
# The reduction's eigenvalues lose as many digits as the range spans, so it errs by about this times
# the ratio. Where that is past the tolerance, it gains nothing.
_ROUNDING = 1e-17


def inverse_power(q: float, ratio: float, tolerance: float) -> Rule:
    """The rates s and weights w for 1/ratio ≤ a ≤ 1, to a relative `tolerance`."""
    # Rounded up to a power of √2, so that few rules are ever worked out.
    return _rule(q, 2 ** (ceil(2 * log2(max(ratio, 2))) / 2), tolerance)


@lru_cache(maxsize=256)
def _rule(q: float, ratio: float, tolerance: float) -> Rule:
    decay = _MARGIN - log(tolerance)
    # A higher power has a narrower integrand, and its step is shortened to match.
    step = pi**2 / decay / max(2 * q, 1) ** 0.2
    y = np.arange(-log(decay / min(q, 1)), log((decay + 3 * q) * ratio) + step, step)
    rates = np.exp(y - np.exp(-y))
    weights = step * rates**q * (1 + np.exp(-y)) / gamma(q)
    if ratio * _ROUNDING > tolerance:
        return rates, weights
    return _reduced(q, 1 / ratio, (rates, weights), tolerance)


def _reduced(q: float, low: float, rule: Rule, tolerance: float) -> Rule:
    """Balanced truncation: the sum is cᵀ e^{−aS} c, so project S on where e^{−aS/2} c lies."""
    rates, weights = rule
    a = np.geomspace(low, 1, 3 * len(rates))[:, None]
    _, sizes, directions = np.linalg.svd(
        np.sqrt(weights * a**q) * np.exp(-a * rates / 2), full_matrices=False
    )
    # The error is about the square of the first singular value that is left out.
    for count in range(int((sizes**2 > 10 * tolerance).sum()), len(rates)):
        fewer = np.abs(np.linalg.eigvalsh(directions[:count] * rates @ directions[:count].T))
        terms = a**q * np.exp(-a * fewer)
        scales = terms.max(axis=0)
        fitted = np.linalg.lstsq(terms / scales, np.ones(len(a)))[0] / scales
        if np.abs(terms @ fitted - 1).max() < tolerance and fitted.min() > 0:
            return fewer, fitted
    return rates, weights
