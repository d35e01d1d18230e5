"""Removable singularities, as that of (e⁻ᵃ − e⁻ᵇ)/(a − b) where the two rates coincide.

An analytic function is the mean of its values on a circle around the point, where nothing cancels.
Its Fourier coefficients of negative frequency on that circle are 0. So those that are measured show
the rounding, and also give away a true pole or a branch cut within the circle.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from .inlined import _spread

_ANALYTIC = (sp.Tuple, sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh)
# Nearer than this to a pole, after raising to its order, a formula may lose five digits.
_NEAR = 1e-5


def near_a_gap(expr: sp.Basic) -> sp.Basic:
    """When a divisor such as a − b nearly vanishes. False if `expr` is not analytic."""
    moving = [node for node in sp.preorder_traversal(expr) if node.args and node.free_symbols]
    if expr.has(sp.I) or not all(isinstance(node, _ANALYTIC) for node in moving):
        return sp.false
    orders: dict[sp.Expr, int] = {}
    for node in moving:
        if node.is_Pow and node.exp.is_Integer and node.exp < 0 and _is_a_gap(node.base):
            orders[node.base] = max(orders.get(node.base, 0), -int(node.exp))
    order = sum(orders.values())  # several may vanish at once
    share = sp.Rational(f"{_NEAR ** (1 / max(order, 1)):.1g}")
    size = {gap: sp.Max(*map(_size, gap.args), evaluate=False) for gap in orders}
    return sp.Or(*(sp.Le(_size(gap), share * size[gap], evaluate=False) for gap in orders))


def _size(expr: sp.Expr) -> sp.Expr:
    return abs(expr) if expr.is_number else sp.Abs(expr, evaluate=False)


def _is_a_gap(base: sp.Expr) -> bool:
    signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(base)}
    return len(signs) == 2 and bool(base.is_polynomial())


def _continued(formula: Callable[..., Any], near: Callable[..., Any], moved: list[int]) -> Any:
    """`formula`, from a circle on the rows that are `near` a gap. Its arguments are `moved`."""

    def continued(*columns: Any) -> Any:
        value, plain = formula(*columns), np.broadcast_arrays(*[np.asarray(c) for c in columns])
        rows = np.broadcast_to(near(*plain), plain[0].shape)
        if not rows.any():
            return value
        value = _spread(value, rows.shape)
        mean, error = _mean_on_a_circle(formula, [column[rows] for column in plain], moved)
        value[..., rows] = np.where(error <= 1e-10 * np.abs(mean), mean, value[..., rows])
        return value

    return continued


def _mean_on_a_circle(formula: Callable[..., Any], columns: list[Any], moved: list[int]) -> Any:
    """The best of several circles, and its error. A small one cancels, and a large one aliases."""
    circle = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    mean = _spread(formula(*columns), columns[0].shape)
    error, left = np.full(mean.shape, np.inf), np.arange(columns[0].size)
    for radius in 3.0 ** np.array([-1, 0, -2, 1, -3, 2, -4, 3, -5, 4, -7, 6, 8, 11]):
        for some in [[n] for n in moved] + [moved]:
            points = [column[left, None] for column in columns]
            for turn, n in enumerate(some):  # each at its own angle, so that their gaps open
                size = np.abs(points[n]) + (points[n] == 0)
                points[n] = points[n] + radius * size * np.exp(2.4j * turn) * circle
            values = _spread(formula(*points), (left.size, circle.size))
            modes = np.fft.fft(values) / circle.size
            found = np.abs(modes[..., 16:]).max(axis=-1) + np.finfo(float).eps * np.abs(modes).max(
                axis=-1
            )
            better = found < error[..., left]
            mean[..., left] = np.where(better, modes[..., 0].real, mean[..., left])
            error[..., left] = np.where(better, found, error[..., left])
            settled = (error <= 1e-13 * np.abs(mean)).reshape(-1, columns[0].size).all(axis=0)
            if not (left := np.flatnonzero(~settled)).size:
                return mean, error
    return mean, error
