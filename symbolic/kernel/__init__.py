"""What derivations and emitted code share: the moment recurrences, functions, limits and errors.

These files never import SymPy, or anything of ours outside this folder. Derivations run them on
exact polynomials; `semiswap generate` copies them out, and emitted modules run them on arrays.
"""

from . import special
from .dirichlet import dirichlet_mean, power_means
from .errors import ModelWarning, SemiswapError, TooLargeError, whole_number
from .fractional import float_gamma, is_fractional, renewal_moments, survival_series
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
    unit,
    up_to_degree,
)
from .limits import REALISED, ROUNDING, Limit, contract_limits, read_asset, rounded_sum
from .powers import Power, Series, Terms, Terms2, accumulate, multiply, multiply2, sums
from .raw_moments import (
    Coefficients,
    Raw,
    at_the_start,
    continuous_terms,
    count_of_words,
    sampled_terms,
)
from .start import (
    Start,
    Stay,
    free_name,
    is_a_table,
    is_stationary,
    known_state,
    reachable,
    read_start,
    state_index,
)
from .true_series import true_series

# What the runtime of emitted code uses.
__all__ = [
    "Coefficients",
    "FUNCTIONS",
    "Index",
    "Jet",
    "JetGenerator",
    "Limit",
    "LocalRegime",
    "MAX_DEGREE",
    "ModelWarning",
    "Power",
    "REALISED",
    "ROUNDING",
    "Raw",
    "SemiswapError",
    "Series",
    "Start",
    "Stay",
    "Terms",
    "Terms2",
    "TooLargeError",
    "accumulate",
    "at_the_start",
    "below",
    "central_moments",
    "choose",
    "continuous_terms",
    "contract_limits",
    "count_below",
    "count_of_words",
    "dirichlet_mean",
    "float_gamma",
    "free_name",
    "is_a_table",
    "is_fractional",
    "is_stationary",
    "known_state",
    "minus",
    "multiply",
    "multiply2",
    "power_means",
    "reachable",
    "read_asset",
    "read_start",
    "renewal_moments",
    "rounded_sum",
    "sampled_terms",
    "special",
    "state_index",
    "sums",
    "survival_series",
    "true_series",
    "unit",
    "up_to_degree",
    "whole_number",
]
