import contextlib
import warnings

from hypothesis import given, settings
from hypothesis import strategies as st

from semiswap.symbolic import ModelError, ModelWarning
from support import alternating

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


@settings(max_examples=400)
@given(FORMULAS, st.sampled_from(["hazard", "survival", "volatility", "shape"]))
def test_any_formula_gives_a_model_or_our_own_error(formula, key):
    sojourn = {"law": "weibull", "shape": formula if key == "shape" else 2, "scale": 0.3}
    with (
        contextlib.suppress(ModelError),
        warnings.catch_warnings(action="ignore", category=ModelWarning),
    ):
        levels = (formula if key == "volatility" else 0.1, 0.2)
        assert (
            alternating(
                {key: formula} if key in ("hazard", "survival") else sojourn,
                None,
                levels,
                parameters={"vol": 0.2},
            )
            .fix()
            .states
        )
