"""One stay in a regime, on quadrature nodes. Time u is in units of the horizon.

From the age a, with h the hazard and f a level,

    H(u) = ∫₀ᵘ h(a + v) dv,   survival = e^{−H},   density = h e^{−H},   accrued = ∫₀ᵘ f(a + v) dv.

All are integrated numerically. Their antiderivatives need not exist in closed form, and far in a
law's tail the difference of two values of one would lose every digit. A stay may begin from a
mixture of ages, which then share their nodes.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..declarations import Array, Parameters, Regime
from ..engine.goal import SMALLEST
from ..numerics.dual import (
    NotDifferentiableError,
    bilinear,
    linear,
    plain,
    slopes_of,
    where,
    with_slopes,
)
from .first_instant import MOST_HAZARD, cumulative_hazard
from .quadrature import Panels
from .scan import FormulaScan, cell_centres

# For each panel. Inversion multiplies errors by up to e⁸, and the pricer aims at 1e-9.
_TOLERANCE = 1e-13
# Derivatives need fewer digits, so their roughness counts for this much less.
_SLOPE_LENIENCE = 1e-3
# A cumulative hazard past which nothing survives: e^{−60} is 1e-26.
_EXTINCT = 60.0
# A user's formula may round to just below 0, be 0/0 near age 0, or fail where the survival is below
# e^{−24} = 4e-11. All are harmless; any other negative or undefined hazard is an error.
_ROUNDED_HAZARD, _NEAR_ZERO, _NEARLY_EXTINCT = -1e-9, 1e-6, 24.0
# At the instant of expiry all ages are this near 0, where a formula may overflow.
_NO_AGE = 1e-50
# Errors are relative to the chance of leaving, as a rare jump can move a price much; down to this.
_LEAST_LEAVING = 1e-10
# Below this H, (1 − e^{−H})/H is 1 − H/2 to rounding, and has a derivative at 0 that way.
_SMALL = 1e-9
_AGE_ZERO, _CERTAIN = np.zeros(1), np.ones(1)


class _Law(NamedTuple):
    """From each age: the hazard and survival at the nodes, and H at the edges."""

    panels: Panels
    hazard: Any
    survival: Any
    cumulative: Any


class Sojourn:
    """The nodes are those of the panels, after one near 0 and before one at the last edge.

    `density` and `survival` include the quadrature's weights, and are summed over the `ages` with
    their `weights`. A level has the axes (age, 1, node), or is one number if it is steady.
    `bandwidth` is that of the inversion that the stay will serve.
    """

    def __init__(
        self,
        regime: Regime,
        p: Parameters,
        horizon: float,
        panels: Panels,
        bandwidth: float,
        ages: Any = _AGE_ZERO,
        weights: Any = _CERTAIN,
    ) -> None:
        self._regime, self._p, self._horizon = regime, p, horizon
        self._ages, self._importance = ages[:, None, None], np.abs(plain(weights))
        end = regime.end(p)
        if slopes_of(end) or (slopes_of(ages) and end < np.inf):
            raise NotDifferentiableError("the end of a law moves")
        left = (end - plain(ages)[0]) / horizon if end > 0 else np.inf
        panels = panels.until(left)
        self._head, head_error = self._cumulative_hazard_before(panels.edges[0])
        self._law = self._worked_out(panels)
        # The relative errors of the quadrature, and of what the bandwidth cannot see.
        self.error, self.unseen = head_error, 0.0
        self._resolve(bandwidth)
        panels, hazard, survival, cumulative = self._law
        first, last = panels.edges[[0, -1]]
        at_edges, left_at_once = np.exp(-cumulative), -np.expm1(-self._head)
        # The mean survival before the first edge.
        brief = where(plain(self._head) > _SMALL, left_at_once / self._head, 1 - self._head / 2)
        ended = 1.0 if last >= left else 0.0
        self.nodes = _around(first * plain(brief)[0] / 2, panels.nodes, last)
        density = _to_mass(hazard * survival * panels.weights, at_edges, cumulative)
        density = _around(left_at_once, density, ended * at_edges[:, -1])
        survival = _around(first * brief, survival * panels.weights, 0.0)
        self.density, self.survival = weights @ density, weights @ survival
        self.mass = weights.sum()
        self._weights, self._by_age = weights, {"density": density, "survival": survival}
        # From each age, the chance of outliving the last node. It cannot affect an earlier time.
        self.outliving = (1 - ended) * at_edges[:, -1]
        self.levels = {
            letter: _around(f[:, 0, 0], f, f[:, -1, -1])[:, None] if _moves(f) else f + np.zeros(1)
            for letter, f in self._levels(panels.nodes).items()
        }

    def weighed(self, law: str, factor: Any) -> Any:
        """The "density" or the "survival" times `factor`, which may differ from age to age."""
        if len(factor.shape) < 3:
            return getattr(self, law) * factor
        terms = self._weights[:, None] * self._by_age[law]
        return bilinear(partial(np.einsum, "an,akn->kn"), terms, factor)

    def accrued(self, rate: Any, decay: complex = 0) -> Any:
        """∫₀ᵘ e^{−decay v} rate(v) dv at each node u. A steady rate's last axis has length 1."""
        if rate.shape[-1] == 1:
            return rate * (-np.expm1(-decay * self.nodes) / decay if decay else self.nodes)
        panels = self._law.panels
        rate = rate * np.exp(-decay * self.nodes) if decay else rate
        inner = rate[..., 1:-1].reshape(*rate.shape[:-1], *panels.nodes.shape)
        inside, at_edges = panels.running(inner)
        head = rate[..., 0] * panels.edges[0]
        return _around(
            rate[..., 0] * self.nodes[0], head[..., None, None] + inside, head + at_edges[..., -1]
        )

    def reached_levels(self, least: float) -> dict[str, Array]:
        """The levels at each node that is reached with more than this probability, from any age."""
        ahead = np.cumsum(self._by_age["survival"][:, ::-1], axis=1)[:, ::-1]
        reached = self._importance[:, None] * ahead > least * self._importance.sum() * ahead.max()
        reached[:, 1:] |= reached[:, :-1].copy()
        return {k: f[:, 0][reached] if f.ndim > 1 else f for k, f in self.levels.items()}

    def panels_of_equal_time(self, count: int) -> Panels:
        """Its panels, split until each holds no more than 1/count of the mean stay."""
        panels = self._law.panels
        times = plain(self.survival)[1:-1].reshape(panels.nodes.shape).sum(axis=1)
        return panels.split(1 + (count * times / times.sum()).astype(int))

    def spread(self) -> tuple[float, float]:
        """The median length, and half the distance between the 16% and 84% quantiles."""
        low, median, high = np.interp(
            [0.16, 0.5, 0.84], np.cumsum(plain(self.density)), self.nodes, right=np.inf
        )
        if high < np.inf:
            return median, (high - low) / 2
        return median, median - low if median < np.inf else np.inf

    def _hazard(self, u: Array) -> Any:
        """Axes (age, panel, node)."""
        ages = self._ages + self._horizon * u
        return self._regime.hazard(self._p, ages) * self._horizon + np.zeros(ages.shape)

    def _levels(self, u: Array) -> dict[str, Any]:
        return self._regime.integrands(self._p, self._ages + self._horizon * u)

    def _signals(self, u: Array, hazard: Any) -> list[tuple[Array, float]]:
        """What else must be resolved where a formula is the user's, and how strictly."""
        levels = list(self._levels(u).values())
        if not all(np.isfinite(plain(f)).all() for f in levels):
            raise ValueError(f"a volatility of {self._regime.name!r} is undefined at some age")
        # A parameter that is 0 can hide a term from the price, but not from its derivative.
        slopes = [s for f in (hazard, *levels) for s in slopes_of(f).values() if _moves(s)]
        return [(plain(f), 1.0) for f in levels if _moves(f)] + [
            (s, _SLOPE_LENIENCE) for s in slopes
        ]

    def _cumulative_hazard_before(self, first: float) -> tuple[Any, float]:
        if self._regime.ageless:
            return first * self._hazard(np.zeros(1))[:, 0, 0], 0.0
        head, errors = cumulative_hazard(self._hazard, self._ages, first, self._horizon)
        return head, float(self._importance @ errors)

    def _worked_out(self, panels: Panels) -> _Law:
        hazard, head = self._hazard(panels.nodes), self._head[:, None]
        values = plain(hazard)
        sound = values.min() >= 0 and values.max() < MOST_HAZARD
        if not sound:
            hazard = where(values >= 0, where(values < MOST_HAZARD, hazard, MOST_HAZARD), 0.0)
        inside, at_edges = panels.running(hazard)
        if not sound:
            self._require_a_hazard(values, plain(head[..., None] + inside), panels)
        # In a panel that is not yet resolved, the running integral can dip below its start.
        inside = with_slopes(
            np.maximum(plain(inside), plain(at_edges)[:, :-1, None]), slopes_of(inside)
        )
        return _Law(panels, hazard, np.exp(-(inside + head[..., None])), at_edges + head)

    def _require_a_hazard(self, hazard: Array, cumulative: Array, panels: Panels) -> None:
        ages = plain(self._ages) + self._horizon * panels.nodes
        broken = ~(hazard >= _ROUNDED_HAZARD) & (panels.nodes > _NEAR_ZERO) & (ages > _NO_AGE)
        if (fatal := broken & (cumulative < _NEARLY_EXTINCT)).any():
            age = ages[fatal][0]
            raise ValueError(
                f"the hazard of {self._regime.name!r} is negative or undefined at age {age:.3g}"
            )

    def _resolve(self, bandwidth: float) -> None:
        """Settle the panels: split where they are too coarse, and drop those that none reach."""
        self._drop_the_extinct()
        panels = self._law.panels
        if not self._regime.smooth:
            u = cell_centres(panels.edges[-1])[None]
            hazard = self._hazard(u)
            signals = [signal[0, 0] for signal, _ in self._signals(u, hazard)]
            scan = FormulaScan(panels.edges[-1], plain(hazard)[0, 0], signals)
            self.unseen = scan.unseen(bandwidth)
            if scan.edges.size:
                panels = Panels(np.union1d(panels.edges, scan.edges))
        panels, rough = panels.refined(self._errors, _TOLERANCE)
        self.error += rough
        self._move_to(panels)
        self._drop_the_extinct()

    def _move_to(self, panels: Panels) -> None:
        if panels is not self._law.panels:
            self._law = self._worked_out(panels)

    def _drop_the_extinct(self) -> None:
        panels, hazard, survival, cumulative = self._law
        count = max(1, int(np.searchsorted(plain(cumulative).min(axis=0), _EXTINCT)))
        if count < len(panels.nodes):
            kept = Panels(panels.edges[: count + 1])
            self._law = _Law(
                kept, hazard[:, :count], survival[:, :count], cumulative[:, : count + 1]
            )

    def _errors(self, panels: Panels) -> Array:
        """Each panel's share of the relative error."""
        self._move_to(panels)
        hazard, survival, cumulative = map(plain, self._law[1:])
        alive = np.exp(-cumulative[:, :-1])
        leaving = np.maximum(-np.expm1(-cumulative[:, -1:]), _LEAST_LEAVING)
        errors = panels.roughness(hazard * survival) + alive * panels.roughness(hazard)
        errors = self._importance @ (np.minimum(errors, alive) / leaving)  # at worst, all is lost
        if self._regime.steady:
            return np.asarray(errors)
        reached = self._importance * (cumulative[:, 0] < _EXTINCT)
        for signal, strictness in self._signals(panels.nodes, self._law.hazard):
            size = (np.abs(signal) * survival * panels.weights).sum(axis=(1, 2))[:, None]
            shares = alive * panels.roughness(signal) / np.maximum(size, SMALLEST)
            errors += strictness * reached @ np.nan_to_num(shares, posinf=0)
        return np.asarray(errors)


def _moves(level: Any) -> bool:
    return np.ndim(plain(level)) > 0


def _to_mass(density: Any, at_edges: Any, cumulative: Any) -> Any:
    """Give each panel exactly its probability, whatever the density does inside it."""
    mass = at_edges[:, :-1] * -np.expm1(cumulative[:, :-1] - cumulative[:, 1:])
    summed = plain(density).sum(axis=-1)
    density = density * np.where(summed > SMALLEST, plain(mass) / summed, 1.0)[..., None]
    if not slopes_of(density):
        return density
    # The same for the derivatives, which need not vanish where the density does.
    return density + ((mass - density.sum(axis=-1)) / density.shape[-1])[..., None]


def _around(first: Any, middle: Any, last: Any) -> Any:
    """The values at all nodes, from those near 0, in the panels and at the last edge."""

    def joined(first: Any, middle: Any, last: Any) -> Any:
        *leading, panels, points = middle.shape
        values = np.empty((*leading, panels * points + 2), middle.dtype)
        values[..., 0], values[..., -1] = first, last
        values[..., 1:-1] = middle.reshape(*leading, -1)
        return values

    return linear(joined, first, middle, last)
