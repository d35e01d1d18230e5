import numpy as np
import pytest

from semiswap.codegen.runtime.series import backends
from semiswap.codegen.runtime.series.graph import Graph
from semiswap.codegen.runtime.series.intervals import enclosure
from semiswap.codegen.runtime.series.program import Program


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: x * y - x * x / (y + 2.5),
        lambda x, y: np.exp(-((x - y) ** 2)) + np.abs(x) ** 0.3,
        lambda x, y: np.sin(3 * x) * np.cos(y) + np.fmax(x, np.tanh(y)),
        lambda x, y: np.arctan(x) + np.sqrt(y + 2),
    ],
)
def test_an_enclosure_holds_every_value(formula):
    given, rng = Graph().input, np.random.default_rng(0)
    box = {given(k): (given(f"low {k}"), given(f"high {k}")) for k in "xy"}
    program = Program(enclosure(formula(*box), box), backends.compiler("numpy"))
    lows, widths = rng.uniform([[[-2]], [[0]]], 2, (2, 2, 200))
    inputs = dict(zip(["low x", "low y", "high x", "high y"], [*lows, *lows + widths], strict=True))
    with np.errstate(all="ignore"):
        low, high = program(inputs, 200)
        values = formula(*(lows[:, None] + widths[:, None] * rng.random((2, 300, 200))))
    assert np.isfinite([low, high]).all()
    assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()


def test_an_operation_with_no_rule_claims_nothing():
    given = Graph().input
    bounds = enclosure(np.tan(given("x")), {given("x"): (given("low"), given("high"))})
    program = Program(bounds, backends.compiler("numpy"))
    assert np.isnan(program({"low": np.ones(1), "high": 2 * np.ones(1)}, 1)).all()
