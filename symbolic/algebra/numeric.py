"""A model's formulas as floats, for validation and simulation."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..kernel.errors import SemiswapError, TooLargeError
from ..kernel.functions import FUNCTIONS, Function
from .exact_numbers import MAX_EXPONENT
from .floating import for_floats


def _select(*branches: tuple[Any, Any]) -> Any:
    values, conditions = zip(*branches, strict=True)
    return np.select([np.asarray(c, dtype=bool) for c in conditions], values, np.nan)


# Nodes that choose between values or group them, and so are not functions of the table.
_STRUCTURE: dict[Any, Callable[..., Any]] = {
    sp.Piecewise: _select,
    sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sp.And: lambda *conditions: reduce(np.logical_and, conditions),
    sp.Or: lambda *conditions: reduce(np.logical_or, conditions),
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.UnevaluatedExpr: lambda value: value,
}


def table_entry(expr: sp.Basic) -> Function | None:
    """The function that `expr` applies. A user's own Function("exp") is not ours."""
    return None if isinstance(expr, AppliedUndef) else FUNCTIONS.get(type(expr).__name__)


def numeric(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """The value of `expr`; NaN where it is not a real number."""
    with np.errstate(all="ignore"):
        return _value(for_floats(expr), values)


def has_numbers(expr: sp.Expr, values: Mapping[Any, float]) -> bool:
    """Whether `expr` holds none of the symbols and functions whose value is NaN."""
    return not expr.has(*(key for key, value in values.items() if np.isnan(value)))


def _value(expr: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    if expr.is_Symbol:
        return values[expr]
    if isinstance(expr, AppliedUndef) and expr.func in values:  # NaN, for a function left open
        return values[expr.func]
    if isinstance(expr, sp.Derivative) and isinstance(expr.expr, AppliedUndef):
        return _value(expr.expr, values)
    if expr in (sp.true, sp.false):
        return bool(expr)
    if expr.is_Atom:
        return np.float64(expr if expr.is_extended_real else np.nan)
    function = table_entry(expr)
    if function is None and expr.func not in _STRUCTURE:
        raise SemiswapError(f"the function {type(expr).__name__} cannot be used in a model")
    args = [_value(arg, values) for arg in expr.args]
    if function is None:
        return _STRUCTURE[expr.func](*args)
    if expr.is_Pow and np.ndim(args[1]) == 0 and abs(args[1]) > MAX_EXPONENT:
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    return function.numeric(*args) if function.arity else reduce(function.numeric, args)
