"""The helpers that `emit` writes into a module, each only where it is used.

They import inside their bodies, so that a template need not know what they require. Their names
start with an underscore, which no argument's name can.
"""

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np

from ..runtime.arguments.labels import axes_of, require_aligned
from ..runtime.elementary import as_float64


def _evaluated(formula: Callable[..., Any], /, **arguments: Any) -> Any:
    """`formula` in the shape of its arguments, NaN wherever one of them is."""
    require_aligned({name: axes_of(value) for name, value in arguments.items()})
    columns = [as_float64(name, value) for name, value in arguments.items()]
    shape = np.broadcast_shapes(*[column.shape for column in columns])
    with np.errstate(all="ignore"):
        value = _spread(formula(*columns), shape)
    undefined = ~np.isfinite(value)
    if value.dtype != bool:
        for column in columns:
            np.copyto(value, np.nan, where=np.isnan(column))
    if undefined.any():
        for column in columns:
            undefined = undefined & np.isfinite(column)
        _warn_where(undefined, "is undefined, or past the range of floats,", arguments)
    return value[()]


def _spread(value: Any, shape: tuple[int, ...]) -> Any:
    """A new array of this shape. The axes of a matrix come first."""
    if isinstance(value, list) or np.ndim(value) > len(shape):
        return np.array([_spread(entry, shape) for entry in value])
    array = np.broadcast_to(value, shape)
    return array.astype(array.dtype if array.dtype.kind in "bc" else np.float64)


def _warn_where(wrong: Any, fault: str, arguments: dict[str, Any]) -> None:
    import warnings

    if wrong.any():
        values = {n: np.broadcast_to(as_float64(n, v), wrong.shape) for n, v in arguments.items()}
        point = ", ".join(f"{name} = {column[wrong][0]:g}" for name, column in values.items())
        warnings.warn(f"the formula {fault} at {point}", RuntimeWarning, stacklevel=4)


def _checked(formula: Callable[..., Any], /, **arguments: Any) -> Any:
    """`_evaluated`, with a warning where rounding has cost the result most of its digits."""
    value = _evaluated(formula, **arguments)
    if not arguments or value.dtype == bool:
        return value
    columns = [as_float64(name, column) for name, column in arguments.items()]
    tolerance = 1e-8
    with np.errstate(all="ignore"):
        error = _rounding_error(formula, columns, value)
        # An estimate is NaN where a slightly different rounding leaves the formula's domain.
        lost = ~(error <= tolerance * np.abs(value))
        if lost.any():
            # At a zero of the formula, as for a price at the money, no digit can be right. That
            # is no loss if the error is small beside a sound value one or two percent away.
            moved = [
                c + (0.01 + 0.01 * np.sin(n) ** 2) * (c + (c == 0)) for n, c in enumerate(columns)
            ]
            nearby = _spread(formula(*moved), np.broadcast_shapes(*[c.shape for c in columns]))
            sound = _rounding_error(formula, moved, nearby) <= tolerance * np.abs(nearby)
            at_a_zero = sound & ~(error > 100 * tolerance * np.abs(nearby))
            at_an_edge = np.isnan(error) & np.isnan(nearby)
            lost = lost & np.isfinite(value) & ~at_a_zero & ~at_an_edge
    _warn_where(lost, "loses its digits to rounding", arguments)
    return value


def _rounding_error(formula: Callable[..., Any], columns: list[Any], value: Any) -> Any:
    """An estimate: the change in `value` when each rounding is exaggerated, scaled back down.

    To first order the error is linear in the roundings, so it grows by the same factor.
    It stops growing at about 1e-7 of the value, so a tolerance must lie below that.
    """
    exaggeration, tiny = 2.0**23, np.finfo(float).tiny
    steps = [0]
    underflows: list[Any] = []

    def is_exact(ufunc: Any, result: Any, args: Any) -> bool:
        """Whether it is a step on whole numbers, which may go on to be a degree or an exponent."""
        if ufunc.__name__ in ("floor", "ceil", "sign"):
            return True
        if result.size == 0 or result.item(0).real % 1:  # settles nearly every step at once
            return False
        columns = [np.real(np.asarray(column)) for column in (result, *args)]
        return np.all([np.all((c % 1 == 0) & (np.abs(c) < 2**53)) for c in columns]).item()

    class Noisy(np.ndarray):
        def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
            if "out" in options:
                options["out"] = (np.asarray(options["out"][0]),)
            underflows.clear()
            result = np.asarray(getattr(ufunc, method)(*[np.asarray(a) for a in args], **options))
            if result.dtype.kind in "fc" and not is_exact(ufunc, result, args):
                # Of either sign and no pattern, so that two steps' errors do not cancel.
                steps[0] += 1
                result *= 1 + exaggeration * 2.0**-53 * np.sin(steps[0] ** 2)
                if underflows:
                    result += exaggeration * 2.0**-1074 * (np.abs(result) < tiny)
            return result.view(Noisy)

    shape = np.broadcast_shapes(*[column.shape for column in columns])
    with np.errstate(under="call", call=lambda *fault: underflows.append(fault)):
        noisy = _spread(formula(*[np.asarray(column).view(Noisy) for column in columns]), shape)
    return np.abs(noisy - value) / exaggeration - tiny


def exp_tail(order: int, u: Any) -> Any:
    """Σₖ uᵏ / (k + order)! for |u| ≤ 2: exp(u) less its first terms, over u^order."""
    total = 1.0
    for k in range(24, 0, -1):  # 2²⁴/24! is below rounding
        total = 1.0 + total * u / (k + order)
    return total / factorial(order)


def _of_whole_degree(function: Callable[..., Any], degree: Any, u: Any) -> Any:
    """A SciPy function whose degree must have an integer type; NaN where it is no whole number."""
    whole = np.rint(np.nan_to_num(np.asarray(degree)))
    value = function(whole.astype(int), np.asarray(u))
    return np.where(np.abs(degree - whole) < 1e-6, value, np.nan)


def _summed(term: Callable[..., Any], first: Any, last: Any, *columns: Any) -> Any:
    """Σ term(k, *columns) for k from first to last. As in SymPy, a reversed range subtracts."""
    first, last = np.broadcast_arrays(first, last)
    # Limits may have been computed, so they need only be whole numbers to rounding.
    whole = (np.abs(first - np.round(first)) < 1e-6) & (np.abs(last - np.round(last)) < 1e-6)
    ends = np.round([first[whole], last[whole] + 1])
    total = np.where(whole, 0.0, np.nan)
    count, rows = np.ptp(ends) if whole.any() else 0, np.broadcast(first, *columns).size
    if count > 1e7 or count * rows > 1e10:  # either takes a few minutes
        raise ValueError(
            f"a sum of {count:.3g} terms on {rows:,} row(s) is past the limit of 1e7 terms, or of "
            "1e10 on all rows together; close it with doit(), or cut it off"
        )
    for k in np.arange(ends.min(), ends.max()) if whole.any() else []:
        weight = 1.0 * (k > first - 0.5) - (k > last + 0.5)
        value = np.asanyarray(term(k, *columns)).copy()
        if not weight.all():  # outside a row's range the term may be undefined
            value = np.where(weight, value, 0.0)
        total = total + weight * value
    return total
