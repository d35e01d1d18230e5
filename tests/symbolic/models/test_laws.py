import pytest

from semiswap.symbolic import age, sigma
from support import alternating, close


@pytest.mark.parametrize(
    ("sojourn", "distribution"),
    [
        ({"law": "gamma", "shape": 2.5, "scale": 0.3}, ("gamma", 2.5, 0.3)),
        ({"law": "gamma", "shape": 3, "scale": 0.3}, ("gamma", 3, 0.3)),
        ({"law": "weibull", "shape": 0.6, "scale": 2}, ("weibull_min", 0.6, 2)),
        ({"law": "log-logistic", "shape": 2.5, "scale": 2}, ("fisk", 2.5, 2)),
        ({"law": "lognormal", "mu": "log(2)", "sigma": 0.8}, ("lognorm", 0.8, 2)),
    ],
)
def test_hazards_against_scipy(sojourn, distribution):
    from scipy import stats

    name, shape, scale = distribution
    known = getattr(stats, name)(shape, scale=scale)
    found = alternating(sojourn, volatilities=(0, 1)).Q(sigma)["a"].subs(age, 0.7)
    assert float(found) == close(known.pdf(0.7) / known.sf(0.7), 1e-12)
