"""The count of work, and Π and D of matrices too long for elimination."""

import gc
import threading
from math import comb

import numpy as np
import pytest
import sympy as sp
from sympy.core.cache import clear_cache

from semiswap.symbolic import Process, Q, T, TooLargeError, derive, load_model, sigma, t, unfold
from semiswap.symbolic.algebra.budget import MAX_TERMS, Budget
from support import chain_moment, close, model


@pytest.mark.parametrize("kind", ["terms", "products"])
@pytest.mark.parametrize("wanted", [(12, 3), (30, 4), (60, 4), (24, 24), (200, 2)])
def test_small_trials_foresee_the_count(wanted, kind):
    budget, tried = Budget(), []

    def terms(order, degree):
        return comb(order + 3, 3) * comb(degree + 2, 2)

    def trial(*sizes):
        tried.append(terms(*sizes))
        budget.spend(tried[-1], kind)

    try:
        budget.refuse_if_large(trial, (1, 2), wanted)
    except TooLargeError:
        assert terms(*wanted) > MAX_TERMS and sum(tried) < 3000
    else:
        assert terms(*wanted) <= MAX_TERMS and sum(tried) < terms(*wanted)


def test_work_that_was_not_foreseen_is_stopped_at_three_times_the_limit():
    budget = Budget(10)
    budget.counted([sp.Add(*sp.symbols("a:15"))] * 2)
    with pytest.raises(TooLargeError):
        budget.counted(T)


def test_products_count_together_and_one_alone_may_be_too_large():
    ring = Budget(100).ring()
    short, long = (ring(sp.Add(*sp.symbols(f"a:{size}"))) for size in (20, 40))
    with pytest.raises(TooLargeError):
        long * long
    with pytest.raises(TooLargeError):
        for _ in range(1000):
            short * short


def test_a_refusal_is_the_same_with_cold_and_warm_caches():
    def refusal():
        with pytest.raises(TooLargeError, match="about") as caught:
            derive("volatility", load_model("erlang3"), order=60)
        return str(caught.value)

    clear_cache()
    assert refusal() == refusal()


def test_a_derivation_starts_no_thread_and_leaves_garbage_collection_alone(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread"))
    monkeypatch.setattr(gc, "disable", lambda: pytest.fail("no collection"))
    found = derive("correlation", load_model("fading"), order=6, convexity=3, max_terms=3000)
    assert found.moments["E[Y]"].has(T**6)


def test_true_series_and_powers_of_q_are_limited_too():
    for work in (
        lambda: derive("volatility", load_model("weibull"), order=60, convexity="exact"),
        lambda: unfold((Q**30)(sigma)),
        lambda: symbolic_chain(3, 2)[1].evaluate((Q**200)(sigma)),
    ):
        with pytest.raises(TooLargeError):
            work()


def symbolic_chain(size, reach):
    def rate(x, y):
        return sp.Symbol(f"a{x}{y}") if 0 < abs(x - y) <= reach else 0

    rates = sp.Matrix(size, size, rate)
    rates -= sp.diag(*rates * sp.ones(size, 1))
    return rates, Process(rates, {sigma: list(range(size))})


def test_a_chain_with_symbolic_rates_is_solved_or_refused_at_once():
    rates, chain = symbolic_chain(5, 1)
    numbers = {symbol: 3 + k for k, symbol in enumerate(sp.ordered(rates.free_symbols))}
    strike = derive("variance", chain, expansion="long").strike.xreplace({**numbers, T: 20})
    assert float(strike) == close(
        chain_moment(rates.subs(numbers), [np.arange(5) ** 2], 20)[0], 1e-12
    )
    with pytest.raises(TooLargeError):
        derive("variance", symbolic_chain(6, 5)[1], expansion="long")


f = sigma**2


@pytest.mark.slow
def test_too_much_is_refused_with_the_way_to_lift_the_limit():
    for request in (
        {"order": 60, "model": model("erlang3")},
        {"order": 10**6},
        {"order": 40, "convexity": 8},
        {"convexity": 12},
        {"convexity": 6, "model": model("markov")},
        {"order": 12, "convexity": 12, "model": model("markov"), "swap": "correlation"},
        {"order": 12, "convexity": 12, "model": model("fading"), "swap": "correlation"},
        {"order": 12, "convexity": 12, "model": model("fading"), "expansion": "long"},
        {"order": 2, "convexity": 24, "model": model("erlang3"), "expansion": "long", "samples": 5},
        {"order": 200, "model": model("fading")},
    ):
        with pytest.raises(TooLargeError, match="limit of .*max_terms=None"):
            derive(**{"swap": "volatility" if "order" in request else "correlation"} | request)
    with pytest.raises(TooLargeError):
        derive("volatility", order=12, max_terms=30)
    with pytest.raises(TooLargeError, match="order 10000000"):
        Q.exp(t, f, 10**7)
    assert derive("variance", order=201, max_terms=None).mean.has((Q**201)(f))
