"""Foresee the cost of a series from its first orders."""

from collections.abc import Callable
from math import ceil, log
from time import process_time

from ..kernel.errors import TooLargeError
from ..kernel.powers import Power
from ..progress import progress

MAX_TERMS = 300_000
_TERMS_A_SECOND = 500  # so the default limit is also one of ten minutes
_ENOUGH_TO_JUDGE = 200


def require_within(terms: float, max_terms: int | None) -> None:
    if max_terms is not None and terms > max_terms:
        raise TooLargeError(
            f"this is the work of about {terms:.2g} terms, past the limit of {max_terms:,}. Lower "
            "the order or the convexity, give parameters numbers with Model.fix, or lift the limit "
            "with max_terms=None (--max-terms 0)"
        )


def refuse_if_large(size: Callable[[Power], int], order: int, step: Power, max_terms: int) -> None:
    """Try low orders, which are cheap, until it is plain whether `order` fits.

    Sizes grow like binomial coefficients, so a power law through two orders errs on the low side.
    Few terms can still take long, so processor time is foreseen in the same way.
    """
    trials = [1]
    while trials[-1] * step < order:
        trials.append(ceil(1.3 * trials[-1]))
    counts, terms, efforts = [], [], []
    for count in progress(trials[:-1], "sizing"):
        started = process_time()
        counts.append(count)
        terms.append(size(count * step) + 1.0)
        efforts.append((process_time() - started) * _TERMS_A_SECOND + 1)
        require_within(terms[-1], max_terms)
        if len(counts) > 1:
            left = float(order / (count * step))
            by_terms, by_effort = (_foreseen(counts, costs, left) for costs in (terms, efforts))
            # One slow trial proves nothing: it may have met the garbage collector.
            require_within(by_effort if min(efforts[-2:]) > _ENOUGH_TO_JUDGE / 2 else 0, max_terms)
            if terms[-1] > _ENOUGH_TO_JUDGE:
                require_within(by_terms, max_terms)
                if max(by_terms, by_effort) * left**2 < max_terms:
                    return


def _foreseen(counts: list[int], costs: list[float], left: float) -> float:
    growth = log(costs[-1] / costs[-2], counts[-1] / counts[-2])
    return costs[-1] * left ** min(growth, 50)
