"""Foresee the cost of a request from small trials of it, and refuse one that is too large.

A request has sizes, such as its order and the degree of its moments. Trials start small and grow
in one size at a time. The terms of degree up to n in k symbols number C(n + k, k), and both the
count and the time of these expansions grow much like that. So two successive trials fix a k for the
size that grew, and

    cost(request) ≈ cost(trial) ⋅ ∏ C(request's size + k, k) / C(trial's size + k, k)

Each k tends to rise as the other sizes do, so this mostly errs on the low side, though it
overstates a cost that is a pure power. Where one trial is already too slow for another, the
caller's count of the work stands in for the trend. What gets past the trials is still refused as
soon as its own pace shows that it will not fit.
"""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import ceil, exp, lgamma, log, prod
from time import process_time
from typing import TypeVar

import sympy as sp

from .algebra.laurent import Ring
from .deadline import OutOfTime, within
from .kernel.errors import TooLargeError

MAX_TERMS = 300_000
# Few terms can still take long, so time counts too. At this rate the default limit is ten minutes.
_TERMS_A_SECOND = 500
# This many pairs of terms multiply in a `Ring` in the time that one term takes in SymPy.
_PAIRS_A_TERM = 10
# Work that was foreseen to fit is stopped only when it has taken this many times the limit.
_OVERRUN = 3
# In seconds. The first work in a process also pays for imports and empty caches.
_LEAST_DEADLINE = 2.0
# The trials' share of processor time, in seconds: a refusal should come while the user still waits.
_ALLOWANCE = 1.2
# Work that is foreseen to take long anyway may spend this share of that time on better trials.
_SHARE_OF_LONG_WORK = 0.1
# A size grows by this factor from one trial to the next. Costs then about double or treble.
_GROWTH = 1.3
# A time that grows by more may be a stall of the machine, or the first trial that no cache held. As
# a trend it would refuse an ordinary request, so that trial is timed again.
_LEAP = 4
# Below these, a count shows the model's accidents and a time shows noise, not a trend.
_ENOUGH_TERMS, _ENOUGH_SECONDS = 200, 0.15
# Work that is foreseen this many times below or above the limit needs no further trials.
_SAFE_MARGIN = 100
# k is sought by bisection up to this. Small trials can suggest any k, so it needs a ceiling.
_MOST_SYMBOLS, _BISECTIONS = 64.0, 20
# Windows counts processor time in steps of this many seconds, so a short trial may show as 0.
_CLOCK_TICK = 1 / 64

Sizes = tuple[int, ...]
_Item = TypeVar("_Item")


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
        raise _too_large(f"about {terms:.2g} terms, past", max_terms)


def _too_large(size: str, max_terms: int) -> TooLargeError:
    return TooLargeError(
        f"this is the work of {size} the limit of {max_terms:,}. Lower the order or the "
        "convexity, give parameters numbers with Model.fix, or lift the limit with "
        "max_terms=None (--max-terms 0)"
    )


def bounded_ring(max_terms: int | None = MAX_TERMS) -> Ring:
    """A ring that refuses a product which alone is past the limit."""
    return Ring(lambda pairs: require_within(pairs // _PAIRS_A_TERM, max_terms))


def counted_ring(max_terms: int | None) -> Ring:
    """A ring that refuses once all its products together are past the limit."""
    spent = 0

    def spend(pairs: int) -> None:
        nonlocal spent
        spent += pairs
        if max_terms is not None and spent > max_terms * _PAIRS_A_TERM:
            raise _too_large("more terms than", max_terms)

    return Ring(spend)


def in_time(work: Callable[[], _Item], max_terms: int | None, share: float = _OVERRUN) -> _Item:
    """Refuse `work` once it has taken this share of the time that the limit allows."""
    if max_terms is None:
        return work()
    seconds = max(share * max_terms / _TERMS_A_SECOND, _LEAST_DEADLINE)
    end = process_time() + seconds
    try:
        return within(seconds, work)
    except OutOfTime:
        if process_time() < end:  # the deadline is a caller's
            raise
        raise _too_large("more terms than", max_terms) from None


def paced(
    items: Iterable[_Item], weight: Callable[[_Item], float], total: float, max_terms: int | None
) -> Iterator[_Item]:
    """Yield `items`, unless the rest of their `total` weight cannot fit at the latest pace."""
    started, done = process_time(), 0.0
    for item in items:
        yield item
        done += weight(item)
        if (seconds := process_time() - started) > _ALLOWANCE / 2:
            total -= done
            require_within(total * seconds / done * _TERMS_A_SECOND, max_terms)
            started, done = process_time(), 0.0


def refuse_if_large(
    work: Callable[..., Sequence[sp.Expr]],
    first: Sizes,
    wanted: Sizes,
    max_terms: int | None,
    count: Callable[..., float] = lambda *sizes: prod(sizes),
) -> None:
    """Try `work` from the sizes `first` upwards, until it is plain whether `wanted` fits.

    `count` is a measure of the work at any sizes, which its time is known to keep up with.
    """
    sizes = tuple(map(min, first, wanted))
    if max_terms is None or sizes == wanted:
        return

    def measured(sizes: Sizes) -> tuple[float, float]:
        return in_time(lambda: _measured(work, sizes), max_terms, count(*sizes) / count(*wanted))

    started = process_time()
    terms, seconds = (_Forecast(sizes, cost) for cost in measured(sizes))
    while (sizes := _grown(sizes, first, wanted)) != wanted:
        # Sizes that have not grown yet show no trend.
        untried = _untried(seconds.sizes, first, wanted)
        ahead, whole = (
            seconds.at(goal) * _counted(count, seconds.sizes, goal, untried)
            for goal in (sizes, wanted)
        )
        spent = process_time() - started + ahead
        if spent > _ALLOWANCE and seconds.cost > _ENOUGH_SECONDS:
            require_within(whole * _TERMS_A_SECOND, max_terms)
        if spent > max(_ALLOWANCE, _SHARE_OF_LONG_WORK * whole):
            return
        found, taken = measured(sizes)
        if taken > max(_ENOUGH_SECONDS, _LEAP * seconds.cost):
            taken = min(taken, measured(sizes)[1])
        terms.add(sizes, found)
        seconds.add(sizes, taken)
        by_terms, by_time = terms.at(wanted), seconds.at(wanted) * _TERMS_A_SECOND
        require_within(by_terms if terms.cost > _ENOUGH_TERMS else terms.cost, max_terms)
        # A nearer miss waits for better trials, as long as the allowance lasts.
        if seconds.cost > _ENOUGH_SECONDS and by_time > _SAFE_MARGIN * max_terms:
            require_within(by_time, max_terms)
        settled = terms.cost > _ENOUGH_TERMS and not _untried(sizes, first, wanted)
        if settled and max(by_terms, by_time) * _SAFE_MARGIN < max_terms:
            return


def _counted(count: Callable[..., float], sizes: Sizes, goal: Sizes, moved: list[int]) -> float:
    """By how much `count` grows if the sizes `moved` go to their `goal`."""
    return count(*(goal[n] if n in moved else size for n, size in enumerate(sizes))) / count(*sizes)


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
