"""From derivations to NumPy code, and the means to check that code."""

from .formulas import emit
from .package import generate, pricer
from .runtime import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from .simulation import simulate

__all__ = [
    "emit",
    "generate",
    "pricer",
    "realised_correlation",
    "realised_covariance",
    "realised_variance",
    "realised_volatility",
    "simulate",
]
