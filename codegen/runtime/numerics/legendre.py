"""Functions as Legendre series on panels, which are halved until the series have converged."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..declarations import Array

# So many points hold a wave to 1e-9 over so many radians.
POINTS, RADIANS = 32, 26.0
NODES, WEIGHTS = legendre.leggauss(POINTS)
# From values at the nodes to Legendre coefficients.
TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(NODES, POINTS - 1))
# A function that needs more panels than this is mostly noise. The error that is left is reported.
_MOST_PANELS = 300
# Gauss's rule of so many points takes a series times e^{iκx} to rounding, for κ up to `POINTS`.
_FINE_NODES, _FINE_WEIGHTS = (half[24:] for half in legendre.leggauss(48))
_WEIGHTED = _FINE_WEIGHTS[:, None] * legendre.legvander(_FINE_NODES, POINTS - 1)
_DEGREES = np.arange(POINTS)


def nodes_between(lows: Array, highs: Array) -> Array:
    """Axes (panel, node)."""
    return np.asarray((lows + highs)[:, None] / 2 + (highs - lows)[:, None] / 2 * NODES)


class Piecewise(NamedTuple):
    """Several functions, or columns, on the same ascending panels."""

    lows: Array
    highs: Array
    # Axes (panel, degree, column).
    coefficients: Any
    # The largest error of a panel that missed the tolerance, or 0.
    error: float

    def fourier(self, points: Array) -> Any:
        """∫ f(ω) e^{−iωy} dω at each of the `points` y, however fast that turns: Filon's method.

        The axes are (point, column).
        """
        middles, halves = (self.lows + self.highs) / 2, (self.highs - self.lows) / 2
        # ∫₋₁¹ Pₙ(x) e^{−iκx} dx = 2 (−i)ⁿ jₙ(κ).
        series = self.coefficients * (2 * (-1j) ** _DEGREES)[:, None]
        phases = halves * np.exp(-1j * np.outer(points, middles))
        modes = phases[..., None] * _spherical_bessel(np.outer(points, halves))
        return np.tensordot(modes, series, 2)


def fitted(
    function: Callable[[Array], Any], edges: Array, tolerance: float, by_area: bool = False
) -> Piecewise:
    """`function` has the axes (point, column). With `by_area`, errors count times the width."""
    lows, highs, done, error = edges[:-1], edges[1:], [], 0.0
    count = len(lows)
    while len(lows):
        values = function(nodes_between(lows, highs).ravel())
        coefficients = TO_COEFFICIENTS @ values.reshape(len(lows), POINTS, -1)
        errors = np.abs(coefficients[:, -2:]).max(axis=(1, 2)) * (highs - lows if by_area else 1)
        rough = errors > tolerance
        if (count := count + rough.sum()) > _MOST_PANELS:
            error, rough[:] = float(errors.max()), False
        done.append((lows[~rough], highs[~rough], coefficients[~rough]))
        lows, highs = halved(lows[rough], highs[rough])
    lows, highs, coefficients = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(lows)
    return Piecewise(lows[order], highs[order], coefficients[order], error)


def halved(lows: Array, highs: Array) -> tuple[Array, Array]:
    """All the first halves, and then all the second."""
    middles = (lows + highs) / 2
    return np.concatenate([lows, middles]), np.concatenate([middles, highs])


def _spherical_bessel(x: Array) -> Array:
    """jₙ(x) for each degree, on a new last axis."""
    found, near = np.empty((*x.shape, POINTS)), np.abs(x) <= POINTS
    angles, signs = np.outer(x[near], _FINE_NODES), (-1.0) ** (_DEGREES // 2)
    found[near, ::2] = np.cos(angles) @ (signs * _WEIGHTED)[:, ::2]
    found[near, 1::2] = np.sin(angles) @ (signs * _WEIGHTED)[:, 1::2]
    # The recurrence is stable while the degree is below the argument.
    far = x[~near]
    rising = [np.sin(far) / far, (np.sin(far) / far - np.cos(far)) / far]
    for n in range(1, POINTS - 1):
        rising.append((2 * n + 1) / far * rising[n] - rising[n - 1])
    found[~near] = np.transpose(rising)
    return found
