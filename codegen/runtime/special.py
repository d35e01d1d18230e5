"""Special functions, for the laws that call for them."""

from typing import Any

import numpy as np
from scipy import special
from scipy.special import erf, erfc, gamma, gammaincc

from .series.graph import PARTIALS, traceable

__all__ = ["erf", "erfc", "gamma", "gamma_hazard", "gammaincc", "normal_hazard"]


@traceable
def gamma_hazard(shape: Any, u: Any) -> Any:
    """The hazard of the gamma law with scale 1, right even where its survival underflows."""
    shape, u = np.broadcast_arrays(shape, u)
    hazard = np.empty(u.shape)
    far = u > shape + 30 + 6 * np.sqrt(shape)
    k, v = shape[~far], u[~far]
    hazard[~far] = np.exp(special.xlogy(k - 1, v) - v - special.gammaln(k)) / gammaincc(k, v)
    k, v = shape[far], u[far]
    fraction = np.zeros(v.shape)
    for n in range(30, 0, -1):  # Legendre's continued fraction
        fraction = n * (n - k) / (v + 2 * n + 1 - k - fraction)
    hazard[far] = (v + 1 - k - fraction) / v
    return hazard[()]


@traceable
def normal_hazard(z: Any) -> Any:
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


PARTIALS[erf] = lambda out, z: [2 / np.sqrt(np.pi) * np.exp(-z * z)]
PARTIALS[erfc] = lambda out, z: [-2 / np.sqrt(np.pi) * np.exp(-z * z)]
PARTIALS[gamma] = lambda out, z: [out * special.digamma(z)]
PARTIALS[normal_hazard] = lambda out, z: [out * (out - z)]
# A model whose shape is a parameter has no series, so that derivative is never needed.
PARTIALS[gamma_hazard] = lambda out, k, u: [np.nan, out * (out + (k - 1) / u - 1)]
PARTIALS[gammaincc] = lambda out, k, u: [np.nan, -(u ** (k - 1)) * np.exp(-u) / gamma(k)]
