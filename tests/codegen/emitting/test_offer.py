"""Payoffs of one's own in `pricer`, `generate` and `simulate`."""

import pickle

import pytest
import sympy as sp

from semiswap.codegen import generate, pricer, simulate
from semiswap.generated import markov
from semiswap.symbolic import Average, SemiswapError, rho, sigma, sigma_1, sigma_2, t
from support import ROOT, close, python

CALL = {"call": "max(Y - level, 0)"}


def test_text_and_expressions_agree_and_a_price_needs_no_strike():
    level, basket = sp.Symbol("level", positive=True), sigma_1**2 + sigma_2**2
    payoffs = CALL | {"same": sp.Max(Average(sigma**2) - level, 0)}
    payoffs["basket"] = Average((basket + 2 * rho(t) * sigma_1 * sigma_2) / 4)
    prices = pricer("markov", order=0, payoffs=payoffs)
    expected = prices.call_strike(1, level=[[0.04], [0.06]], state=[0, 1])
    assert expected.shape == (2, 2)
    assert (prices.same_price(1, level=[[0.04], [0.06]], state=[0, 1]) == expected).all()
    parts = [markov.variance_strike(1, asset=n) for n in (1, 2)], markov.covariance_strike(1)
    assert prices.basket_strike(1) == close(sum(parts[0]) / 4 + parts[1] / 2, 1e-12)
    assert pickle.loads(pickle.dumps(prices.basket_strike))(1) == prices.basket_strike(1)
    assert (
        "Max(0, Y - level)" in prices.__doc__ and "Max(0, Y - level)" in prices.call_strike.__doc__
    )


@pytest.mark.slow
def test_a_package_stands_alone_and_knows_when_a_payoff_has_changed(tmp_path):
    def generated(payoffs, check):
        return generate(
            ["markov", "markov3"], tmp_path / "p", order=0, payoffs=payoffs, check=check
        )

    both = CALL | {"spread": "abs(Y - Z)"}
    generated(both, check=False)
    code = "import sys; sys.modules['semiswap'] = None; from p import markov, markov3\n"
    code += "print(markov.call_strike(1, level=0.06, state=1), hasattr(markov3, 'spread_strike'))"
    value, has_a_spread = python(code, tmp_path).split()
    assert float(value) == close(0.00594108181, 1e-6) and has_a_spread == "False"
    assert "spread is left out: it needs two assets" in (tmp_path / "p/markov3.py").read_text(
        "utf-8"
    )
    assert "--payoff 'spread=abs(Y - Z)'" in (tmp_path / "p/markov.py").read_text("utf-8")
    assert not generated(both, check=True)
    assert tmp_path / "p/markov.py" in generated(both | {"call": "max(Y - level, 1e-9)"}, True)


@pytest.mark.parametrize(
    ("name", "payoffs", "cause"),
    [
        ("markov", {"f": "max(Y - strike, 0)"}, "symbol strike has the name of a term"),
        ("markov", {"f": "Y / T"}, "symbol T has the name"),
        ("markov", {"f": "Y * rho"}, "symbol rho has the name of a parameter"),
        ("markov", {"variance": "Y"}, "has the name of a swap"),
        ("markov", {"a b": "Y"}, "needs a name"),
        ("markov", {"f": "max(y, 0)"}, "a function of the realised"),
        ("markov", {"f": "Y / 0"}, "the payoff f: "),
        ("markov", {"f": 3}, "text or a SymPy expression"),
        ("markov", ["Y"], "must give each a name"),
        ("markov", {"f": Average(sigma**4)}, "only X, Y and Z; `derive` takes"),
        ("markov3", {"f": "Z"}, "needs two assets"),
    ],
)
@pytest.mark.parametrize("route", [pricer, lambda m, **k: simulate(m, 1, paths=2, **k)])
def test_refusals(route, name, payoffs, cause):
    with pytest.raises(SemiswapError, match=cause):
        route(name, payoffs=payoffs)


def test_the_simulator_takes_what_has_no_exact_price():
    payoffs = {"capped": "min(X / sqrt(Y * Z), most)"}
    with pytest.raises(SemiswapError, match="`simulate` takes it"):
        pricer("markov", payoffs=payoffs)
    run = simulate("markov", 1, paths=500, payoffs=payoffs, most=[0.1, 1], cap=0.01)
    assert run["capped"].mean == close([0.1, run["correlation"].mean[1]], 1e-12)
    assert run["variance"].mean == close([0.01, 0.01], 1e-12)
    with pytest.raises(SemiswapError, match="capped needs a value for most"):
        simulate("markov", 1, payoffs=payoffs)
    with pytest.raises(TypeError, match="unexpected keyword argument 'onset'"):
        simulate("markov", 1, onset=3)


def test_an_old_template_cannot_drop_a_payoff_in_silence():
    with pytest.raises(SemiswapError, match="payoffs of your own, which this copy"):
        pricer("markov", order=0, payoffs=CALL, templates=ROOT / "tests/formats/templates_1")
