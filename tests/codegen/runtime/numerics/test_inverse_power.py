import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from semiswap.codegen.runtime.numerics.inverse_power import inverse_power


@settings(max_examples=40)
@given(
    st.sampled_from([0.1, 0.5, 1, 1.5, 3]), st.floats(0, 22), st.sampled_from([1e-11, 3e-9, 1e-5])
)
def test_sums_of_exponentials_hold_their_power(q, digits, tolerance):
    rates, weights = inverse_power(q, 10**digits, tolerance)
    a = np.geomspace(10**-digits, 1, 500)
    assert np.abs(np.exp(-np.outer(a, rates)) @ weights * a**q - 1).max() < 3 * tolerance
