"""Series strikes: the module's formulas, traced into a graph for each kind of row.

Each mean and central moment of the averages is a series in the maturity T, cut off at `order`.
It comes from the recursion that derivations use, run on the Taylor coefficients of each regime's
hazard and integrands. The strike is then the payoff's own Taylor expansion about the means:

    strike = payoff(means) + Σᵢ ∂ⁱpayoff(means) / i! ⋅ central moment i
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from types import SimpleNamespace

import numpy as np

from .. import convexity
from ..bounds import reachable
from ..declarations import (
    REALISED,
    WEIGHTED,
    Convexity,
    Dynamics,
    MomentFormulas,
    Swap,
    Value,
    moment_name,
)
from ..kernel import (
    Coefficients,
    Index,
    Jet,
    JetGenerator,
    LocalRegime,
    Power,
    Raw,
    Terms,
    Terms2,
    TooLargeError,
    accumulate,
    at_the_start,
    central_moments,
    continuous_terms,
    count_below,
    count_of_words,
    float_gamma,
    is_fractional,
    multiply2,
    renewal_moments,
    sampled_terms,
    sums,
    unit,
)
from .graph import Graph, Node, gradient
from .signature import Ages, Signature, Stay
from .visits import Visit

# A sampled moment has a word for each way to place its Qs among its returns. So many take about
# ten seconds to trace.
_MOST_WORDS = 25_000
# Central moments take products of series, term by term. This many take about two minutes to trace.
_MOST_PRODUCTS = 20_000_000
# The averages in the order that the kernel counts products of returns.
_SAMPLED = "YZX"

# The means, and the central moments that the payoff's formula takes.
Moments = tuple[list[Value], list[Value]]


class Tracer:
    """Builds the graph of one swap from one signature, for orders up to `depth`."""

    def __init__(
        self,
        dynamics: Dynamics,
        swap: Swap,
        degree: Convexity,
        signature: Signature,
        depth: int,
        graph: Graph | None = None,
    ) -> None:
        self.dynamics, self.swap, self.signature, self.depth = dynamics, swap, signature, depth
        self.formula = convexity.formula(swap, degree)
        # Sampling moves no mean, so it matters only to the central moments.
        self.is_sampled = bool(signature.samples and self.formula.central)
        self.graph = graph or Graph()
        self.given: Callable[[str], Value] = self.graph.input
        self.p = SimpleNamespace(**{name: self.given(name) for name in dynamics.defaults})
        self.maturity = self._window = self.given("maturity")
        if signature.forward:
            self._window = self.maturity - self.given(signature.forward)
        # The arguments of a swap that has a past, and the share of its life that lies ahead.
        self.running: dict[str, Node] | None = None
        self.elapsed: Value = 0.0
        self.ahead: Value = 1.0
        if signature.running:
            names = ["maturity", "elapsed", *(REALISED[letter] for letter in swap.powers)]
            self.running = {name: self.given(name) for name in names}
            self.elapsed = self.given("elapsed")
            self.ahead = self._window / (self.elapsed + self._window)
        # The stays that may be under way, how likely each is, and those that a jump may begin.
        self.starts = [self.visit(stay) for stay in signature.stays]
        self.probabilities = [
            self.given(stay.probability) if stay.probability else 1.0 for stay in signature.stays
        ]
        later = reachable(
            dynamics, self.p, (stay.state for stay in signature.stays), _may_be_positive
        )
        self.later = [self.visit(Stay(x, Ages.ZERO)) for x in sorted(later)]
        self._moments: dict[int, Moments] = {}
        self._refuse_what_has_no_series()

    @property
    def visits(self) -> list[Visit]:
        return [*self.starts, *self.later]

    @property
    def may_hide_a_spike(self) -> bool:
        """Whether a formula in age or time is in play, which samples could misjudge."""
        tame = all(visit.regime.smooth for visit in self.visits)
        return self.has_moving_weight or not tame

    @property
    def has_moving_weight(self) -> bool:
        return WEIGHTED in self._letters and self.dynamics.correlation_series is not None

    def weight(self, ahead: Value) -> Value:
        """The correlation that weighs X, a time `ahead` from now."""
        if WEIGHTED not in self._letters or self.dynamics.correlation is None:
            return 1.0
        return self.dynamics.correlation(self.p, self.elapsed + ahead)

    def weight_series(self, ahead: Value = 0.0) -> Terms:
        if self.has_moving_weight and self.dynamics.correlation_series:
            return self.dynamics.correlation_series(self.p, self.elapsed + ahead)
        return {0: self.weight(0.0)}

    def strike(self, order: int) -> Value:
        means, central = self.moments(order)
        return self.formula.strike(*means, *central)

    def moments(self, order: int) -> Moments:
        if order not in self._moments:
            ahead = self._spelled_moments(order) or self._recursion(order, self.starts)
            self._moments[order] = self._with_the_past(ahead)
        return self._moments[order]

    def derivatives(self, order: int, strike: Value, names: Sequence[str]) -> list[Value]:
        slopes = dict(zip(names, self._gradient(strike, names), strict=True))
        if "age" in slopes and any(visit.is_newborn for visit in self.starts):
            slopes["age"] = self._by_age_at_zero(order)
        return list(slopes.values())

    def visit(self, stay: Stay) -> Visit:
        return Visit.of(stay, self.dynamics.regimes[stay.state], self.p, self.given, self.depth)

    @property
    def _letters(self) -> list[str]:
        """The swap's averages. Sampled variances of two assets also vary together through X."""
        letters = list(self.swap.powers)
        return [*letters, WEIGHTED] if self.is_sampled and letters == ["Y", "Z"] else letters

    def _refuse_what_has_no_series(self) -> None:
        advice = "leave out order for the exact price"
        products = sum(map(count_below, self.formula.central))
        if products * self._powers_of_time() ** 2 > _MOST_PRODUCTS:
            raise TooLargeError(
                f"a series of this order and convexity has too many terms; lower one, or {advice}"
            )
        if self.is_sampled:
            moments = map(self._products_of_returns, self.formula.central)
            if sum(count_of_words(index, self.depth) for index in moments) > _MOST_WORDS:
                raise TooLargeError(
                    f"{self.signature.samples}: a sampled series of this order and convexity has "
                    f"too many terms; lower one of them, or {advice}"
                )
        if term := self.signature.forward or (self.signature.samples if self.is_sampled else ""):
            for visit in self.visits:
                if is_fractional([self._local(visit, self.depth)]):
                    raise ValueError(
                        f"{term}: there is no such series here, since {visit.regime.name!r} brings "
                        f"fractional powers of time; {advice}"
                    )

    def _powers_of_time(self) -> int:
        """How many a moment's series has."""
        hazards = (self._local(visit, self.depth).hazard for visit in self.visits)
        steps = {1, *(power + 1 for hazard in hazards for power in hazard)}
        return len(sums(steps, self.depth, _MOST_PRODUCTS))

    def _from_formulas(
        self, order: int, by_state: Mapping[int, MomentFormulas]
    ) -> dict[str, Value]:
        """The first order from the module's own formulas, where they are for these rows."""
        stay, *others = self.signature.stays
        plain = not (others or self.signature.forward or self.is_sampled)
        from_zero = stay.ages is Ages.ZERO and not (self.running and self.has_moving_weight)
        if order == 1 and plain and from_zero and stay.state in by_state:
            return by_state[stay.state](self.p, self.maturity)
        return {}

    def _spelled_moments(self, order: int) -> Moments | None:
        found = self._from_formulas(order, self.dynamics.first_order)
        means = [f"mean_{letter}" for letter in self.swap.powers]
        central = [moment_name(self._letters, index) for index in self.formula.central]
        if not found.keys() >= {*means, *central}:
            return None
        return [_number(found[name]) for name in means], [_number(found[name]) for name in central]

    def _recursion(self, order: int, starts: list[Visit]) -> Moments:
        regimes = [self._local(visit, order) for visit in (*starts, *self.later)]
        # Moments about the starting values cancel less, and many of their terms vanish. But the
        # noise of sampling depends on the levels themselves.
        origins = [0.0 if self.is_sampled else f.get((0, 0), 0.0) for f in regimes[0].integrands]
        for regime in regimes:
            for terms, origin in zip(regime.integrands, origins, strict=True):
                accumulate(terms, (0, 0), -origin)
                if terms[0, 0] == 0:
                    del terms[0, 0]
        raw, count = self._raw_moments(regimes, order), len(self.swap.powers)
        central = central_moments(raw)
        variable = 1.0 if self.signature.forward else self.maturity
        means = [origins[k] + horner(raw(unit(k, count)).terms, variable) for k in range(count)]
        return means, [horner(central(index).terms, variable) for index in self.formula.central]

    def _raw_moments(self, regimes: list[LocalRegime], order: int) -> Raw:
        start = dict(enumerate(self.probabilities))
        if is_fractional(regimes):  # Q cannot be applied
            return renewal_moments(regimes, start, order, float, float_gamma)
        q = JetGenerator(regimes, order, 1.0)

        def mean(jet: Jet) -> Value:
            return sum(p * jet.rows[x].get((0, 0), 0.0) for x, p in start.items())

        times = (
            (self.given(self.signature.forward), self._window) if self.signature.forward else None
        )
        terms = self._sampled_terms(q) if self.is_sampled else self._continuous_terms(q)
        return at_the_start(terms, q, mean, order, times)

    def _continuous_terms(self, q: JetGenerator) -> Coefficients:
        recursion = continuous_terms(q, q.one, q.integrands, q.order, float)

        def terms(index: Index) -> Iterator[tuple[int, Value, Jet]]:
            if not (written_out := self.dynamics.moment_series.get(sum(index))):
                return recursion(index)
            factors = [
                f for f, count in zip(q.integrands, index, strict=True) for _ in range(count)
            ]
            return zip(range(q.order + 1), repeat(1.0), written_out(q, *factors), strict=False)

        return terms

    def _sampled_terms(self, q: JetGenerator) -> Coefficients:
        # A swap with no time left may have no returns left either.
        share = 1 / np.maximum(self.given(self.signature.samples), 1.0)
        integrands = dict(zip(map(_SAMPLED.index, self._letters), q.integrands, strict=True))
        terms = sampled_terms(q, q.one, integrands, q.order, float, share)
        return lambda index: terms(self._products_of_returns(index))

    def _products_of_returns(self, index: Index) -> Index:
        counts = dict(zip(self._letters, index, strict=False))
        return tuple(counts.get(letter, 0) for letter in _SAMPLED)

    def _local(self, visit: Visit, order: int) -> LocalRegime:
        integrands = []
        for letter in self._letters:
            weight: Terms = self.weight_series() if letter == WEIGHTED else {0: 1.0}
            in_age: Terms2 = {(power, 0): value for power, value in visit.series[letter].items()}
            integrands.append(multiply2(in_age, {(0, int(j)): w for j, w in weight.items()}, order))
        # A hazard acts one order later than its own power.
        hazard = {p: value for p, value in visit.series["hazard"].items() if p + 1 <= order}
        places = {v.stay.state: place for place, v in enumerate(self.later, len(self.starts))}
        jumps = {places[y]: p for y, p in visit.regime.jumps(self.p).items() if y in places}
        return LocalRegime(hazard, jumps, integrands)

    def _with_the_past(self, moments: Moments) -> Moments:
        if self.running is None:
            return moments
        past = self.elapsed / (self.elapsed + self._window)
        realised = (self.running[REALISED[letter]] for letter in self.swap.powers)
        means = [past * r + self.ahead * mean for r, mean in zip(realised, moments[0], strict=True)]
        central = zip(self.formula.central, moments[1], strict=True)
        return means, [self.ahead ** sum(index) * moment for index, moment in central]

    def _by_age_at_zero(self, order: int) -> Value:
        """The series about age 0 do not hold the age, so move them to a small one."""
        age = self.given("age")
        older = [visit.a_little_older(age) if visit.is_newborn else visit for visit in self.starts]
        if None in older:
            return np.nan
        return self._gradient(self._strike_from(order, [*filter(None, older)]), ["age"])[0]

    def _strike_from(self, order: int, starts: list[Visit]) -> Value:
        means, central = self._with_the_past(self._recursion(order, starts))
        return self.formula.strike(*means, *central)

    def _gradient(self, strike: Value, names: Sequence[str]) -> list[Value]:
        return gradient(strike, names)


def horner(terms: Terms, variable: Value, order: Power | float = math.inf) -> Value:
    """Σ terms[p] ⋅ variableᵖ, over the powers up to `order`."""
    powers = sorted((p for p in terms if p <= order and terms[p] != 0), reverse=True)
    value: Value = 0.0
    for power, lower in zip(powers, [*powers[1:], 0], strict=False):
        value = (value + terms[power]) * variable ** float(power - lower)
    return _number(value)


def _number(value: Value) -> Value:
    """A constant must be a NumPy float, which gives NaN where a Python one would raise."""
    return value if isinstance(value, Node) else np.float64(value)


def _may_be_positive(value: Value) -> bool:
    return isinstance(value, Node) or value > 0
