import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from semiswap.codegen import realised_covariance, realised_variance, simulate
from semiswap.symbolic import Model, SemiswapError, TooLargeError
from support import REFERENCE, SWAPS, VALUES, alternating, chain_moment, close, law, model

CONTRACTS = json.loads((REFERENCE / "contracts.json").read_text("utf-8"))


@pytest.mark.parametrize(
    "case", [c for c in VALUES["cases"] if c["maturity"] == 0.25], ids=lambda c: c["model"]
)
def test_against_the_reference(case):
    simulated = simulate(
        model(case["model"]), 0.25, state=case["state"], age=case["age"], paths=40_000
    )
    for swap in set(SWAPS) & set(case["values"]):
        assert abs(simulated[swap].mean - case["values"][swap]) < 4 * simulated[swap].standard_error
    assert simulated["variance"].standard_error == close(
        (case["values"]["variance_of_variance"] / 40_000) ** 0.5, 0.03
    )


def test_it_is_seeded_and_takes_parameters_and_several_maturities():
    first, again, other = (
        simulate("markov", [1, 0.5], paths=100, seed=seed)["variance"].mean for seed in (1, 1, 2)
    )
    assert list(first) == list(again) != list(other)
    assert simulate("markov", [1, 2], paths=9, parameters={"onset": 0})["volatility"].mean == close(
        [0.12, 0.12], 1e-14
    )


@pytest.mark.parametrize(
    ("sojourn", "known", "age"),
    [
        (law("gamma", 172, 0.002), stats.gamma(172, scale=0.002), 0),
        (law("gamma", 1e6, 4e-7), stats.gamma(1e6, scale=4e-7), 0.3),
        (law("gamma", 0.01, 5), stats.gamma(0.01, scale=5), 0),
        (law("gamma", 2, 0.2), stats.expon(scale=0.2), 1e5),
        (law("gamma", 2.5, 0.2), stats.expon(scale=0.2), 1e5),
        (law("weibull", 300, 0.02), stats.weibull_min(300, scale=0.02), 0),
        (law("loglogistic", 400, 0.01), stats.fisk(400, scale=0.01), 0),
        (law("loglogistic", 400, 0.01), stats.pareto(400, loc=-50, scale=50), 50),
        ({"law": "lognormal", "mu": -1, "sigma": 0.01}, stats.lognorm(0.01, scale=np.exp(-1)), 0),
        # Forty deviations out, the hazard is z / (sigma ⋅ age), and all but constant.
        (
            {"law": "lognormal", "mu": 0, "sigma": 0.1},
            stats.expon(scale=np.exp(4) / 400),
            np.exp(4),
        ),
        ({"survival": "1 - (1 - exp(-12 * age))^2"}, stats.expon(scale=1 / 12), 4),
    ],
)
def test_peaked_laws_and_far_tails(sojourn, known, age):
    """The variance is 1 until the only jump, so its strike is the mean stay within the year."""
    once = Model({"a": {"volatility": 1, "sojourn": sojourn, "next": "b"}, "b": {"volatility": 0}})
    mean, error = simulate(once, 1, age=age, paths=4000)["variance"]
    since = age if age < 1 else 0  # in the far tails, `known` is the law of the time that is left
    breaks = np.clip(known.ppf([0.001, 0.5, 0.999]) - since, 0, 1)
    with np.errstate(all="ignore"):
        stay = integrate.quad(lambda u: known.sf(since + u), 0, 1, points=breaks)[0]
    assert 0 < abs(mean - stay / known.sf(since)) < 4 * error


def assert_near(estimate, expected, error=0.0):
    assert np.all(np.abs(estimate.mean - expected) < 4 * np.hypot(estimate.standard_error, error))


@pytest.mark.parametrize(
    "case", CONTRACTS["exact"] + CONTRACTS["simulated"], ids=lambda c: c["model"]
)
def test_contracts_against_the_reference(case):
    paths = 20_000 if case["arguments"].get("samples", 1) < 100 else 2000
    simulated = simulate(model(case["model"]), **case["arguments"], paths=paths)
    for swap, expected in case["strikes"].items():
        assert_near(simulated[swap], *np.atleast_1d(expected))


def test_a_correlation_for_each_regime_and_the_second_asset():
    first, second = (simulate(model("crisis"), 1, paths=20_000, asset=n) for n in (1, 2))
    assert_near(first["covariance"], 0.02573529773)
    assert_near(first["correlation"], 0.5657269883)
    assert second["correlation"] == first["correlation"]
    assert_near(second["variance"], chain_moment([[-2, 2], [6, -6]], [[0.18**2, 0.3**2]], 1)[0])


def test_sampled_returns_are_chi_squared_and_join_the_past():
    steady = Model({"only": {"volatility": 0.2}})
    found = simulate(steady, [0.5, 1, 1], forward=[0, 0.3, 0], samples=[1, 3, 8], paths=20_000)
    assert_near(found["volatility"], [0.2 * stats.chi(n).mean() / n**0.5 for n in (1, 3, 8)])
    running = simulate(steady, 0.75, samples=2, elapsed=0.25, realised_variance=0.01, paths=20_000)
    assert_near(running["volatility"], stats.chi2(2).expect(lambda x: (0.0025 + 0.015 * x) ** 0.5))


def test_a_law_of_ages_is_the_default_start():
    """The stay ends at age 1 or so, and accrues the square of its age."""
    ageing = {"volatility": "age", "sojourn": law("weibull", 900, 1), "next": "b"}
    start = {"a": {"ages": [0.2, 0.8], "probabilities": [0.5, 0.3]}, "b": 0.2}
    found = simulate(Model({"b": {"volatility": 0}, "a": ageing}, start=start), 0.5, paths=20_000)
    assert_near(found["variance"], (0.5 * (0.7**3 - 0.2**3) + 0.3 * (1 - 0.8**3)) / 3 / 0.5)


@pytest.mark.parametrize(
    ("sojourn", "mean"),
    [
        (law("weibull", 0.4, 0.1), stats.weibull_min(0.4, scale=0.1).mean()),
        (law("loglogistic", 1.1, 0.05), stats.fisk(1.1, scale=0.05).mean()),
        ({"survival": "1 - age"}, 0.5),
    ],
)
def test_a_stationary_start_stays_so(sojourn, mean):
    two = alternating(sojourn, {"law": "exponential", "rate": 2})
    found = simulate(two, [0.01, 0.3, 2], state="stationary", paths=20_000)
    assert_near(found["variance"], (0.01 * mean + 0.09 * 0.5) / (mean + 0.5))


def test_stationary_laws_that_are_odd_or_missing():
    leaving = {"volatility": 0.1, "sojourn": law("loglogistic", 0.9, 1), "next": "stationary"}
    absorbed = Model({"a": leaving, "stationary": {"volatility": 0.3}})
    assert simulate(absorbed, 1, state="stationary_", paths=9)["volatility"].mean == close(
        0.3, 1e-12
    )
    for cause, without in {
        "infinite mean": alternating(law("loglogistic", 0.9, 1)),
        "depends on the start": Model({"a": {"volatility": 0.1}, "b": {"volatility": 0.3}}),
        "ages for ever": Model({"a": {"volatility": "exp(-age)"}}),
    }.items():
        with pytest.raises(SemiswapError, match=f"no stationary law.*{cause}"):
            simulate(without, 1, state="stationary")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": {"calm": 0.3, "stress": 0.6}}, "the sum of the probabilities is 0.9"),
        ({"state": {"calm": "p", "stress": "1 - p"}}, "must hold numbers"),
        ({"state": "stationary", "age": 1}, "age cannot be given"),
        ({"forward": [0.5, 2]}, "forward = 2, maturity = 1 in row 1"),
        ({"samples": 2.5}, "samples = 2.5: its fractional part"),
        ({"samples": [1, 2], "forward": [0, 0, 0]}, "do not broadcast"),
        ({"forward": 0.5, "elapsed": 1, "realised_variance": 0.1}, "the swap has begun"),
        ({"asset": 2}, "the model has one asset"),
    ],
)
def test_bad_contracts(arguments, message):
    one_asset = Model({"calm": {"volatility": 0.1}, "stress": {"volatility": 0.3}})
    with pytest.raises(SemiswapError, match=message):
        simulate(one_asset, 1, **arguments)


def test_a_model_can_be_simulated_after_pickling():
    again = pickle.loads(pickle.dumps(model("weibull")))
    assert simulate(again, 1, paths=50).strikes == simulate("weibull", 1, paths=50).strikes


def test_endless_jumping_is_refused():
    with pytest.raises(SemiswapError, match="too many to simulate"):
        simulate("markov3", 1, paths=2, parameters=dict.fromkeys(["rate1", "rate2", "rate3"], 1e9))


@pytest.mark.slow
def test_price_paths_realise_the_strikes():
    simulated = simulate("markov", 1, paths=20_000, steps=50, rate=0.05)
    one, two = simulated.prices
    assert one.shape == (20_000, 51) and simulated.times[-1] == 1 and (one[:, 0] == 1).all()
    for sample, expected in (
        (realised_variance(one, 1), 0.038048),
        (realised_covariance(one, two, 1), 0.0239068),
        (two[:, -1], np.exp(0.05)),
    ):
        assert abs(sample.mean() - expected) < 4 * sample.std() / len(sample) ** 0.5


@pytest.mark.parametrize(
    "arguments",
    [{"maturity": -1}, {"paths": 1}, {"state": "x"}, {"elapsed": 1}, {"parameters": {"rho": 2}}],
)
def test_bad_input(arguments):
    with pytest.raises(SemiswapError):
        simulate("markov", **{"maturity": 1, **arguments})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"maturity": 1, "paths": 10**11}, "steps, past the limit"),
        ({"maturity": 20261218}, "not a date"),
        ({"maturity": 2026 - 12 - 18}, "not a date"),
        ({"maturity": 1, "paths": 10**6, "steps": 2400}, "38.4 GB"),
        ({"maturity": 1, "steps": 10**12}, "GB"),
        ({"maturity": 1, "samples": 500_000}, "steps, past the limit"),
        ({"maturity": 1, "parameters": {"onset": 1e8, "recovery": 1e8}}, "too many to simulate"),
    ],
)
def test_an_oversized_simulation_is_refused(terms, message):
    with pytest.raises(TooLargeError, match=message):
        simulate("markov", **terms)
