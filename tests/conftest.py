"""What holds for every test: it is seeded, it reads no clock, and it meets no internal error."""

import gc
import logging
import os
import sys
from types import SimpleNamespace

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# At Python's default of 700, a tenth of the time goes on searching SymPy's caches for garbage.
gc.set_threshold(200_000, 20, 20)

import pytest  # noqa: E402
import sympy.core.random  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from hypothesis.internal.conjecture import providers  # noqa: E402

from semiswap.symbolic import deadline  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules a worker happens to have imported.
providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def seeded_sympy():
    sympy.core.random.seed(0)


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """No check runs out of time, however slow the machine, unless a test moves this clock."""
    clock = SimpleNamespace(seconds=0.0)
    clock.process_time = clock.thread_time = lambda: clock.seconds
    monkeypatch.setattr(deadline, "time", clock)
    return clock


@pytest.fixture(autouse=True)
def internal_errors():
    """A check turns our own bugs into "not judged". A test that expects one clears this list."""
    errors, log, handler = [], logging.getLogger("semiswap"), logging.Handler()
    handler.emit = lambda record: errors.append(record.exc_info[1])
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    yield errors
    log.removeHandler(handler)
    if errors:
        raise AssertionError("a check met an internal error") from errors[0]


@pytest.fixture
def use_engine(monkeypatch):
    """Call it with "markov" or "renewal", to have that engine price whatever it can."""
    from semiswap.codegen.runtime.renewal import solver
    from semiswap.generated._runtime.renewal import solver as copy

    def use(name):
        cost = {"markov": sys.float_info.max, "renewal": -1.0}[name]
        for module in (solver, copy):
            monkeypatch.setattr(module.RenewalEngine, "cost", lambda self, rows: cost)

    return use


@pytest.fixture(params=["markov", "renewal"])
def each_engine(request, use_engine):
    use_engine(request.param)


@pytest.fixture(scope="session")
def running_kernel():
    from jupyter_kernel import Kernel

    with Kernel() as kernel:
        yield kernel


@pytest.fixture
def kernel(running_kernel, tmp_path):
    """A Jupyter kernel that remembers nothing. Tests share it, since it takes seconds to start."""
    running_kernel.start_over(tmp_path)
    return running_kernel
