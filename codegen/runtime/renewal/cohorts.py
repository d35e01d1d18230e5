"""The law of regime and age when a swap's averages begin, as `Cohort`s.

A known age, a given law of ages, the stationary law and any of them carried forward all take this
one form. A price is smooth in the log of the starting age, so a cohort of many ages is thinned to
a few dozen by interpolation.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..arguments.rows import Positions, Rows
from ..declarations import WEIGHTED, Array, Parameters, Regime
from ..engine.equilibrium import no_stationary_law, shares_of_time
from ..engine.goal import SMALLEST, TINY, Goal, nonzero
from ..numerics.dual import Dual, linear, plain, seeded
from ..numerics.interpolation import FEW_POINTS, Piece, pieces
from .forward import carried
from .quadrature import PANEL_RATIO, Panels
from .regimes import Cohort
from .sojourn import Sojourn

# Stands for the state where the start is the stationary law.
STATIONARY = -1
# Stationary ages run from 1e-15 to 1e43 years, by when even a Weibull law of shape 0.05 has ended.
_ALL_AGES = Panels(np.power(PANEL_RATIO, np.arange(-14, 41)))
# Under a user's law a price can have a kink in the age, where the law's own shows none. On so many
# panels, that costs about 1e-8.
_PANELS_FOR_KINKS = 200
# A survival that falls no faster than age^(−1 − this) counts as having no mean.
_LEAST_TAIL_MARGIN = 1e-6
# Ages of less probability than this are dropped. They include those past the end of a law.
_IMPOSSIBLE = 1e-25
# So are the oldest, up to this share. Next to the end of a law, an age has no digits left.
_OLDEST = 1e-13
# Thinning keeps the first stay as well as the goal's aim, at these shares of the time ahead.
_PROBES = np.concatenate([np.geomspace(1e-12, 0.01, 12), np.linspace(0.04, 1, 25)])
# A level that moves by more than this share within 1e-15 years has a derivative that the
# quadrature cannot follow.
_STEEP, _INSTANT = 1e-8, 1e-15


class Cohorts:
    """Those of `rows` that share the parameters `p`. `waits` is False if `forward` has passed."""

    def __init__(
        self, goal: Goal, p: Parameters, rows: Rows, directions: Sequence[str], waits: bool
    ) -> None:
        self._dynamics, self._p, self._rows = goal.dynamics, p, rows
        self._degree, self._aim = goal.highest, goal.aim
        self._directions, self._waits = directions, waits
        self._ahead = 2 * max(float(np.max(rows["maturity"])), TINY)
        self._known: dict[tuple[int, float, float], list[Cohort]] = {}
        # The largest error of those that were made.
        self.error = 0.0

    def shares(self, rows: Rows) -> dict[int, Any]:
        """The probability of each state that `of` takes."""
        if rows.contract.start and rows.contract.start.stationary:
            return {STATIONARY: 1.0}
        return rows.probabilities(len(self._dynamics.regimes))

    def keys(self, rows: Rows) -> list[Any]:
        """What rows must agree in to have the same start."""
        shares = self.shares(rows)
        ageless = all(self._dynamics.regimes[x].ageless for x in shares)
        return [0.0 if ageless else rows["age"], rows.forward, *shares.values()]

    def of(self, state: int, age: float, forward: float) -> list[Cohort]:
        """What a start in `state` has become by the time `forward`."""
        if state == STATIONARY or self._dynamics.regimes[state].ageless:
            age = 0.0
        if state == STATIONARY or not self._waits:
            forward = 0.0
        if (state, age, forward) not in self._known:
            cohorts = self._thinned(self._today(state, age))
            if forward:
                cohorts, error = carried(self._dynamics, self._p, cohorts, forward)
                cohorts, self.error = self._thinned(cohorts), max(self.error, error)
            self._known[state, age, forward] = cohorts
        return self._known[state, age, forward]

    def of_each(self, rows: Rows) -> Iterator[tuple[Cohort, Positions, Array]]:
        """Each way to start, the rows that may start so, and the probability that each does."""
        for alike in rows.members([rows["age"], rows.forward]):
            part = rows.take(alike)
            age, forward = float(part.first()["age"]), float(part.first().forward)
            for x, share in self.shares(part).items():
                shares = np.broadcast_to(share, len(alike))
                for cohort in self.of(x, age, forward):
                    yield cohort, alike[shares > 0], shares[shares > 0]

    def _today(self, state: int, age: float) -> list[Cohort]:
        law = self._rows.contract.start
        if state == STATIONARY:
            return self._stationary()
        if stay := law and law.with_ages(state):
            return [Cohort(state, stay.ages, stay.weights)]
        regime, ages, weights = self._dynamics.regimes[state], np.array([age]), np.ones(1)
        if regime.ageless or "age" not in self._directions:
            return [Cohort(state, ages, weights)]
        if _is_steep(regime, self._p, age):  # NaN leaves this derivative to differences
            return [Cohort(state, ages, Dual(weights, {"age": np.nan}))]
        return [Cohort(state, seeded(ages, "age", self._directions), weights)]

    def _stationary(self) -> list[Cohort]:
        """Within a regime, ages have the density survival / mean stay."""
        exit_rates, laws = [], []
        for regime in self._dynamics.regimes:
            if regime.ageless:
                exit_rates.append(regime.hazard(self._p, 0.0))
                laws.append((np.zeros(1), np.ones(1)))
            else:
                ages, times, error = times_at_each_age(regime, self._p, self._rows)
                self.error = max(self.error, error)
                exit_rates.append(1 / times.sum())
                laws.append((ages, times / times.sum()))
        shares = shares_of_time(self._dynamics, self._p, exit_rates, self._rows)
        return [Cohort(x, ages, shares[x] * weights) for x, (ages, weights) in enumerate(laws)]

    def _thinned(self, cohorts: list[Cohort]) -> list[Cohort]:
        found = []
        for x, ages, weights in cohorts:
            regime = self._dynamics.regimes[x]
            if regime.ageless:
                found.append(Cohort(x, np.zeros(1), weights.sum()[None]))
                continue
            sizes = importance(regime, self._p, Cohort(x, ages, weights))
            older = np.cumsum(sizes[::-1])[::-1]
            if (possible := (sizes > _IMPOSSIBLE) & (older > _OLDEST * older[0])).any():
                cohort = Cohort(x, ages[possible], weights[possible])
                many = possible.sum() > FEW_POINTS
                found.append(self._by_first_stay(cohort) if many and regime.smooth else cohort)
        return found

    def _by_first_stay(self, cohort: Cohort) -> Cohort:
        """The age matters only through the stay that is left: its survival, and what accrues."""
        regime, times = self._dynamics.regimes[cohort.state], self._ahead * _PROBES
        steps, sizes = np.diff(times, prepend=0), np.abs(plain(cohort.weights))
        variances = sum(_variance(regime, self._p, plain(cohort.ages) + u) for u in times[[0, -1]])
        usual = nonzero(sizes @ variances / sizes.sum())

        def stay(ages: Array) -> Array:
            # Rough sums will do: they are as smooth in the age as the true ones.
            later = ages[:, None] + times
            hazard = np.nan_to_num(plain(regime.hazard(self._p, later)) + 0 * later, nan=np.inf)
            survival = np.exp(-np.cumsum(hazard * steps, axis=1))
            if regime.steady:
                return survival
            levels = regime.integrands(self._p, later)
            means = {
                k: np.cumsum(plain(f) * steps + 0 * later, axis=1) / times / usual
                for k, f in levels.items()
            }
            # A variance counts by its relative change where it is small, and by the goal's power of
            # it where it is large. The covariance counts as a correlation.
            own = [means[k] + SMALLEST for k in means if k != WEIGHTED]
            shapes = [*map(np.log, own), sum(own) ** self._degree]
            if WEIGHTED in means:
                shapes.append(means[WEIGHTED] / np.sqrt(own[0]) / np.sqrt(own[1]))
            changes = (survival * np.nan_to_num(shape) for shape in shapes)
            return np.hstack([survival, *changes])

        found = over_ages(cohort, sizes, stay, self._aim)
        ages = np.exp(np.concatenate([piece.nodes for piece, _ in found]))
        weights = linear(lambda *parts: np.concatenate(parts), *(weights for _, weights in found))
        return Cohort(cohort.state, ages, weights)


def times_at_each_age(regime: Regime, p: Parameters, rows: Rows) -> tuple[Array, Any, float]:
    """Ages; the mean time that a stay spends about each, which sum to its mean; and their error."""
    sojourn = Sojourn(regime, p, 1.0, _ALL_AGES, np.inf)
    if not regime.smooth:
        sojourn = Sojourn(regime, p, 1.0, sojourn.panels_of_equal_time(_PANELS_FOR_KINKS), np.inf)
    oldest, times = sojourn.nodes[-1], sojourn.survival
    if plain(sojourn.outliving)[0] * oldest < _IMPOSSIBLE * plain(times).sum():
        return sojourn.nodes, times, sojourn.error
    # Beyond the oldest age, the survival is taken to fall as a power of age.
    power = oldest * regime.hazard(p, oldest)
    if not plain(power) > 1 + _LEAST_TAIL_MARGIN:
        raise no_stationary_law(rows, 0, f"the mean stay in {regime.name!r} is infinite")
    beyond = sojourn.outliving * oldest / (power - 1)
    times = times + beyond * (sojourn.nodes == oldest)
    # The variance is taken to have settled by that age. If it has not, its mean may be infinite.
    before, last = _variance(regime, p, np.array([oldest / PANEL_RATIO, oldest]))
    mean = nonzero(plain(times) @ _variance(regime, p, sojourn.nodes))
    return sojourn.nodes, times, sojourn.error + plain(beyond)[0] * abs(last - before) / mean


def importance(regime: Regime, p: Parameters, cohort: Cohort) -> Array:
    """How much each age can count in a price: its probability, or more if its variance is high."""
    sizes = np.abs(plain(cohort.weights))
    if regime.steady:
        return np.asarray(sizes)
    variance = _variance(regime, p, plain(cohort.ages))
    return np.asarray(sizes * np.maximum(1, variance * sizes.sum() / nonzero(sizes @ variance)))


def _variance(regime: Regime, p: Parameters, ages: Array) -> Array:
    """That of both assets together; 0 at ages where it is undefined."""
    levels = regime.integrands(p, ages)
    total = sum(plain(f) for letter, f in levels.items() if letter != WEIGHTED) + 0 * ages
    return np.nan_to_num(total, nan=0, posinf=0)


def over_ages(
    cohort: Cohort,
    sizes: Array,
    function: Callable[[Array], Array],
    tolerance: float,
    relative: Callable[[Any], Any] = lambda values: values,
) -> list[tuple[Piece, Any]]:
    """Interpolants of a `function` of age, each with the weights that sum it over the cohort.

    An interpolant's error counts by the `sizes` of the ages that it serves.
    """
    found = pieces(
        np.log(np.maximum(plain(cohort.ages), SMALLEST)),  # age 0 has no logarithm
        lambda logs: function(np.exp(logs)),
        tolerance,
        lambda members: float(sizes[members].sum()),
        relative,
    )
    return [(piece, cohort.weights[piece.members] @ piece.basis) for piece in found]


def _is_steep(regime: Regime, p: Parameters, age: float) -> bool:
    """Whether the hazard is infinite at this age, or a level moves like a small power of it."""
    if np.isinf(plain(regime.hazard(p, np.float64(age)))):
        return True
    now, soon = (regime.integrands(p, np.float64(age + step)) for step in (0, _INSTANT))
    return any(not abs(plain(soon[k]) - plain(f)) <= _STEEP * abs(plain(f)) for k, f in now.items())
