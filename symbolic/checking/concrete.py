"""Abstract formulas on the model that a check is given, e^{tQ} included."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.exponential_integrals import integrate_exponentials
from ..algebra.generator import expand_semigroups
from ..algebra.linearity import is_linear_in
from ..algebra.nodes import OnPath, Semigroup
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, T, age, constant_rho, rho, t
from ..kernel.errors import NoClosedFormError, SemiswapError
from ..kernel.start import STATIONARY, Start, free_name
from ..models.files import as_model
from ..models.model import Model
from ..models.parts import Parts
from ..models.process import Process
from ..models.today import require_no_start, start_of
from ..moments.averages import Average
from ..swaps.derivation import derive
from .outcome import OWN_START


@dataclass(frozen=True)
class OnModel:
    """A model, and where it starts."""

    model: Model | Process
    start: Start

    @classmethod
    def of(cls, model: Model | Process | None, state: Any, start_age: Any) -> "OnModel | None":
        if isinstance(model, Model):
            return cls(model, start_of(model.parts, state, start_age, stacklevel=5))
        if not isinstance(model, Process | None):
            raise SemiswapError(f"model must be a Model or a Process, not {model!r:.60}")
        require_no_start(state, start_age)
        return None if model is None else cls(model, model.start)

    @property
    def positive(self) -> frozenset[sp.Symbol]:
        return self.model.parts.positive if isinstance(self.model, Model) else frozenset()

    @property
    def has_random_correlation(self) -> bool:
        if isinstance(self.model, Process):
            return self.model.correlation_is_random
        return self.model.parts.has_regime_correlations

    @property
    def state(self) -> str:
        """The start in a few words."""
        if isinstance(self.model, Process):
            return OWN_START
        if self.start.stationary:
            return free_name(STATIONARY, self.model.states)
        shares = {self.model.states[o.state]: o.probability for o in self.start.stays}
        if len(shares) == 1:
            return next(iter(shares))
        return ", ".join(
            f"{name}={float(p):g}" if p.is_number else f"{name}={p}" for name, p in shares.items()
        )

    @property
    def keywords(self) -> dict[str, Any]:
        return {"model": self.model, "state": self.start if isinstance(self.model, Model) else None}

    def has_abstract_means(self, expr: sp.Expr) -> bool:
        """Whether the expectations in `expr` may be worked out in terms of Q, and then evaluated.

        That gives them from each single state, so an uncertain start allows only sums of them.
        """
        if self.has_random_correlation and expr.has(rho):
            return False
        return self.start.certain or is_linear_in(expr, Expectation)

    def gives_values_to(self, expr: sp.Expr) -> bool:
        known = self.model.state_functions if isinstance(self.model, Process) else VOLATILITIES
        return expr.atoms(StateFunction) <= set(known) and not expr.has(OnPath)

    def evaluate(self, expr: sp.Expr, order: int | None = None) -> sp.Expr:
        """Its value at the start. With an `order`, e^{tQ} is right only to that power of T."""
        if not expr.has(Applied, StateFunction, rho, constant_rho):
            return expr.subs(self.model.parameters) if isinstance(self.model, Process) else expr
        if self.start.certain or is_linear_in(expr, sp.Integral):
            expr = self._with_means(expr, order)
        if order is not None:
            expr = expand_semigroups(expr, order)
        if isinstance(self.model, Process):
            return integrate_exponentials(self.model.value_of(expr))
        if expr.has(Semigroup):
            chain = _markov_chain(self.model.parts, expr)
            values = (o.probability * chain(o.state).evaluate(expr) for o in self.start.stays)
            return integrate_exponentials(sp.Add(*values))
        return self.model.evaluator(self.start).evaluate(expr)

    def for_any_function(self, sides: sp.Tuple) -> Iterator[tuple[str, list[sp.Expr]]]:
        """On a Markov chain: each state, and the `sides` from it, where f is f_calm, f_stress, …"""
        model = self.model
        if sides.has(OnPath) or isinstance(model, Process) and not model.is_chain:
            raise NoClosedFormError("there are too many functions of this model's state")
        parts = as_model(model).parts
        chain = _markov_chain(parts, sides)
        for x, state in enumerate(parts.states):
            yield state.name, [integrate_exponentials(chain(x).value_of(side)) for side in sides]

    def _with_means(self, expr: sp.Expr, order: int | None) -> sp.Expr:
        """∫₀ᵀ e^{tQ} f dt is a mean, which is known on more models than e^{tQ} is."""
        if isinstance(expr, Applied) or not expr.has(Semigroup):
            return expr
        if not isinstance(expr, sp.Integral):
            return expr.func(*(self._with_means(arg, order) for arg in expr.args))
        weight, moved = expr.function.as_independent(Semigroup, as_Add=False)
        single = expr.limits == ((t, 0, T),) and isinstance(moved, Semigroup)
        if not single or moved.args[1] != t or moved.args[0].has(Applied):
            return expr
        if weight.has(StateFunction, T) or order is None and weight.has(t) and weight != rho(t):
            return expr
        return T * derive(Average(weight * moved.args[0]), order=order, **self.keywords).mean


def _markov_chain(parts: Parts, expr: sp.Expr) -> Callable[[int], Process]:
    """The model as a chain, from any one state."""
    states = range(len(parts.states))
    rates = sp.zeros(len(states))
    for x, state in enumerate(parts.states):
        if state.jumps and (state.law.phases is None or state.law.phases[0] > 1):
            raise NoClosedFormError(f"the sojourn in {state} is not exponential")
        for y, probability in state.jumps.items():
            rates[x, y] += state.law.hazard * probability
            rates[x, x] -= state.law.hazard * probability
    used = expr.atoms(StateFunction)
    values: dict[Any, Any] = {
        f: [parts.in_state(f, x) for x in states]
        if f in VOLATILITIES
        else [sp.Symbol(f"{f.name}_{state.name}") for state in parts.states]
        for f in used
    }
    if any(value.has(age) for row in values.values() for value in row):
        raise NoClosedFormError("a volatility moves with age")
    if expr.has(rho, constant_rho):
        values[rho(t)] = [parts.in_state(rho(t), x) for x in states]
    return partial(Process, rates, values)
