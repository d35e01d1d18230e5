"""Series strikes: the module's formulas, traced into a graph for each kind of row.

Each mean and central moment of the averages is a series in the maturity T, cut off at `order`.
It comes from the recursion that derivations use, run on the Taylor coefficients of each regime's
hazard and integrands. The strike is then the payoff's own Taylor expansion about the means:

    strike = payoff(means) + Σᵢ ∂ⁱpayoff(means) / i! ⋅ central moment i
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import convexity
from ..bounds import reachable
from ..declarations import REALISED, WEIGHTED, Convexity, Dynamics, Regime, Swap
from ..kernel import (
    Index,
    JetGenerator,
    LocalRegime,
    Power,
    Series,
    Terms,
    Terms2,
    accumulate,
    central_moments,
    is_fractional,
    multiply2,
    renewal_moments,
    series_in_q,
    unit,
)
from .graph import Graph, Node, gradient

# A stand-in for 0 as a divisor or as the age of a singular hazard. Its cube is still a float.
TINY = 1e-100


@dataclass(frozen=True)
class Start:
    """What rows must share to run the same program."""

    state: int
    aged: bool  # the age is positive, and matters
    running: bool  # some time has elapsed


@dataclass(frozen=True)
class Visit:
    """A stay in a regime from the age `since`, with its hazard and integrands expanded there."""

    state: int
    regime: Regime
    since: Any
    series: dict[str, Terms]


class Tracer:
    """Builds the graph of one swap from one kind of start."""

    def __init__(self, dynamics: Dynamics, swap: Swap, degree: Convexity, start: Start) -> None:
        self.dynamics, self.swap = dynamics, swap
        self.formula = convexity.formula(swap, degree)
        self.given = given = Graph().input
        self.p = SimpleNamespace(**{name: given(name) for name in dynamics.defaults})
        self.maturity: Any = given("maturity")
        self._age = given("age")
        # The arguments of a swap that has a past, and the share of its life that lies ahead.
        self.running: dict[str, Node] | None = None
        self.elapsed: Any = 0.0
        self.ahead: Any = 1.0
        if start.running:
            names = ["maturity", "elapsed", *(REALISED[letter] for letter in swap.powers)]
            self.running = {name: given(name) for name in names}
            self.elapsed = given("elapsed")
            self.ahead = self.maturity / (self.elapsed + self.maturity)
        self.first = self._visit(start.state, self._age if start.aged else None)
        later = reachable(dynamics, self.p, [start.state], _may_be_positive)
        self.later = [self._visit(x, None) for x in sorted(later)]

    @property
    def visits(self) -> list[Visit]:
        return [self.first, *self.later]

    @property
    def may_hide_a_spike(self) -> bool:
        """Whether a formula in age or time is in play, which samples could misjudge."""
        steady = all(visit.regime.ageless or visit.regime.plain for visit in self.visits)
        return self.has_moving_weight or not steady

    @property
    def has_moving_weight(self) -> bool:
        return WEIGHTED in self.swap.powers and self.dynamics.correlation_series is not None

    def weight(self, ahead: Any) -> Any:
        """The correlation that weighs X, a time `ahead` from now."""
        if WEIGHTED not in self.swap.powers or self.dynamics.correlation is None:
            return 1.0
        return self.dynamics.correlation(self.p, self.elapsed + ahead)

    def weight_series(self, ahead: Any = 0.0) -> Terms:
        if self.has_moving_weight and self.dynamics.correlation_series:
            return self.dynamics.correlation_series(self.p, self.elapsed + ahead)
        return {0: self.weight(0.0)}

    def strike(self, order: int, first: Visit | None = None) -> Any:
        means, central = self._moments(order, first or self.first)
        if self.running is not None:
            past = self.elapsed / (self.elapsed + self.maturity)
            realised = (self.running[REALISED[letter]] for letter in self.swap.powers)
            means = [past * r + self.ahead * m for r, m in zip(realised, means, strict=True)]
        rest = (self.ahead ** sum(index) * central(index) for index in self.formula.central)
        return self.formula.strike(*means, *rest)

    def derivatives(self, order: int, strike: Any, names: Sequence[str]) -> list[Any]:
        slopes = dict(zip(names, gradient(strike, names), strict=True))
        if "age" in slopes and self.first.since is not self._age and not self.first.regime.ageless:
            # The series about age 0 does not hold the age, so move it to a small one.
            moved = _to_first_order(self.first.series, self._age)
            slopes["age"] = np.nan
            if moved is not None:
                older = self.strike(order, replace(self.first, series=moved))
                slopes["age"] = gradient(older, ["age"])[0]
        return list(slopes.values())

    def _visit(self, state: int, age: Node | None) -> Visit:
        regime = self.dynamics.regimes[state]
        if age is None:
            return Visit(state, regime, 0.0, regime.series_at_zero(self.p))
        return Visit(state, regime, age, regime.series_at(self.p, age))

    def _moments(self, order: int, first: Visit) -> tuple[list[Any], Callable[[Index], Any]]:
        """The means and the central moments of the averages over the time that remains."""
        regimes = [self._local(visit, order) for visit in (first, *self.later)]
        # Moments about the starting values cancel less, and many of their terms vanish.
        origins = [terms.get((0, 0), 0.0) for terms in regimes[0].integrands]
        for regime in regimes:
            for terms, origin in zip(regime.integrands, origins, strict=True):
                accumulate(terms, (0, 0), -origin)
                if terms[0, 0] == 0:
                    del terms[0, 0]
        raw = self._raw_moments(regimes, order)
        central = central_moments(raw)
        means = [
            origin + horner(raw(unit(k, len(origins))).terms, self.maturity)
            for k, origin in enumerate(origins)
        ]
        return means, lambda index: horner(central(index).terms, self.maturity)

    def _local(self, visit: Visit, order: int) -> LocalRegime:
        integrands = []
        for letter in self.swap.powers:
            weight: Terms = self.weight_series() if letter == WEIGHTED else {0: 1.0}
            in_age: Terms2 = {(power, 0): value for power, value in visit.series[letter].items()}
            integrands.append(multiply2(in_age, {(0, int(j)): w for j, w in weight.items()}, order))
        # A hazard acts one order later than its own power.
        hazard = {p: value for p, value in visit.series["hazard"].items() if p + 1 <= order}
        places = {later.state: place for place, later in enumerate(self.later, 1)}
        jumps = {places[y]: p for y, p in visit.regime.jumps(self.p).items() if y in places}
        return LocalRegime(hazard, jumps, integrands)

    def _raw_moments(self, regimes: list[LocalRegime], order: int) -> Callable[[Index], Series]:
        if is_fractional(regimes):
            return renewal_moments(regimes, order, float, lambda p, sign: math.gamma(p) ** sign)
        q = JetGenerator(regimes, order, 1.0)
        recurrence = series_in_q(q, q.one, q.integrands, order)

        @cache
        def raw(index: Index) -> Series:
            if written_out := self.dynamics.moment_series.get(sum(index)):
                factors = (
                    f for f, count in zip(q.integrands, index, strict=True) for _ in range(count)
                )
                return q.at_start(written_out(q, *factors))
            return q.average(recurrence(index), sum(index))

        return raw


def horner(terms: Terms, variable: Any, order: Power | float = math.inf) -> Any:
    """Σ terms[p] ⋅ variableᵖ, over the powers up to `order`."""
    powers = sorted((p for p in terms if p <= order and terms[p] != 0), reverse=True)
    # A constant result must be a NumPy float, which gives NaN where a Python one would raise.
    value: Any = np.float64(0)
    for power, lower in zip(powers, [*powers[1:], 0], strict=False):
        value = (value + terms[power]) * variable ** float(power - lower)
    return value if isinstance(value, Node) else np.float64(value)


def _may_be_positive(value: Any) -> bool:
    return isinstance(value, Node) or value > 0


def _to_first_order(series: dict[str, Terms], age: Any) -> dict[str, Terms] | None:
    """Expansions about a small `age`, from those about 0; None if they have no derivative in it."""
    moved = {name: dict(terms) for name, terms in series.items()}
    for name, terms in series.items():
        for power, value in terms.items():
            if power < 0 or (0 < power < 1 and name != "hazard"):
                return None
            if power:
                accumulate(moved[name], power - 1, float(power) * value * age)
    return moved
