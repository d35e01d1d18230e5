"""A progress bar for long work."""

import sys
from collections.abc import Iterator, Sequence
from threading import Event, Thread
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")


def progress(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    """Yield `items`. In a terminal or a notebook, a bar appears after a second."""
    if sys.stderr is None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield from items
        return
    finished = Event()
    with tqdm(desc=label, total=len(items), delay=1, leave=False, miniters=0, unit="step") as bar:

        def tick() -> None:  # one step may take minutes, and the clock should show that
            while not finished.wait(0.5):
                bar.update(0)

        ticker = Thread(target=tick, daemon=True)
        ticker.start()
        try:
            for item in items:
                yield item
                bar.update()
        finally:
            finished.set()
            ticker.join()
