"""The mathematics: Q, moments, swaps, models, notation and checking."""

from .algebra.definition import unfold
from .algebra.generator import Q
from .algebra.symbols import StateFunction, T, age, rho, sigma, sigma_1, sigma_2, t
from .checking.outcome import Verdict
from .checking.report import check_document
from .checking.verdict import check, check_steps
from .display.formula import show
from .former_modules import keep_importable
from .kernel.errors import (
    ModelError,
    ModelWarning,
    NoClosedFormError,
    NoSeriesError,
    NotationError,
    SemiswapError,
    TooLargeError,
)
from .models.files import load_model
from .models.model import Model
from .models.process import Process
from .moments.averages import Average
from .moments.statistics import central_moment, cumulant, moment
from .swaps.derivation import Derivation, derive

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
    "check_document",
    "check_steps",
    "cumulant",
    "derive",
    "load_model",
    "moment",
    "rho",
    "show",
    "sigma",
    "sigma_1",
    "sigma_2",
    "t",
    "unfold",
]

keep_importable(
    __name__,
    {
        "definition": ["algebra.definition"],
        "derivation": ["swaps.derivation"],
        "errors": ["kernel.errors"],
        "evaluation": ["models.process"],
        "generator": ["algebra.nodes", "algebra.generator"],
        "models.origins": ["models.former_starts"],
        "models.start": ["models.former_starts"],
        "payoffs": ["swaps.payoffs"],
        "special": ["algebra.hazards"],
        "symbols": ["algebra.symbols"],
    },
)
