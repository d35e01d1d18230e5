"""The bound on a series strike's error is at least the true error."""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from semiswap.codegen import pricer
from semiswap.codegen.runtime.series import backends
from semiswap.codegen.runtime.series import error_bound as bounding
from semiswap.codegen.runtime.series.error_bound import error_bound
from semiswap.codegen.runtime.series.program import Program
from semiswap.codegen.runtime.series.signature import Ages, Signature, Stay
from semiswap.codegen.runtime.series.tracer import Tracer
from support import alternating, close, examples, law, strike

# The sojourn in each regime, and the first asset's volatility in the first.
MODELS = {
    "chain": ({"hazard": "a"}, {"hazard": "b"}, "u"),
    "falling": (law("weibull", 0.5, "1 / a^2"), law("weibull", 0.5, "1 / b^2"), "u"),
    "gamma": (law("gamma", 2, "1 / a"), {"hazard": "b"}, "u"),
    "rising": ({"hazard": "a * (1 + age^2)"}, {"hazard": "b * (1 + 9 * age)"}, "u"),
    "drifting": ({"hazard": "a"}, {"hazard": "b"}, "u * (1 + age / 20)"),
}
NEW, EITHER = (Stay(0, Ages.ZERO),), tuple(Stay(x, Ages.ZERO, "", "half") for x in (0, 1))
# The signature of each, and its arguments.
CONTRACTS = {
    "spot": (Signature(NEW), {}),
    "forward": (Signature(NEW, forward="forward"), {"forward": 0.9}),
    "running": (Signature(NEW, running=True), {"elapsed": 0.5, "realised_variance": 0.05}),
    "unsure": (Signature(EITHER), {"state": {"a": 0.5, "b": 0.5}}),
}
# The exact engines' own error.
NOISE = 1e-9


@cache
def prices_of(name):
    first, second, level = MODELS[name]
    levels, parameters = ([level, 0.2], ["v", 0.3]), dict.fromkeys("abuv", 1)
    return pricer(
        alternating(first, second, levels, parameters=parameters, correlation=-0.6), order=2
    )


@cache
def series_and_bound(name, swap, contract, order, convexity):
    prices = prices_of(name)
    declared = next(s for s in prices._SWAPS if s.name == swap)
    tracer = Tracer(prices._DYNAMICS, declared, 2, CONTRACTS[contract][0], order)
    against_the_truth = convexity is None and declared.degree is None
    bound = error_bound(tracer, order, tracer.maturity, against_the_truth)
    outputs = [tracer.strike(order), bound.error, bound.jumps_over_limit]
    return Program(outputs, backends.compiler("numpy"))


def logarithmic(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@pytest.mark.parametrize(
    ("name", "swap", "contract", "convexity"),
    [
        *(("chain", "variance", contract, None) for contract in CONTRACTS),
        *(("chain", "volatility", contract, None) for contract in CONTRACTS),
        *((name, "volatility", "unsure", 2) for name in ("chain", "drifting")),
        ("drifting", "volatility", "unsure", None),
        *(("chain", swap, "spot", 2) for swap in ("volatility", "correlation")),
        *(("chain", swap, "spot", None) for swap in ("covariance", "correlation")),
        *((name, "variance", "spot", None) for name in MODELS if name != "chain"),
        ("drifting", "volatility", "spot", None),
    ],
)
@examples(5, deep=12)
@given(
    a=logarithmic(1e-4, 0.05),
    b=logarithmic(1e-4, 0.05),
    u=logarithmic(0.05, 1),
    v=logarithmic(0.05, 1),
)
# Equal rates attain the bound's doubling, and equal levels leave only their drift.
@example(a=0.02, b=0.02, u=0.1, v=0.3)
@example(a=0.02, b=0.02, u=0.3, v=0.1)
@example(a=0.02, b=1e-4, u=0.01, v=0.3)
@example(a=1e-4, b=1e-4, u=0.2, v=0.2)
@example(a=1e-3, b=1e-3, u=1.0, v=0.1)
@example(a=1e-6, b=1e-6, u=0.1, v=0.3)
def test_the_bound_is_at_least_the_error(name, swap, contract, convexity, **parameters):
    arguments = {"maturity": 1.0, **CONTRACTS[contract][1], **parameters}
    truth = strike(prices_of(name), swap, convexity=convexity, check=False, **arguments)
    inputs = {k: np.float64(x) for k, x in (arguments | {"half": 0.5}).items() if k != "state"}
    for order in (0, 1, 2):
        program = series_and_bound(name, swap, contract, order, convexity)
        with np.errstate(invalid="ignore"):
            series, bound, jumps_over_limit = program(inputs, 1)
        # A bound may claim nothing only where jumps are many, or a drift could reach 0 from v².
        must_apply = max(parameters["a"], parameters["b"]) <= 0.002
        must_apply &= name != "drifting" or parameters["u"] < 3 * parameters["v"]
        if jumps_over_limit <= 1 and np.isfinite(bound):
            assert abs(series - truth) <= bound + NOISE * abs(truth)
        else:
            assert not must_apply


def test_the_most_that_a_mean_can_be_is_attained_as_jumps_grow_rare(monkeypatch):
    """The bound is a multiple of it. To first order the mean is u² + (v² − u²) aT/2."""
    prices, averages, average = prices_of("chain"), [], bounding._average
    monkeypatch.setattr(
        bounding, "_average", lambda *a: averages.append(average(*a)) or averages[0]
    )
    tracer = Tracer(prices._DYNAMICS, prices._SWAPS[1], 2, Signature(NEW), 1)
    error_bound(tracer, 1, tracer.maturity, False)
    given = dict(zip(["maturity", *"abuv"], np.array([1, 0.01, 0.01, 0.1, 0.9]), strict=True))
    (most,) = Program([averages[0].mean], backends.compiler("numpy"))(given, 1)
    assert most == close(0.01 + 0.8 * 0.01 / 2, 1e-12)
