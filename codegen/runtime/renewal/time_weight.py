"""A moving correlation as a sum of exponentials, ρ(t) ≈ Σ c e^{−decay t}.

Each term only shifts z in the transforms, so it costs one more solve. The decays are the function's
own if it has few, by the matrix pencil method, and otherwise Fourier modes of a longer period. The
coefficients come from least squares. Time is in units of the horizon.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..declarations import Array
from ..engine.goal import TINY
from ..kernel import ROUNDING
from .inversion import LEAST_BANDWIDTH
from .quadrature import Panels

# A fit is exact enough at this relative residual, unless its terms cancel by over three digits.
_CLOSE, _MOST_CANCELLATION = 1e-10, 1e3
# Singular values below this share of the largest are rounding.
_NOISE = 1e-13
# The pencil takes so many even samples, in windows a quarter as long. It looks at the whole span,
# and then at its first thirtieth, for a term that has faded within a few samples.
_PENCIL_SAMPLES, _PENCIL_WINDOW, _CLOSER_LOOK = 256, 64, 30
# Its terms are used if they are no more than the modes below, grow slowly enough to leave the
# inversion's damping of 8 in force, and turn by less than π between samples.
_MOST_TERMS, _FASTEST_GROWTH, _MOST_TURN = 16, 2, 3
# The spacing and the number on each side of Fourier modes that fit a line or a gentle curve to
# 1e-10, and of those for a stronger curve.
_MODES = ((0.9, 4), (1.5, 8))
# A kink or a root is fitted only roughly: by 29 modes of period 2, and six decays for a steep
# start. The 21 slowest modes give the fit that it is compared with. Both keep their terms small.
_ROUGH_MODES, _FEWER_MODES, _STEEP_DECAYS = 14, 10, 4.0 ** np.arange(2, 8)
_ROUGH_CUTOFF, _ROUGHER_CUTOFF = 1e-7, 1e-6


@dataclass(frozen=True)
class TimeWeight:
    """Each row has its own coefficients, and rougher ones to compare."""

    decays: Any
    fine: Any
    rough: Any

    @classmethod
    def constant(cls, rows: int) -> "TimeWeight":
        return cls(np.zeros(1), np.ones((rows, 1)), np.ones((rows, 1)))


def fitted(weight: Callable[[Array], Any], maturities: Array) -> TimeWeight:
    """Fit `weight` up to each maturity, all of which are in (1/2, 1]."""
    longest = float(maturities.max())
    samples = _Samples(weight, longest)
    for decays in _candidates(weight, longest):
        coefficients, residual = samples.fit(decays, _NOISE)
        if residual < _CLOSE and np.abs(coefficients).sum() < _MOST_CANCELLATION:
            same = np.broadcast_to(coefficients, (len(maturities), len(decays)))
            return TimeWeight(decays, same, same)
    # A rough weight is not fitted well, but the error in a price is the residual times the part
    # of a smooth response that the exponentials miss too. That needs a fit per maturity.
    decays = np.concatenate([_modes(np.pi, _ROUGH_MODES), _STEEP_DECAYS])
    fewer = np.abs(decays.imag) < (_FEWER_MODES + 0.5) * np.pi
    distinct, which = np.unique(maturities, return_inverse=True)
    fine, rough = np.zeros((2, len(distinct), len(decays)), dtype=complex)
    for n, maturity in enumerate(distinct):
        samples = _Samples(weight, maturity)
        fine[n] = samples.fit(decays, _ROUGH_CUTOFF)[0]
        rough[n, fewer] = samples.fit(decays[fewer], _ROUGHER_CUTOFF)[0]
    return TimeWeight(decays, fine[which], rough[which])


def _modes(spacing: float, count: int) -> Any:
    return 1j * spacing * np.arange(-count, count + 1)


def _candidates(weight: Callable[[Array], Any], stop: float) -> Iterator[Any]:
    """Sets of decays, the cheapest first."""
    for span in (stop, stop / _CLOSER_LOOK):
        times, step = np.linspace(0, span, _PENCIL_SAMPLES, retstep=True)
        values = np.nan_to_num(weight(times) + 0 * times)
        windows = np.lib.stride_tricks.sliding_window_view(values, _PENCIL_WINDOW)
        _, sizes, vectors = np.linalg.svd(windows, full_matrices=False)
        signal = vectors[: max(1, int((sizes > _NOISE * sizes[0]).sum()))].T
        ratios = np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0]).astype(complex)
        decays = -np.log(ratios) / step
        tame = (decays.real > -_FASTEST_GROWTH) & (np.abs(decays.imag) * step < _MOST_TURN)
        if len(decays) <= _MOST_TERMS and tame.all():
            yield decays
    for spacing, count in _MODES:
        yield _modes(spacing, count)


class _Samples:
    """The weight on quadrature nodes that resolve it, scaled for least squares."""

    def __init__(self, weight: Callable[[Array], Any], stop: float) -> None:
        def values(panels: Panels) -> Array:
            found = weight(panels.nodes) + 0 * panels.nodes
            if not (np.abs(found) <= 1 + ROUNDING).all():
                raise ValueError("the correlation leaves [-1, 1] before expiry; shorten maturity")
            return np.asarray(found)

        panels = Panels.graded(stop, LEAST_BANDWIDTH)
        panels = panels.refined(lambda split: split.roughness(values(split)), _NOISE)[0]
        self._times, self._scale = panels.nodes.ravel(), np.sqrt(panels.weights.ravel())
        self._target = values(panels).ravel() * self._scale

    def fit(self, decays: Any, cutoff: float) -> tuple[Any, float]:
        """The coefficients, and the relative residual."""
        basis = np.exp(-np.outer(self._times, decays)) * self._scale[:, None]
        norms = np.linalg.norm(basis, axis=0)
        coefficients = np.linalg.lstsq(basis / norms, self._target, cutoff)[0] / norms
        residual = np.linalg.norm(basis @ coefficients - self._target)
        return coefficients, float(residual / max(float(np.linalg.norm(self._target)), TINY))
