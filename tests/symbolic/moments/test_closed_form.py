import pytest

from semiswap.symbolic import (
    Average,
    Model,
    NoClosedFormError,
    central_moment,
    derive,
    moment,
    sigma,
)
from support import VALUES, chain_moment, close, model, slow, value

f = sigma**2
Y = Average(f)


@pytest.mark.parametrize(
    "case",
    [
        c if c["model"] == "markov3" else slow(c)
        for c in VALUES["cases"]
        if c["model"] in ("markov", "markov3", "erlang3") and c["maturity"] == 0.25
    ],
    ids=lambda c: c["model"],
)
def test_closed_forms(case):
    of = model(case["model"]) if case["model"] == "markov" else model(case["model"]).fix()
    start = {"state": case["state"], "age": case["age"]}
    for key, expected in case["values"].items():
        swap, _, kind = key.partition("_")
        if kind in ("of_variance", "central"):
            found = central_moment(
                *[Y] * {"variance": 2, "third": 3, "fourth": 4}[swap], model=of, **start
            )
        elif kind or swap in ("variance", "covariance"):
            convexity = kind if kind == "appendix" else int(kind[-1:] or 0)
            found = derive(swap, of, convexity=convexity, **start).strike
        else:
            continue
        assert value(found, of, 0.25) == close(expected, 1e-9), key


def test_closed_forms_with_repeated_and_complex_rates():
    for last in ({"volatility": 0.5}, {"volatility": 0.5, "sojourn": {"hazard": 2}, "next": "a"}):
        states = {
            x: {"volatility": v, "sojourn": {"hazard": 2}, "next": y}
            for x, y, v in (("a", "b", 0.1), ("b", "c", 0.2))
        }
        chain, back = Model(states | {"c": last}), 2 * ("next" in last)
        expected = chain_moment(
            [[-2, 2, 0], [0, -2, 2], [back, 0, -back]], [[0.01, 0.04, 0.25]] * 2, 1
        )[0]
        assert value(moment(Y, Y, model=chain), chain, 1) == close(expected, 1e-12)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("weibull", "'calm' .weibull. is neither exponential nor Erlang"), ("markov3", "Model.fix")],
)
def test_no_closed_form_points_to_the_exact_pricer(name, cause):
    with pytest.raises(NoClosedFormError, match=f"{cause}.*semiswap price"):
        derive("variance", model(name))
