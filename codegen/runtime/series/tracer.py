"""Series strikes: the module's formulas, traced once into a program for each kind of row."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import convexity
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
from .graph import Graph, gradient


@dataclass(frozen=True)
class Start:
    state: int
    aged: bool  # the age is positive, and matters
    running: bool  # some time has elapsed


class Tracer:
    """Builds the graph of one swap from one kind of start."""

    def __init__(self, dynamics: Dynamics, swap: Swap, start: Start) -> None:
        self.dynamics, self.swap, self.start = dynamics, swap, start
        self.graph = Graph()
        self.p = SimpleNamespace(**{name: self.graph.input(name) for name in dynamics.defaults})
        self.maturity, self.age = self.graph.input("maturity"), self.graph.input("age")
        self.elapsed = self.graph.input("elapsed") if start.running else 0.0

    def strike(self, order: int, degree: Convexity, first: dict[str, Terms] | None = None) -> Any:
        formula = convexity.formula(self.swap, degree)
        regimes = [self._local(regime, terms, order) for regime, terms, _ in self._visited(first)]
        # Moments about the starting values cancel less, and many of their terms vanish.
        origins = [terms.get((0, 0), 0.0) for terms in regimes[0].integrands]
        for regime in regimes:
            for terms, origin in zip(regime.integrands, origins, strict=True):
                accumulate(terms, (0, 0), -origin)
                if terms[0, 0] == 0:
                    del terms[0, 0]
        raw = self._raw_moments(regimes, order)
        ahead = self.maturity / (self.elapsed + self.maturity) if self.start.running else 1.0
        means = []
        for k, (letter, origin) in enumerate(zip(self.swap.powers, origins, strict=True)):
            mean = ahead * (origin + horner(raw(unit(k, len(origins))).terms, self.maturity))
            if self.start.running:
                share = self.elapsed / (self.elapsed + self.maturity)
                mean = mean + share * self.graph.input(REALISED[letter])
            means.append(mean)
        central = central_moments(raw)
        rest = (ahead ** sum(i) * horner(central(i).terms, self.maturity) for i in formula.central)
        return formula.strike(*means, *rest)

    def derivatives(self, order: int, degree: Convexity, names: Sequence[str]) -> list[Any]:
        """The strike, then its derivatives."""
        strike = self.strike(order, degree)
        slopes = dict(zip(names, gradient(strike, names), strict=True))
        regime = self.dynamics.regimes[self.start.state]
        if "age" in slopes and not self.start.aged and not regime.ageless:
            first = _to_first_order(regime.series_at_zero(self.p), self.age)
            slopes["age"] = (
                gradient(self.strike(order, degree, first), ["age"])[0] if first else np.nan
            )
        return [strike, *slopes.values()]

    def error_estimates(self, order: int, degree: Convexity) -> list[Any]:
        """The strike's error as the following orders show it; and a warier, relative figure.

        Terms can vanish while the error does not, as under a flat hazard. So both also count how
        far the hazards and integrands are from their own expansions.
        """
        depth = order + self.dynamics.lookahead
        strike, *later = (self.strike(n, degree) for n in range(order, depth + 1))
        following = reduce(np.maximum, (np.abs(value - strike) for value in later))
        unseen = jumps = 0.0
        levels: dict[str, list[Any]] = {letter: [] for letter in self.swap.powers}
        for regime, terms, since in self._visited(None):
            for share in (1.0,) if regime.ageless else (0.4, 1.0):
                u = np.maximum(share * self.maturity, 1e-100)
                hazard = regime.hazard(self.p, since + u)
                jumps = np.maximum(jumps, hazard * u)
                unseen = unseen + u * np.abs(hazard - horner(terms["hazard"], u, depth - 1))
                for letter, value in regime.integrands(self.p, since + u).items():
                    if letter in levels:
                        levels[letter].append(value)
                        miss = np.abs(value - horner(terms[letter], u, depth))
                        unseen = unseen + miss / np.maximum(value, 1e-100)
        if WEIGHTED in self.swap.powers and self.dynamics.correlation:
            for u in (0.4 * self.maturity, self.maturity):
                rho = self.dynamics.correlation(self.p, self.elapsed + u)
                miss = np.abs(rho - horner(self._weight(), u, depth))
                unseen = unseen + miss / np.maximum(np.abs(rho), 1e-100)
        ratios = (
            reduce(np.maximum, values) / np.maximum(reduce(np.minimum, values), 1e-30)
            for values in levels.values()
        )
        spread = reduce(np.maximum, ratios)
        beyond = jumps ** (depth + 1) * (1 / math.factorial(depth + 2))
        highest = max(map(sum, convexity.formula(self.swap, degree).central), default=1)
        size = np.maximum(np.abs(strike), 1e-100)
        return [
            following + np.minimum(unseen * spread, spread) * size,
            following / size + (unseen + beyond) * spread**highest,
        ]

    def _visited(
        self, first: dict[str, Terms] | None
    ) -> list[tuple[Regime, dict[str, Terms], Any]]:
        """The start, then each regime at age 0: its expansions, and the age they are about."""
        regimes = self.dynamics.regimes
        regime = regimes[self.start.state]
        if self.start.aged:
            start = (regime, regime.series_at(self.p, self.age), self.age)
        else:
            start = (regime, first or regime.series_at_zero(self.p), 0.0)  # type: ignore[assignment]
        return [start, *((regime, regime.series_at_zero(self.p), 0.0) for regime in regimes)]

    def _weight(self) -> Terms:
        if self.dynamics.correlation_series:
            return self.dynamics.correlation_series(self.p, self.elapsed)
        assert self.dynamics.correlation
        return {0: self.dynamics.correlation(self.p, 0.0)}

    def _local(self, regime: Regime, terms: dict[str, Terms], order: int) -> LocalRegime:
        integrands = []
        for letter in self.swap.powers:
            weight: Terms = self._weight() if letter == WEIGHTED else {0: 1.0}
            in_age: Terms2 = {(power, 0): value for power, value in terms[letter].items()}
            integrands.append(multiply2(in_age, {(0, int(j)): w for j, w in weight.items()}, order))
        hazard = {power: value for power, value in terms["hazard"].items() if power + 1 <= order}
        return LocalRegime(hazard, {y + 1: p for y, p in regime.jumps(self.p).items()}, integrands)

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
    value: Any = 0.0
    above: Power | None = None
    for power in sorted((p for p in terms if p <= order and terms[p] != 0), reverse=True):
        value = (
            terms[power]
            if above is None
            else value * variable ** float(above - power) + terms[power]
        )
        above = power
    # A constant result must be a NumPy float, which gives NaN where a Python one would raise.
    return np.float64(1) * value * variable ** float(above or 0)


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
