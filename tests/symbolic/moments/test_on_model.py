import pytest
import sympy as sp

from semiswap.symbolic import ModelWarning, NoSeriesError, T, derive
from support import alternating, close, law, model, value


@pytest.mark.parametrize("shape", ["0.7", "1.5", "2.1013490947"])
def test_the_leading_fractional_term(shape):
    k = sp.Rational(shape)
    derived = derive("variance", alternating(law("weibull", shape, 0.55)), order=3)
    assert derived.term(0) == sp.Rational(1, 100)
    assert float(derived.term(k).subs(T, 1)) == close(
        0.08 * (1 / 0.55) ** float(k) / float(k + 1), 1e-14
    )


def test_the_fractional_series_meets_the_reference():
    assert value(
        derive("variance", model("weibull"), order=6).strike, model("weibull"), 0.02
    ) == close(0.02129314889, 1e-7)


@pytest.mark.parametrize(
    ("sojourn", "why"),
    [
        (law("gamma", "k", 1), "exponent k - 1; give it a number"),
        ({"hazard": "max(1, k * age)"}, "Max is not smooth"),
        ({"hazard": "log(1 + 1/age)"}, "log"),
    ],
)
def test_no_series_names_the_state_the_law_and_why(sojourn, why):
    chain = alternating({"hazard": 1}, sojourn, parameters={"k": 2})
    with pytest.raises(NoSeriesError, match=f"state 'b' .(gamma|given hazard).*{why}"):
        derive("variance", chain, order=2)


def test_a_flat_hazard_is_pointed_out():
    with pytest.warns(ModelWarning, match="'calm' .lognormal. is 0 at age 0"):
        assert derive("variance", model("mixed"), order=4).strike == sp.Rational(1, 100)
