"""What derivations and emitted code share: the moment recurrences, functions, limits and errors.

These files never import SymPy, or anything of ours outside this folder. Derivations run them on
exact polynomials; `semiswap generate` copies them out, and emitted modules run them on arrays.
"""

from . import special
from .dirichlet import dirichlet_mean, power_means
from .errors import TooLargeError, whole_number
from .fractional import is_fractional, renewal_moments, survival_series
from .functions import FUNCTIONS
from .jets import Jet, JetGenerator, LocalRegime
from .joint import (
    MAX_DEGREE,
    Index,
    below,
    central_moments,
    choose,
    count_below,
    minus,
    series_in_q,
    unit,
    up_to_degree,
)
from .limits import ROUNDING, Limit
from .pairings import cuts, pairings
from .powers import Power, Series, Terms, Terms2, accumulate, multiply, multiply2, sums
from .start_table import ages_and_probabilities, free_name, is_stationary
from .true_series import true_series

# What the runtime of emitted code uses.
__all__ = [
    "FUNCTIONS",
    "MAX_DEGREE",
    "ROUNDING",
    "Index",
    "Jet",
    "JetGenerator",
    "Limit",
    "LocalRegime",
    "Power",
    "Series",
    "Terms",
    "Terms2",
    "TooLargeError",
    "accumulate",
    "ages_and_probabilities",
    "below",
    "central_moments",
    "choose",
    "count_below",
    "cuts",
    "dirichlet_mean",
    "free_name",
    "is_fractional",
    "is_stationary",
    "minus",
    "multiply",
    "multiply2",
    "pairings",
    "power_means",
    "renewal_moments",
    "series_in_q",
    "special",
    "sums",
    "survival_series",
    "true_series",
    "unit",
    "up_to_degree",
    "whole_number",
]
