"""One stay's survival and density, each times E e^{iωy} for what it accrues, against e^{−zu}.

The inversion in time keeps only frequencies within its bandwidth. So a stay that turns faster than
that counts only while it is young, and is faded out smoothly. Its quadrature can then be coarse.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..declarations import Array
from ..renewal.fourier import FourierModes, modes_at
from ..renewal.sojourn import Sojourn
from .combination import Combination
from .resolution import FADE_POWER, FADED, FADES_AFTER

# Over so many radians a wave is its interpolant at so many points, to 1e-11.
_RADIANS, _POINTS = 14.0, chebyshev.chebpts1(24)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
# Stays that turn at up to so many bandwidths share their nodes, and then each such factor does.
_SLOWEST, _ALIKE = 2.5, 4.0
# What has been damped by e^{−this} is lost in the quadrature's error.
_DAMPED = 23.0


class StayTransforms:
    """Results have the axes (frequency, z)."""

    def __init__(self, sojourn: Sojourn, average: Combination, z: Any, bandwidth: float) -> None:
        self._sojourn, self._average, self._z, self._bandwidth = sojourn, average, z, bandwidth
        self._modes: FourierModes | None = None
        # The modes at the oldest nodes, as far back as any rule has needed them.
        self._table = np.empty((0, len(z)), complex)
        self._rules: dict[int, tuple[Any, Any, Any, int]] = {}

    def __call__(self, level: float, frequencies: Array | None) -> tuple[Any, Any]:
        """Those of the survival and of the density, seen from `level`. None is an infinite ω."""
        levels, average = self._sojourn.levels, self._average
        if average.interval is None and not np.any(average.drift(levels, level)):
            return self._while_steady(np.zeros((1, 1), complex))
        if frequencies is None:
            nothing = np.zeros((1, len(self._z)), complex)
            return nothing, nothing
        if average.rate(levels, level, frequencies[:1]).shape[-1] > 1:
            return self._while_moving(level, frequencies)
        return self._while_steady(average.rate(levels, level, frequencies))

    def _while_steady(self, rate: Any) -> tuple[Any, Any]:
        stay = np.empty((len(rate), len(self._z)), complex)
        in_bandwidths = np.abs(rate[:, 0]) / self._bandwidth + 1
        speeds = np.maximum(np.ceil(np.log(in_bandwidths / _SLOWEST) / np.log(_ALIKE)), 0)
        for speed in np.unique(speeds)[::-1]:  # the fastest needs the longest table of modes
            alike = speeds == speed
            stay[alike] = self._of_survival(int(speed), rate[alike])
        # By parts. Those who outlast the last node leave there, too late to matter.
        return stay, self._sojourn.mass - (self._z - rate) * stay

    def _while_moving(self, level: float, frequencies: Array) -> tuple[Any, Any]:
        sojourn, average = self._sojourn, self._average
        self._modes = self._modes or FourierModes(sojourn.nodes, self._z)
        if average.interval is None:  # then one integral serves all frequencies
            accrued = sojourn.accrued(average.drift(sojourn.levels, level))
            damping, phase = np.zeros(1), frequencies[:, None] * accrued
        else:
            exponents = sojourn.accrued(average.rate(sojourn.levels, level, frequencies))
            damping, phase = exponents.real, exponents.imag
        beyond = np.abs(phase) - self._bandwidth * sojourn.nodes
        lifetime, factor = FADES_AFTER * self._bandwidth, np.zeros(phase.shape, complex)
        np.exp(damping + 1j * phase, out=factor, where=beyond < FADED * lifetime)
        fading = np.flatnonzero((beyond > 0) & (beyond < FADED * lifetime))
        factor.ravel()[fading] *= np.exp(-((beyond.ravel()[fading] / lifetime) ** FADE_POWER))
        stay, jump = (sojourn.weighed(law, factor) for law in ("survival", "density"))
        return self._modes.over_nodes(stay), self._modes.over_nodes(jump)

    def _of_survival(self, speed: int, rate: Any) -> Any:
        # In units of the radians after which a stay fades.
        beyond = np.maximum(np.abs(rate.imag) / self._bandwidth - 1, 0) / FADES_AFTER
        young, weights, table, first = self._rule(speed)
        # Until the slowest has faded or been damped; for ever if that rate is 0, of either sign.
        lasts = 1 / abs(np.maximum(beyond / FADED, -rate.real / _DAMPED).min())
        old = slice(first, max(first, int(np.searchsorted(self._sojourn.nodes, lasts))))
        nodes = np.concatenate([young, self._sojourn.nodes[old]])
        exponents = rate * nodes - beyond**FADE_POWER * nodes**FADE_POWER
        terms = np.exp(exponents) * np.concatenate([weights, self._sojourn.survival[old]])
        later = self._table[len(self._table) - (len(self._sojourn.nodes) - first) :]
        return terms @ np.concatenate([table, later[: len(nodes) - len(young)]])

    def _rule(self, speed: int) -> tuple[Any, Any, Any, int]:
        """A few nodes and weights for the youngest, their modes, and how many they replace."""
        nodes = self._sojourn.nodes
        if speed not in self._rules:
            near = _RADIANS / (_SLOWEST * self._bandwidth * _ALIKE**speed)
            count, young = int(np.searchsorted(nodes, near)), near * (_POINTS + 1) / 2
            basis = chebyshev.chebvander(2 * nodes[:count] / near - 1, len(_POINTS) - 1)
            weights = self._sojourn.survival[:count] @ basis @ _TO_COEFFICIENTS
            if len(self._table) < len(nodes) - count:
                self._table = modes_at(nodes[count:], self._z)
            self._rules[speed] = young, weights, modes_at(young, self._z), count
        return self._rules[speed]
