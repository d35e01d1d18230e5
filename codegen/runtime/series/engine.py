"""What the pricer asks of the series: strikes, their derivatives, their error and their check.

The check has three stages, each dearer than the last and each for the rows that are left:

1. `screen` clears rows by a bound, in the same program that prices them.
2. `estimate` clears rows by the orders that follow.
3. `truncation` prices rows exactly, and alone gives the warning.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..declarations import Array, Convexity, Dynamics, Swap
from ..diagnostics import TruncationWarning, Warnings
from ..renewal.solver import Exact
from ..rows import Positions, Rows
from . import backends, screen, truncation
from .estimate import estimate
from .program import Program
from .remainder import has_bound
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
        self._compiled = backends.compiler(dynamics.backend)
        self._kinds: dict[tuple[Any, ...], _Programs] = {}

    def strike(self, call: Request, rows: Rows) -> Array:
        return self.derivatives(call, rows, ())[0]

    def derivatives(self, call: Request, rows: Rows, names: Sequence[str]) -> list[Array]:
        """The strike, then its derivatives."""

        def work(programs: _Programs, part: Rows) -> list[Any]:
            if not call.check:
                return programs.values(tuple(names), screened=False)(part.columns, part.size)
            *values, margins = programs.values(tuple(names), screened=True)(part.columns, part.size)
            if not (programs.has_bound and margins.max() <= 0):
                self._check_further(call, programs, part, values[0], margins)
            return values

        return self._by_kind(call, rows, work)

    def error(self, call: Request, rows: Rows) -> Array:
        return self._by_kind(call, rows, lambda kind, part: kind.error(part.columns, part.size))[0]

    def check(self, call: Request, rows: Rows, strikes: Array) -> None:
        """Warn of `strikes` that the payoff's expansion has made impossible."""
        if call.check and call.degree is not None and not _has_warned(call):
            exact = Exact(self._dynamics, call.swap, call.degree)
            truncation.check_possible(exact, rows, strikes, call.warnings)

    def _check_further(
        self, call: Request, programs: "_Programs", rows: Rows, strikes: Any, margins: Any
    ) -> None:
        if _has_warned(call):
            return
        strikes = np.broadcast_to(strikes, rows.size)
        left = np.flatnonzero(~np.broadcast_to(margins <= 0, rows.size))
        if left.size:
            self.check(call, rows.take(left), strikes[left])
        if _has_warned(call):
            return
        if programs.has_bound:
            rows, strikes = rows.take(left), strikes[left]
        if rows.size > truncation.FEW_ROWS:
            doubts = np.broadcast_to(programs.doubt(rows.columns, rows.size)[0], rows.size)
            # Where a formula may hide a spike from the estimate, a few exact prices can show it.
            at_least = 0 if programs.has_bound else truncation.FEW_ROWS
            suspects = truncation.most_doubtful(doubts, at_least)
            rows, strikes = rows.take(suspects), strikes[suspects]
        exact = Exact(self._dynamics, call.swap, call.degree)
        truncation.check_against_exact(exact, programs.order, rows, strikes, call.warnings)

    def _by_kind(
        self, call: Request, rows: Rows, work: Callable[["_Programs", Rows], list[Any]]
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
        self.order, self.has_bound = order, has_bound(tracer)
        self._tracer, self._compiled = tracer, compiled
        self._values: dict[tuple[Any, ...], Program] = {}

    def values(self, names: tuple[str, ...], screened: bool) -> Program:
        """Gives the strike, its derivatives by `names`, and then if `screened` the margin."""
        if (names, screened) not in self._values:
            expansion = self._tracer.expansion(self.order)
            outputs = [expansion.strike]
            if names:
                outputs += self._tracer.derivatives(self.order, expansion.strike, names)
            if screened:
                outputs.append(screen.margin(self._tracer, self.order, expansion))
            self._values[names, screened] = Program(outputs, self._compiled)
        return self._values[names, screened]

    @cached_property
    def error(self) -> Program:
        return Program([estimate(self._tracer, self.order).error], self._compiled)

    @cached_property
    def doubt(self) -> Program:
        return Program([estimate(self._tracer, self.order).doubt], self._compiled)


def _has_warned(call: Request) -> bool:
    return TruncationWarning in call.warnings.found
