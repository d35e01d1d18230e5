"""What emitted modules run on. It needs NumPy alone, and SciPy for special functions."""

from .declarations import Array, Dynamics, Formula, FunctionOfAverage, Payoff, Regime, Swap
from .diagnostics import AccuracyWarning, TruncationWarning
from .elementary import piecewise
from .estimators import (
    realised_correlation,
    realised_covariance,
    realised_variance,
    realised_volatility,
)
from .help_text import documented
from .kernel import Limit, special
from .numerics.removable import smooth_at_zero
from .pricer import Pricer
from .series.traced_means import dirichlet_mean

__all__ = [
    "AccuracyWarning",
    "Array",
    "Dynamics",
    "Formula",
    "FunctionOfAverage",
    "Limit",
    "Payoff",
    "Pricer",
    "Regime",
    "Swap",
    "TruncationWarning",
    "dirichlet_mean",
    "documented",
    "piecewise",
    "realised_correlation",
    "realised_covariance",
    "realised_variance",
    "realised_volatility",
    "smooth_at_zero",
    "special",
]
