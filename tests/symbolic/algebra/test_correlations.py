import pytest

from semiswap.symbolic import Model, ModelError


@pytest.mark.parametrize(
    ("own", "shared", "message"),
    [
        (0.5, None, "'b' has none; give each state its own, or move one above all tables"),
        (0.5, "exp(-t)", "must be the same in all regimes"),
        (1.5, 0, "states.a.correlation: the correlation is 1.5"),
        ("exp(-t)", 0, "cannot depend on t"),
    ],
)
def test_a_bad_correlation_of_a_regime(own, shared, message):
    states = {"a": {"volatility": [0.1, 0.2], "correlation": own}, "b": {"volatility": [0.1, 0.2]}}
    with pytest.raises(ModelError, match=message):
        Model(states, correlation=shared)
