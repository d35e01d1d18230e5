import pickle
import tracemalloc

import numpy as np
import pytest
import sympy as sp

from semiswap.codegen import pricer, simulate
from semiswap.generated import fading, first_order, markov, markov3, weibull
from support import SWAPS, alternating, close, law, strike

ORDERS = pytest.mark.parametrize(
    "options", [{}, {"order": 2, "check": False}], ids=["exact", "series"]
)


@ORDERS
def test_inputs_become_float64(options):
    expected = markov.variance_strike(np.array([1.0, 2.0]), **options)
    kinds = (
        [1, 2],
        np.array([1, 2], np.int8),
        np.float32([1, 2]),
        [sp.Integer(1), sp.sqrt(4)],
    )
    for maturities in kinds:
        found = markov.variance_strike(maturities, onset=sp.Rational(2), **options)
        assert found.dtype == np.float64
        assert list(found) == list(expected)


@ORDERS
def test_everything_broadcasts(options):
    states = np.array([["calm"], ["stress"]])
    found = markov.variance_price(
        [0.1, 0.2, 0.3], 0.01, state=states, rho=np.zeros((4, 1, 1)), **options
    )
    assert found.shape == (4, 2, 3)
    assert found[3, 1, 2] == close(markov.variance_price(0.3, 0.01, state=1, **options), 1e-12)
    for same in (["calm", 1], np.array(["calm", "STRESS"]), [0.0, 1.0]):
        assert markov.variance_price(0.3, 0.01, state=same, **options) == close(
            found[0, :, 2], 1e-12
        )


def test_a_constant_formula_has_the_broadcast_shape():
    assert (
        markov.variance_strike(np.ones((2, 3)), order=0, check=False).tolist() == [[0.0144] * 3] * 2
    )
    assert markov.variance_strike(1).shape == ()


@ORDERS
def test_maturity_zero_is_the_limit(options):
    for swap in SWAPS:
        limit, near = strike(fading, swap, [0, 1e-11], state=1, age=0.1, **options)
        assert limit == close(near, 1e-8)


@ORDERS
def test_nan_stays_in_its_row_and_empty_stays_empty(options):
    found = markov.volatility_strike([0.1, np.nan, 0.1, 0.1], rho=[0, 0, np.nan, 0], **options)
    assert list(np.isnan(found)) == [False, True, True, False]
    assert np.isnan(markov.volatility_strike([0.1, 0.2], onset=np.nan, **options)).all()
    assert np.isnan(markov.volatility_strike(np.ma.array([0.1, 1], mask=[0, 1]), **options)[1])
    assert markov.volatility_strike(np.empty((0, 3)), **options).shape == (0, 3)
    assert markov.volatility_greeks([], 0.1, **options)["onset"].shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"maturity": [1, 1, -2, -3]}, "maturity = -2 in row 2: it must be 0 or more"),
        ({"maturity": np.r_[np.full(70_000, 1e-3), -1], "order": 1}, "in row 70000"),
        ({"maturity": [[1, np.nan], [1, -1]]}, r"in row \(1, 1\)"),
        ({"maturity": np.inf}, "maturity is infinite"),
        ({"maturity": "soon"}, "maturity must be real numbers"),
        ({"maturity": 1j}, "maturity must be real numbers"),
        ({"maturity": np.timedelta64(3, "D")}, "maturity must be real numbers"),
        ({"maturity": [1, 2], "age": [1, 2, 3]}, r"do not broadcast.*maturity \(2,\), age \(3,\)"),
        ({"age": -1}, "age = -1"),
        ({"state": ["calm", "stres"]}, "unknown state 'stres' in row 1; did you mean 'stress'"),
        ({"state": -1}, "unknown state -1"),
        ({"state": 0.5}, "unknown state 0.5"),
        (
            {"onset": [1, -1]},
            "onset = -1 in row 1: the rate of 'calm' is -1, but must be 0 or more",
        ),
        ({"rho": 1.5}, "rho = 1.5.*between -1 and 1"),
        ({"order": 1.5}, "order must be a whole number"),
        ({"convexity": "appendix"}, "convexity for volatility is a degree"),
        ({"elapsed": 1}, "needs realised_variance"),
        ({"realised_variance": 0.04}, "needs elapsed"),
        ({"elapsed": 1, "realised_variance": -1}, "realised_variance = -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        markov.volatility_strike(**{"maturity": 1, **arguments})


def test_limits_that_move_with_age_or_between_arguments():
    with pytest.raises(ValueError, match="shock = -0.3.*the volatility of 'stress'"):
        fading.variance_strike(1, shock=-0.3)
    past = {"realised_variance": 0.04, "realised_variance_2": 0.04, "realised_covariance": 0.05}
    with pytest.raises(ValueError, match="the correlation so far is 1.25"):
        fading.correlation_strike(1, elapsed=1, **past)
    with pytest.raises(ValueError, match="correlation is undefined"):
        markov.correlation_strike(1, calm_vol=0)


def test_a_parameter_may_be_called_self():
    own = alternating({"hazard": "self"}, {"hazard": 6}, (0.12, 0.35), parameters={"self": 1})
    expected = markov.variance_greeks(1, 0, wrt="onset")["onset"]
    assert pricer(own).variance_greeks(1, 0, self=2)["self"] == close(expected, 1e-7)
    assert simulate(own, 1, paths=2, parameters={"self": 0})["volatility"].mean == close(
        0.12, 1e-14
    )


def test_the_callers_floating_point_settings_change_nothing():
    def everything():
        peaked = alternating(law("gamma", 40.5, 0.01), {"survival": "exp(-9 * age^2)"})
        return [
            pricer(peaked, order=1).volatility_strike(3),
            simulate(peaked, 1, paths=9, steps=2)["volatility"].mean,
            markov.variance_price(1, 0, rate=800),
            markov.volatility_strike(1e-200, order=8),
            weibull.volatility_greeks(0.3, 0.2, wrt="age")["age"],
            weibull.truncation_error("volatility", 1e-90, order=2),
            first_order.variance_price(1, 1e-200, 0, 0, 400),
        ]

    with np.errstate(all="raise"):
        strict = everything()
    assert strict == everything()


def test_functions_pickle():
    for function in (markov.volatility_strike, first_order.variance_strike):
        assert pickle.loads(pickle.dumps(function)) is function


def test_dask_maps_blocks_unchanged():
    da = pytest.importorskip("dask.array")
    maturities = np.linspace(0, 2, 40)
    lazy = da.map_blocks(
        markov.volatility_price, da.from_array(maturities, chunks=9), 0.2, state="stress"
    )
    assert lazy.compute() == close(markov.volatility_price(maturities, 0.2, state="stress"), 1e-10)


def test_a_large_book_needs_little_memory_and_is_right_in_every_block():
    maturities, rates = np.linspace(0, 0.1, 2001)[:, None], np.arange(1, 1001)
    tracemalloc.start()
    found = markov3.variance_strike(maturities, rate1=rates, order=1, check=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - found.nbytes < 8e6
    assert np.allclose(found, 0.0225 + 0.035 * maturities * rates, rtol=1e-14)


@pytest.mark.parametrize("function", [markov.volatility_price, markov.variance_greeks])
def test_a_module_warns_of_points_too(function):
    with pytest.warns(UserWarning, match="strike 20 looks like volatility points"):
        function(1, [0.2, 20])


@pytest.mark.parametrize("method", [{}, {"order": 4, "convexity": "exact"}])
def test_a_row_with_no_elapsed_time_needs_no_past(method):
    past = {"elapsed": [0, 0.2], "realised_variance": np.nan}
    new, running = markov.volatility_strike(0.02, **past, **method)
    assert new == close(markov.volatility_strike(0.02), 1e-6) and np.isnan(running)
    assert np.isfinite(simulate("markov", 0.02, paths=10, **past)["variance"][0][0])
