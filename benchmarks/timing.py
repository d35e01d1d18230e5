"""What the benchmarks share."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time of `repeats` runs, and the result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def report(label: str, seconds: float, note: str = "") -> None:
    print(f"{label:<58}{seconds * 1e3:>12.2f} ms  {note}", flush=True)


def ratio(value: float, least: float | None = None) -> str:
    verdict = (
        "" if least is None else f" (target {least:g}: {'met' if value >= least else 'MISSED'})"
    )
    return f"{value:.1f}x{verdict}"


def memory(label: str, work: Callable[[], Any]) -> None:
    tracemalloc.start()
    result = work()
    extra = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
    tracemalloc.stop()
    print(f"{label}: {extra:.0f} MB beyond input and output")
