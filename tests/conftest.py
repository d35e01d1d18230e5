import os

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
    from semiswap.codegen.runtime.exact import expectations
    from semiswap.generated._runtime.exact import expectations as copy

    def use(name):
        for module in (expectations, copy):
            applies = module.tilted.applies
            monkeypatch.setattr(
                module.Exact,
                "_is_markov",
                lambda self, rows, f=applies: name == "markov" and f(self.goal),
            )

    return use


@pytest.fixture(params=["markov", "renewal"])
def each_engine(request, use_engine):
    use_engine(request.param)
