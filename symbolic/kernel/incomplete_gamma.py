"""Γ(k, u) for every real order k. SciPy has it only for positive ones."""

from typing import Any

import numpy as np


def _upper_gamma(shape: Any, u: Any) -> Any:
    """For k ≤ 0: Legendre's continued fraction from u = 1 on, and Γ(k, 1) + ∫ᵤ¹ below that."""
    from scipy import special

    k, u = np.broadcast_arrays(np.asarray(shape, float), np.asarray(u, float))
    value = np.array(special.gamma(k) * special.gammaincc(k, u))
    low = (k <= 0) & (u > 0)
    k, u = k[low], u[low]
    far, fraction = np.maximum(u, 1), 0.0
    for n in np.arange(120, 0, -1):  # at u = 1, the error after n terms is about exp(−4√n)
        fraction = n * (n - k) / (far + 2 * n + 1 - k - fraction)
    total = np.exp(k * np.log(far) - far) / (far + 1 - k - fraction)
    length = -np.log(np.minimum(u, 1))
    for n in np.arange(20):  # the series of e⁻ᵗ, term by term; 1/20! is below rounding
        total = total + (-1) ** n / special.factorial(n) * length * special.exprel(
            -(k + n) * length
        )
    value[low] = total
    return value[()]


def _lower_gamma(shape: Any, u: Any) -> Any:
    from scipy import special

    whole = special.gamma(shape)
    return np.where(shape > 0, whole * special.gammainc(shape, u), whole - _upper_gamma(shape, u))
