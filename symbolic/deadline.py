"""Bound the processor time of a check, which SymPy gives no way to foresee or to stop.

A second thread interrupts the one that works. An alarm signal would reach only Unix's main thread.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

Result = TypeVar("Result")
# In seconds: how often the watcher looks, and how long an interrupt has to end the work.
_LOOK_EVERY = 0.05
# The process's clock runs a little ahead of a thread's even if no other thread is at work.
_SLACK = 1.1
# The identifier that Python gives to no thread.
_NO_THREAD = -1


class OutOfTime(BaseException):
    """Not an Exception, which SymPy might catch and go on."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Raises `OutOfTime` once this thread has spent so long on `work`, which may be run again."""
    if hasattr(time, "pthread_getcpuclockid"):
        clock = time.pthread_getcpuclockid(threading.get_ident())
        return _watched(seconds, partial(time.clock_gettime, clock), work)
    # On macOS and Windows a thread can read only its own clock, so the watcher reads the process's.
    # If that ran out because of other threads, the work starts again with twice the time.
    allowed = _SLACK * seconds
    while True:
        started = time.thread_time()
        try:
            return _watched(allowed, time.process_time, work)
        except OutOfTime:
            if time.thread_time() - started >= seconds:
                raise
        allowed *= 2


def _watched(seconds: float, clock: Callable[[], float], work: Callable[[], Result]) -> Result:
    """Interrupt `work` until it ends.

    Once is not enough: Python drops an exception that falls in a finaliser or in a callback of the
    garbage collector, and a bare `except` swallows it.
    """
    worker, end = ctypes.c_ulong(threading.get_ident()), clock() + seconds
    working, interrupted = threading.Lock(), False

    def watch() -> None:
        nonlocal end, interrupted
        with suppress(OSError):  # a thread that has just ended has no clock
            while not working.acquire(timeout=_LOOK_EVERY):
                if (now := clock()) > end:
                    end, interrupted = now + _LOOK_EVERY, True
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(OutOfTime))

    with _dropped_in_silence():
        working.acquire()
        try:
            threading.Thread(target=watch, daemon=True).start()
            result = work()
        except Exception:
            if not interrupted:
                raise
        finally:
            # Python delivers no interrupt before this assignment, and none can be sent after it.
            worker.value = _NO_THREAD
            working.release()
    if interrupted:  # whatever the work made of a step that was cut short cannot be trusted
        raise OutOfTime
    return result


@contextmanager
def _dropped_in_silence() -> Iterator[None]:
    """Python prints each exception that it has to drop. It still does so for all but ours."""
    report = sys.unraisablehook

    def report_others(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is not OutOfTime:
            report(dropped)

    sys.unraisablehook = report_others
    try:
        yield
    finally:
        sys.unraisablehook = report
