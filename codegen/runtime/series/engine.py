"""What the pricer asks of the series: strikes, their derivatives, their error and their check.

The check has three stages, each dearer than the last and each for the rows that are left:

1. `screen` clears rows by a bound.
2. `estimate` clears rows by the orders that follow.
3. `truncation` prices rows exactly, and alone gives the warning.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..declarations import Array, Convexity, Dynamics, Swap
from ..diagnostics import TruncationWarning, Warnings
from ..expectations import Exact
from ..rows import Positions, Rows
from . import backends, screen, truncation
from .estimate import estimate
from .program import Program
from .screen import Screen
from .tracer import Start, Tracer


class Call(Protocol):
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
        self._compiled = backends.compiler(dynamics.backend)
        self._kinds: dict[tuple[Any, ...], _Programs] = {}

    def strike(self, call: Call, rows: Rows) -> Array:
        return self.derivatives(call, rows, ())[0]

    def derivatives(self, call: Call, rows: Rows, names: Sequence[str]) -> list[Array]:
        """The strike, then its derivatives."""

        def work(programs: _Programs, part: Rows) -> list[Any]:
            screened = call.check and not _has_warned(call)
            values = programs.values(tuple(names), screened)(part.columns, part.size)
            if screened:
                self._check_series(call, programs, part, values[0], values[-1])
            return values[: 1 + len(names)]

        return self._by_kind(call, rows, work)

    def error(self, call: Call, rows: Rows) -> Array:
        return self._by_kind(call, rows, lambda kind, part: kind.error(part.columns, part.size))[0]

    def check(self, call: Call, rows: Rows, strikes: Array) -> None:
        """Warn of `strikes` that the payoff's expansion has made impossible."""
        if call.check and call.degree is not None and not _has_warned(call):
            exact = Exact(self._dynamics, call.swap, call.degree)
            truncation.check_possible(exact, rows, strikes, call.warnings)

    def _check_series(
        self, call: Call, programs: "_Programs", rows: Rows, strikes: Any, excess: Any
    ) -> None:
        if (left := screen.maybe_impossible(excess, rows.size)).size:
            self.check(call, *_taken(rows, strikes, left))
        if _has_warned(call) or not (left := programs.screen.maybe_far(rows, strikes)).size:
            return
        rows, strikes = _taken(rows, strikes, left)
        if rows.size > truncation.FEW_ROWS:
            doubts = np.broadcast_to(programs.doubt(rows.columns, rows.size)[0], rows.size)
            # Where a formula may hide a spike from the estimate, a few exact prices can show it.
            at_least = truncation.FEW_ROWS if programs.tracer.may_hide_a_spike else 0
            rows, strikes = _taken(rows, strikes, truncation.most_doubtful(doubts, at_least))
        exact = Exact(self._dynamics, call.swap, call.degree)
        truncation.check_against_exact(exact, programs.order, rows, strikes, call.warnings)

    def _by_kind(
        self, call: Call, rows: Rows, work: Callable[["_Programs", Rows], list[Any]]
    ) -> list[Array]:
        """Do `work` on each kind of row, and gather its results."""
        results: list[Array] = []
        for group, start in self._starts(rows):
            key = (call.swap.name, call.order, call.degree, start)
            if key not in self._kinds:
                assert call.order is not None and call.degree is not None
                tracer = Tracer(self._dynamics, call.swap, call.degree, start)
                self._kinds[key] = _Programs(tracer, call.order, self._compiled)
            if isinstance(group, slice):
                return work(self._kinds[key], rows)
            values = work(self._kinds[key], rows.take(group))
            results = results or [np.empty(rows.size) for _ in values]
            for result, value in zip(results, values, strict=True):
                result[group] = value
        return results

    def _starts(self, rows: Rows) -> Iterator[tuple[Positions | slice, Start]]:
        keys = [rows["state"], rows["age"] > 0, rows["elapsed"] > 0]
        for group in rows.groups(keys):
            row = 0 if isinstance(group, slice) else group[0]
            state, aged, running = (key[row] if key.ndim else key for key in keys)
            ageless = self._dynamics.regimes[int(state)].ageless
            yield group, Start(int(state), bool(aged) and not ageless, bool(running))


class _Programs:
    """The programs of one kind of row, each traced when it is first needed."""

    def __init__(self, tracer: Tracer, order: int, compiled: backends.Compiler) -> None:
        self.tracer, self.order, self._compiled = tracer, order, compiled
        self._values: dict[tuple[Any, ...], Program] = {}

    def values(self, names: tuple[str, ...], screened: bool) -> Program:
        """Gives the strike, its derivatives by `names`, and if `screened` its excess."""
        if (names, screened) not in self._values:
            outputs = [self.tracer.strike(self.order)]
            if names:
                outputs += self.tracer.derivatives(self.order, outputs[0], names)
            if screened:
                outputs.append(screen.excess(self.tracer, outputs[0]))
            self._values[names, screened] = Program(outputs, self._compiled)
        return self._values[names, screened]

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.tracer, self.order, self._compiled)

    @cached_property
    def error(self) -> Program:
        return Program([estimate(self.tracer, self.order).error], self._compiled)

    @cached_property
    def doubt(self) -> Program:
        return Program([estimate(self.tracer, self.order).doubt], self._compiled)


def _has_warned(call: Call) -> bool:
    return TruncationWarning in call.warnings.found


def _taken(rows: Rows, strikes: Any, which: Positions) -> tuple[Rows, Array]:
    return rows.take(which), np.broadcast_to(strikes, rows.size)[which]
