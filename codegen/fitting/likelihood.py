"""The likelihood of returns, and its gradient.

Given the regimes, log returns are independent normals of mean zero, each with the covariance of the
regime at its close. The likelihood of returns and regimes together is linear in a few statistics:
how often each event happened, and each regime's sums of squares. By Fisher's identity, the gradient
of the returns' own log-likelihood is the gradient of that form, with the statistics held at their
expected values. So one run of a filter serves all the parameters.

A point has one row of coordinates for each regime. Time is in intervals.
"""

from functools import lru_cache
from math import log, pi
from typing import Any

import numpy as np

from ...symbolic.kernel.errors import SemiswapError
from ..runtime import Array
from .family import Family
from .markov_filter import MarkovRegimes, Posterior
from .semi_markov_filter import SemiMarkovRegimes, Stays

# A central difference errs by step² and rounds by 1e-16 / step; this balances the two.
STEP = 1e-5
# A regime of unchanged prices would have volatility 0 and infinite likelihood. So volatilities stay
# above this quantile of the sizes of the moves, as does any true one that holds 8% of the time.
_QUIETEST_MOVES = 0.05
# With coarse ticks even that is above the average. A regime at this share of it adds a few percent.
_QUIETEST_SHARE = 1 / 3
_MOST_CORRELATION = 0.9999
# The first decile of the stays is at most this many times the length of the history.
_LONGEST_STAYS = 10


class Likelihood:
    def __init__(self, returns: Array, states: int, family: Family) -> None:
        """`returns` has a row for each asset."""
        self.returns, self.states, self.family = returns, states, family
        assets, count = returns.shape
        self._squares = (returns[:, None] * returns).reshape(-1, count)
        sums = returns @ returns.T
        if assets == 2 and abs(sums[0, 1]) > _MOST_CORRELATION * np.sqrt(sums[0, 0] * sums[1, 1]):
            raise SemiswapError("the two series move as one; fit just one of them")
        bounds: dict[str, list[Any]] = {
            # Logarithms.
            "volatility": [np.log(_volatility_bounds(row)) for row in returns],
            # Fisher's z, the inverse hyperbolic tangent.
            "correlation": [np.arctanh([-_MOST_CORRELATION, _MOST_CORRELATION])] * (assets - 1),
            "decile": [np.log([family.least_decile, _LONGEST_STAYS * count])],
            "shape": [np.log(family.shapes)] if family.has_shape else [],
            # The polar angles of a unit vector, whose squares are the probabilities of the jumps.
            "jumps": [(-np.inf, np.inf)] * (states - 2),
        }
        # What each coordinate of a regime stands for.
        self.kinds = np.array([kind for kind, pairs in bounds.items() for _ in pairs])
        row = [pair for pairs in bounds.values() for pair in pairs]
        self.lower, self.upper = np.array([row] * states).transpose(2, 0, 1)
        self._law = np.isin(self.kinds, ["decile", "shape"])
        # A difference moves one regime's law, and finds the others here.
        self._stays = lru_cache(2 * states)(
            lambda *law: Stays.of(family, family.arguments(law), count)
        )
        self._rate = lru_cache(2 * states)(lambda *law: family.arguments(law)["rate"])

    def allow_deciles(self, log_deciles: Array) -> None:
        """Lower each regime's bound on its stays to this, if it is not as low already."""
        column = self.kinds == "decile"
        self.lower[:, column] = np.minimum(self.lower[:, column], log_deciles)

    def volatilities(self, point: Array) -> Array:
        return np.exp(point[:, self.kinds == "volatility"])

    def correlations(self, point: Array) -> Array:
        return np.tanh(point[:, self.kinds == "correlation"])

    def laws(self, point: Array) -> list[list[float]]:
        """Each regime's coordinates in the family."""
        return point[:, self._law].tolist()

    def jumps(self, point: Array) -> Array:
        angles, ones = point[:, self.kinds == "jumps"], np.ones((self.states, 1))
        left = np.cumprod(np.hstack([ones, np.sin(angles) ** 2]), axis=1)
        jumps = np.zeros((self.states, self.states))
        others = ~np.eye(self.states, dtype=bool)
        jumps[others] = (left * np.hstack([np.cos(angles) ** 2, ones])).ravel()
        return jumps

    def posterior(self, point: Array) -> Posterior:
        normals = self._normals(point)
        return self._hidden(point).posterior(normals[:, :1] + normals[:, 1:] @ self._squares)

    def without_regimes(self) -> float:
        """The greatest log-likelihood of one constant covariance."""
        assets, count = self.returns.shape
        covariance = self._squares.mean(axis=1).reshape(assets, assets)
        return float(-count / 2 * (assets * (1 + log(2 * pi)) + np.linalg.slogdet(covariance)[1]))

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        found = self.posterior(point)
        sums = np.column_stack([found.regimes.sum(axis=1), found.regimes @ self._squares.T])
        gradient = np.empty(point.shape)
        for index in np.ndindex(point.shape):
            step = np.zeros(point.shape)
            step[index] = STEP
            if self.kinds[index[1]] in ("volatility", "correlation"):
                change = sums * (self._normals(point + step) - self._normals(point - step))
            else:
                above, below = self._hidden(point + step), self._hidden(point - step)
                change = found.counts * (above.log_probabilities - below.log_probabilities)
            gradient[index] = change.sum() / (2 * STEP)
        return found.log_likelihood, gradient

    def _normals(self, point: Array) -> Array:
        """Each regime's log density, as coefficients of 1 and of the products of the returns."""
        volatilities = self.volatilities(point)
        assets = volatilities.shape[1]
        covariances = volatilities[:, :, None] * volatilities[:, None, :]
        if assets == 2:
            covariances[:, [0, 1], [1, 0]] *= self.correlations(point)
        constants = assets * log(2 * pi) + np.linalg.slogdet(covariances)[1]
        return -np.column_stack([constants, np.linalg.inv(covariances).reshape(len(point), -1)]) / 2

    def _hidden(self, point: Array) -> MarkovRegimes | SemiMarkovRegimes:
        laws, jumps = self.laws(point), self.jumps(point)
        if self.family.has_shape:
            return SemiMarkovRegimes([self._stays(*law) for law in laws], jumps)
        return MarkovRegimes(np.array([self._rate(*law) for law in laws]), jumps)


def _volatility_bounds(returns: Array) -> tuple[float, float]:
    sizes, average = np.abs(returns[returns != 0]), np.sqrt(np.mean(returns**2))
    return min(np.quantile(sizes, _QUIETEST_MOVES), _QUIETEST_SHARE * average), 2 * sizes.max()
