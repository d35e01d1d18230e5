"""The emitted series against its peers: the volatility strike of markov3 on a million rows.

Our calls are default ones, with the truncation check on, unless a line says otherwise. The
maturities are so short that the paper's series is within 0.1% of the true strike, so nothing warns.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any

import numba
import numpy as np
import symengine
import sympy as sp

from semiswap.codegen import pricer
from semiswap.generated import fading, markov3, weibull
from semiswap.generated._runtime import Array
from semiswap.generated._runtime.series.graph import needed
from semiswap.generated._runtime.series.signature import Ages, Signature, Stay
from semiswap.generated._runtime.series.tracer import Tracer
from semiswap.symbolic import T, derive, load_model
from timing import ratio, report

MODEL = load_model("markov3")
SYMBOLS = [T, *MODEL.parameters]
NAMES = ["maturity", *map(str, MODEL.parameters)]
ROWS = 1_000_000
# By order: the most that the check may multiply a book's time by.
MOST_FOR_THE_CHECK = {1: 2, 8: 1.5}
MOST_FOR_ONE_ROW, MOST_FOR_NUMBA = 2, 1.25
# At order 8: how many times as long each peer should take.
LEAST = {"lambdify(cse=True)": 10, "SymEngine, LLVM": 3}


def in_turn(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """The best processor time of each. They take turns, so that all meet the same load."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for n, work in enumerate(works):
            start = time.process_time()
            work()
            best[n] = min(best[n], time.process_time() - start)
    return best


def at_most(value: float, most: float) -> str:
    return f"{value:.2f}x (target {most:g} at most: {'met' if value <= most else 'MISSED'})"


def book(rows: int) -> list[Array]:
    rng = np.random.default_rng(0)
    shaken = (float(v) * rng.uniform(0.9, 1.1, rows) for v in MODEL.parameters.values())
    return [rng.uniform(0.0001, 0.001, rows), *shaken]


def ours(columns: list[Any], order: int, check: bool = True, module: Any = markov3) -> Array:
    arguments = dict(zip(NAMES, columns, strict=True))
    return module.volatility_strike(**arguments, order=order, check=check)


def staged(order: int) -> Callable[..., Any]:
    """Our own recurrence, step for step, through `lambdify`."""
    signature = Signature((Stay(0, Ages.ZERO),))
    strike = Tracer(markov3._DYNAMICS, markov3._SWAPS[1], 2, signature, order).strike(order)
    names: dict[Any, Any] = {}
    steps = []
    for node in needed([strike]):
        if not node.args:
            names[node] = SYMBOLS[NAMES.index(node.operation)]
            continue
        args = [names.get(arg) or sp.Float(arg, 17) for arg in node.args]
        names[node] = sp.Symbol(f"x{node.number}")
        steps.append(
            (names[node], sp.sqrt(*args) if node.operation is np.sqrt else node.operation(*args))
        )
    return sp.lambdify(SYMBOLS, names[strike], cse=lambda result: (steps, result))


def numba_loop(order: int) -> Callable[..., Any]:
    weights = tuple(1 / factorial(n + 1) for n in range(order + 2))

    def strike(t: float, v1: float, v2: float, v3: float, r1: float, r2: float, r3: float) -> float:
        f2, f3 = v2 * v2 - v1 * v1, v3 * v3 - v1 * v1
        a1, a2, a3, b1, b2, b3 = 0.0, f2, f3, 0.0, f2 * f2, f3 * f3
        # The running sums of the mean, newest first, give its truncated square.
        s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = square = 0.0
        t1 = t2 = t3 = t4 = t5 = t6 = t7 = t8 = 0.0
        power = 1.0
        for n in range(1, order + 1):
            a1, a2, a3 = (
                r1 * ((a2 + a3) / 2 - a1),
                r2 * ((a1 + a3) / 2 - a2),
                r3 * ((a1 + a2) / 2 - a3),
            )
            b1, b2, b3 = (
                r1 * ((b2 + b3) / 2 - b1),
                r2 * ((b1 + b3) / 2 - b2) + f2 * a2,
                r3 * ((b1 + b2) / 2 - b3) + f3 * a3,
            )
            power *= t
            square += 2 * b1 * power * weights[n + 1]
            t1, t2, t3, t4, t5, t6, t7, t8 = a1 * power * weights[n], t1, t2, t3, t4, t5, t6, t7
            s1, s2, s3, s4, s5, s6, s7, s8 = s1 + t1, s1, s2, s3, s4, s5, s6, s7
        square -= t2 * s8 + t3 * s7 + t4 * s6 + t5 * s5 + t6 * s4 + t7 * s3 + t8 * s2
        mean = v1 * v1 + s1
        return float(np.sqrt(mean) * (1 - square / (8 * mean * mean)))

    return numba.vectorize(["f8(" + ",".join(["f8"] * 7) + ")"], fastmath=True)(strike)


def peers(order: int, columns: list[Array]) -> None:
    expanded = derive("volatility", MODEL, order=order).strike
    llvm = symengine.Lambdify(SYMBOLS, [expanded], backend="llvm", cse=True)
    stacked = np.column_stack(columns)  # the layout that SymEngine wants, made outside the timing
    others: dict[str, Callable[[], Any]] = {
        "lambdify(cse=True)": partial(sp.lambdify(SYMBOLS, expanded, cse=True), *columns),
        "SymEngine, LLVM": lambda: llvm(stacked).ravel(),
        "lambdify of our staged form": partial(staged(order), *columns),
    }
    (seconds,) = in_turn(15, partial(ours, columns, order))
    report(f"order {order}: emitted", seconds)
    for name, peer in others.items():
        (taken,) = in_turn(15 if order == 1 else 3, peer)
        assert np.allclose(peer(), ours(columns, order), rtol=1e-12, atol=0), name
        least = LEAST.get(name) if order == 8 else None
        report(f"order {order}: {name}", taken, ratio(taken / seconds, least))


def check(label: str, call: Callable[..., Any], most: float | None, repeats: int = 10) -> None:
    off, on = in_turn(repeats, partial(call, check=False), call)
    cost = at_most(on / off, most) if most else ratio(on / off)
    report(label, on, f"over {off * 1e3:.2f} ms unchecked: {cost}")


def checks(order: int, columns: list[Array]) -> None:
    most, maturities = MOST_FOR_THE_CHECK[order], columns[0]
    check(f"order {order}: the check", partial(ours, columns, order), most)
    longer = partial(ours, [2 * maturities, *columns[1:]], order)
    check(f"order {order}: the check, twice the maturities", longer, None)
    on_defaults = partial(markov3.volatility_strike, order=order)
    check(f"order {order}: the check, scalar parameters", partial(on_defaults, maturities), most)
    check(f"order {order}: the check, one row", partial(on_defaults, 0.001), MOST_FOR_ONE_ROW, 300)
    for module in (weibull, fading):
        call = partial(module.variance_strike, maturities, state="stress", order=order)
        check(f"order {order}: the check, {module.__name__.split('.')[-1]}", call, None, 3)


def compiled(order: int, columns: list[Array]) -> None:
    emitted = partial(ours, columns, order, module=pricer(MODEL, backend="numba"))
    by_hand = partial(numba_loop(order), *columns)
    report(f"order {order}: backend=numba, first call", *in_turn(1, emitted))
    assert np.array_equal(emitted(), ours(columns, order))
    assert np.allclose(emitted(), by_hand(), rtol=1e-12, atol=0)
    on, off, loop = in_turn(10, emitted, partial(emitted, check=False), by_hand)
    report(f"order {order}: a hand-written Numba loop", loop)
    report(f"order {order}: backend=numba", on, at_most(on / loop, MOST_FOR_NUMBA))
    report(f"order {order}: backend=numba, unchecked", off, ratio(off / loop))


def memory(columns: list[Array]) -> float:
    """Megabytes beyond the inputs and the output."""
    tracemalloc.start()
    result = ours(columns, 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def main() -> None:
    columns = book(ROWS)
    for order in MOST_FOR_THE_CHECK:
        for benchmark in (peers, checks, compiled):
            benchmark(order, columns)
    larger = book(10 * ROWS)
    small, large = in_turn(2, partial(ours, columns, 8), partial(ours, larger, 8))
    beyond = f"{memory(larger):.1f} MB beyond inputs and output, against {memory(columns):.1f}"
    report("order 8: ten times the rows", large, f"{ratio(large / small)} the time; {beyond}")


if __name__ == "__main__":
    main()
