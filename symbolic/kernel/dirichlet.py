"""Means over the shares of time: E f(Σ Dₓ levels[x]) for D ~ Dirichlet(shapes), in floats.

A Dirichlet law is a chain of beta laws, each of which splits the time that is left. Each is summed
by the tanh-sinh rule, which is not slowed by a density that is infinite at its ends, nor by a
level of 0. Its nodes do not depend on the shapes, so many means share the values of f.

`levels` has the axes (regime, average, row) and `shapes` (mean, regime); a result has (mean, row).
`emit` copies these functions one by one, so they import nothing but NumPy and share no constant.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def dirichlet_mean(
    function: Callable[..., Any] | Sequence[float],
    shapes: Sequence[float],
    levels: Sequence[Sequence[Any]],
    kinks: Callable[..., Sequence[Any]] | None = None,
) -> Any:
    """One mean, for levels that broadcast together. It is NaN where it cannot be found to 1e-13.

    `function` takes the averages, or is the list of their powers in a product. Between two regimes
    it may have a kink wherever one of the values that `kinks` gives changes its sign.
    """
    columns = np.broadcast_arrays(*[np.asarray(v, float) for level in levels for v in level])
    table = np.reshape(columns, (len(levels), len(levels[0]), -1))
    shape_table, tolerance = np.array([shapes], float), 1e-13
    if not callable(function):
        means = power_means(function, shape_table, table, tolerance)
    elif kinks is None:
        means = _smooth_means(function, shape_table, table, tolerance)
    else:
        means = _kinked_means(function, kinks, shape_table, table, tolerance)
    return means.reshape(columns[0].shape)[()]


def power_means(powers: Sequence[float], shapes: Any, levels: Any, tolerance: float) -> Any:
    """The means of ∏ averageᵖᵒʷᵉʳ, as integrals of the lowest dimension that is known."""

    def product(*averages: Any) -> Any:
        factors = [a**power for a, power in zip(averages, powers, strict=True) if power]
        return np.prod(factors, axis=0) if len(factors) > 1 else factors[0]

    if not any(powers):
        return np.ones((len(shapes), levels.shape[-1]))
    roots = [power - max(np.ceil(power), 0) for power in powers]
    totals = shapes.sum(axis=1, keepdims=True)
    has_a_dual = totals.min() + sum(powers) > 0
    if len(levels) - 1 <= np.count_nonzero(roots) or not has_a_dual:
        return _smooth_means(product, shapes, levels, tolerance)
    if max(powers) <= 0:
        return _dual_means(-np.array(powers), shapes, levels, tolerance)
    # A factor Dₓ raises the shape of x by one.
    k = int(np.argmax(powers))
    lowered = [power - (n == k) for n, power in enumerate(powers)]
    raised = (shapes + np.eye(len(levels))[:, None]).reshape(-1, len(levels))
    _, distinct, which = np.unique(raised, axis=0, return_index=True, return_inverse=True)
    means = power_means(lowered, raised[distinct], levels, tolerance)
    # At a level of 0 that mean may be infinite, but it adds nothing.
    by_regime = np.where(levels[:, k, None] == 0, 0.0, means[which.reshape(len(levels), -1)])
    return np.einsum("mx,xr,xmr->mr", shapes / totals, levels[:, k], by_regime)


def _smooth_means(function: Callable[..., Any], shapes: Any, levels: Any, tolerance: float) -> Any:
    if len(levels) == 1:
        return function(*levels[0]) * np.ones((len(shapes), levels.shape[-1]))

    def rule(step: float) -> tuple[Any, Callable[[Any], Any]]:
        logs, weights = _simplex_rule(shapes, shapes.min(), step, tolerance)
        shares = np.exp(logs)
        weights = np.concatenate(weights)

        def sums(part: Any) -> Any:
            values = function(*[shares @ average for average in part.swapaxes(0, 1)])
            values = np.broadcast_to(values, (len(shares), part.shape[-1]))
            fine, coarse = np.split(weights @ values, 2)
            return fine, coarse, weights[: len(fine)] @ np.abs(values) if values.min() < 0 else fine

        return len(shares), sums

    return _refined(rule, len(shapes), levels, len(levels) - 1, tolerance)


def _dual_means(inverse: Any, shapes: Any, levels: Any, tolerance: float) -> Any:
    """E ∏ Aₖ^(−qₖ) = E ∏ₓ (U₀ + Σ Uₖ vₓₖ)^(−βₓ), for U ~ Dirichlet(|β| − |q|, q).

    Both sides are the Laplace transform of independent gamma variables, integrated against
    ∏ sₖ^(qₖ − 1). The right one has a dimension for each average, however many regimes there are.
    """
    levels, inverse = levels[:, inverse > 0], inverse[inverse > 0]
    own = np.column_stack([shapes.sum(axis=1) - inverse.sum(), np.tile(inverse, (len(shapes), 1))])
    largest = levels.max(axis=0)

    def rule(step: float) -> tuple[Any, Callable[[Any], Any]]:
        # A level of 0 slows the tails, by as much as its shape.
        logs, (fine, coarse) = _simplex_rule(own, min(own.min(), shapes.min()), step, tolerance)
        shares = np.exp(logs)

        def sums(part: Any) -> Any:
            brackets = np.log(shares[:, :1] + shares[:, 1:] @ part)
            values = np.exp(np.minimum(np.tensordot(-shapes, brackets, 1), 700))  # exp's range
            total = (fine[:, None] @ values)[:, 0]
            return total, (coarse[:, None] @ values)[:, 0], total

        return len(shares) * len(shapes), sums

    means = _refined(rule, len(shapes), levels / largest, len(inverse), tolerance)
    return means * np.prod(largest ** -inverse[:, None], axis=0)


def _kinked_means(
    function: Callable[..., Any],
    kinks: Callable[..., Sequence[Any]],
    shapes: Any,
    levels: Any,
    tolerance: float,
) -> Any:
    """Between two regimes. The share of the first is cut into pieces where f is smooth."""

    def rule(step: float) -> tuple[Any, Callable[[Any], Any]]:
        own, rest, slope, is_coarse = (
            c[:, None, None] for c in _tanh_sinh(shapes.min(), step, tolerance)
        )

        def sums(part: Any) -> Any:
            cuts = _sign_changes(kinks, part)
            low, high = cuts[:-1], cuts[1:]
            width = np.log(high - low)
            first = np.logaddexp(np.log(low), width + own)
            second = np.logaddexp(np.log1p(-high), width + rest)
            density = (shapes[0, 0] - 1) * first + (shapes[0, 1] - 1) * second
            weights = np.where(high > low, slope * np.exp(width + own + rest + density), 0.0)
            pairs = zip(part[0], part[1], strict=True)
            values = function(*[b + np.exp(first) * (a - b) for a, b in pairs]) + 0 * weights
            values = np.where(high > low, values, 0.0)
            both = (weights, weights * is_coarse)
            means = [(w * values).sum(axis=(0, 1))[None] / w.sum(axis=(0, 1)) for w in both]
            return *means, np.abs(values).max(axis=(0, 1))

        return 8 * len(own), sums  # a few pieces

    with np.errstate(divide="ignore", invalid="ignore"):
        return _refined(rule, 1, levels, 1, tolerance)


def _sign_changes(kinks: Callable[..., Sequence[Any]], levels: Any) -> Any:
    """0, 1, and the shares at which each of `kinks` first and last changes its sign; ascending."""

    def signs(shares: Any, n: int) -> Any:
        pairs = zip(levels[0], levels[1], strict=True)
        return kinks(*[b + shares * (a - b) for a, b in pairs])[n] + 0 * shares > 0

    # A kink in one average changes sign once. The grid is for one in a quotient, which may twice.
    grid = np.linspace(0, 1, 65)[:, None] * np.ones(levels.shape[-1])
    cuts = [grid[0], grid[-1]]
    for n in range(len(kinks(*levels[0]))):
        changes = np.diff(signs(grid, n), axis=0)
        for cell in (changes.argmax(axis=0), len(changes) - 1 - changes[::-1].argmax(axis=0)):
            low, high = grid[cell, 0], grid[cell + 1, 0]
            for _ in range(53):  # bisection, to a float's bits
                middle = (low + high) / 2
                is_before = signs(middle, n) == signs(low, n)
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            cuts.append(np.where(changes.any(axis=0), high, 1.0))
    return np.sort(cuts, axis=0)


def _refined(
    rule: Callable[[float], tuple[Any, Callable[[Any], Any]]],
    count: int,
    levels: Any,
    dimension: int,
    tolerance: float,
) -> Any:
    """Halve the step until each row's `count` means have converged; NaN if they never do.

    `rule(step)` gives its floats for one row, and a function of some rows' levels. That gives the
    means, the same with twice the step, and the size that errors are relative to.
    """
    means = np.full((count, levels.shape[-1]), np.nan)
    left = np.flatnonzero(np.isfinite(levels).all(axis=(0, 1)))
    # The rule errs by about exp(−3/step) for levels up to ten times apart. So halving the step
    # about squares the error; the power 0.7 leaves a margin.
    step, allowed = 3 / -np.log(tolerance), tolerance**0.7
    # There are about 8/step nodes in each dimension. Past so many, a row takes a second or more.
    while left.size and step > 0.005 and (8 / step) ** dimension < 4e6:
        floats, sums = rule(step)
        # Blocks of this many floats stay in the cache.
        for rows in np.array_split(left, min(left.size * floats // 100_000 + 1, left.size)):
            fine, coarse, size = sums(levels[..., rows])
            means[:, rows] = np.where(np.abs(fine - coarse) <= allowed * size, fine, np.nan)
        left, step = left[np.isnan(means[:, left]).any(axis=0)], step / 2
    return means


def _simplex_rule(shapes: Any, least: float, step: float, tolerance: float) -> tuple[Any, Any]:
    """The logarithms of the shares at each node, and each mean's weights at 1 and 2 steps."""
    own, rest, slope, is_coarse = _tanh_sinh(least, step, tolerance)
    logs, weights, coarse = np.zeros((1, 1)), np.ones((len(shapes), 1)), np.ones(1, bool)
    for _ in range(shapes.shape[1] - 1):  # split the last share in two
        taken, left = np.repeat(logs[:, :-1], len(own), axis=0), logs[:, -1:]
        logs = np.column_stack([taken, (left + own).ravel(), (left + rest).ravel()])
        beta = slope * np.exp(shapes[:, :1] * own + shapes[:, 1:].sum(axis=1)[:, None] * rest)
        weights = (weights[:, :, None] * beta[:, None]).reshape(len(shapes), -1)
        coarse, shapes = np.outer(coarse, is_coarse).ravel(), shapes[:, 1:]
    # Dividing by the sum of the weights needs no beta function, and makes a constant exact.
    return logs, [w / w.sum(axis=1, keepdims=True) for w in (weights, weights * coarse)]


def _tanh_sinh(least: float, step: float, tolerance: float) -> tuple[Any, Any, Any, Any]:
    """log s, log(1 − s), cosh u and whether u is an even step, where s = 1/(1 + e^(−π sinh u)).

    The nodes go on until a beta density whose shapes are at `least` so large has faded to the
    square of the tolerance, since what it weighs may grow towards the ends.
    """
    count = np.ceil(np.arcsinh(-2 * np.log(tolerance) / min(least, 1) / np.pi) / step)
    steps = np.arange(-count, count + 1)
    odds = np.pi * np.sinh(step * steps)
    return -np.logaddexp(0, -odds), -np.logaddexp(0, odds), np.cosh(step * steps), steps % 2 == 0
