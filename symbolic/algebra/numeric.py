"""A model's formulas as floats, for validation and simulation."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from ..kernel.errors import SemiswapError, TooLargeError
from .exact import MAX_EXPONENT
from .hazards import gamma_hazard, normal_hazard


def _scipy() -> Any:
    from scipy import special  # slow to import, and most models do without it

    return special


def _fold(function: Any) -> Callable[..., Any]:
    return lambda *args: reduce(function, args)


def _select(*branches: tuple[Any, Any]) -> Any:
    values, conditions = zip(*branches, strict=True)
    return np.select([np.asarray(c, dtype=bool) for c in conditions], values, np.nan)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: _fold(np.add),
    sp.Mul: _fold(np.multiply),
    sp.Pow: np.power,
    sp.Max: _fold(np.maximum),
    sp.Min: _fold(np.minimum),
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Heaviside: np.heaviside,
    sp.atan: np.arctan,
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan")},
    **{getattr(sp, name): getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    sp.erf: lambda z: _scipy().erf(z),
    sp.erfc: lambda z: _scipy().erfc(z),
    sp.erfcinv: lambda z: _scipy().erfcinv(z),
    sp.gamma: lambda z: _scipy().gamma(z),
    sp.uppergamma: lambda k, u: _scipy().gammaincc(k, u) * _scipy().gamma(k),
    sp.Piecewise: _select,
    sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sp.And: _fold(np.logical_and),
    sp.Or: _fold(np.logical_or),
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
}


def numeric(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """The value of `expr`; NaN where it is not a real number."""
    with np.errstate(all="ignore"):
        return _value(expr, values)


def _value(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    if expr.is_Symbol:
        return values[expr]
    if expr in (sp.true, sp.false):
        return bool(expr)
    if expr.is_Atom:
        return np.float64(expr if expr.is_extended_real else np.nan)
    if isinstance(expr, gamma_hazard | normal_hazard):
        return _value(expr.quotient(), values)
    if expr.func not in _FUNCTIONS:
        raise SemiswapError(f"the function {expr.func.__name__} cannot be used in a model")
    args = [_value(arg, values) for arg in expr.args]
    if expr.is_Pow and np.ndim(args[1]) == 0 and abs(args[1]) > MAX_EXPONENT:
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    return _FUNCTIONS[expr.func](*args)
