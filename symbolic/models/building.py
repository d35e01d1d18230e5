"""From tables of numbers, text and SymPy expressions to a model's parts."""

import inspect
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from math import isfinite, nan
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.exact_numbers import exact, substitute
from ..algebra.numeric import has_numbers, numeric
from ..algebra.symbols import StateFunction, age, t
from ..kernel.errors import ModelError, suggest
from ..kernel.start import Start
from ..notation.meaning import within_limits
from ..notation.parser import parse
from ..notation.vocabulary import Vocabulary
from ..threads import one_at_a_time
from . import laws
from .jumps import normalised
from .laws import Law
from .parts import Parts, State
from .tables import as_list, at, resolve, table, tidy
from .today import exact_start
from .validation import on_argument, require

# The exact pricer's work grows as the cube of the states, and each parameter is an argument.
MAX_STATES = 100
MAX_PARAMETERS = 250
# Abbreviations that use each other can double in length at every step.
_MOST_OPERATIONS = 5000
# The arguments of emitted functions, and the variables of formulas.
RESERVED = {
    *("maturity", "strike", "rate", "notional", "state", "age", "order", "convexity", "check"),
    *("elapsed", "realised_variance", "realised_variance_2", "realised_covariance"),
    *("swap", "wrt", "T", "t"),
}


@one_at_a_time
def build(
    fixed: Mapping[str, sp.Expr],
    states: object,
    parameters: object,
    correlation: object,
    start: object = None,
) -> Parts:
    """`fixed` parameters are replaced by their values; the others stay symbols."""
    with at("parameters"):
        formulas = _Formulas(table(parameters), fixed, _in_sympy([states, parameters, correlation]))
    with at("states"):
        written = table(states, kind="state")
        if not 0 < len(written) <= MAX_STATES:
            raise ModelError(f"a model has from 1 to {MAX_STATES} states, not {len(written)}")
    built = tuple(_state(name, entry, list(written), formulas) for name, entry in written.items())
    for state in built:
        if len(state.volatility) != len(built[0].volatility):
            raise ModelError(
                f"states.{state.name}.volatility: {len(state.volatility)} asset(s), but "
                f"{built[0].name!r} has {len(built[0].volatility)}; give every state as many"
            )
    with at("correlation"):
        if len(built[0].volatility) == 1 and correlation is not None:
            raise ModelError("there is one asset; remove it, or give each state two volatilities")
        rho = None if correlation is None else formulas.read(correlation, t)
        if any(state.correlation is not None for state in built):
            built, rho = tuple(_with_correlation(state, rho) for state in built), None
        elif len(built[0].volatility) == 2 and rho is None:
            raise ModelError("two assets need one; put correlation = 0.5, say, above all tables")
    with at("start"):
        law, warning = (None, "") if start is None else _start(start, built, formulas)
    return Parts(built, formulas.parameters, rho, law, warning, formulas.functions)


def _in_sympy(tables: object) -> sp.Tuple:
    """The values that are SymPy expressions. Unlike a name in text, a symbol is no misspelling."""
    if isinstance(tables, Mapping | list | tuple):
        values = tables.values() if isinstance(tables, Mapping) else tables
        return sp.Tuple(*(expr for value in values for expr in _in_sympy(value)))
    return sp.Tuple(tables) if isinstance(tables, sp.Expr) else sp.Tuple()


def _with_correlation(state: State, shared: sp.Expr | None) -> State:
    """Where some regimes have their own correlation, the model's serves the others."""
    if shared is not None and shared.has(t):
        raise ModelError("one that moves with t must be the same in all regimes; remove theirs")
    if state.correlation is None and shared is None:
        raise ModelError(
            f"{state.name!r} has none; give each state its own, or move one above all tables"
        )
    return replace(state, correlation=shared) if state.correlation is None else state


def _start(written: object, states: tuple[State, ...], formulas: "_Formulas") -> tuple[Start, str]:
    start, warning = exact_start(written, [state.name for state in states], formulas.number)
    for stay in start.stays:
        state, oldest = states[stay.state], float(max(stay.ages, default=0))
        if 0 < (end := float(numeric(state.law.end, formulas.defaults))) <= oldest:
            raise ModelError(f"age {oldest:g} cannot be reached: {state} ends by {end:g}")
    return start, warning


class _Formulas:
    """Reads a value that may be a formula in the parameters."""

    def __init__(
        self, written: dict[str, object], fixed: Mapping[str, sp.Expr], given: sp.Tuple
    ) -> None:
        if len(written) > MAX_PARAMETERS:
            raise ModelError(f"{len(written)} parameters are past the limit of {MAX_PARAMETERS}")
        self.symbols = [_parameter(name) for name in written]
        if len(set(self.symbols)) < len(self.symbols):
            raise ModelError("two names differ only in their Unicode form; rename one")
        # The user's own symbols, assumptions and all, so that they can substitute for them.
        taken = {symbol.name for symbol in (*self.symbols, age, t)}
        own = {s.name: s for s in sp.ordered(given.free_symbols) if s.name not in taken}
        for name, symbol in own.items():
            if _parameter(name).name != name or isinstance(symbol, StateFunction | sp.Dummy):
                raise ModelError(f"{symbol} cannot be a parameter; take a plain Symbol")
        self.symbols, written = [*self.symbols, *own.values()], written | own
        self.functions = tuple(sorted({f.func for f in given.atoms(AppliedUndef)}, key=str))
        self.vocabulary = Vocabulary([*self.symbols, age, t], derivation=False)
        self.replaced: dict[sp.Symbol, sp.Expr] = {}
        values = {}
        for symbol, value in zip(self.symbols, written.values(), strict=True):
            with at(symbol.name):
                values[symbol] = self._expression(fixed.get(symbol.name, value))
        self.parameters = {
            s: v
            for s, v in values.items()
            if (v.is_number or v == own.get(s.name)) and s.name not in fixed
        }
        unknown = [s for s, v in self.parameters.items() if not v.is_number]
        self.defaults: dict[Any, float] = dict.fromkeys([*unknown, *self.functions], nan)
        try:
            graph = {
                s: sorted(v.free_symbols, key=str) for s, v in values.items() if s not in unknown
            }
            ordered = [s for s in TopologicalSorter(graph).static_order() if s not in unknown]
        except CycleError as error:
            circle = " → ".join(map(str, error.args[1]))
            raise ModelError(f"{circle} define each other; give one a number") from None
        for symbol in ordered:
            with at(symbol.name):
                value = self.read(values[symbol])
                self.defaults[symbol] = float(numeric(value, self.defaults))
                if has_numbers(value, self.defaults) and not isfinite(self.defaults[symbol]):
                    raise ModelError("this is not a finite real number")
            if symbol not in self.parameters:  # fixed, or a formula in other parameters
                self.replaced[symbol] = value

    def read(self, value: object, variable: sp.Symbol | None = None) -> sp.Expr:
        expr = self._expression(value, variable)
        numeric(expr, {**self.defaults, age: 1.0, t: 1.0})  # refuses what cannot be priced
        expr = within_limits(substitute(expr, self.replaced))
        if sp.count_ops(expr) > _MOST_OPERATIONS:
            raise ModelError(
                f"with its parameters written out, this is past {_MOST_OPERATIONS:,} operations"
            )
        return expr

    def number(self, value: object) -> sp.Expr:
        expr = self._expression(value)
        if not (expr.is_number and expr.is_real):
            raise ModelError(f"expected a number, not {expr}")
        return expr

    def _expression(self, value: object, variable: sp.Symbol | None = None) -> sp.Expr:
        if len(single := as_list(value)) == 1:  # as an optimiser returns it
            value = single[0]
        if isinstance(value, list | tuple | dict):
            raise ModelError("expected one number or formula; write decimals with a point")
        expr = parse(value, self.vocabulary) if isinstance(value, str) else exact(value)
        ours = {}
        for symbol in sorted(expr.free_symbols, key=str):
            ours[symbol] = self.vocabulary.meaning(symbol.name)
            if not isinstance(ours[symbol], sp.Symbol):
                hint = suggest(symbol.name, map(str, self.symbols))
                raise ModelError(f"{symbol.name!r} is not among the parameters; {hint}")
            if ours[symbol] in (age, t) and ours[symbol] != variable:
                use = f"{variable} is the variable here" if variable else "it must be a constant"
                raise ModelError(f"this cannot depend on {symbol}; {use}")
        return substitute(expr, ours)


def _parameter(written: str) -> sp.Symbol:
    name = unicodedata.normalize("NFKC", written)
    if not (name.isidentifier() and re.fullmatch(r"[^\W\d_]\w{0,59}", name)):
        raise ModelError(
            f"{written!r:.80} cannot be a name; use up to 60 letters, digits and _, a letter first"
        )
    if name in RESERVED or name.casefold() == "age":
        raise ModelError(f"{name!r} shadows an argument of the prices; rename it, say to {name}_1")
    return sp.Symbol(name)


def _state(name: str, written: object, names: list[str], formulas: _Formulas) -> State:
    key = f"states.{name}"
    with at(key):
        if not name:
            raise ModelError("a state needs a name")
        if isinstance(written, Mapping) and "start" in map(str.casefold, map(tidy, written)):
            raise ModelError("start belongs to the model; move it above all tables")
        entry = table(written, ("volatility", "correlation", "sojourn", "next"))
        if "volatility" not in entry:
            raise ModelError("volatility is missing; add volatility = 0.2, say")
        if ("sojourn" in entry) != ("next" in entry):
            missing = "next" if "sojourn" in entry else "sojourn"
            raise ModelError(f"{missing} is missing; give both, or neither for an absorbing state")
    with at(f"{key}.volatility"):
        values = as_list(entry["volatility"])
        if len(values) not in (1, 2):
            raise ModelError(f"{len(values)} values for one or two assets; decimals take a point")
        volatility = tuple(formulas.read(value, age) for value in values)
    with at(f"{key}.correlation"):
        if "correlation" in entry and len(values) == 1:
            raise ModelError("there is one asset; remove it, or give each state two volatilities")
        rho = formulas.read(entry["correlation"], age) if "correlation" in entry else None
    if "sojourn" not in entry:
        absorbing = replace(laws.exponential(sp.S.Zero), name="absorbing")
        return State(name, volatility, absorbing, {}, correlation=rho)
    with at(f"{key}.sojourn"):
        law = _law(entry["sojourn"], formulas)
        numeric(law.hazard, {**formulas.defaults, age: 1.0})  # refuses what cannot be priced
    with at(f"{key}.next"):
        jumps, warning = normalised(_jumps(entry["next"], names, formulas))
    return State(name, volatility, law, jumps, warning, rho)


def _jumps(written: object, names: list[str], formulas: _Formulas) -> dict[int, sp.Expr]:
    """From one state's name, a table by name, or a row of the transition matrix."""
    if isinstance(written, str):
        written = {written: 1}
    elif isinstance(written, list | tuple):
        if len(written) != len(names):
            raise ModelError(
                f"{len(written)} probabilities for {len(names)} states; give one for each state, "
                "or name them, as in { calm = 0.3, stress = 0.7 }"
            )
        written = dict(zip(names, written, strict=True))
    jumps = {}
    for target, value in table(written, names, "state").items():
        with at(target):
            jumps[names.index(target)] = formulas.read(value)
    return dict(sorted(jumps.items()))


def _law(written: object, formulas: _Formulas) -> Law:
    entry = table(written)
    kinds = [key for key in entry if key.casefold() in ("law", "hazard", "survival")]
    if len(kinds) != 1:
        hints = [f"{key!r}: {suggest(key, ['law', 'hazard', 'survival'])}" for key in entry]
        likely = next((f" ({hint})" for hint in hints if "did you" in hint and not kinds), "")
        raise ModelError(f"give exactly one of law, hazard and survival{likely}")
    kind = kinds[0].casefold()
    if kind != "law":
        with at(kind):
            formula = formulas.read(table(entry, [kind])[kind], age)
        law = laws.from_hazard(formula) if kind == "hazard" else laws.from_survival(formula)
        ends = [(numeric(pole, formulas.defaults), pole) for pole in laws.poles(law.hazard)]
        end = min((pair for pair in ends if pair[0] > 0), key=lambda p: p[0], default=(0, sp.oo))
        return replace(law, end=end[1], name=f"given {kind}", arguments={kind: formula})
    name = resolve(re.sub(r"[-_ ]", "", tidy(entry[kinds[0]])), laws.LAWS, "law")
    keys = list(inspect.signature(laws.LAWS[name]).parameters)
    entry = table(entry, ["law", *keys])
    arguments = {}
    for key in keys:
        with at(key):
            if key not in entry:
                raise ModelError(f"missing; the {name} law takes {' and '.join(keys)}")
            arguments[key] = formulas.read(entry[key])
            require(on_argument(key, arguments[key]), formulas.defaults)
    return replace(laws.LAWS[name](**arguments), name=name, arguments=arguments)
