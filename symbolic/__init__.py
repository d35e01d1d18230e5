"""The mathematics: Q, moments, swaps, models, notation and checking."""

from .checking.verdict import Verdict, check, check_steps
from .definition import unfold
from .derivation import Derivation, derive
from .errors import (
    ModelError,
    ModelWarning,
    NoClosedFormError,
    NoSeriesError,
    NotationError,
    SemiswapError,
    TooLargeError,
)
from .evaluation import Process
from .generator import Q
from .models.files import load_model
from .models.model import Model
from .moments.averages import Average
from .moments.statistics import central_moment, cumulant, moment
from .symbols import StateFunction, T, age, rho, sigma, sigma_1, sigma_2, t

__all__ = [
    "Average",
    "Derivation",
    "Model",
    "ModelError",
    "ModelWarning",
    "NoClosedFormError",
    "NoSeriesError",
    "NotationError",
    "Process",
    "Q",
    "SemiswapError",
    "StateFunction",
    "T",
    "TooLargeError",
    "Verdict",
    "age",
    "central_moment",
    "check",
    "check_steps",
    "cumulant",
    "derive",
    "load_model",
    "moment",
    "rho",
    "sigma",
    "sigma_1",
    "sigma_2",
    "t",
    "unfold",
]
