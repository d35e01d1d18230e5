"""Strikes with no truncation in Q, refined until they meet the tolerance."""

from collections.abc import Callable
from fractions import Fraction
from math import prod
from typing import Any

import numpy as np

from .. import convexity
from ..declarations import REALISED, WEIGHTED, Array, Convexity, Dynamics, Swap
from ..diagnostics import Warnings
from ..kernel import below, central_moments, unit
from ..rows import Rows
from .octave import Band, Powers

TOLERANCE = 1e-8
TOLERANCE_WITH_MOVING_CORRELATION = 1e-6
_AIM = 1e-9
_MOST_DOUBLINGS, _MOST_WORK = 7, 4e9
_INSTANT = 1e-200


class Exact:
    """A strike is a function, `combine`, of the expectations of a few `monomials`."""

    def __init__(self, dynamics: Dynamics, swap: Swap, degree: Convexity | None) -> None:
        self.dynamics, self.swap = dynamics, swap
        self.letters = list(swap.powers)
        self.moving = WEIGHTED in swap.powers and dynamics.correlation_series is not None
        self.monomials: list[Powers] = [tuple(swap.powers.values())]
        self.combine: Callable[[Any], Any] = lambda values: values[0]
        if degree is not None:
            formula = convexity.formula(swap, degree)
            units = [unit(k, len(self.letters)) for k in range(len(self.letters))]
            parts = {part for index in (*units, *formula.central) for part in below(index)}
            indices = sorted(parts)[1:]
            self.monomials = [tuple(map(Fraction, index)) for index in indices]

            def combine(values: Any) -> Any:
                raw = dict(zip(indices, values, strict=True)).__getitem__
                return formula.strike(*map(raw, units), *map(central_moments(raw), formula.central))

            self.combine = combine

    def strike(self, rows: Rows, warnings: Warnings) -> Array:
        return np.asarray(self.combine(self.expectations(rows, warnings)))

    def expectations(self, rows: Rows, warnings: Warnings) -> Array:
        """Axes (monomial, row)."""
        values = np.empty((len(self.monomials), rows.size))
        mantissa, exponent = np.frexp(rows["maturity"])
        horizons = np.where(
            rows["maturity"] > _INSTANT, np.ldexp(1.0, exponent - (mantissa == 0.5)), 0
        )
        keys = [horizons, *(rows[name] for name in self.dynamics.defaults)]
        self._require_a_denominator(rows)
        for group in rows.groups([*keys, rows["elapsed"] * self.moving]):
            horizon = float(np.broadcast_to(horizons, rows.size)[group][0])
            if horizon:
                band = Band(self.dynamics, self.letters, self.monomials, rows.take(group), horizon)
                values[:, group] = self._refined(band, warnings)
            else:
                values[:, group] = self._at_expiry(rows.take(group))
        return values

    def now(self, rows: Rows) -> dict[str, Array]:
        """The rate at which each average accrues at the start."""
        p, found = rows.parameters, {letter: np.empty(rows.size) for letter in self.letters}
        for x, regime in enumerate(self.dynamics.regimes):
            integrands = regime.integrands(p, rows["age"])
            for letter, column in found.items():
                np.copyto(column, integrands[letter], where=rows["state"] == x)
        if WEIGHTED in found and self.dynamics.correlation:
            found[WEIGHTED] *= self.dynamics.correlation(p, rows["elapsed"])
        return found

    def _at_expiry(self, rows: Rows) -> list[Any]:
        now = self.now(rows)
        averages = [np.where(rows["elapsed"] > 0, rows[REALISED[k]], now[k]) for k in self.letters]
        return [
            prod(a ** float(p) for a, p in zip(averages, m, strict=True)) for m in self.monomials
        ]

    def _require_a_denominator(self, rows: Rows) -> None:
        for letter, power in zip(self.letters, self.monomials[0], strict=True):
            if power < 0:
                later = rows.with_columns(age=rows["age"] + 0.37 * rows["maturity"])
                past = rows["elapsed"] * rows[REALISED[letter]]
                empty = past + self.now(rows)[letter] + self.now(later)[letter] == 0
                if empty.any():
                    raise ValueError(
                        f"the {self.swap.name} is undefined{rows.where(int(np.argmax(empty)))}: "
                        "a volatility is 0 from the start, so its realised variance may be 0"
                    )

    def _refined(self, band: Band, warnings: Warnings) -> Array:
        rows = band.rows
        best, errors = np.empty((len(self.monomials), rows.size)), np.full(rows.size, np.inf)
        # A strike near 0, such as a covariance, is judged against the size it could have.
        floor = 1e-3 * self._natural_size(rows) if WEIGHTED in self.letters else 0.0
        open_rows, bandwidth = np.arange(rows.size), band.bandwidth()
        for _ in range(_MOST_DOUBLINGS + 1):
            values, quadrature, hidden, work = band.solve(open_rows, bandwidth)
            strike, shorter, rougher = map(self.combine, values)
            size = np.maximum(np.abs(strike), np.broadcast_to(floor, rows.size)[open_rows] + 1e-30)
            truncation = np.abs(strike - shorter) / size + hidden
            best[:, open_rows] = values[0]
            errors[open_rows] = truncation + np.abs(strike - rougher) / size + quadrature
            open_rows, bandwidth = open_rows[truncation > _AIM], 2 * bandwidth
            if not open_rows.size or work > _MOST_WORK:
                break
        moving_correlation = self.moving and len(self.letters) > 1
        tolerance = TOLERANCE_WITH_MOVING_CORRELATION if moving_correlation else TOLERANCE
        warnings.require(tolerance, errors, f"the {self.swap.name} strike", rows)
        return best

    def _natural_size(self, rows: Rows) -> Any:
        p = rows.parameters
        levels = [regime.integrands(p, np.float64(0)) for regime in self.dynamics.regimes]
        typical = {k: sum(level[k] for level in levels) / len(levels) for k in self.letters}
        return np.nan_to_num(
            prod(np.power(typical[k], float(p)) for k, p in self.swap.powers.items())
        )
