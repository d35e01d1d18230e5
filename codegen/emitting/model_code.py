"""A model's own formulas, as the function bodies of its module."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf

import sympy as sp

from ...symbolic.algebra.cancellation import cancelling_sizes
from ...symbolic.algebra.exact_numbers import distribute
from ...symbolic.algebra.floating import for_floats, without_complements
from ...symbolic.algebra.symbols import age, rho, t
from ...symbolic.kernel.errors import NoSeriesError, TooLargeError
from ...symbolic.kernel.powers import Power, Terms, sums
from ...symbolic.kernel.start import free_name
from ...symbolic.models.model import Model
from ...symbolic.models.parts import State
from ...symbolic.models.validation import Requirement, at_zero, requirements
from ...symbolic.moments.on_model import hazard_terms, integrand_terms, weight_terms
from ..printing.printer import NoNumPyFormError, Printer, identifiers, number
from ..printing.staging import Stage
from ..runtime.declarations import WEIGHTED
from .meanings import meanings
from .offer import YIELDING
from .rendering import literal
from .smoothness import is_featureless
from .start_code import start_lines

Body = list[str]
# A small fractional shape brings many powers of T. Past so many, tracing a series takes minutes.
_MOST_POWERS = 700
# A value that moves with age is held to its limits at so many ages, each half of the last.
_PROBES = 8


@dataclass(frozen=True)
class RegimeCode:
    name: str
    law: str
    ageless: bool
    plain: bool
    # Each method of the runtime's Regime that this one overrides, and its body.
    methods: dict[str, Body]
    # For an Erlang sojourn with steady levels: its number of phases, and the body that gives their
    # rate.
    phases: tuple[int, Body] | None
    featureless: bool
    # The body that gives the size of what cancels in the hazard; empty if nothing does.
    cancellation: Body


class DynamicsCode:
    """`integrands` are the functions of state whose averages the swaps pay, by letter."""

    def __init__(self, model: Model, integrands: dict[str, sp.Expr], order: int) -> None:
        self._parts = parts = model.parts
        names = identifiers((s.name for s in parts.parameters), taken=["locals"])
        self.defaults = {
            n: number(v) for n, v in zip(names, parts.parameters.values(), strict=True)
        }
        # The arguments that a model's own parameter may have taken the name of.
        self.terms = {name: free_name(name, names) for name in YIELDING}
        self.start = start_lines(parts) if parts.start else None
        self._keywords = dict(zip(parts.parameters, names, strict=True))
        self.printer = Printer(
            {age: "age", t: "t", **{s: f"p.{n}" for s, n in self._keywords.items()}}
        )
        if parts.has_regime_correlations:
            integrands = integrands | {WEIGHTED: rho(t) * integrands[WEIGHTED]}
        self._integrands = [
            {letter: model.parts.in_state(f, x) for letter, f in integrands.items()}
            for x in range(len(parts.states))
        ]
        self.order, self.lookahead, self.fractional = order, 2, False
        self.shortfall = f"this module goes up to order {order}; generate it with a higher --order"
        try:
            planned = zip(self._states(), self._plan(), strict=True)
            series = [self._series_methods(*pair, at_zero) for pair, at_zero in planned]
        except (NoSeriesError, NoNumPyFormError, TooLargeError) as error:
            self.order, self.shortfall = -1, f"{error}. The exact price needs no order"
            series = [{} for _ in parts.states]
        self.meanings = meanings(self.terms, self.order, has_start=parts.start is not None)
        self.regimes = [
            self._regime(*pair, extra) for pair, extra in zip(self._states(), series, strict=True)
        ]
        self.domain = list(
            dict.fromkeys(
                line for required in requirements(parts) for line in self._limit(required)
            )
        )
        self.correlation = self.correlation_series = None
        if parts.has_regime_correlations:
            self.correlation = ["return 1.0  # each regime's own is in its integrand X"]
        if parts.correlation is not None:
            self.correlation = self._returning(parts.correlation)
            if parts.correlation.has(t):
                self.correlation_series = self._correlation_series(parts.correlation)

    @property
    def is_markov(self) -> bool:
        """Whether each regime is a chain of exponential phases, with steady levels."""
        return all(regime.ageless or regime.phases for regime in self.regimes)

    def _states(self) -> Iterator[tuple[State, dict[str, sp.Expr]]]:
        return zip(self._parts.states, self._integrands, strict=True)

    def _plan(self) -> list[dict[str, Terms]]:
        """Settle how far it is sensible to go. Returns each state's expansions about age 0."""
        steps: set[Power] = {1}
        for state, integrands in self._states():
            if any(f.has(sp.Piecewise) for f in (state.law.hazard, *integrands.values())):
                raise NoSeriesError(f"no series in T for {state}: Piecewise is not smooth")
            expansions = _expansions(state, integrands, sp.S.Zero, 1, distribute)
            steps |= {p + 1 for p in expansions["hazard"]}
            steps |= {p for letter in integrands for p in expansions[letter]}
        depth = self.order + self.lookahead
        while len(sums(steps, depth, _MOST_POWERS + 1)) > _MOST_POWERS:
            depth -= 1
        at_zero = [_expansions(*pair, sp.S.Zero, depth, distribute) for pair in self._states()]
        powers = (p for expansions in at_zero for terms in expansions.values() for p in terms)
        self.fractional = any(p.denominator != 1 for p in powers)
        if self.fractional:  # one whole order already holds several further terms
            self.lookahead = 1
        if depth - self.lookahead < self.order:
            self.order = depth - self.lookahead
            self.shortfall = f"past order {self.order}, over {_MOST_POWERS} powers of T would occur"
        return at_zero

    def _returning(self, expr: sp.Expr) -> Body:
        return Stage(self.printer).ending(expr)

    def _regime(
        self, state: State, integrands: dict[str, sp.Expr], series: dict[str, Body]
    ) -> RegimeCode:
        stage = Stage(self.printer)
        values = dict(
            zip(map(literal, integrands), stage.shared(list(integrands.values())), strict=True)
        )
        methods = {
            "hazard": self._returning(state.law.hazard),
            "integrands": _table(stage, values),
        }
        if state.jumps:
            methods["jumps"] = _table(
                Stage(self.printer), {str(y): p for y, p in state.jumps.items()}
            )
        if state.law.end != sp.oo:
            methods["end"] = self._returning(state.law.end)
        arguments = ", ".join(f"{key} {value}" for key, value in state.law.arguments.items())
        law = f"{state.law.name}, with {arguments}" if arguments else state.law.name
        formulas = (*state.law.arguments.values(), *_levels(state))
        plain = not any(formula.has(age) for formula in formulas)
        phases = None
        if plain and state.law.phases and not _is_ageless(state):
            phases = (state.law.phases[0], self._returning(state.law.phases[1]))
        featureless = not plain and state.law.end == sp.oo and all(map(is_featureless, formulas))
        cancellation = [] if plain else self._cancellation(state.law.hazard)
        return RegimeCode(
            state.name,
            law,
            _is_ageless(state),
            plain,
            methods | series,
            phases,
            featureless,
            cancellation,
        )

    def _cancellation(self, hazard: sp.Expr) -> Body:
        defaults = {symbol: float(value) for symbol, value in self._parts.parameters.items()}
        stage = Stage(self.printer)
        sizes = stage.shared(list(cancelling_sizes(hazard, defaults)))
        steps = stage.lines(sizes)
        return [*steps, f"return [{', '.join(map(stage.printer, sizes))}]"] if sizes else []

    def _series_methods(
        self, state: State, integrands: dict[str, sp.Expr], at_zero: dict[str, Terms]
    ) -> dict[str, Body]:
        if _is_ageless(state):
            return {}
        depth = self.order + self.lookahead
        # The plan may have looked further. A hazard acts one order later than its own power.
        at_zero = {
            name: {p: c for p, c in terms.items() if p + (name == "hazard") <= depth}
            for name, terms in at_zero.items()
        }
        stage = Stage(self.printer, "c")
        # A positive age may be far in the tail, where the hazard as it was written could cancel.
        state = replace(state, law=replace(state.law, hazard=without_complements(state.law.hazard)))
        return {
            "series_at_zero": _tables(Stage(self.printer, "c"), at_zero),
            "series_at": _tables(stage, _expansions(state, integrands, age, depth, stage.keep)),
        }

    def _correlation_series(self, correlation: sp.Expr) -> Body:
        depth, stage = max(self.order, 0) + self.lookahead, Stage(self.printer, "c")
        try:
            weight_terms(correlation, sp.S.Zero, depth)
            terms = weight_terms(correlation, t, depth, stage.keep)
            return _table(stage, {str(power): value for power, value in terms.items()})
        except (NoSeriesError, NoNumPyFormError) as error:
            return [f"raise ValueError({literal(f'{error}. The exact price needs no order')})"]

    def _limit(self, required: Requirement) -> Iterator[str]:
        limit, state = required.limit, required.state
        symbols = [s for s in self._keywords if limit.value.has(s)]
        if not symbols or limit.value.has(sp.Piecewise):
            return
        names = ", ".join(literal(self._keywords[s]) for s in symbols)
        names = f"{names}," if len(symbols) == 1 else names
        what = literal(f"the {limit.what}" + (f" of {state.name!r}" if state else ""))
        bounds = [number(sp.S(limit.low) if abs(limit.low) == inf else sp.Integer(limit.low))]
        if limit.high < inf:
            bounds.append(f"{limit.high:g}")
        if limit.strict:
            bounds.append("strict=True")
        for value in self._probed(required):
            if value.free_symbols:
                source = self.printer(value)
                if limit.what == "hazard" and state and "survival" in state.law.arguments:
                    # With other parameters, the age may lie where the hazard is 0/0 in floats.
                    source = f"np.nan_to_num({source})"
                yield f"Limit(({names}), {what}, {source}, {', '.join(bounds)}),"

    def _probed(self, required: Requirement) -> list[sp.Expr]:
        """A moving value at a few times. The runtime probes the correlation up to each expiry."""
        value = required.limit.value
        if required.state is None or not value.has(age):
            return [value.subs(t, 0)]
        end = required.state.law.end
        last = 0.99 * end if end != sp.oo else sp.Float(f"{required.times[-1]:.2g}")
        later = [for_floats(value).subs(age, last / 2**n) for n in range(_PROBES)]
        return [at_zero(value), *later] if 0 in required.times else later


def _levels(state: State) -> tuple[sp.Expr, ...]:
    return state.volatility if state.correlation is None else (*state.volatility, state.correlation)


def _is_ageless(state: State) -> bool:
    return not any(f.has(age) for f in (state.law.hazard, *_levels(state)))


def _expansions(
    state: State,
    integrands: dict[str, sp.Expr],
    point: sp.Expr,
    depth: int,
    keep: Callable[[sp.Expr], sp.Expr],
) -> dict[str, Terms]:
    found = {"hazard": hazard_terms(state, point, depth, keep)}
    return found | {k: integrand_terms(state, f, point, depth, keep) for k, f in integrands.items()}


def _entries(stage: Stage, values: dict[str, sp.Expr]) -> list[str]:
    return [f"{key}: {stage.printer(value)}," for key, value in values.items()]


def _braced(head: str, entries: list[str], tail: str = "") -> list[str]:
    if len(one_line := f"{head}{{{' '.join(entries)[:-1]}}}{tail}") <= 72:
        return [one_line]
    return [head + "{", *(f"    {entry}" for entry in entries), "}" + tail]


def _table(stage: Stage, values: dict[str, sp.Expr]) -> Body:
    steps = stage.lines(values.values())
    return [*steps, *_braced("return ", _entries(stage, values))]


def _tables(stage: Stage, expansions: dict[str, Terms]) -> Body:
    lines = [*stage.lines(c for terms in expansions.values() for c in terms.values()), "return {"]
    for name, terms in expansions.items():
        keyed = {power_literal(power): value for power, value in terms.items()}
        lines += (
            f"    {line}" for line in _braced(f"{literal(name)}: ", _entries(stage, keyed), ",")
        )
    return [*lines, "}"]


def power_literal(power: Power) -> str:
    return (
        str(power)
        if power.denominator == 1
        else f"Fraction({power.numerator}, {power.denominator})"
    )
