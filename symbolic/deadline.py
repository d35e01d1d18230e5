"""Bound the processor time of a check, which SymPy gives no way to foresee or to stop."""

import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

Result = TypeVar("Result")
_LOOK_EVERY = 0.05  # seconds
# The process's clock runs a little ahead of a thread's even if no other thread is at work.
_SLACK = 1.1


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
    """A second thread interrupts this one. An alarm signal would reach only Unix's main thread."""
    worker, end = ctypes.c_ulong(threading.get_ident()), clock() + seconds
    finished, deciding = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(_LOOK_EVERY):
            with deciding:
                # In this order: a thread that has ended has no clock.
                if not finished.is_set() and clock() > end:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(OutOfTime))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        return work()
    finally:
        with deciding:
            finished.set()
