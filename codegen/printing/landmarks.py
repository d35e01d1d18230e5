"""The helpers that `emit` writes for an integral, and what the formula tells them of it.

Adaptive quadrature sees only what its first nodes see, so it can step over a window or a narrow
peak. But these stand in the formula, each at a zero of one of its parts. The range is cut there.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

_STEPS = (sp.Abs, sp.sign, sp.Heaviside)
_SMOOTH = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh)


class Landmarks:
    """Functions that are 0 where an integrand may peak, and where it may have a step or a kink."""

    def __init__(self, integrand: sp.Expr, variable: sp.Symbol) -> None:
        self._variable, self._known = variable, integrand.free_symbols
        self.peaks: dict[sp.Expr, None] = {}
        self.steps: dict[sp.Expr, None] = {}
        # Whether each term of a sum has a landmark of its own, which is in neither of those.
        self.differ_by_term = False
        self._indices = {index for node in integrand.atoms(sp.Sum) for index in node.variables}
        for node in sp.postorder_traversal(integrand):
            if node.has(variable):
                self._notice(node)

    def _notice(self, node: sp.Basic) -> None:
        if node.is_Relational:
            self._add(self.steps, node.lhs - node.rhs)
        elif isinstance(node, _STEPS):
            self._add(self.peaks, node.args[0])
            self._add(self.steps, node.args[0])
        elif isinstance(node, sp.Max | sp.Min):
            for first, second in combinations(sp.ordered(node.args), 2):
                self._add(self.steps, first - second)
        elif isinstance(node, sp.floor | sp.ceiling | sp.Mod):
            period = node.args[1] if isinstance(node, sp.Mod) else 1
            self._add(self.steps, sp.sin(sp.pi * node.args[0] / period, evaluate=False))
        elif isinstance(node, sp.Pow | sp.Function) and not isinstance(node, sp.Piecewise):
            for argument in node.args:
                self._add(self.peaks, argument)
        elif node.is_Mul:
            factors = [f for f in node.args if f.has(self._variable) and self._is_smooth(f)]
            if len(factors) > 1:  # they can peak together, as uᵏ e⁻ᵘ does at k
                self._add(self.peaks, sp.Add(*map(self._log_slope, factors)))

    def _log_slope(self, factor: sp.Expr) -> sp.Expr:
        base, exponent = factor.as_base_exp()
        return (exponent * sp.log(base)).diff(self._variable)

    def _is_smooth(self, expr: sp.Basic) -> bool:
        moving = (node for node in sp.preorder_traversal(expr) if node.has(self._variable))
        return all(node.is_Symbol or isinstance(node, _SMOOTH) for node in moving)

    def _add(self, found: dict[sp.Expr, None], expr: sp.Basic) -> None:
        if not (isinstance(expr, sp.Expr) and expr.has(self._variable)):
            return
        if expr.free_symbols & self._indices:
            sums = (part for part in expr.atoms(sp.Add) if part.has(self._variable))
            self.differ_by_term |= any(part.free_symbols & self._indices for part in sums)
        if not expr.free_symbols <= self._known or expr.has(sp.Integral, sp.Sum):
            return
        expr = expr.as_independent(self._variable, as_Add=False)[1]
        # Two zeros close together hide each other, but not the turning point between them.
        if (
            expr.is_Add
            and self._is_smooth(expr)
            and (slope := expr.diff(self._variable)).has(self._variable)
        ):
            found[slope] = None
        found[expr] = None


def _integrated(
    integrand: Callable[..., Any],
    landmarks: Callable[..., Any],
    start: Any,
    stop: Any,
    *columns: Any,
) -> Any:
    """∫ integrand(u, *columns) du for each row; NaN, with a warning, where it is in doubt."""
    import warnings

    from scipy.integrate import quad

    def value_at(u: Any, row: Any) -> Any:
        """Far out in a tail that has died away, a factor may overflow: ∞ ⋅ 0 is 0 there."""
        with np.errstate(all="ignore"):
            value = nearer = integrand(np.float64(u), *row)
            # Step inwards until it has a value. Within 100, even eᵘ is far from overflow.
            while np.isnan(nearer) and abs(u) > 100:
                nearer = integrand(np.float64(u := u / 1.5), *row)
        return nearer if nearer == 0 else value

    def piece(part: Any, ends: Any, row: Any) -> Any:
        options = {"epsabs": 0, "epsrel": 1e-11, "limit": 200, "full_output": True}
        # SciPy takes a tail to be about 1 long, but it is about as long as it is far out.
        scale = np.abs([1, *ends[np.isfinite(ends)]]).max() if np.isinf(ends).any() else 1.0
        value, error, info, *_ = quad(
            lambda u: scale * part(value_at(scale * u, row)), *ends / scale, **options
        )
        # Extrapolation gives the divergent ∫₀¹ u^−1.5 du as −2, though every panel is positive.
        panels = info["rlist"][: info["last"]].sum()
        return value, error + abs(panels) * (value * panels < 0)

    def one_row(start: Any, stop: Any, *row: Any) -> Any:
        if np.isnan([start, stop, *row]).any():
            return np.nan
        low, high = np.sort([start, stop])
        edges = _cuts(lambda u: integrand(u, *row), lambda u: landmarks(u, *row), low, high)
        ranges = np.column_stack([edges[:-1], edges[1:]])
        pieces = np.reshape([piece(np.real, ends, row) for ends in ranges], (-1, 2)) + 0j
        if np.iscomplexobj(integrand(np.float64(1), *row)):
            pieces += np.reshape([piece(np.imag, ends, row) for ends in ranges], (-1, 2)) * 1j
        value, error = pieces.sum(axis=0)
        if edges.size and np.abs(error) <= 1e-8 * np.abs(pieces[:, 0]).sum():
            return np.sign(stop - start) * value
        doubt = f"the integral from {start:g} to {stop:g} cannot be vouched for, so it is undefined"
        warnings.warn(doubt, RuntimeWarning, stacklevel=1)
        return np.nan

    values = np.vectorize(one_row, [complex])(*np.broadcast_arrays(start, stop, *columns))
    return values if np.nan_to_num(values.imag).any() else values.real


def _cuts(integrand: Callable[..., Any], landmarks: Callable[..., Any], low: Any, high: Any) -> Any:
    """The edges of pieces that hide nothing; none if the steps are too many to find."""
    origin = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    decades = np.outer([-1, 1], 10.0 ** np.arange(-14, 7))
    # Even nodes, shifted so that they keep time with no period; and 20 a decade about the origin.
    shares = (np.arange(2000) + 0.5 * np.sin(np.arange(2000) ** 2) ** 2) / 2000
    nearby = origin + np.outer([-1, 1], np.geomspace(1e-15, 1e15, 601)).ravel()
    grid = np.concatenate([[low, high, origin], low + (high - low) * shares, nearby])
    grid = np.unique(grid[np.isfinite(grid) & (low <= grid) & (grid <= high)])
    # Where a smooth part has so many zeros, the integrand is a wave, which quadrature sees.
    peaks = [z for z in _zeros(lambda u: landmarks(u)[0], grid) if len(z) <= 50]
    grid = np.unique(np.concatenate([grid, *peaks]))
    steps = _zeros(lambda u: landmarks(u)[1], grid)
    if any(len(zeros) > 400 for zeros in steps):  # then the grid may have passed over some
        return np.array([])
    cuts = [[low, high, origin], origin + decades[:, 10:].ravel(), *peaks, *steps]
    for centre in np.unique(
        np.concatenate([[end for end in (low, high) if np.isfinite(end)], *peaks])
    ):
        # A cut at each power of ten, from the first distance at which the integrand has changed.
        for side in centre + decades[:, :15] * (abs(centre) or 1):
            if (side := side[(low < side) & (side < high)]).size:
                values = np.broadcast_to(integrand(side), side.shape)
                changed = np.abs(values - values[0]) > 0.1 * np.abs(values[0])
                if (
                    changed.any()
                    and np.abs(values[-1]) < np.abs(values[0])
                    and not changed[1:2].any()
                ):
                    cuts.append(side[np.argmax(changed) :])
    edges = np.concatenate(cuts)
    return np.unique(edges[(low <= edges) & (edges <= high)])


def _zeros(functions: Callable[..., Any], grid: Any) -> list[Any]:
    """For each of `functions(u)`, where its sign changes; by bisection. Each refines the grid."""
    found = []
    for n, _ in enumerate(functions(grid[:1])):
        signs = np.sign(np.real(np.broadcast_to(functions(grid)[n], grid.shape)))
        known = np.flatnonzero(np.abs(signs) == 1)
        cells = np.flatnonzero(signs[known[:-1]] != signs[known[1:]])
        left, right, sign = grid[known[cells]], grid[known[cells + 1]], signs[known[cells]]
        while (
            (left < (middle := (left + right) / 2)) & (middle < right) & (right - left > 1e-30)
        ).any():
            same = np.sign(np.real(functions(middle)[n])) == sign
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        found.append(right)
        grid = np.union1d(grid, right)
    return found
