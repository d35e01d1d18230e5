import warnings

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from semiswap.symbolic import ModelError, ModelWarning, sigma
from support import alternating, examples

FORMULAS = st.recursive(
    st.sampled_from(["age", "vol", "0", "1", "-1", "0.5", "999", "1e300", "1e-300"]),
    lambda parts: st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from("+-*/^"), parts),
        st.builds(
            "{}({})".format,
            st.sampled_from(["exp", "log", "sqrt", "abs", "gamma", "tan", "erfc", "cosh"]),
            parts,
        ),
        st.builds("max({}, {})".format, parts, parts),
    ),
    max_leaves=5,
)


@pytest.mark.slow
@examples(100, deep=400)
@given(FORMULAS, st.sampled_from(["hazard", "survival", "volatility", "shape"]))
@example("(999 ^ 999)", "hazard")
@example("gamma(1e300)", "volatility")
@example("log(0)", "shape")
@example("tan((1e300 * age))", "survival")
@example("max(sqrt(-1), age)", "hazard")
@example("(age - vol)", "volatility")
def test_any_formula_gives_a_sound_model_or_an_error_that_names_its_state(formula, key):
    sojourn = {"law": "weibull", "shape": formula if key == "shape" else 2, "scale": 0.3}
    sojourn = {key: formula} if key in ("hazard", "survival") else sojourn
    levels = (formula if key == "volatility" else 0.1, 0.2)
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            built = alternating(sojourn, None, levels, parameters={"vol": 0.2}).fix()
    except ModelError as error:
        assert "states.a" in str(error) or "'a'" in str(error)
    else:
        assert built.evaluate(sigma, age=0) >= 0
