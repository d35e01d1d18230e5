"""The budget on a clock of its own, and Π and D of matrices too long for elimination."""

import numpy as np
import pytest
import sympy as sp

from semiswap.symbolic import Process, T, TooLargeError, budget, derive, sigma
from support import chain_moment, close


@pytest.fixture
def clock(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(budget, "process_time", lambda: seconds[0])
    return seconds


@pytest.mark.parametrize(
    ("wanted", "fits"), [((12, 3), True), ((24, 24), False), ((200, 2), False)]
)
def test_trials_foresee_a_polynomial_cost(clock, wanted, fits):
    def work(order, degree):
        clock[0] += 1e-4 * order**3 * degree**3  # 5 s, 5 hours and 2 hours for those wanted
        return [sp.S.One]

    try:
        budget.refuse_if_large(work, (1, 2), wanted, budget.MAX_TERMS)
    except TooLargeError:
        assert not fits and clock[0] < 2
    else:
        assert fits


def test_one_stall_is_not_taken_for_a_trend(clock):
    trials = []

    def work(order, degree):
        trials.append(order)
        clock[0] += 1.0 if len(trials) == 3 else 1e-3 * order
        return [sp.S.One]

    budget.refuse_if_large(work, (1, 2), (8, 3), budget.MAX_TERMS)
    assert trials[2] == trials[3]


def test_work_is_refused_as_soon_as_its_pace_shows(clock):
    def run(count):
        for _ in budget.paced(range(count), lambda _: 1, count, budget.MAX_TERMS):
            clock[0] += 0.25

    with pytest.raises(TooLargeError):
        run(10_000)
    assert clock[0] < 1
    run(2000)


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
