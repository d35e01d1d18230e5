import pytest
import sympy as sp

from semiswap.codegen import emit, pricer, simulate
from semiswap.symbolic import Average, SemiswapError, derive, sigma, sigma_2
from support import model

Y, Z = Average(sigma**2), Average(sigma_2**2)


def test_an_emitted_series_says_where_it_holds():
    fixed = model("markov").fix()
    call = derive(sp.Max(Y - 0.06, 0), fixed, order=3, convexity="exact")
    formulas = {"call": call.strike, "price": 100 * call.price, "mean": call.mean}
    formulas |= {"far": derive("volatility", fixed, order=1, expansion="long").strike}
    module = emit(
        formulas
        | {"root": derive("volatility", fixed).strike, "whole": derive("variance", fixed).strike}
    )
    said = {name: " ".join(getattr(module, name).__doc__.split()) for name in module.__all__}
    for name in ("call", "price", "mean"):
        assert "order 3. That holds only while the maturity T is short" in said[name]
    assert "expands the payoff" in said["root"] and "series" not in said["root"]
    assert "T is long" in said["far"] and "expands the payoff" in said["far"]
    assert "series" not in said["whole"] and "expands the payoff" not in said["call"]


@pytest.mark.parametrize(
    ("payoff", "route"),
    [
        (sp.Min(Y, 0.04), "`pricer`"),
        (sp.Min(Y / Z, 1), "`simulate`"),
        (sp.Min(Average(sigma), 1), ""),
    ],
)
def test_a_refusal_advises_only_a_route_that_works(payoff, route):
    with pytest.raises(SemiswapError) as refusal:
        derive(payoff, model("markov"), convexity="exact", order=1, samples=5)
    advised = [
        word for word in ("`pricer`", "`simulate`", "a degree") if word in str(refusal.value)
    ]
    assert advised == ([route] if route else [])
    if route == "`pricer`":
        assert pricer("markov", order=0, payoffs={"f": payoff}).f_strike(0.02, samples=5) > 0
    if route == "`simulate`":
        assert simulate("markov", 0.02, samples=5, paths=50, payoffs={"f": payoff})["f"].mean > 0
