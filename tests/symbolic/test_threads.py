import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp

from semiswap.codegen import emit
from semiswap.symbolic import T, derive, load_model


@pytest.mark.slow
def test_threads_get_what_one_gets_and_leave_mpmath_alone():
    def work(n):
        close = (sp.exp(-T) - sp.exp(-T * (1 + sp.Rational(1, 10**n)))) / T
        series = derive("variance", load_model("weibull").fix(), order=1).strike
        return list(emit({"f": [close, series]}).f([1e-6, 3]).flat)

    sizes, interval, digits = [3, 9, 30, 60] * 2, sys.getswitchinterval(), mpmath.mp.dps
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, sizes))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.dps == digits
    assert together == list(map(work, sizes))
    assert [row[0] for row in together] == pytest.approx([10.0**-n for n in sizes], rel=1e-5, abs=0)
