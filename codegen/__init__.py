"""From derivations to NumPy code, and the means to check that code."""

from ..symbolic.former_modules import keep_importable
from .emitting.formulas import emit
from .emitting.package import generate, pricer
from .market.fitting.fitter import fit
from .market.simulation import simulate
from .runtime import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)

__all__ = [
    "emit",
    "fit",
    "generate",
    "pricer",
    "realised_correlation",
    "realised_covariance",
    "realised_variance",
    "realised_volatility",
    "simulate",
]

keep_importable(
    __name__,
    {
        "formulas": ["emitting.formulas"],
        "package": ["emitting.package"],
        "runtime.book": ["runtime.diagnostics"],
        "simulation": ["market.simulation"],
    },
)
