"""A deadline counts the processor time of its own thread, and holds wherever it falls.

Work that must be stopped never ends by itself, so no outcome here rests on the machine's speed.
"""

import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from semiswap.symbolic.deadline import OutOfTime, within


@pytest.fixture(params=["with", "without"], autouse=True)
def stopped_clock(request, monkeypatch):
    """Here the clocks run: with and without a way to read that of another thread."""
    if request.param == "without":
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)


def for_ever(*_):
    while True:
        pass


def test_a_busy_second_thread_does_not_count():
    def spend(seconds):
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass
        return seconds

    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(spend, 0.3)

        def wait():
            while not busy.done():
                time.sleep(0.05)
            return busy.result()

        assert within(0.1, wait) == 0.3


def test_work_is_stopped_off_the_main_thread():
    def overrun():
        started = time.thread_time()
        with pytest.raises(OutOfTime):
            within(0.05, for_ever)
        return time.thread_time() - started

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(overrun).result() >= 0.05


def in_a_finaliser():
    type("Slow", (), {"__del__": for_ever})()


def in_the_collector():
    def once(*_):
        gc.callbacks.remove(once)
        for_ever()

    gc.callbacks.append(once)
    gc.collect(0)


def in_a_bare_except():
    with suppress(BaseException):
        for_ever()


@pytest.mark.parametrize("swallow", [in_a_finaliser, in_the_collector, in_a_bare_except])
@pytest.mark.parametrize("then", [for_ever, dict, lambda: 1 / 0], ids=["runs", "ends", "fails"])
def test_a_limit_holds_and_prints_nothing_wherever_it_falls(swallow, then, monkeypatch, capfd):
    monkeypatch.setattr(sys, "unraisablehook", sys.__unraisablehook__)
    with pytest.raises(OutOfTime):
        within(0.02, lambda: (swallow(), then()))
    assert capfd.readouterr() == ("", "") and sys.unraisablehook is sys.__unraisablehook__


def test_the_errors_of_others_are_still_reported(monkeypatch):
    dropped = []
    monkeypatch.setattr(sys, "unraisablehook", lambda error: dropped.append(error.exc_type))
    within(1e9, lambda: bool(type("Broken", (), {"__del__": lambda self: 1 / 0})()))
    assert dropped == [ZeroDivisionError]
    with pytest.raises(ZeroDivisionError):
        within(1e9, lambda: 1 / 0)
