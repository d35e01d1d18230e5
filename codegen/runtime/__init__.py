"""What emitted modules run on. It needs NumPy alone, but for `special`, which needs SciPy."""

from .declarations import Array, Dynamics, Formula, Limit, Regime, Swap
from .elementary import piecewise
from .estimators import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from .pricer import Pricer
from .rows import AccuracyWarning, TruncationWarning

__all__ = [
    "AccuracyWarning",
    "Array",
    "Dynamics",
    "Formula",
    "Limit",
    "Pricer",
    "Regime",
    "Swap",
    "TruncationWarning",
    "piecewise",
    "realised_correlation",
    "realised_covariance",
    "realised_variance",
    "realised_volatility",
]
