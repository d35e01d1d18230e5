"""Bound the processor time of work that SymPy gives no way to foresee or to stop."""

import ctypes
import threading
from collections.abc import Callable
from time import process_time
from typing import TypeVar

Result = TypeVar("Result")
_LOOK_EVERY = 0.05  # seconds


class OutOfTime(BaseException):
    """Not an Exception, which SymPy might catch and go on."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Raises `OutOfTime` in this thread once `work` has taken so long.

    An alarm signal would do the same only on Unix, and only in the main thread.
    """
    worker, end = ctypes.c_ulong(threading.get_ident()), process_time() + seconds
    finished, deciding = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(_LOOK_EVERY):
            with deciding:
                if process_time() > end and not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(OutOfTime))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        return work()
    finally:
        with deciding:
            finished.set()
