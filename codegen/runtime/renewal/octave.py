"""Expectations for rows that share their parameters, and whose maturities share an octave."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from math import ceil, log, prod
from typing import Any, NamedTuple

import numpy as np

from ..declarations import REALISED, WEIGHTED, Array, Dynamics
from ..kernel import below, choose, minus
from ..rows import Rows
from .inversion import LEAST_BANDWIDTH, REACH, Contour, contour_for
from .sojourn import Sojourn
from .time_weight import Weight, fitted, inverse_power
from .transform import transforms

Powers = tuple[Fraction, ...]
_BLOCK = 1 << 20  # entries in any one array
_Z_BLOCK, _STARTS_AT_ONCE = 192, 64


class Solution(NamedTuple):
    # Axes (variant, monomial, row). The variants are the best one, one with a shorter taper, and
    # one with a rougher time weight.
    values: Array
    # Relative errors: the quadrature's, and what a higher bandwidth could still reveal.
    quadrature: float
    hidden: float
    work: float


class Band:
    """E[∏ Aₖ^powers[k]] for each of `monomials`, Aₖ being the averages over the swap's whole life.

    A power that is not whole is a whole one times a sum of e^{−tilt Aₖ}. Such powers must be the
    same in all the monomials.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        letters: Sequence[str],
        monomials: Sequence[Powers],
        rows: Rows,
        horizon: float,
    ) -> None:
        self.dynamics, self.letters, self.monomials = dynamics, letters, monomials
        self.rows, self.horizon = rows, horizon
        self.p = rows.with_columns(**{n: rows.full(n)[0] for n in dynamics.defaults}).parameters
        self.times = rows.full("maturity") / horizon
        self.past = np.array(
            [rows["elapsed"] * rows.full(REALISED[k]) / horizon for k in letters]
        ).T
        self.whole = [tuple(max(ceil(p), 0) for p in powers) for powers in monomials]
        self.indices = sorted({part for index in self.whole for part in below(index)})
        self.chances = np.zeros((len(dynamics.regimes),) * 2)
        for x, regime in enumerate(dynamics.regimes):
            for y, chance in regime.jumps(self.p).items():
                self.chances[x, y] = chance
        self.weight = Weight.constant(1.0, rows.size)
        if WEIGHTED in letters and (rho := dynamics.correlation):
            since = rows.full("elapsed")[0]
            self.weight = Weight.constant(rho(self.p, since), rows.size)
            if dynamics.correlation_series:
                self.weight = fitted(lambda t: rho(self.p, since + horizon * t), self.times)
        self._fresh: dict[float, list[Sojourn]] = {}

    def bandwidth(self) -> float:
        """A first bandwidth at which no oscillation can hide from both tapers.

        Peaked laws make prices oscillate until the jump times have spread over a whole cycle.
        """
        needed = 0.0
        for sojourn in self._regimes(LEAST_BANDWIDTH):
            median, width = sojourn.spread()
            if 0 < width < 0.6 * median:
                spread_at_maturity = width / (2 * median) ** 0.5
                # Past this, even a cycle through every state has faded.
                fading = 1.5 * len(self.chances) ** 0.5 * (median / width) ** 2 * 2 * np.pi
                needed = max(needed, min(6.5 / spread_at_maturity, fading))
        waves = float(np.abs(self.weight.decays.imag).max())
        return max(LEAST_BANDWIDTH, min(needed / 0.7, 200 * LEAST_BANDWIDTH)) + 4 * waves

    def solve(self, which: Any, bandwidth: float) -> Solution:
        rows, past, times = self.rows.take(which), self.past[which], self.times[which]
        fresh = self._regimes(bandwidth)
        states = rows.full("state").astype(int)
        ages = np.where(self.dynamics.ageless(states), 0.0, rows["age"])
        profiles = [np.arange(rows.size)[group] for group in rows.groups([*past.T, ages, states])]
        values = np.empty((3, len(self.monomials), rows.size))
        error = hidden = work = 0.0
        for first in range(0, len(profiles), _STARTS_AT_ONCE):
            batch = profiles[first : first + _STARTS_AT_ONCE]
            leaders = [members[0] for members in batch]
            points = [(int(states[row]), float(ages[row])) for row in leaders]
            distinct = sorted(set(points))
            starts = [(x, self._sojourn(x, a, bandwidth) if a else fresh[x]) for x, a in distinct]
            sojourns = [*fresh, *(sojourn for _, sojourn in starts)]
            tilts, weights, growth = self._tilts(sojourns, past[leaders])
            contour = contour_for(bandwidth, growth)
            owners = np.array([distinct.index(point) for point in points])
            summed = self._summed(fresh, starts, owners, past[leaders], tilts, weights, contour)
            for members, transform in zip(batch, summed, strict=True):
                step = max(1, _BLOCK // len(contour.z))
                for part in np.split(members, range(step, len(members), step)):
                    inverted = contour.invert(transform, times[part])
                    fine, rough = (w[which[part]] for w in (self.weight.fine, self.weight.rough))
                    for variant, (taper, c) in enumerate([(0, fine), (1, fine), (0, rough)]):
                        weighted = np.einsum("rmc,rc->mr", inverted[taper, ..., 1:], c)
                        values[variant][:, part] = (inverted[taper, ..., 0].T + weighted).real
            error = max(error, sum(sojourn.error for sojourn in sojourns))
            hidden = max(hidden, *(sojourn.hidden for sojourn in sojourns))
            nodes = sum(len(sojourn.nodes) for sojourn in fresh) + len(fresh) ** 3
            work = len(contour.z) * (len(tilts) + 30) * nodes * len(self.weight.decays)
        life = times + rows["elapsed"] / self.horizon
        scales = np.array([life ** -float(sum(powers)) for powers in self.monomials])
        return Solution(values * scales, error, hidden, work)

    def _regimes(self, bandwidth: float) -> list[Sojourn]:
        if bandwidth not in self._fresh:
            self._fresh = {
                bandwidth: [self._sojourn(x, 0.0, bandwidth) for x in range(len(self.chances))]
            }
        return self._fresh[bandwidth]

    def _sojourn(self, x: int, age: float, bandwidth: float) -> Sojourn:
        return Sojourn(self.dynamics.regimes[x], self.p, age, self.horizon, REACH, bandwidth)

    def _tilts(self, sojourns: list[Sojourn], past: Array) -> tuple[Array, Array, float]:
        """The tilts, their weights, and a bound on the log of any moment's later growth."""
        rules, spread = [], 1.0
        for k, letter in enumerate(self.letters):
            levels = np.concatenate([sojourn.integrands[letter] for sojourn in sojourns])
            spread = max(spread, min(levels.max() / max(levels.min(), 1e-300), 1e4))
            q = self.whole[0][k] - self.monomials[0][k]
            high = max(past[:, k].max() + levels.max(), 1e-100)
            # A variance may touch 0. A root of less than this share of `high` is negligible.
            least = high * (1e-22 if self.whole[0][k] else 1e-13)
            low = max(past[:, k].min() + levels.min() / 2, least)
            rules.append(inverse_power(float(q), low, high) if q else (np.zeros(1), np.ones(1)))
        tilts = np.array(list(product(*(rates for rates, _ in rules))))
        weights = np.array([prod(w) for w in product(*(weights for _, weights in rules))])
        return tilts, weights, max(map(sum, self.whole)) * log(9 * spread)

    def _summed(
        self,
        fresh: list[Sojourn],
        starts: list[tuple[int, Sojourn]],
        owners: Any,
        past: Array,
        tilts: Array,
        weights: Array,
        contour: Contour,
    ) -> Any:
        """The transforms summed over the tilts, with axes (profile, monomial, channel, z)."""
        decays = self.weight.decays
        summed = np.zeros((len(past), len(self.whole), len(decays) + 1, len(contour.z)), complex)
        longest = max(len(sojourn.nodes) for sojourn in fresh)
        step = max(8, min(_BLOCK // (_Z_BLOCK * len(fresh) ** 2), _BLOCK // longest, 128))
        for first_tilt, first_z in product(
            range(0, len(tilts), step), range(0, len(contour.z), _Z_BLOCK)
        ):
            some, span = slice(first_tilt, first_tilt + step), slice(first_z, first_z + _Z_BLOCK)
            mix = weights[some] * np.exp(-past @ tilts[some].T)
            for start, index, channel, value in transforms(
                fresh,
                self.chances,
                starts,
                self.letters,
                self.indices,
                decays,
                tilts[some],
                contour.z[span],
            ):
                own = np.flatnonzero(owners == start)
                mixed = mix[own] @ value
                for m, whole in enumerate(self.whole):  # (past + I)ⁿ, by the binomial theorem
                    if count := choose(whole, index):
                        factor = count * np.prod(past[own] ** minus(whole, index), axis=1)
                        summed[own, m, channel, span] += factor[:, None] * mixed
        return summed
