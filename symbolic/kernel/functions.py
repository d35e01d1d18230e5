"""The one table of functions: how each is spelled, evaluated, printed and differentiated.

The notation, the validation of models, the printer and the Greeks all read it. So a function that
a model may use can also be priced and differentiated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import special


@dataclass(frozen=True)
class Function:
    # Its class in SymPy, or in algebra/hazards.py.
    name: str
    # What emitted code calls.
    call: str
    # Its derivative by each argument, given its own value and then the arguments.
    partials: Callable[..., list[Any]]
    # Its names in formulas. With none, only Python can write it, or it arises in a derivation.
    spellings: tuple[str, ...] = ()
    # How many arguments it takes; None for two or more, which are taken pair by pair.
    arity: int | None = 1

    @property
    def numeric(self) -> Callable[..., Any]:
        module, _, name = self.call.partition(".")
        return getattr({"np": np, "special": special}[module], name)


def _power(out: Any, a: Any, b: Any) -> list[Any]:
    # 0^b is flat in b, but 0 log 0 would be NaN.
    return [b * a ** (b - 1), out * np.log(np.maximum(a, np.finfo(float).tiny))]


def _larger(a: Any, b: Any) -> list[Any]:
    return [np.heaviside(a - b, 0.5), np.heaviside(b - a, 0.5)]


def _bell(z: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-z * z)


def _upper_gamma(out: Any, k: Any, u: Any) -> list[Any]:
    return [
        out * special.by_shape(special.upper_gamma, k, u, least=1.0),
        -np.exp((k - 1) * np.log(np.maximum(u, np.finfo(float).tiny)) - u),
    ]


def _gamma_hazard(out: Any, k: Any, u: Any) -> list[Any]:
    return [out * special.by_shape(special.gamma_hazard, k, u), out * (out + (k - 1) / u - 1)]


def _gamma_cumulative_hazard(out: Any, k: Any, u: Any) -> list[Any]:
    by_shape = special.by_shape(special.gamma_cumulative_hazard, k, u)
    return [out * by_shape, special.gamma_hazard(k, u)]


_TABLE = [
    Function("Add", "np.add", lambda out, a, b: [1.0, 1.0], arity=None),
    Function("subtract", "np.subtract", lambda out, a, b: [1.0, -1.0], arity=2),
    Function("Mul", "np.multiply", lambda out, a, b: [b, a], arity=None),
    Function("divide", "np.divide", lambda out, a, b: [1.0 / b, -out / b], arity=2),
    Function("Pow", "np.power", _power, arity=2),
    Function("sqrt", "np.sqrt", lambda out, a: [0.5 / out], ("sqrt",)),
    Function("exp", "np.exp", lambda out, a: [out], ("exp",)),
    Function("expm1", "np.expm1", lambda out, a: [np.exp(a)]),
    Function("log", "np.log", lambda out, a: [1.0 / a], ("log", "ln")),
    Function("log1p", "np.log1p", lambda out, a: [1.0 / (1.0 + a)]),
    Function("softplus", "special.softplus", lambda out, a: [-np.expm1(-out)]),
    # Kinks and steps.
    Function("Abs", "np.abs", lambda out, a: [np.sign(a)], ("abs",)),
    Function("Max", "np.maximum", lambda out, a, b: _larger(a, b), ("max",), None),
    Function("Min", "np.minimum", lambda out, a, b: _larger(b, a), ("min",), None),
    Function("sign", "np.sign", lambda out, a: [0.0]),
    Function("floor", "np.floor", lambda out, a: [0.0]),
    Function("ceiling", "np.ceil", lambda out, a: [0.0]),
    Function(
        "Heaviside", "np.heaviside", lambda out, a, b: [0.0, 1.0 - np.abs(np.sign(a))], arity=2
    ),
    # Circular and hyperbolic.
    Function("sin", "np.sin", lambda out, a: [np.cos(a)], ("sin",)),
    Function("cos", "np.cos", lambda out, a: [-np.sin(a)], ("cos",)),
    Function("tan", "np.tan", lambda out, a: [1.0 + out * out], ("tan",)),
    Function("asin", "np.arcsin", lambda out, a: [((1.0 - a) * (1.0 + a)) ** -0.5]),
    Function("acos", "np.arccos", lambda out, a: [-(((1.0 - a) * (1.0 + a)) ** -0.5)]),
    Function("atan", "np.arctan", lambda out, a: [1.0 / (1.0 + a * a)], ("atan", "arctan")),
    Function(
        "atan2",
        "np.arctan2",
        lambda out, a, b: [b / (a * a + b * b), -a / (a * a + b * b)],
        arity=2,
    ),
    Function("sinh", "np.sinh", lambda out, a: [np.cosh(a)], ("sinh",)),
    Function("cosh", "np.cosh", lambda out, a: [np.sinh(a)], ("cosh",)),
    Function("tanh", "np.tanh", lambda out, a: [np.cosh(a) ** -2.0], ("tanh",)),
    Function("asinh", "np.arcsinh", lambda out, a: [(1.0 + a * a) ** -0.5]),
    Function("acosh", "np.arccosh", lambda out, a: [((a - 1.0) * (a + 1.0)) ** -0.5]),
    Function("atanh", "np.arctanh", lambda out, a: [1.0 / ((1.0 - a) * (1.0 + a))]),
    # The normal law.
    Function("erf", "special.erf", lambda out, z: [_bell(z)], ("erf",)),
    Function("erfc", "special.erfc", lambda out, z: [-_bell(z)], ("erfc",)),
    Function("normal_hazard", "special.normal_hazard", lambda out, z: [out * (out - z)]),
    Function(
        "normal_cumulative_hazard",
        "special.normal_cumulative_hazard",
        lambda out, z: [special.normal_hazard(z)],
    ),
    Function(
        "normal_quantile",
        "special.normal_quantile",
        lambda out, level: [1.0 / special.normal_hazard(out)],
    ),
    # The gamma law. The order of polygamma is a whole number, so nothing varies it.
    Function("gamma", "special.gamma", lambda out, z: [out * special.polygamma(0, z)], ("gamma",)),
    Function("loggamma", "special.gammaln", lambda out, z: [special.polygamma(0, z)]),
    Function(
        "polygamma",
        "special.polygamma",
        lambda out, n, z: [0.0, special.polygamma(n + 1, z)],
        arity=2,
    ),
    Function("uppergamma", "special.upper_gamma", _upper_gamma, ("uppergamma",), 2),
    Function("gamma_hazard", "special.gamma_hazard", _gamma_hazard, arity=2),
    Function(
        "gamma_cumulative_hazard",
        "special.gamma_cumulative_hazard",
        _gamma_cumulative_hazard,
        arity=2,
    ),
]
FUNCTIONS = {function.name: function for function in _TABLE}
