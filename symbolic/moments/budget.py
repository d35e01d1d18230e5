"""Foresee the size of a series from its first orders, and show progress on long work."""

import sys
from collections.abc import Callable, Iterable, Sequence
from math import ceil, log
from time import process_time
from typing import Any, TypeVar

from tqdm import tqdm

from ..errors import TooLargeError
from ..kernel.powers import Power

MAX_TERMS = 300_000
_TERMS_A_SECOND = 500  # so the default limit is also one of ten minutes
_ENOUGH_TO_JUDGE = 200
_Item = TypeVar("_Item")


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
    earlier, count = None, 1
    while count * step < order:
        started = process_time()
        costs = size(count * step) + 1, (process_time() - started) * _TERMS_A_SECOND + 1
        require_within(max(costs), max_terms)
        if earlier and max(costs) > _ENOUGH_TO_JUDGE:
            left = float(order / (count * step))
            growths = (
                log(a / b, count / earlier[0]) for a, b in zip(costs, earlier[1], strict=True)
            )
            foreseen = [c * left ** min(g, 50) for c, g in zip(costs, growths, strict=True)]
            judged = (f for f, c in zip(foreseen, costs, strict=True) if c > _ENOUGH_TO_JUDGE)
            require_within(max(judged), max_terms)
            if max(foreseen) * left**2 < max_terms:
                return
        earlier, count = (count, costs), ceil(1.3 * count)


def progress(items: Sequence[_Item], label: str) -> Iterable[_Item]:
    """A bar that appears after a second, in a terminal or a notebook."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    bar: Any = tqdm(items, label, delay=1, leave=False, disable=not watched, unit="step")
    return bar
