"""Choose how moments are computed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import factorial, prod
from typing import Any

import sympy as sp

from ..algebra.budget import Budget
from ..algebra.exact_numbers import assuming_positive, distribute, substitute
from ..algebra.orders import by_inverse_power, by_order
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, T, age, t, x
from ..kernel.errors import NoSeriesError, SemiswapError, TooLargeError, suggest, whole_number
from ..kernel.joint import Index
from ..kernel.powers import Terms
from ..kernel.start import Start
from ..models.ages import is_rounded
from ..models.former_starts import former_start
from ..models.model import Model
from ..models.process import Process
from ..models.today import contract_term, require_no_start, start_of
from ..threads import one_at_a_time
from . import abstract
from .averages import Average
from .closed_form import closed_form, in_full, in_full_on_phases
from .kinds import Kind
from .long_maturity import long_maturity
from .request import Moments, Request
from .sampled_returns import HOLDS_VOLATILITY, Returns, with_volatility_held
from .short_maturity import short_on_model

__all__ = ["EXPANSIONS", "MAX_ORDER", "Setting"]

EXPANSIONS = ("short", "long")
MAX_ORDER = 200
_FORWARD = sp.Dummy("F")
# With e^{tQ} standing, each ordering of the integrands is a nested term, and this much slower.
_TERMS_AN_ORDERING = 300


@dataclass(frozen=True)
class Setting:
    """Where moments are taken, from which start, how they are sampled, and to which order."""

    model: Model | Process | None
    order: int | None
    # The start on a Model. A Process has its own.
    start: Start | None
    max_terms: int | None
    expansion: str = "short"
    samples: sp.Expr | None = None
    forward: sp.Expr = sp.S.Zero

    def __setstate__(self, fields: dict[str, Any]) -> None:
        if "start" not in fields:
            fields["start"] = former_start(fields)
        vars(self).update(fields)

    @classmethod
    def of(
        cls,
        model: Any,
        order: Any,
        state: Any,
        age: Any,
        max_terms: Any,
        expansion: Any = "short",
        samples: Any = None,
        forward: Any = 0,
    ) -> "Setting":
        if max_terms is not None:
            max_terms = whole_number(max_terms, "max_terms")
        if order is not None:
            order = whole_number(order, "order")
            if max_terms is not None and order > MAX_ORDER:
                raise TooLargeError(
                    f"order {order} is past the limit of {MAX_ORDER}; "
                    "lift it with max_terms=None (--max-terms 0)"
                )
        if not isinstance(expansion, str) or expansion not in EXPANSIONS:
            hint = suggest(str(expansion), EXPANSIONS)
            raise SemiswapError(f"unknown expansion {expansion!r:.60}; {hint}")
        if not isinstance(model, Model | Process | None):
            raise SemiswapError(f"model must be a Model, as from load_model, not {model!r:.60}")
        parameters = model.parameters if isinstance(model, Model) else {}
        samples = None if samples is None else contract_term("samples", samples, parameters)
        forward = contract_term("forward", 0 if forward is None else forward, parameters)
        if not isinstance(model, Model):
            require_no_start(state, age)
        start = start_of(model.parts, state, age) if isinstance(model, Model) else None
        return cls(model, order, start, max_terms, expansion, samples, forward)

    @property
    def positive(self) -> frozenset[sp.Symbol]:
        return self.model.parts.positive if isinstance(self.model, Model) else frozenset()

    def by_order(self, expr: sp.Expr, order: int) -> Terms:
        """The terms of a result up to `order`, with its roots and quotients expanded."""
        sort = by_inverse_power if self.expansion == "long" else by_order
        return sort(expr, order, self.positive, self.model is None)

    def with_roots(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with σ for √(σ²), for the volatilities at which sojourns begin."""
        roots = {distribute(value**2): value for value in self._volatilities()}
        halves = (p for p in expr.atoms(sp.Pow) if p.base in roots and (2 * p.exp).is_odd)
        expr = expr.xreplace({p: roots[p.base] ** (2 * p.exp) for p in halves})
        return assuming_positive(expr, self.positive)

    def _volatilities(self) -> list[sp.Expr]:
        if not isinstance(self.model, Model) or self.start is None:
            return list(self.model.volatilities) if isinstance(self.model, Process) else []
        states = self.model.parts.states
        begun = [(y, sp.S.Zero) for y in self.model.parts.met(self.start)]
        begun += [
            (s.state, since) for s in self.start.stays if not is_rounded(s) for since in s.ages
        ]
        return [substitute(f, {age: since}) for y, since in begun for f in states[y].volatility]

    @one_at_a_time
    def worked_out(
        self, averages: Sequence[Average], indices: Sequence[Index], kind: Kind
    ) -> Moments:
        request = Request([a.args[0] for a in averages], indices, kind, Budget(self.max_terms))
        samples = self.samples
        if samples is not None:
            Returns.of(request.integrands)  # refuses what cannot be sampled
            samples = samples if request.degree > 1 else None  # sampling leaves means alone
        delay = self._delay(request.integrands)
        if self.expansion == "long" and samples is not None:
            found = self._solved(with_volatility_held(request, samples), None, delay)
            found = replace(found, cautions=[f"the long expansion {HOLDS_VOLATILITY}"])
        else:
            found = self._solved(request, samples, delay)
        if self.forward == 0:
            return found
        dates = {T: T - self.forward, _FORWARD: self.forward}
        return replace(found, values=[value.xreplace(dates) for value in found.values])

    def _delay(self, integrands: Sequence[sp.Expr]) -> sp.Expr:
        """The time that the market runs before the averages begin; 0 if that changes nothing.

        The engines take T for the length of the window that follows.
        """
        if self.forward == 0:
            return sp.S.Zero
        if weighted := [f for f in integrands if f.has(T)]:
            raise SemiswapError(f"forward: {weighted[0]} holds T; write its weight in t alone")
        if isinstance(self.model, Model) and self.start and self.start.stationary:
            state = self.start.stays[0].state
            if not any(self.model.parts.in_state(f, state).has(t) for f in integrands):
                return sp.S.Zero
        if self.expansion == "long":
            raise NoSeriesError(
                "forward: the long expansion takes it only from a stationary start; derive a "
                "series in T"
            )
        return _FORWARD

    def _solved(self, request: Request, samples: sp.Expr | None, delay: sp.Expr) -> Moments:
        if isinstance(self.model, Model):
            assert self.start is not None
            return self._on_model(request, self.model, self.start, samples, delay)
        return self._in_q(request, self.model, samples, delay)

    def _on_model(
        self, request: Request, model: Model, start: Start, samples: sp.Expr | None, delay: sp.Expr
    ) -> Moments:
        parts = model.parts
        for f in request.integrands:
            if f.has(x, Applied) or f.atoms(StateFunction) - set(VOLATILITIES):
                raise SemiswapError(f"a model gives values to volatilities and age, not to {f}")
        values = [parts.in_state(f, start.stays[0].state) for f in request.integrands]
        if start.stationary and request.degree == 1 and not sp.Tuple(*values).has(t, T):
            # Such a mean is the same at every maturity, for every law.
            averaged = (request.integrands[index.index(1)] for index in request.indices)
            return Moments(list(map(model.evaluator(start).evaluate, averaged)))
        if self.expansion == "long":
            return long_maturity(request, model.evaluator(start), self.order)
        if self.order is not None:
            return short_on_model(request, parts, start, self.order, samples, delay)
        if samples is not None:
            return in_full_on_phases(request, parts, start, samples, delay)
        return closed_form(request, parts, start, delay)

    def _in_q(
        self, request: Request, process: Process | None, samples: sp.Expr | None, delay: sp.Expr
    ) -> Moments:
        """In terms of Q, or with the user's own generator in its place."""
        if self.expansion == "long":
            return long_maturity(request, process, self.order)
        if self.order is not None:
            return request.within_budget(
                lambda order: abstract.expanded(
                    request.integrands, process, int(order), samples, delay
                ),
                self.order,
            )
        if process is not None:
            steady = not any(process.lift(f)[0].has(t, T) for f in request.integrands)
            if samples is not None or (steady and not process.is_chain):
                return in_full(request, process, samples, delay)
        if samples is not None:
            raise SemiswapError(
                'samples: in terms of Q, give an order for a series, or expansion="long"'
            )
        orderings = sum(factorial(sum(i)) // prod(map(factorial, i)) for i in request.indices)
        request.budget.require(_TERMS_AN_ORDERING * orderings)
        return request.solved(abstract.standing(request.integrands, process, delay))
