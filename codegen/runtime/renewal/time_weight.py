"""Functions as sums of exponentials, which is the form that Laplace transforms can carry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import gamma, log
from typing import Any

import numpy as np

from ..declarations import Array
from .quadrature import Panels

_STEP = 0.34
_FITS = 1e-10


def inverse_power(q: float, low: float, high: float) -> tuple[Array, Array]:
    """Rates s and weights w with a^{−q} = Σ w e^{−s a} for low ≤ a ≤ high.

    This is the trapezoid rule for ∫ s^{q−1} e^{−s a} ds / Γ(q), with s = exp(y − e^{−y}) / high.
    """
    y = np.arange(-log(30 / q), log(30 * high / low) + _STEP, _STEP)
    rates = np.exp(y - np.exp(-y)) / high
    return rates, _STEP * rates**q * (1 + np.exp(-y)) / gamma(q)


@dataclass(frozen=True)
class Weight:
    """A time weight Σ c e^{−decay t}. Each row has its own c, and a rougher one to compare."""

    decays: Any
    fine: Any
    rough: Any

    @classmethod
    def constant(cls, value: float, rows: int) -> "Weight":
        coefficients = np.full((rows, 1), value)
        return cls(np.zeros(1), coefficients, coefficients)


def fitted(weight: Callable[[Array], Any], maturities: Array) -> Weight:
    """Fit `weight` up to each maturity, all of which are in (1/2, 1]."""
    longest = float(maturities.max())
    samples = _Samples(weight, longest)
    for decays in _candidates(weight, longest):
        coefficients, residual = samples.fit(decays, 1e-13)
        if residual < _FITS and np.abs(coefficients).sum() < 1e3:
            same = np.broadcast_to(coefficients, (len(maturities), len(decays)))
            return Weight(decays, same, same)
    # A rough weight is not fitted well, but the error in a price is the residual times the part
    # of a smooth response that the exponentials miss too. That needs a fit per maturity.
    decays = np.concatenate([_waves(np.pi, 14), 4.0 ** np.arange(2, 8)])
    fewer = np.abs(decays.imag) < 10.5 * np.pi
    distinct, which = np.unique(maturities, return_inverse=True)
    fine, rough = np.zeros((2, len(distinct), len(decays)), dtype=complex)
    for n, maturity in enumerate(distinct):
        samples = _Samples(weight, maturity)
        fine[n], rough[n, fewer] = samples.fit(decays, 1e-7)[0], samples.fit(decays[fewer], 1e-6)[0]
    return Weight(decays, fine[which], rough[which])


def _waves(spacing: float, count: int) -> Any:
    return 1j * spacing * np.arange(-count, count + 1)


def _candidates(weight: Callable[[Array], Any], stop: float) -> Iterator[Any]:
    """Sets of decays, the cheapest first: the weight's own, by the matrix pencil, then waves."""
    for span in (stop, stop / 30):
        times, step = np.linspace(0, span, 256, retstep=True)
        values = np.nan_to_num(weight(times) + 0 * times)
        _, sizes, vectors = np.linalg.svd(
            np.lib.stride_tricks.sliding_window_view(values, 64), False
        )
        signal = vectors[: max(1, int((sizes > 1e-13 * sizes[0]).sum()))].T
        ratios = np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0]).astype(complex)
        decays = -np.log(ratios) / step
        if (
            len(decays) <= 16
            and np.all(decays.real > -2)
            and np.all(np.abs(decays.imag) * step < 3)
        ):
            yield decays
    yield _waves(0.9, 4)
    yield _waves(1.5, 8)


class _Samples:
    def __init__(self, weight: Callable[[Array], Any], stop: float) -> None:
        def values(panels: Panels) -> Array:
            found = weight(panels.nodes) + 0 * panels.nodes
            if not (np.abs(found) <= 1 + 1e-12).all():
                raise ValueError("the correlation leaves [-1, 1] before expiry; shorten maturity")
            return np.asarray(found)

        panels = Panels.graded(stop, 200).refined(lambda p: p.roughness(values(p)), 1e-13)[0]
        self.times, self.scale = panels.nodes.ravel(), np.sqrt(panels.weights.ravel())
        self.target = values(panels).ravel() * self.scale

    def fit(self, decays: Any, cutoff: float) -> tuple[Any, float]:
        """Least-squares coefficients, and the relative residual."""
        basis = np.exp(-np.outer(self.times, decays)) * self.scale[:, None]
        norms = np.linalg.norm(basis, axis=0)
        coefficients = np.linalg.lstsq(basis / norms, self.target, cutoff)[0] / norms
        residual = np.linalg.norm(basis @ coefficients - self.target)
        return coefficients, float(residual / max(float(np.linalg.norm(self.target)), 1e-300))
