"""The filter for any sojourn law: a hidden chain on the regime and its age in whole intervals.

Time is in intervals, and S is a regime's survival function. A stay begins anywhere between two
closes, so it is seen by more than d of them with probability W(d) = ∫ S(u) du over (d, d + 1). The
1 − W(0) of stays that no close sees are passed over. This chain has exactly the stationary law of
the continuous model, which is the one that gets priced.

Let f(d) be the probability that a stay which is seen at all is seen d + 1 times, L the jumps
between such stays, and b the density of a return. Stays in regime i end at close t with weight

    endsᵢ(t) = Σᵤ beginsᵢ(u) fᵢ(t − u) bᵢ(u) ⋯ bᵢ(t),     beginsⱼ(t + 1) = Σᵢ endsᵢ(t) Lᵢⱼ.

For a block of closes this is a convolution with the earlier stays, and one triangular system. Stays
that the returns have ruled out are forgotten, so that the work is in proportion to the closes.
The backward pass is the same recursion, on the reversed returns and with L transposed.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..runtime import Array
from .family import Family
from .markov_filter import IMPOSSIBLE, Posterior, flat_logarithms, stationary

# Closes in a block. Fewer leave the time to Python's overhead, and more to the triangular system.
_BLOCK = 64
# A block ends early once the regimes' likelihoods may differ by e to this power, and one return
# counts for at most `_DECISIVE`. With a factor of 1/IMPOSSIBLE, that still fits in a float.
_BLOCK_RANGE, _DECISIVE = 300.0, 100.0
# The oldest stays are forgotten while their probabilities sum to less than this.
_RULED_OUT = 1e-30
# Gauss's three-point rule on (0, 1).
_NODES, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# The trapezoid rule in log u, for ∫ S(n (1 + u)) du. A tail of index 1.05 falls by e⁻¹⁵ over it.
_TAIL_STEP = 0.25
_TAIL_NODES = np.exp(np.arange(-15, 300, _TAIL_STEP))


class Stays(NamedTuple):
    """One regime's stays. Each array is by d, and is given that a close sees the stay."""

    seen: float  # W(0)
    exactly: Array  # f(d): it is seen d + 1 times
    at_least: Array  # it is seen d + 1 times or more
    remaining: Array  # the sum of `at_least` from d on

    @classmethod
    def of(cls, family: Family, arguments: dict[str, float], closes: int) -> "Stays":
        hazards = family.cumulative_hazard(arguments, np.arange(closes + 2) + _NODES[:, None])
        hazards = np.minimum(hazards, -np.log(IMPOSSIBLE))
        survival = np.exp(-hazards[:, :-1])
        at_least, exactly = (
            _WEIGHTS @ survival,
            _WEIGHTS @ (survival * -np.expm1(-np.diff(hazards))),
        )
        later = (closes + 1) * (1 + _TAIL_NODES)
        tail = np.exp(-family.cumulative_hazard(arguments, later)) @ _TAIL_NODES
        remaining = np.cumsum(at_least[::-1])[::-1] + (closes + 1) * _TAIL_STEP * tail
        seen = at_least[0]
        return cls(seen, np.maximum(exactly / seen, IMPOSSIBLE), at_least / seen, remaining / seen)


class _Pass(NamedTuple):
    log_ends: Array
    # The weight of each regime and age after the last return, over exp(`log_scale`). The last
    # column is the stay that began before the first close.
    last: Array
    log_scale: float
    # The expected number of whole stays of each length; only the second pass knows it.
    lengths: Array


class SemiMarkovRegimes:
    def __init__(self, stays: list[Stays], jumps: Array) -> None:
        seen, self._exactly, self._at_least, self._remaining = map(
            np.array, zip(*stays, strict=True)
        )
        passing_over = np.linalg.inv(np.eye(len(seen)) - (1 - seen)[:, None] * jumps)
        self._jumps = np.maximum(jumps @ passing_over * seen, IMPOSSIBLE)
        visits = stationary(self._jumps)
        # The probability that a stay in each regime begins at a given close.
        self._begins = visits / (visits @ self._remaining[:, 0])
        # The first and the last stay are cut off. One that spans all the closes is cut off twice.
        self._cut_off = np.column_stack([self._at_least[:, :-2], self._remaining[:, -2]])
        self.log_probabilities = flat_logarithms(
            self._begins, self._jumps, self._exactly, self._cut_off
        )

    @np.errstate(divide="ignore", under="ignore", over="ignore")
    def posterior(self, log_densities: Array) -> Posterior:
        largest = log_densities.max(axis=0)
        logs = np.maximum(log_densities - largest, -_DECISIVE)
        backward = self._pass(logs[:, ::-1], self._jumps.T, np.ones(len(logs)))
        first = self._begins[:, None] * backward.last
        log_likelihood = backward.log_scale + np.log(first.sum())
        first /= first.sum()
        # Of the returns after close t, if the regime then jumps from i to j; over the likelihood.
        log_rest = np.log(self._jumps)[..., None] + backward.log_ends[:, -2::-1] - log_likelihood
        after_end = np.logaddexp.reduce(log_rest, axis=1)
        after_end = np.pad(after_end, [(0, 0), (0, 1)], constant_values=-np.inf)
        forward = self._pass(logs, self._jumps, self._begins, after_end)
        jumps = np.exp(forward.log_ends[:, None, :-1] + log_rest)
        changes = np.column_stack([first.sum(axis=1), jumps.sum(axis=0) - jumps.sum(axis=1)])
        last = forward.last / forward.last.sum()
        cut_off = first + last
        cut_off[:, -1] /= 2  # the first stay is the last one
        counts = [first.sum(axis=1), jumps.sum(axis=2), forward.lengths, cut_off]
        return Posterior(
            float(log_likelihood + largest.sum()),
            np.concatenate(counts, axis=None),
            np.cumsum(changes, axis=1).clip(0, 1),
            last,
        )

    def _pass(
        self, logs: Array, jumps: Array, first: Array, after_end: Array | None = None
    ) -> _Pass:
        """`first` is the weight with which stays begin at each close up to the first.

        `after_end` is the logarithm of what the other pass found for a stay that ends at a close.
        """
        from scipy.linalg.blas import dtrsv

        size, count = logs.shape
        exactly, at_least = self._exactly, self._at_least
        # begins(u), times the densities since u, for the stays from `oldest` on.
        open_stays, oldest = np.zeros((size, count + 1)), [0] * size
        log_ends, lengths, log_scale = np.empty(logs.shape), np.zeros(exactly.shape), 0.0
        # −fᵢ(t − τ − 1), in the row (t, i) and the columns (τ, any regime).
        lags = np.subtract.outer(np.arange(_BLOCK + 1), np.arange(_BLOCK + 1)) - 1
        within = np.where(lags >= 0, -exactly[:, lags.clip(0, count)], 0)
        within = within.transpose(1, 0, 2).repeat(size, axis=2)
        for start, stop in _blocks(logs):
            width = stop - start
            log_products = logs[:, start:stop].cumsum(axis=1)
            products = np.exp(log_products)
            # Ends and beginnings are held over their own regime's product of densities.
            relative_jumps = jumps.T[:, None, :] * products.T / products[..., None]
            earlier = first[:, None] * at_least[:, start:stop]
            for i, u in enumerate(oldest):
                earlier[i] += np.convolve(
                    exactly[i, : stop - u], open_stays[i, u : start + 1], "valid"
                )
            system = within[:width, :, : width * size] * relative_jumps.reshape(size, -1)
            system = system.reshape(width * size, -1)
            ends = dtrsv(system.T, earlier.T.ravel(), trans=1, diag=1).reshape(width, size)
            open_stays[:, start + 1 : stop + 1] = np.einsum("jti,ti->jt", relative_jumps, ends)
            log_ends[:, start:stop] = np.log(ends.T) + log_products + log_scale
            if after_end is not None:
                weights = np.exp(after_end[:, start:stop] + log_products + log_scale)
                for i, u in enumerate(oldest):
                    by_length = np.convolve(weights[i], open_stays[i, u:stop][::-1])
                    lengths[i, : stop - u] += by_length[width - 1 :]
            alive = [
                np.cumsum(open_stays[i, u : stop + 1] * at_least[i, stop - u :: -1])
                for i, u in enumerate(oldest)
            ]
            total = products[:, -1] @ ([a[-1] for a in alive] + first * self._remaining[:, stop])
            factors = products[:, -1] / total
            first, log_scale = first * factors, log_scale + np.log(total)
            for i, u in enumerate(oldest):
                open_stays[i, u : stop + 1] *= factors[i]
                oldest[i] += int(alive[i][:-1].searchsorted(_RULED_OUT / factors[i]))
                open_stays[i, u : oldest[i]] = 0
        last = np.column_stack([open_stays[:, -2:0:-1], first]) * self._cut_off
        return _Pass(log_ends, last, log_scale, lengths * exactly)


def _blocks(logs: Array) -> list[tuple[int, int]]:
    """The start and stop of each block of closes."""
    spread = np.cumsum(np.maximum(-logs.min(axis=0) / _BLOCK_RANGE, 1 / _BLOCK))
    edges = np.flatnonzero(np.diff(np.floor(spread))) + 1
    return list(pairwise([0, *edges.tolist(), len(spread)]))
