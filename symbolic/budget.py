"""Foresee the cost of a request from small trials of it, and refuse one that is too large.

A request has sizes, such as its order and the degree of its moments. Trials start small and grow
in one size at a time. The terms of degree up to n in k symbols number C(n + k, k), and both the
count and the time of these expansions grow much like that. So two successive trials fix a k for the
size that grew, and

    cost(request) ≈ cost(trial) ⋅ ∏ C(request's size + k, k) / C(trial's size + k, k)

Each k tends to rise as the other sizes do, so this errs on the low side.
"""

import gc
from collections.abc import Callable, Sequence
from math import ceil, exp, lgamma, log
from time import process_time

import sympy as sp

from .kernel.errors import TooLargeError

MAX_TERMS = 300_000
# Few terms can still take long, so time counts too. At this rate the default limit is ten minutes.
_TERMS_A_SECOND = 500
# The trials' share of processor time, in seconds: a refusal should come while the user still waits.
_ALLOWANCE = 1.5
# Work that is foreseen to take long anyway may spend this share of that time on better trials.
_SHARE_OF_LONG_WORK = 0.2
# A size grows by this factor from one trial to the next. Costs then about double or treble.
_GROWTH = 1.3
# Below these, a count shows the model's accidents and a time shows noise, not a trend.
_ENOUGH_TERMS, _ENOUGH_SECONDS = 200, 0.15
# Work that is foreseen this many times below the limit is let through without further trials.
_SAFE_MARGIN = 100
# k is sought by bisection up to this. Small trials can suggest any k, so it needs a ceiling.
_MOST_SYMBOLS, _BISECTIONS = 64.0, 20
# Windows counts processor time in steps of this many seconds, so a short trial may show as 0.
_CLOCK_TICK = 1 / 64

Sizes = tuple[int, ...]


class _Forecast:
    """One kind of cost, as the trials so far show it."""

    def __init__(self, sizes: Sizes, cost: float) -> None:
        self.sizes, self.cost = sizes, cost
        self._symbols = [0.0] * len(sizes)

    def add(self, sizes: Sizes, cost: float) -> None:
        for n, (before, after) in enumerate(zip(self.sizes, sizes, strict=True)):
            if after > before:
                self._symbols[n] = _symbols_for(before, after, log(cost / self.cost))
        self.sizes, self.cost = sizes, cost

    def at(self, sizes: Sizes) -> float:
        return self.cost * exp(sum(map(_log_growth, self.sizes, sizes, self._symbols)))


def _log_growth(before: int, after: int, k: float) -> float:
    """log C(after + k, k) − log C(before + k, k)."""
    return lgamma(after + k + 1) - lgamma(after + 1) - lgamma(before + k + 1) + lgamma(before + 1)


def _symbols_for(before: int, after: int, log_growth: float) -> float:
    low, high = 0.0, _MOST_SYMBOLS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _log_growth(before, after, middle) < log_growth else (low, middle)
        )
    return low


def require_within(terms: float, max_terms: int | None) -> None:
    if max_terms is not None and terms > max_terms:
        raise TooLargeError(
            f"this is the work of about {terms:.2g} terms, past the limit of {max_terms:,}. Lower "
            "the order or the convexity, give parameters numbers with Model.fix, or lift the limit "
            "with max_terms=None (--max-terms 0)"
        )


def refuse_if_large(
    work: Callable[..., Sequence[sp.Expr]], first: Sizes, wanted: Sizes, max_terms: int | None
) -> None:
    """Try `work` from the sizes `first` upwards, until it is plain whether `wanted` fits."""
    sizes = tuple(map(min, first, wanted))
    if max_terms is None or sizes == wanted:
        return
    started = process_time()
    terms, seconds = (_Forecast(sizes, cost) for cost in _measured(work, sizes))
    while (sizes := _grown(sizes, first, wanted)) != wanted:
        allowance = max(_ALLOWANCE, _SHARE_OF_LONG_WORK * seconds.at(wanted))
        if process_time() - started + seconds.at(sizes) > allowance:
            return
        for forecast, cost in zip((terms, seconds), _measured(work, sizes), strict=True):
            forecast.add(sizes, cost)
        by_terms, by_time = terms.at(wanted), seconds.at(wanted) * _TERMS_A_SECOND
        require_within(by_terms if terms.cost > _ENOUGH_TERMS else terms.cost, max_terms)
        if seconds.cost > _ENOUGH_SECONDS:
            require_within(by_time, max_terms)
        settled = terms.cost > _ENOUGH_TERMS and not _untried(sizes, first, wanted)
        if settled and max(by_terms, by_time) * _SAFE_MARGIN < max_terms:
            return


def _measured(work: Callable[..., Sequence[sp.Expr]], sizes: Sizes) -> tuple[float, float]:
    """The terms and the seconds of one trial. A garbage collection would pass for growth."""
    collecting, started = gc.isenabled(), process_time()
    gc.disable()
    try:
        terms = sum(map(_terms, work(*sizes)))
    finally:
        if collecting:
            gc.enable()
    return max(terms, 1), max(process_time() - started, _CLOCK_TICK)


def _terms(value: sp.Expr) -> int:
    """The terms of a sum, counting those that are gathered in a bracket."""
    if value.is_Add:
        return sum(map(_terms, value.args))
    return max(sum(_terms(factor) for factor in value.args if factor.is_Add), 1)


def _untried(sizes: Sizes, first: Sizes, wanted: Sizes) -> list[int]:
    return [n for n, size in enumerate(sizes) if size == first[n] < wanted[n]]


def _grown(sizes: Sizes, first: Sizes, wanted: Sizes) -> Sizes:
    """Grow a size that has not been tried yet, or else the one that is furthest from its goal."""
    choices = _untried(sizes, first, wanted) or range(len(sizes))
    n = max(choices, key=lambda n: wanted[n] / sizes[n])
    return (*sizes[:n], min(ceil(_GROWTH * sizes[n]), wanted[n]), *sizes[n + 1 :])
