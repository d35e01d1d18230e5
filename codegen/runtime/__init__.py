"""What emitted modules run on. It needs NumPy alone, but for `special`, which needs SciPy."""

from .book import AccuracyWarning, TruncationWarning
from .declarations import Array, Dynamics, Formula, Limit, Regime, Swap
from .elementary import piecewise
from .estimators import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from .pricer import Pricer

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
