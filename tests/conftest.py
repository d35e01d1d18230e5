import os
import sys

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
