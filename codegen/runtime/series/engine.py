"""What the pricer asks of the series: strikes, their derivatives, their error and their check."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from ..declarations import Array, Convexity, Dynamics, Swap
from ..diagnostics import Warnings
from ..renewal.solver import Exact
from ..rows import Rows
from . import truncation
from .program import Program
from .tracer import Start, Tracer


class Request(Protocol):
    """What the series needs to know of a pricing call, beside its rows."""

    swap: Swap
    order: int | None
    degree: Convexity | None
    check: bool
    warnings: Warnings


class SeriesEngine:
    """Serves the calls that give an `order`, and keeps the programs that it traces for them."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._programs: dict[tuple[Any, ...], Program] = {}

    def strike(self, call: Request, rows: Rows) -> Array:
        strikes: Array = self._traced(call, rows, _strike_alone)[0]
        self.check(call, rows, strikes)
        return strikes

    def derivatives(self, call: Request, rows: Rows, names: Sequence[str]) -> list[Array]:
        """The strike, then its derivatives."""
        found = list(self._traced(call, rows, Tracer.derivatives, tuple(names)))
        self.check(call, rows, found[0])
        return found

    def error(self, call: Request, rows: Rows) -> Array:
        errors: Array = self._traced(call, rows, Tracer.error_estimates)[0]
        return errors

    def check(self, call: Request, rows: Rows, strikes: Array) -> None:
        """Warn of `strikes` that an expansion, in Q or of the payoff alone, has made wrong."""
        if not call.check or call.degree is None:
            return
        exact = Exact(self._dynamics, call.swap, call.degree)
        truncation.check_possible(exact, rows, strikes, call.warnings)
        if call.order is not None:
            truncation.check_against_exact(
                exact,
                call.order,
                rows,
                strikes,
                lambda: self._traced(call, rows, Tracer.error_estimates)[1],
                call.warnings,
            )

    def _traced(self, call: Request, rows: Rows, outputs: Callable[..., Any], *extra: Any) -> Array:
        """Run, on each kind of row, the program that computes `outputs`."""
        kinds = [rows["state"], rows["age"] > 0, rows["elapsed"] > 0]
        results = None
        for group in rows.groups(kinds):
            part = rows.take(group)
            state = int(part.full("state")[0])
            aged = part.full("age")[0] > 0 and not self._dynamics.regimes[state].ageless
            start = Start(state, bool(aged), bool(part.full("elapsed")[0] > 0))
            key = (call.swap.name, call.order, call.degree, start, outputs, *extra)
            if key not in self._programs:
                tracer = Tracer(self._dynamics, call.swap, start)
                self._programs[key] = Program(outputs(tracer, call.order, call.degree, *extra))
            values = self._programs[key](part.columns, part.size)
            if isinstance(group, slice):
                return values
            results = np.empty((len(values), rows.size)) if results is None else results
            results[:, group] = values
        assert results is not None
        return results


def _strike_alone(tracer: Tracer, order: int, degree: Convexity) -> list[Any]:
    return [tracer.strike(order, degree)]
