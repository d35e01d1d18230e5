import numpy as np

from semiswap.codegen import pricer
from semiswap.codegen.runtime.series import backends
from semiswap.codegen.runtime.series.estimate import _survey
from semiswap.codegen.runtime.series.program import Program
from semiswap.codegen.runtime.series.signature import Ages, Signature, Stay, density_name
from semiswap.codegen.runtime.series.tracer import Tracer
from support import alternating, close, law


def test_the_jumps_to_expect_count_those_of_old_stays():
    """From age 0 the hazard is all but 0, and the start's many ages have one of 50 between them."""
    prices = pricer(alternating(law("weibull", 6, 1)), order=1)
    start = Signature((Stay(0, Ages.MANY, age=""),))
    jumps = _survey(Tracer(prices._DYNAMICS, prices._SWAPS[0], 2, start, 3), 3)[1]
    given = {"maturity": 0.01} | {density_name(0, n): (-1) ** n * 50 ** (n + 1) for n in range(3)}
    program = Program([jumps], backends.compiler("numpy"))
    assert program({name: np.float64(v) for name, v in given.items()}, 1)[0] == close(0.5, 1e-12)
