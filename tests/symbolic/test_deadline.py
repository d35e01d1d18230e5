"""A deadline counts the processor time of its own thread."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from semiswap.symbolic.deadline import OutOfTime, within


@pytest.fixture(params=["with", "without"], autouse=True)
def clocks_of_other_threads(request, monkeypatch):
    if request.param == "without":
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)


def spend(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass
    return seconds


def test_a_busy_second_thread_does_not_count():
    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(spend, 0.4)

        def wait():
            while not busy.done():
                time.sleep(0.02)
            return busy.result()

        assert within(0.1, wait) == 0.4


def test_work_is_stopped_off_the_main_thread():
    def overrun():
        started = time.thread_time()
        with pytest.raises(OutOfTime):
            within(0.1, lambda: spend(30))
        return time.thread_time() - started

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(overrun).result() >= 0.1
