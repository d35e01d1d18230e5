"""Arrays that carry their derivatives: forward-mode differentiation with dual numbers.

A model's formulas and the exact engines run unchanged on `Dual`s, so a Greek is the derivative of
the very arithmetic that gave the price. A direction that an array does not depend on costs nothing.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..kernel import FUNCTIONS

# A step that moves with a parameter shifts probability, which its derivative of 0 does not show.
_STEPS = (np.sign, np.floor, np.ceil, np.heaviside)
_PARTIALS = {f.numeric: f.partials for f in FUNCTIONS.values() if f.numeric not in _STEPS}


class NotDifferentiableError(TypeError):
    """The chain rule would give a wrong derivative here, or none."""


class Dual:
    """A `value`, and its derivative of the same shape in each direction, by name."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Any, slopes: dict[str, Any]) -> None:
        self.value, shape = value, np.shape(value)
        self.slopes = {
            name: slope if np.shape(slope) == shape else np.broadcast_to(slope, shape)
            for name, slope in slopes.items()
        }

    def __array__(self, *args: Any, **keywords: Any) -> Any:
        raise NotDifferentiableError("NumPy would drop the derivatives")

    def __array_ufunc__(self, function: Callable[..., Any], method: str, *args: Any) -> "Dual":
        if function is np.matmul:
            return bilinear(np.matmul, *args)
        if function is np.multiply:
            return bilinear(operator.mul, *args)
        if function not in _PARTIALS:
            raise NotDifferentiableError(f"{function.__name__} has no usable derivative")
        values = [np.asarray(plain(arg)) for arg in args]
        value = function(*values)
        slopes: dict[str, Any] = {}
        for arg, partial in zip(args, _PARTIALS[function](value, *values), strict=True):
            for name, slope in slopes_of(arg).items():
                _add_to(slopes, name, partial * slope)
        return Dual(value, slopes)

    def __add__(self, other: Any) -> "Dual":
        slopes = dict(self.slopes)
        for name, slope in slopes_of(other).items():
            _add_to(slopes, name, slope)
        return Dual(self.value + plain(other), slopes)

    def __neg__(self) -> "Dual":
        return linear(operator.neg, self)

    def __sub__(self, other: Any) -> "Dual":
        return self + -other

    def __rsub__(self, other: Any) -> "Dual":
        return -self + other

    def __mul__(self, other: Any) -> "Dual":
        return bilinear(operator.mul, self, other)

    def __matmul__(self, other: Any) -> "Dual":
        return bilinear(np.matmul, self, other)

    def __truediv__(self, other: Any) -> "Dual":
        return self.__array_ufunc__(np.divide, "__call__", self, other)

    def __rtruediv__(self, other: Any) -> "Dual":
        return self.__array_ufunc__(np.divide, "__call__", other, self)

    def __pow__(self, other: Any) -> Any:
        if not isinstance(other, Dual) and np.ndim(other) == 0 and other == 0:
            return np.ones(self.shape)  # the general rule gives 0 × ∞ where the base is 0
        return self.__array_ufunc__(np.power, "__call__", self, other)

    def __rpow__(self, other: Any) -> "Dual":
        return self.__array_ufunc__(np.power, "__call__", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, key: Any) -> "Dual":
        return linear(lambda array: np.asarray(array)[key], self)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Dual":
        return linear(lambda array: np.sum(array, axis=axis), self)

    def reshape(self, *shape: int) -> "Dual":
        return linear(lambda array: np.reshape(array, shape), self)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)


def _add_to(slopes: dict[str, Any], name: str, slope: Any) -> None:
    slopes[name] = slopes[name] + slope if name in slopes else slope


def plain(array: Any) -> Any:
    """The value alone."""
    return array.value if isinstance(array, Dual) else array


def slopes_of(array: Any) -> dict[str, Any]:
    return array.slopes if isinstance(array, Dual) else {}


def with_slopes(value: Any, slopes: dict[str, Any]) -> Any:
    return Dual(value, slopes) if slopes else value


def seeded(value: Any, name: str, directions: Sequence[str]) -> Any:
    """The argument `name`, with a derivative of 1 by itself if it is among the `directions`."""
    return Dual(value, {name: 1.0}) if name in directions else value


def linear(function: Callable[..., Any], *args: Any) -> Any:
    """Apply a `function` that is linear in all its arguments together."""
    if Dual not in map(type, args):
        return function(*args)
    names = dict.fromkeys(name for arg in args for name in slopes_of(arg))
    slopes = {name: function(*(_slope(arg, name) for arg in args)) for name in names}
    return with_slopes(function(*map(plain, args)), slopes)


def _slope(array: Any, name: str) -> Any:
    slopes = slopes_of(array)
    return slopes[name] if name in slopes else np.zeros_like(plain(array))


def bilinear(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Apply a `function` that is linear in each of its two arguments: the product rule."""
    if not isinstance(left, Dual) and not isinstance(right, Dual):
        return function(left, right)
    slopes = {name: function(slope, plain(right)) for name, slope in slopes_of(left).items()}
    for name, slope in slopes_of(right).items():
        _add_to(slopes, name, function(plain(left), slope))
    return with_slopes(function(plain(left), plain(right)), slopes)


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return linear(lambda a, b: np.where(condition, a, b), chosen, otherwise)


def stack(arrays: Sequence[Any]) -> Any:
    """Along a new first axis, after broadcasting."""
    return linear(lambda *parts: np.array(np.broadcast_arrays(*parts)), *arrays)


def packed(array: Any, directions: Sequence[str]) -> Any:
    """One plain array, whose new first axis holds the value and then each derivative."""
    return np.array([plain(array), *(_slope(array, name) for name in directions)])


def unpacked(array: Any, directions: Sequence[str]) -> Any:
    return with_slopes(array[0], dict(zip(directions, array[1:], strict=True)))
