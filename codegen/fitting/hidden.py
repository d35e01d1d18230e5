"""What the two filters share: the hidden regimes, as the closes see them."""

from typing import NamedTuple, Protocol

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


class Hidden(Protocol):
    # Of every event that a path of regimes is made of, in one flat array.
    log_probabilities: Array

    def posterior(self, log_densities: Array) -> Posterior:
        """`log_densities` has a row for each regime and a column for each return."""
        ...


def stationary(transitions: Array) -> Array:
    """The solution π of π P = π that sums to 1, from π (1 − P + ones) = ones."""
    size = len(transitions)
    law = np.linalg.solve((np.eye(size) - transitions + 1).T, np.ones(size))
    return np.maximum(law, IMPOSSIBLE)


def flat_logarithms(*probabilities: Array) -> Array:
    return np.log(np.maximum(np.concatenate(probabilities, axis=None), IMPOSSIBLE))
