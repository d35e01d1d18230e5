"""Let one thread at a time do algebra.

SymPy sets and restores mpmath's one global precision as it evaluates, and numbers its dummy symbols
without a lock. Two threads in it can leave each other wrong digits. They would gain no speed
either, since all of it is Python. Emitted code takes no part in this.
"""

import os
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# Not a re-entrant lock: a check's deadline can interrupt an inner call, and would spoil its count.
_lock, _this_thread = threading.Lock(), threading.local()


def one_at_a_time(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(work)
    def alone(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if getattr(_this_thread, "has_the_lock", False):
            return work(*args, **keywords)
        with _lock:
            _this_thread.has_the_lock = True
            try:
                return work(*args, **keywords)
            finally:
                _this_thread.has_the_lock = False

    return alone


def _renew() -> None:
    """A forked child lacks the thread that may have held the lock."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
