"""Foresee the size of a series from its first orders, and show progress on long work."""

import sys
from collections.abc import Callable, Iterable, Sequence
from math import ceil, log
from typing import Any, TypeVar

from tqdm import tqdm

from ..errors import TooLargeError
from ..kernel.powers import Power

MAX_TERMS = 300_000
_ENOUGH_TO_JUDGE = 200
_Item = TypeVar("_Item")


def too_large(terms: float, max_terms: int) -> TooLargeError:
    return TooLargeError(
        f"this would take about {terms:.2g} terms, past the limit of {max_terms:,}. Lower the "
        "order or the convexity, give parameters numbers with Model.fix, or lift the limit with "
        "max_terms=None (--max-terms 0)"
    )


def refuse_if_large(size: Callable[[Power], int], order: int, step: Power, max_terms: int) -> None:
    """Try low orders, which are cheap, until it is plain whether `order` fits.

    Sizes grow like binomial coefficients, so a power law through two orders errs on the low side.
    """
    earlier, count = None, 1
    while count * step < order:
        terms = size(count * step)
        if earlier and terms > _ENOUGH_TO_JUDGE:
            growth = log(terms / max(earlier[1], 1)) / log(count / earlier[0])
            foreseen = terms * float(order / (count * step)) ** min(growth, 50)
            if foreseen > max_terms:
                raise too_large(foreseen, max_terms)
            if foreseen * (order / (count * step)) ** 2 < max_terms:
                return
        elif terms > max_terms:
            raise too_large(terms, max_terms)
        earlier, count = (count, terms), ceil(1.3 * count)


def progress(items: Sequence[_Item], label: str) -> Iterable[_Item]:
    """A bar that appears after a second, in a terminal or a notebook."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    bar: Any = tqdm(items, label, delay=1, leave=False, disable=not watched, unit="step")
    return bar
