"""Moments derived for one model and spelled out in its parameters, as function bodies.

These are the paper's first order in the maturity, and for two Markov regimes the closed forms. Both
are written in the gaps between the regimes' levels, which reads well and cancels least. The
strikes' true first order stands beside them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import sympy as sp

from ...symbolic import Model, derive
from ...symbolic.algebra.budget import MAX_TERMS
from ...symbolic.algebra.floating import for_floats
from ...symbolic.algebra.laurent import Ring
from ...symbolic.algebra.shares import DirichletMean
from ...symbolic.algebra.symbols import T, age, t
from ...symbolic.kernel.errors import NoSeriesError
from ...symbolic.kernel.fractional import steps
from ...symbolic.kernel.jets import LocalRegime
from ...symbolic.kernel.joint import Index, central_moments, unit, up_to_degree
from ...symbolic.kernel.powers import sums
from ...symbolic.models.ages import at_age
from ...symbolic.moments.local import LocalModel
from ...symbolic.moments.on_model import series_on_model
from ...symbolic.moments.setting import Setting
from ...symbolic.swaps.payoffs import Payoff
from ...symbolic.swaps.true_mean import true_terms
from ..printing.printer import NoNumPyFormError, Printer, identifiers
from ..printing.staging import Stage
from ..runtime.declarations import WEIGHTED, moment_name

# A first order with more powers of T than this (a Weibull shape below 0.2, say), or a model with
# more regimes, would fill pages that nobody reads. The general recursion serves those.
_MOST_POWERS, _MOST_REGIMES = 5, 8
# Enough of a regime's name to know it by.
_LONGEST_NAME = 30


@dataclass(frozen=True)
class MomentsCode:
    """The moments from the regime `state`, whose name as an identifier is `label`."""

    state: int
    label: str
    body: list[str]


@dataclass(frozen=True)
class TimeAwayCode:
    """How the share of the time that two Markov regimes spend in the second one depends on s.

    Here `out` and `back` are the two rates times the maturity, and s is their sum. The share has
    the mean out ⋅ mean(s) and the variance out ⋅ (one_way(s) + back ⋅ round_trips(s)).
    """

    mean: list[str]
    one_way: list[str]
    round_trips: list[str]


class SpelledMoments:
    """`averages` are the functions of state and time whose averages the swaps pay, by letter."""

    def __init__(self, model: Model, averages: Mapping[str, sp.Expr], printer: Printer) -> None:
        self._model, self._averages = model, averages
        self._printer = printer.renaming(printer.names | {T: "T"})
        names = (name[:_LONGEST_NAME] for name in model.states)
        self._labels = identifiers(names)

    @cached_property
    def first_order(self) -> list[MomentsCode]:
        if len(self._labels) > _MOST_REGIMES:
            return []
        found = (self._first_order_from(state) for state in range(len(self._labels)))
        return [code for code in found if code]

    def true_first_order(self, swaps: Sequence[str]) -> list[MomentsCode]:
        """The strikes of those `swaps` that are curved, from the regimes that `first_order` is."""
        payoffs = [payoff for payoff in map(Payoff.of, swaps) if payoff.degree is None]
        found = []
        for moments in self.first_order if payoffs else []:
            setting = Setting.of(self._model, 1, moments.state, 0, MAX_TERMS)
            stage, lines = Stage(self._printer, "mean"), []
            try:
                strikes = {p.name: list(true_terms(p, setting).values()) for p in payoffs}
                means = sp.ordered(sp.Tuple(*strikes.values()).atoms(DirichletMean))
                named = {mean: stage.name(mean) for mean in means if mean.free_symbols}
                lines += [*stage.lines(named.values()), "return {"]
                for name, terms in strikes.items():
                    lines.append(_entry(stage, name, [_gathered(t.xreplace(named)) for t in terms]))
            except (NoSeriesError, NoNumPyFormError):
                continue
            found.append(replace(moments, body=[*lines, "}"]))
        return found

    def closed_forms(self) -> list[MomentsCode]:
        parts = self._model.parts
        levels = [
            {k: for_floats(parts.in_state(f, x)) for k, f in self._averages.items()}
            for x in (0, -1)
        ]
        formulas = [
            *(state.law.hazard for state in parts.states),
            *levels[0].values(),
            *levels[1].values(),
        ]
        formulas += [p for state in parts.states for p in state.jumps.values()]
        if len(parts.states) != 2 or any(f.has(age, sp.Piecewise) for f in formulas):
            return []
        steady = [
            letter
            for letter, level in levels[0].items()
            if not sp.Tuple(level, levels[1][letter]).has(t)
        ]
        rates = [
            state.law.hazard * state.jumps.get(1 - x, 0) for x, state in enumerate(parts.states)
        ]
        return [
            self._closed_form(x, steady, levels[x], levels[1 - x], rates[x], rates[1 - x])
            for x in (0, 1)
        ]

    def _first_order_from(self, start: int) -> MomentsCode | None:
        parts = self._model.parts
        today = at_age(start, sp.S.Zero)
        states = parts.met(today)
        try:
            regimes = LocalModel([*self._averages.values()], parts, today, 1).regimes
            if len(sums(steps(regimes), 1, _MOST_POWERS + 1)) > _MOST_POWERS:
                return None
            body = self._series_body(start, dict(zip(states, regimes, strict=True)))
        except (NoSeriesError, NoNumPyFormError):
            return None
        return MomentsCode(start, self._labels[start], body)

    def _series_body(self, start: int, regimes: dict[int, LocalRegime]) -> list[str]:
        stage, letters, states = Stage(self._printer), list(self._averages), list(regimes)
        origins = [terms.get((0, 0), sp.S.Zero) for terms in regimes[start].integrands]
        written: dict[sp.Symbol, sp.Expr] = {}

        def whole(value: sp.Expr, name: str | None = None) -> sp.Expr:
            """A symbol for `value`, so that the recursion does not multiply it out."""
            if value == 0 or (value.is_Rational and not name):
                return value
            symbol = sp.Symbol(f"\2{len(written):06}")
            written[symbol] = _named(stage, value, name) if name else value
            return symbol

        def from_the_origins(state: int, regime: LocalRegime) -> LocalRegime:
            integrands = []
            for letter, origin, terms in zip(letters, origins, regime.integrands, strict=True):
                gap = terms.get((0, 0), sp.S.Zero) - origin
                name = f"gap_{letter}_{self._labels[state]}" if len(states) > 2 else f"gap_{letter}"
                moving = {key: whole(value) for key, value in terms.items() if key != (0, 0)}
                integrands.append(moving | {(0, 0): whole(gap, name)})
            hazard = {power: whole(value) for power, value in regime.hazard.items()}
            jumps = {target: whole(value) for target, value in regime.jumps.items()}
            return replace(regime, hazard=hazard, jumps=jumps, integrands=integrands)

        shifted = [from_the_origins(state, regime) for state, regime in regimes.items()]
        engine = series_on_model(Ring(), shifted, {states.index(start): sp.S.One}, 1)
        central = central_moments(engine.raw)

        def moment(index: Index) -> sp.Expr:
            series = engine.raw(index) if sum(index) == 1 else central(index)
            terms = (replace(series, terms={power: c}) for power, c in series.terms.items())
            return sp.Add(*(_gathered(engine.expression(term)) for term in terms)).xreplace(written)

        return _returning(stage, dict(zip(letters, origins, strict=True)), moment)

    def _closed_form(
        self,
        start: int,
        letters: list[str],
        here: dict[str, sp.Expr],
        there: dict[str, sp.Expr],
        out: sp.Expr,
        back: sp.Expr,
    ) -> MomentsCode:
        """Each average is its level here, plus the gap times the share of the time spent there."""
        share, spread = sp.Symbol("\2mean"), sp.Symbol("\2var")
        names = {share: "mean_away", spread: "var_away"}
        stage = Stage(self._printer.renaming(self._printer.names | names))
        gaps = [_named(stage, there[k] - here[k], f"gap_{k}") for k in letters]

        def moment(index: Index) -> sp.Expr:
            scale = sp.Mul(*(gap**count for gap, count in zip(gaps, index, strict=True)))
            return scale * (share if sum(index) == 1 else spread)

        rates = (
            f"out={stage.printer(for_floats(out) * T)}, back={stage.printer(for_floats(back) * T)}"
        )
        moments = _returning(stage, {k: here[k] for k in letters}, moment)
        body = [f"mean_away, var_away = _time_away({rates})", *moments]
        return MomentsCode(start, self._labels[start], body)


@cache
def time_away() -> TimeAwayCode:
    """Derived as the variance swap of two regimes whose variances are 0 and 1."""
    states = {
        "here": {"volatility": 0, "sojourn": {"hazard": "out"}, "next": "there"},
        "there": {"volatility": 1, "sojourn": {"hazard": "back"}, "next": "here"},
    }
    model = Model(states, {"out": 1, "back": 1})
    (out, back), s = model.parameters, sp.Symbol("s")
    share = derive("variance", model)
    mean, variance = (
        sp.expand((moment / out).expand().subs(T, 1).subs(back + out, s).subs(out, s - back))
        for moment in (share.mean, share.variance)
    )
    printer = Printer({s: "s"})

    def body(formula: sp.Expr) -> list[str]:
        """Over one power of s."""
        power = s ** -min(term.as_coeff_exponent(s)[1] for term in formula.subs(sp.exp(-s), 2).args)
        return [f"return ({printer(sp.expand(formula * power))}) / {printer(power)}"]

    return TimeAwayCode(body(mean), body(variance.coeff(back, 0)), body(variance.coeff(back, 1)))


def _named(stage: Stage, value: sp.Expr, name: str) -> sp.Expr:
    return value if value == 0 else stage.name(_gathered(value), name)


def _gathered(expr: sp.Expr) -> sp.Expr:
    """With the symbols that all its terms share taken out. Decimals stay as the model has them."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(expr)]
    shared = set.intersection(*(set(sp.Mul.make_args(rest)) for _, rest in terms))
    if len({number for number, _ in terms}) == 1:
        shared.add(terms[0][0])
    factor = sp.Mul(*shared)
    return factor * sp.Add(*(number * rest / factor for number, rest in terms)) if expr else expr


def _returning(
    stage: Stage, origins: dict[str, sp.Expr], moment: Callable[[Index], sp.Expr]
) -> list[str]:
    """`moment` gives the central moments, and how far each mean is from its origin."""
    letters = list(origins)
    sums_of = {
        moment_name(letters, index): [origins[letter], moment(index)]
        for k, letter in enumerate(letters)
        for index in [unit(k, len(letters))]
    }
    # No payoff is curved in X, so none needs its variance.
    for index in up_to_degree([1 if letter == WEIGHTED else 2 for letter in letters], 2):
        sums_of[moment_name(letters, index)] = [moment(index)]
    lines = [*stage.lines(part for parts in sums_of.values() for part in parts), "return {"]
    return [*lines, *(_entry(stage, name, parts) for name, parts in sums_of.items()), "}"]


def _entry(stage: Stage, name: str, terms: list[sp.Expr]) -> str:
    """The line of a table that holds their sum, in the order given."""
    text = " + ".join(stage.printer(term) for term in terms if term != 0) or "0"
    return f'    "{name}": {text.replace(" + -", " - ")},'
