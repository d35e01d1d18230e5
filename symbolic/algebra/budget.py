"""Count the work of a request, and refuse one that is too large.

The unit is a term that SymPy writes out. The count is the same on every run and every machine.

So that a refusal comes early, the count is first foreseen from small trials. A request has sizes,
such as its order and the degree of its moments, and the trials grow in one size at a time. The
terms of degree up to n in k symbols number C(n + k, k), and these expansions grow much like that.
So two successive trials fix a k for the size that grew, and

    work(request) ≈ work(trial) ⋅ ∏ C(request's size + k, k) / C(trial's size + k, k)

Each k tends to rise as the other sizes do, so this mostly errs on the low side.
"""

from bisect import bisect
from collections.abc import Callable, Iterable
from math import ceil, exp, inf, lgamma, prod
from typing import Any, TypeVar

import sympy as sp

from ..kernel.errors import TooLargeError
from ..kernel.powers import Series
from .laurent import Laurent, Ring

# At up to a millisecond or two a term, this is several minutes.
MAX_TERMS = 300_000
# A `Ring` multiplies and adds up this many pairs of terms in about a millisecond.
_PAIRS_A_TERM = 500
# However small its factors, a product takes as long as this many pairs.
_PAIRS_A_CALL = 20
# One in this many pairs of a large product stays a term of its own, which fills memory.
_PAIRS_A_TERM_KEPT = 10
# Work that was foreseen to fit is stopped only at this many times the limit.
_OVERRUN = 3
# A size grows by this factor from one trial to the next. The work then about doubles or trebles.
_GROWTH = 1.3
# A trial of fewer terms shows the model's accidents, not a trend.
_ENOUGH_TERMS = 50
# A trial of this many terms, a second or so, is trusted. One n times smaller may be n times out.
_TRIAL_TERMS = 1000
# Work that is foreseen to be long anyway may spend this share of itself on a better trial.
_TRIAL_SHARE = 0.03
# Work that is foreseen this many times below the limit needs no further trials.
_SAFE_MARGIN = 10
# The values of k that are tried. Small trials can suggest any k, so it needs a ceiling.
_SYMBOL_COUNTS = [n / 16 for n in range(64 * 16)]
# Each is foreseen apart: products start as the lesser work, and grow the faster.
_KINDS = ("terms", "products")

Sizes = tuple[int, ...]
_Result = TypeVar("_Result")


class Budget:
    """The work of one request. Without `max_terms`, nothing is refused."""

    def __init__(self, max_terms: int | None = MAX_TERMS) -> None:
        self._limit = inf if max_terms is None else max_terms
        self._start(_OVERRUN * self._limit)

    def _start(self, stop: float) -> None:
        self._spent, self._stop = dict.fromkeys(_KINDS, 0.0), stop

    def require(self, terms: float) -> None:
        """Refuse work that is known to be past the limit."""
        if terms > self._limit:
            raise self._too_large(f"about {terms:.2g} terms, past")

    def spend(self, terms: float, kind: str = "terms") -> None:
        self._spent[kind] += terms
        if sum(self._spent.values()) > self._stop:
            raise self._too_large("more terms than")

    def counted(self, value: _Result) -> _Result:
        """`value`, with its terms spent."""
        self.spend(count_terms(value))
        return value

    def ring(self) -> Ring:
        """A ring whose products are spent."""

        def spend(pairs: int) -> None:
            self.require(pairs // _PAIRS_A_TERM_KEPT)
            self.spend((pairs + _PAIRS_A_CALL) / _PAIRS_A_TERM, "products")

        return Ring(spend)

    def refuse_if_large(self, trial: Callable[..., object], first: Sizes, wanted: Sizes) -> None:
        """Run `trial` from the sizes `first` upwards, until it is plain whether `wanted` fits."""
        sizes = tuple(map(min, first, wanted))
        if self._limit == inf or sizes == wanted:
            return
        work = self._tried(trial, sizes, wanted)
        symbols = {kind: [0.0] * len(sizes) for kind in _KINDS}
        untried = [n for n, size in enumerate(sizes) if size < wanted[n]]
        while True:
            n = max(untried or range(len(sizes)), key=lambda n: wanted[n] / sizes[n])
            grown = (*sizes[:n], min(ceil(_GROWTH * sizes[n]), wanted[n]), *sizes[n + 1 :])
            if grown == wanted:
                return
            more, foreseen = self._tried(trial, grown, wanted), 0.0
            for kind, k in symbols.items():
                k[n] = _symbols_for(sizes[n], grown[n], more[kind] / (work[kind] or inf))
                foreseen += more[kind] * exp(sum(map(_log_growth, grown, wanted, k)))
            sizes, work, untried = grown, more, [m for m in untried if m != n]
            if (spent := sum(work.values())) < _ENOUGH_TERMS:
                continue
            doubt = max(_TRIAL_TERMS / spent, 1)
            if foreseen > doubt * self._limit:
                self.require(foreseen)
            safe = foreseen * doubt * _SAFE_MARGIN < self._limit
            if not untried and (safe or spent > max(_TRIAL_TERMS, _TRIAL_SHARE * foreseen)):
                return

    def _tried(self, trial: Callable[..., object], sizes: Sizes, wanted: Sizes) -> dict[str, float]:
        """The work of a trial. Work is at least linear in each size, so it gets only its share."""
        whole = _OVERRUN * self._limit
        self._start(max(whole * prod(sizes) / prod(wanted), _TRIAL_TERMS))
        trial(*sizes)
        work = self._spent
        self._start(whole)
        return work

    def _too_large(self, size: str) -> TooLargeError:
        return TooLargeError(
            f"this is the work of {size} the limit of {self._limit:,}. Lower the order or the "
            "convexity, give parameters numbers, or lift the limit with "
            "max_terms=None (--max-terms 0)"
        )


def _log_growth(before: int, after: int, k: float) -> float:
    """log C(after + k, k) − log C(before + k, k)."""
    return lgamma(after + k + 1) - lgamma(after + 1) - lgamma(before + k + 1) + lgamma(before + 1)


def _symbols_for(before: int, after: int, growth: float) -> float:
    """The k that gives this growth."""
    place = bisect(_SYMBOL_COUNTS, growth, key=lambda k: exp(_log_growth(before, after, k)))
    return _SYMBOL_COUNTS[max(place - 1, 0)]


def count_terms(value: Any) -> int:
    """The terms of a value or of several, counting those that are gathered in a bracket."""
    if isinstance(value, Laurent):
        return len(value.numerators)
    if isinstance(value, Series):
        return count_terms(value.terms.values())
    if isinstance(value, Iterable):
        return sum(map(count_terms, value))
    if isinstance(value, sp.Add):
        return count_terms(value.args)
    return max(count_terms(part for part in sp.S(value).args if part.is_Add), 1)


def bounded_ring() -> Ring:
    """A ring that outlives a request. It refuses only a product that alone is past the limit."""
    return Ring(lambda pairs: Budget().require(pairs // _PAIRS_A_TERM_KEPT))


def extend_powers(powers: list[_Result], apply: Callable[[_Result], _Result], count: int) -> None:
    """Extend the list f, Qf, … to Q^count f. The lower powers serve as trials."""
    budget = Budget()
    sizes: list[int] = []

    def up_to(last: int) -> None:
        for n in range(last + 1):
            if n == len(powers):
                powers.append(apply(powers[-1]))
            if n == len(sizes):
                sizes.append(count_terms(powers[n]))
            budget.spend(sizes[n])

    budget.refuse_if_large(up_to, (1,), (count,))
    up_to(count)
