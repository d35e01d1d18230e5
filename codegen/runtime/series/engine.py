"""What the pricer asks of the series: strikes, their derivatives, their error and their check.

The check has three stages, each dearer than the last and each for the rows that are left:

1. `screen` clears rows by a bound.
2. `estimate` clears rows by the orders that follow.
3. `truncation` prices rows exactly, and alone gives the warning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments.rows import Positions, Rows
from ..declarations import EXACT, Array, Convexity, Dynamics, Swap
from ..diagnostics import TruncationWarning, Warnings
from ..exact.expectations import Exact
from ..kernel import TooLargeError
from ..numerics.dual import plain, slopes_of
from . import backends, screen, truncation
from .estimate import ErrorEstimate, estimate
from .screen import Screen
from .signature import signatures
from .traced_means import ProgramWithMeans
from .tracer import Tracer
from .true_tracer import TrueTracer

# The tolerances of Dirichlet means: in a price, and in an estimate that is held against 0.2%.
_PRECISE, _ROUGH = 1e-13, 1e-6
# A check runs on every call, and so many means take about two microseconds a row.
_MEANS_IN_A_CHECK, _MEANS_IN_AN_ERROR = 80, 1000
# Estimates for so many rows cost about as much as one exact price.
_FIRST_ESTIMATES = 2000


@dataclass
class Call:
    """What the series needs to know of a pricing call, beside its rows."""

    swap: Swap
    order: int | None
    degree: Convexity | None
    # Whether the error of the payoff's expansion counts too.
    against_the_truth: bool
    check: bool
    warnings: Warnings = field(default_factory=Warnings, kw_only=True)


class SeriesEngine:
    """Serves the calls that give an `order`, and keeps the programs that it traces for them."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._compiled = backends.compiler(dynamics.backend)
        self._programs: dict[tuple[Any, ...], _Programs] = {}

    def strikes(self, call: Call, rows: Rows, names: Sequence[str]) -> list[Array]:
        """The strikes, then their derivatives by the arguments `names`."""

        def work(programs: _Programs, part: Rows, inputs: dict[str, Any]) -> list[Any]:
            # The inputs that describe a start law may themselves depend on the parameters.
            through = [name for name, value in inputs.items() if slopes_of(value)]
            screened = call.check and not _has_warned(call)
            strike, *rest = programs.values((*names, *through), screened)(part.columns, part.size)
            if screened:
                self._check_series(call, programs, part, strike, rest.pop())
            slopes = dict(zip(names, rest, strict=False))
            for name, outer in zip(through, rest[len(names) :], strict=True):
                for argument, inner in slopes_of(inputs[name]).items():
                    slopes[argument] = slopes[argument] + outer * inner
            return [strike, *slopes.values()]

        return self._by_signature(call, rows, names, work)

    def error(self, call: Call, rows: Rows) -> Array:
        def work(programs: _Programs, part: Rows, inputs: dict[str, Any]) -> list[Any]:
            if programs.error is not None:
                return programs.error(part.columns, part.size)
            strikes = programs.values((), screened=False)(part.columns, part.size)[0]
            return [np.abs(strikes - self._reference(call).strike(part, call.warnings))]

        return self._by_signature(call, rows, (), work)[0]

    def check(self, call: Call, rows: Rows, strikes: Array) -> None:
        """Warn of `strikes` that the payoff's expansion has made impossible."""
        if call.check and call.degree is not None and not _has_warned(call):
            truncation.check_possible(self._dynamics, call.swap, rows, strikes, call.warnings)

    def _check_series(
        self, call: Call, programs: "_Programs", rows: Rows, strikes: Any, excess: Any
    ) -> None:
        if (left := screen.maybe_impossible(excess, rows.size)).size:
            self.check(call, *_taken(rows, strikes, left))
        if _has_warned(call) or not (left := programs.screen.maybe_far(rows, strikes)).size:
            return
        # In batches, so that a book that is far off is found out by its first rows.
        for batch in truncation.batches(left.size, _FIRST_ESTIMATES):
            part, values = _taken(rows, strikes, left[batch])
            if left.size > truncation.FEW_ROWS and programs.indicator is not None:
                found = np.broadcast_to(programs.indicator(part.columns, part.size)[0], part.size)
                # A few exact prices can show a spike that the estimate has missed.
                at_least = truncation.FEW_ROWS if programs.tracer.may_hide_a_spike else 0
                part, values = _taken(part, values, truncation.worst_rows(found, at_least))
            if part.size:
                truncation.check_against_exact(
                    self._reference(call),
                    programs.order,
                    part,
                    values,
                    call.warnings,
                    call.against_the_truth,
                )
            if _has_warned(call):
                return

    def _reference(self, call: Call) -> Exact:
        """What a series strike is judged against."""
        true = call.against_the_truth or call.degree == EXACT
        return Exact(self._dynamics, call.swap, None if true else call.degree)

    def _by_signature(
        self,
        call: Call,
        rows: Rows,
        directions: Sequence[str],
        work: Callable[["_Programs", Rows, dict[str, Any]], list[Any]],
    ) -> list[Array]:
        """Do `work` on each group of rows that share a signature, and gather its results."""
        assert call.order is not None and call.degree is not None
        depth = call.order + self._dynamics.lookahead
        results: list[Array] = []
        for group, signature, inputs in signatures(self._dynamics, rows, depth, directions):
            method = call.order, call.degree, call.against_the_truth
            key = (call.swap.name, *call.swap.powers, *method, signature)
            if key not in self._programs:
                tracer = (
                    TrueTracer(self._dynamics, call.swap, signature, depth)
                    if call.degree == EXACT
                    else Tracer(self._dynamics, call.swap, call.degree, signature, depth)
                )
                self._programs[key] = _Programs(
                    tracer, call.order, call.against_the_truth, self._compiled
                )
            part = rows if isinstance(group, slice) else rows.take(group)
            if inputs:
                part = part.with_columns(**{name: plain(value) for name, value in inputs.items()})
            values = work(self._programs[key], part, inputs)
            if isinstance(group, slice):
                return values
            results = results or [np.empty(rows.size) for _ in values]
            for result, value in zip(results, values, strict=True):
                result[group] = value
        return results


class _Programs:
    """The programs of one signature, each traced when it is first needed."""

    def __init__(
        self, tracer: Tracer, order: int, against_the_truth: bool, compiled: backends.Compiler
    ) -> None:
        self.tracer, self.order, self._compiled = tracer, order, compiled
        self._against_the_truth = against_the_truth
        self._values: dict[tuple[Any, ...], ProgramWithMeans] = {}

    def values(self, names: tuple[str, ...], screened: bool) -> ProgramWithMeans:
        """Gives the strike, its derivatives by `names`, and if `screened` its excess."""
        if (names, screened) not in self._values:
            outputs = [self.tracer.strike(self.order)]
            if names:
                outputs += self.tracer.derivatives(self.order, outputs[0], names)
            if screened:
                outputs.append(screen.excess(self.tracer, outputs[0]))
            self._values[names, screened] = ProgramWithMeans(outputs, self._compiled, _PRECISE)
        return self._values[names, screened]

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.tracer, self.order, self._against_the_truth, self._compiled)

    @cached_property
    def error(self) -> ProgramWithMeans | None:
        signature = self.tracer.signature
        if self._against_the_truth and (signature.forward or signature.samples):
            return None  # the next degrees of convexity only bound the error, and loosely
        found = self._estimate(_MEANS_IN_AN_ERROR)
        return ProgramWithMeans([found.error], self._compiled, _PRECISE) if found else None

    @cached_property
    def indicator(self) -> ProgramWithMeans | None:
        # It is long, and mostly runs on a few rows, so compiling it would cost more than it saves.
        found, in_numpy = self._estimate(_MEANS_IN_A_CHECK), backends.compiler(backends.DEFAULT)
        return ProgramWithMeans([found.indicator], in_numpy, _ROUGH) if found else None

    def _estimate(self, most_means: int) -> ErrorEstimate | None:
        """None if it has too many terms. Exact prices must then do."""
        try:
            return estimate(self.tracer, self.order, self._against_the_truth, most_means)
        except TooLargeError:
            return None


def _has_warned(call: Call) -> bool:
    return TruncationWarning in call.warnings.found


def _taken(rows: Rows, strikes: Any, which: Positions) -> tuple[Rows, Array]:
    return rows.take(which), np.broadcast_to(strikes, rows.size)[which]
