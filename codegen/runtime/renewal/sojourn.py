"""One stay in a regime, on quadrature nodes. Time is in units of the horizon.

Survival, density and accrued variance are integrated here from the model's hazard and variance.
Their antiderivatives need not exist in closed form, and far in a law's tail the difference of two
values of one would lose every digit.
"""

from typing import Any

import numpy as np

from ..declarations import Array, Regime
from .quadrature import Panels
from .scan import Survey, cell_centres

_TOLERANCE = 1e-13
_SPENT = 60.0  # a cumulative hazard past which nothing survives
_TINY = 1e-300
_AMPLIFIED = 100  # from a change of slope over one panel to its effect over all below


class Sojourn:
    """The nodes are those of the panels, after one near 0 and before one at the last edge."""

    def __init__(
        self, regime: Regime, p: Any, age: float, horizon: float, reach: float, frequency: float
    ) -> None:
        self._regime, self._p, self._age, self._horizon = regime, p, age, horizon
        end = regime.end(p)
        left = (end - age) / horizon if end > 0 else np.inf
        panels = Panels.graded(min(reach, left), frequency)
        self._head, unsure = self._spent_before(panels.edges[0])
        panels, self.hidden = self._alive(panels), 0.0
        if not regime.plain:
            stop = panels.edges[-1]
            u = cell_centres(stop)
            survey = Survey(stop, self._hazard(u), list(self._integrands(u).values()))
            panels = Panels(np.union1d(panels.edges, survey.edges[survey.edges < 0.999 * stop]))
            self.hidden = survey.hidden(frequency)
        panels, rough = panels.refined(self._errors, _TOLERANCE)
        self.error = rough + unsure
        self._panels = panels = self._alive(panels)
        hazard, survival, spent = self._law(panels)
        at_edges = np.exp(-spent)
        # Each panel gets exactly its probability, whatever the density does inside it.
        density = hazard * survival * panels.weights
        mass = at_edges[:-1] * -np.expm1(-np.diff(spent))
        density *= (mass / np.maximum(density.sum(axis=1), _TINY))[:, None]
        ended = panels.edges[-1] >= left
        first = panels.edges[0]
        brief = -np.expm1(-self._head) / self._head if self._head else 1.0
        self.nodes = _around(first * brief / 2, panels.nodes, panels.edges[-1])
        self.density = _around(-np.expm1(-self._head), density, at_edges[-1] * ended)
        self.survival = _around(first * brief, survival * panels.weights, 0.0)
        # What outlives the last node is dropped: that cannot affect an earlier time.
        self.dropped = 0.0 if ended else at_edges[-1]
        self.integrands = {
            letter: _around(values[0, 0], values, values[-1, -1])
            for letter, values in self._integrands(panels.nodes).items()
        }

    def accrued(self, letter: str, decay: complex = 0) -> Any:
        """∫₀ᵘ e^{−decay v} f(v) dv at each node u."""
        values = self.integrands[letter] * (np.exp(-decay * self.nodes) if decay else 1)
        inside, at_edges = self._panels.running(values[1:-1].reshape(self._panels.nodes.shape))
        head = values[0] * self._panels.edges[0]
        return _around(values[0] * self.nodes[0], head + inside, head + at_edges[-1])

    def spread(self) -> tuple[float, float]:
        """The median length, and half the distance between the 16% and 84% quantiles."""
        low, median, high = np.interp(
            [0.16, 0.5, 0.84], np.cumsum(self.density), self.nodes, right=np.inf
        )
        if high < np.inf:
            return median, (high - low) / 2
        return median, median - low if median < np.inf else np.inf

    def _hazard(self, u: Array) -> Array:
        hazard = self._regime.hazard(self._p, self._age + self._horizon * u)
        return np.asarray(hazard * self._horizon + np.zeros(u.shape))

    def _integrands(self, u: Array) -> dict[str, Array]:
        ages = self._age + self._horizon * u
        return {
            k: f + np.zeros(ages.shape) for k, f in self._regime.integrands(self._p, ages).items()
        }

    def _spent_before(self, first: float) -> tuple[float, float]:
        """The cumulative hazard up to the first edge, and its error. Small shapes make it large."""
        if self._regime.ageless:
            return float(first * self._hazard(np.zeros(1))[0]), 0.0
        panels = Panels(np.geomspace(max(_TINY / self._horizon, _TINY), first, 80))
        hazard = np.nan_to_num(self._hazard(panels.nodes), nan=0, posinf=0)
        spent = (hazard * panels.weights).sum(axis=1)
        # Below what floats can hold, carry on as a power law; two slopes show if it is one.
        below = [spent[0] / (b / a - 1) if b > a > 0 else 0.0 for a, b in (spent[:2], spent[1:3])]
        return float(min(spent.sum() + below[0], 1e30)), abs(below[0] - below[1]) * _AMPLIFIED

    def _law(self, panels: Panels) -> tuple[Array, Array, Array]:
        """The hazard and survival at the nodes, and the cumulative hazard at the edges."""
        hazard = np.minimum(self._hazard(panels.nodes), 1e100)
        broken = ~(hazard >= -1e-9)
        hazard = np.where(broken, 0.0, np.maximum(hazard, 0.0))
        inside, at_edges = panels.running(hazard)
        # Rounding in a user's formula near age 0 is harmless; a real negative hazard is not.
        fatal = broken & (self._head + inside < _SPENT / 2.5) & (panels.nodes > 1e-6)
        if fatal.any():
            age = self._age + self._horizon * panels.nodes[fatal][0]
            raise ValueError(
                f"the hazard of {self._regime.name!r} is negative or undefined at age {age:.3g}"
            )
        inside = np.maximum(inside, at_edges[:-1, None])
        return hazard, np.exp(-self._head - inside), self._head + at_edges

    def _alive(self, panels: Panels) -> Panels:
        spent = self._law(panels)[2]
        return Panels(panels.edges[: max(2, int(np.searchsorted(spent, _SPENT)) + 1)])

    def _errors(self, panels: Panels) -> Array:
        hazard, survival, spent = self._law(panels)
        alive = np.exp(-spent[:-1])
        leaving = max(-np.expm1(-spent[-1]), 1e-10)
        errors = (panels.roughness(hazard * survival) + alive * panels.roughness(hazard)) / leaving
        errors = np.minimum(errors, alive / leaving)  # no worse than losing all that is left
        for values in self._integrands(panels.nodes).values():
            if not np.isfinite(values).all():
                raise ValueError(f"a volatility of {self._regime.name!r} is undefined at some age")
            scale = max(float((np.abs(values) * survival * panels.weights).sum()), _TINY)
            errors += alive * panels.roughness(values) / scale * (self._head < _SPENT)
        return errors


def _around(first: Any, middle: Any, last: Any) -> Any:
    return np.concatenate([[first], np.ravel(middle), [last]])
