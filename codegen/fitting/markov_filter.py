"""The filter for exponential stays: a hidden Markov chain.

With the generator Q in intervals, P = exp(Q) moves the regime from one close to the next. With Bₜ
the diagonal matrix of the densities of return t, the likelihood is π B₁ P B₂ ⋯ P Bₙ 1. Its partial
products come from multiplying neighbours in pairs, so that Python loops log n times, and not n.
"""

import numpy as np

from ..runtime import Array
from .hidden import IMPOSSIBLE, Posterior, flat_logarithms, stationary


class MarkovRegimes:
    def __init__(self, rates: Array, jumps: Array) -> None:
        from scipy.linalg import expm

        generator = rates[:, None] * (jumps - np.eye(len(rates)))
        self._transitions = np.maximum(expm(generator), IMPOSSIBLE)
        self._first = stationary(self._transitions)
        self.log_probabilities = flat_logarithms(self._first, self._transitions)

    def posterior(self, log_densities: Array) -> Posterior:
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
