"""Maximise the likelihood by L-BFGS-B from several fixed points, and find its curvature there.

Exponential stays come first, from regimes that are read off a moving average of squared returns.
They are cheap, and their best fits are the starting points for any other law.
"""

from typing import NamedTuple

import numpy as np

from ...symbolic.progress import progress
from ..runtime import Array
from .family import Family
from .likelihood import Likelihood

# Each start: the intervals in the moving average, which is also half the mean stay, and the share
# of the time that a regime has beside the next calmer one. More regimes have more local maxima, so
# each beyond the first brings `_STARTS_PER_REGIME` of these into use.
_GUESSES = [
    (20, 0.5),
    (5, 0.15),
    (60, 1.5),
    (5, 1),
    (60, 0.3),
    (10, 3),
    (120, 1),
    (10, 0.4),
    (30, 0.1),
]
_STARTS_PER_REGIME = 3
# Shapes that give roughly the exponential law's spread of stays, or less or more of it.
_SHAPES = (1.0, 2.5, 0.6)
# Maxima whose log-likelihoods are closer than this are taken to be the same one.
_SAME_MAXIMUM = 0.01
_MOST_ITERATIONS = 300
# In coordinates of about one standard error: the slope at which a search stops, and the step of the
# differences that give the curvature.
_GRADIENT_TOLERANCE, _CURVATURE_STEP = 1e-3, 1e-3
# A search has converged if Newton's method would add less than this to the log-likelihood.
_NEWTON_GAIN = 1e-3
# A direction whose curvature is below this, a standard error of 100 such units, is taken as flat.
_LEAST_CURVATURE = 1e-4


class Maximum(NamedTuple):
    point: Array
    log_likelihood: float


def maximise(likelihood: Likelihood) -> Maximum:
    exponential = Likelihood(likelihood.returns, likelihood.states, Family("exponential"))
    guesses = _GUESSES[: _STARTS_PER_REGIME * (likelihood.states - 1)]
    maxima = _local_maxima(exponential, [_guess(exponential, *guess) for guess in guesses])
    if likelihood.family.has_shape:
        best = maxima[0]
        # Stays that the exponential law finds short are so, and not by a trick of their shape.
        likelihood.allow_deciles(best.point[:, exponential.kinds == "decile"])
        rivals = [m for m in maxima if m.log_likelihood < best.log_likelihood - _SAME_MAXIMUM]
        pairs = [(best, shape) for shape in _SHAPES] + [(m, _SHAPES[0]) for m in rivals[:1]]
        starts = [_reshaped(m.point, exponential, likelihood.family, shape) for m, shape in pairs]
        maxima = _local_maxima(likelihood, starts)
    return maxima[0]


def at_bounds(likelihood: Likelihood, point: Array) -> Array:
    """−1 for each coordinate at its lower bound, 1 at its upper bound, and otherwise 0."""
    return 1.0 * np.isclose(point, likelihood.upper) - np.isclose(point, likelihood.lower)


def uncertainty(likelihood: Likelihood, point: Array) -> tuple[Array, bool]:
    """Independent moves of the point by one standard error, and whether it is a maximum.

    They come from the observed information. Coordinates at their bounds are held there.
    """
    free, units = at_bounds(likelihood, point) == 0, _units(likelihood, point)
    moves = np.eye(point.size).reshape(-1, *point.shape)[free.ravel()] * units

    def slope(where: Array) -> Array:
        return np.asarray((likelihood.with_gradient(where)[1] * units)[free])

    here = slope(point)
    slopes = [
        slope(point + _CURVATURE_STEP * moves[n]) for n in progress(range(len(moves)), "errors")
    ]
    information = (here - np.reshape(slopes, (len(here), len(here)))) / _CURVATURE_STEP
    curvatures, directions = np.linalg.eigh((information + information.T) / 2)
    spreads = directions / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
    gain = ((here @ spreads) ** 2).sum() / 2
    is_saddle = (curvatures < -_NEWTON_GAIN).any()
    return np.tensordot(spreads.T, moves, 1), bool(gain < _NEWTON_GAIN and not is_saddle)


def _local_maxima(likelihood: Likelihood, starts: list[Array]) -> list[Maximum]:
    """The highest first."""
    maxima = [
        _local_maximum(likelihood, start) for start in progress(starts, likelihood.family.name)
    ]
    return sorted(maxima, key=lambda maximum: -maximum.log_likelihood)


def _local_maximum(likelihood: Likelihood, start: Array) -> Maximum:
    from scipy.optimize import Bounds, minimize

    start = start.clip(likelihood.lower, likelihood.upper)
    units = _units(likelihood, start)

    def objective(scaled: Array) -> tuple[float, Array]:
        value, gradient = likelihood.with_gradient(scaled.reshape(units.shape) * units)
        return -value, -(gradient * units).ravel()

    found = minimize(
        objective,
        (start / units).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds((likelihood.lower / units).ravel(), (likelihood.upper / units).ravel()),
        options={
            "maxiter": _MOST_ITERATIONS,
            "gtol": _GRADIENT_TOLERANCE,
            "ftol": 0,
            "maxcor": 2 * start.size,
        },
    )
    return Maximum(found.x.reshape(units.shape) * units, -found.fun)


def _units(likelihood: Likelihood, point: Array) -> Array:
    """A rough standard error for each coordinate, from the returns and the stays in its regime."""
    family = likelihood.family
    returns = likelihood.posterior(point).regimes.sum(axis=1, keepdims=True)
    stays = returns / [[family.mean(family.arguments(law))] for law in likelihood.laws(point)]
    of_returns = np.isin(likelihood.kinds, ["volatility", "correlation"])
    return 1 / np.sqrt(1 + np.where(of_returns, returns, stays))


def _guess(exponential: Likelihood, window: int, ratio: float) -> Array:
    returns, states = exponential.returns, exponential.states
    sizes = (returns**2 / (returns**2).mean(axis=1, keepdims=True)).sum(axis=0)
    window = min(window, len(sizes) // (2 * states))
    ranked = np.argsort(np.convolve(sizes, np.ones(window), "same"), kind="stable")
    shares = np.cumsum(float(ratio) ** np.arange(states))
    # Each regime gets a window of returns at least.
    spare = len(sizes) - states * window
    cuts = (spare * shares / shares[-1]).astype(int) + window * np.arange(1, states + 1)
    even_jumps = np.arccos(np.arange(states - 1, 1, -1) ** -0.5)
    rows = []
    for members in np.split(ranked, cuts[:-1]):
        squares = returns[:, members] @ returns[:, members].T / len(members)
        volatilities = np.sqrt(np.diag(squares)).clip(np.exp(exponential.lower[0, : len(returns)]))
        # As a guess at z: right for a small correlation, and safely short for a large one.
        correlation = squares[0, 1:] / volatilities.prod()
        law = exponential.family.with_mean(2 * window, 1.0)
        rows.append([*np.log(volatilities), *correlation, *law, *even_jumps])
    return np.array(rows)


def _reshaped(point: Array, exponential: Likelihood, family: Family, shape: float) -> Array:
    """The point with the same mean stays in another family."""
    shape += family.shapes[0] if family.shapes[0] > 1 else 0  # clear of an infinite mean
    means = [1 / exponential.family.arguments(law)["rate"] for law in exponential.laws(point)]
    column = list(exponential.kinds).index("decile")
    laws = [family.with_mean(mean, shape) for mean in means]
    return np.hstack([point[:, :column], laws, point[:, column + 1 :]])
