"""From derivations to NumPy code, and the means to check that code."""

from ..symbolic.former_modules import keep_importable
from .emitting.formulas import emit
from .emitting.package import generate, pricer
from .fitting.calibration import calibrate
from .fitting.fitter import fit
from .runtime import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from .simulation.simulator import simulate

__all__ = [
    "calibrate",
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
        "market.fitting.fitter": ["fitting.fitter"],
        "market.fitting.result": ["fitting.result"],
        "market.history.returns": ["fitting.history.returns"],
        "market.simulation": ["simulation.simulator"],
        "runtime.book": ["runtime.diagnostics"],
    },
)
