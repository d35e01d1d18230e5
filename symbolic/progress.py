"""A progress bar for long work."""

import sys
from collections.abc import Iterator, Sequence
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")


def progress(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    """Yield `items`. In a terminal or a notebook, a bar appears after a second."""
    if sys.stderr is None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield from items
        return
    yield from tqdm(items, desc=label, delay=1, leave=False, unit="step")
