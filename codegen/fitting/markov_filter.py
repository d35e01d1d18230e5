"""The filter for exponential stays: a hidden Markov chain.

With the generator Q in intervals, P = exp(Q) moves the regime from one close to the next. With Bₜ
the diagonal matrix of the densities of return t, the likelihood is π B₁ P B₂ ⋯ P Bₙ 1. Its partial
products come from multiplying neighbours in pairs, so that Python loops log n times, and not n.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import Array

# Probabilities are kept above this, so that their logarithms and reciprocals are finite.
IMPOSSIBLE = 1e-100


class Posterior(NamedTuple):
    """What all the returns together say of the regimes."""

    log_likelihood: float
    # How often the event of each entry of `log_probabilities` is expected to have happened.
    counts: Array
    # The probability of each regime (rows) during each return.
    regimes: Array
    # The probability at the last close of each regime (rows) and each age in whole intervals.
    # There is one column if age does not matter.
    last: Array


def stationary(transitions: Array) -> Array:
    """The solution π of π P = π that sums to 1, from π (1 − P + ones) = ones."""
    size = len(transitions)
    law = np.linalg.solve((np.eye(size) - transitions + 1).T, np.ones(size))
    return np.maximum(law, IMPOSSIBLE)


def flat_logarithms(*probabilities: Array) -> Array:
    return np.log(np.maximum(np.concatenate(probabilities, axis=None), IMPOSSIBLE))


class MarkovRegimes:
    """`SemiMarkovRegimes` has the same interface."""

    def __init__(self, rates: Array, jumps: Array) -> None:
        from scipy.linalg import expm

        generator = rates[:, None] * (jumps - np.eye(len(rates)))
        self._transitions = np.maximum(expm(generator), IMPOSSIBLE)
        self._first = stationary(self._transitions)
        # Of every event that a path of regimes is made of, in one flat array.
        self.log_probabilities = flat_logarithms(self._first, self._transitions)

    def posterior(self, log_densities: Array) -> Posterior:
        """`log_densities` has a row for each regime and a column for each return."""
        largest = log_densities.max(axis=0)
        densities = np.maximum(np.exp(log_densities - largest), IMPOSSIBLE)
        steps = self._transitions[:, :, None] * densities[None, :, 1:]
        forward = _partial_products(self._first * densities[:, 0], steps)
        backward = _partial_products(np.ones(len(steps)), steps.transpose(1, 0, 2)[..., ::-1])
        backward = backward[:, ::-1]
        predicted = np.column_stack([self._first, self._transitions.T @ forward[:, :-1]])
        log_likelihood = (np.log((predicted * densities).sum(axis=0)) + largest).sum()
        moves = forward[:, None, :-1] * steps * backward[None, :, 1:]
        moves /= moves.sum(axis=(0, 1))
        regimes = np.column_stack([moves.sum(axis=1), forward[:, -1]])
        counts = np.concatenate([regimes[:, 0], moves.sum(axis=2)], axis=None)
        return Posterior(float(log_likelihood), counts, regimes, forward[:, -1:])


def _partial_products(vector: Array, matrices: Array) -> Array:
    """The columns v, v M₀, v M₀ M₁, …, each scaled to sum to 1. Time is the last axis."""
    count = matrices.shape[-1]
    if not count:
        return np.asarray(vector[:, None] / vector.sum())
    pairs = np.einsum("ijt,jkt->ikt", matrices[..., : count - 1 : 2], matrices[..., 1::2])
    products = np.empty((len(vector), count + 1))
    products[:, ::2] = even = _partial_products(vector, pairs / pairs.sum(axis=(0, 1)))
    odd = np.einsum("it,ijt->jt", even[:, : (count + 1) // 2], matrices[..., ::2])
    products[:, 1::2] = odd / odd.sum(axis=0)
    return products
