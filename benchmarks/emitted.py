"""The emitted series against its peers: the volatility strike of markov3 on a million rows."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any

import numba
import numpy as np
import symengine
import sympy as sp

from semiswap.generated import markov3
from semiswap.generated._runtime import Array
from semiswap.generated._runtime.series.graph import needed
from semiswap.generated._runtime.series.tracer import Start, Tracer
from semiswap.symbolic import T, derive, load_model
from timing import ratio, report, timed

MODEL = load_model("markov3")
SYMBOLS = [T, *MODEL.parameters]
NAMES = ["maturity", *map(str, MODEL.parameters)]
TARGETS = {1: (1.5, 1), 8: (10, 3)}


def book(rows: int) -> list[Array]:
    rng = np.random.default_rng(0)
    shaken = (float(v) * rng.uniform(0.9, 1.1, rows) for v in MODEL.parameters.values())
    return [rng.uniform(0.001, 0.02, rows), *shaken]


def ours(columns: list[Any], order: int, check: bool = False) -> Array:
    return markov3.volatility_strike(
        **dict(zip(NAMES, columns, strict=True)), order=order, check=check
    )


def staged(order: int) -> Callable[..., Any]:
    """Our own recurrence, step for step, through `lambdify`."""
    strike = Tracer(markov3._DYNAMICS, markov3._SWAPS[1], 2, Start(0, False, False)).strike(order)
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


def compare(order: int, columns: list[Array]) -> None:
    expanded = derive("volatility", MODEL, order=order).strike
    llvm = symengine.Lambdify(SYMBOLS, [expanded], backend="llvm", cse=True)
    stacked = np.column_stack(columns)  # the layout that SymEngine wants, made outside the timing
    peers = {
        "lambdify(cse=True)": partial(sp.lambdify(SYMBOLS, expanded, cse=True), *columns),
        "SymEngine, LLVM": lambda: llvm(stacked).ravel(),
        "lambdify of our staged form": partial(staged(order), *columns),
        "Numba loop of the recurrence": partial(numba_loop(order), *columns),
    }
    seconds, values = timed(lambda: ours(columns, order), 15)
    report(f"order {order}: emitted", seconds)
    for (name, peer), target in zip(peers.items(), (*TARGETS[order], None, None), strict=True):
        theirs, same = timed(peer, 15 if order == 1 else 3)
        assert np.allclose(same, values, rtol=1e-12, atol=0), name
        report(f"order {order}: {name}", theirs, ratio(theirs / seconds, target))
    checked, _ = timed(lambda: ours(columns, order, check=True), 3)
    report(f"order {order}: with the truncation check", checked, ratio(checked / seconds))
    scalars = [columns[0], *map(float, MODEL.parameters.values())]
    report(f"order {order}: scalar parameters", timed(lambda: ours(scalars, order), 5)[0])
    for check in (False, True):
        one = partial(markov3.volatility_strike, 0.01, order=order, check=check)
        report(f"order {order}: one scalar call, check={check}", timed(one, 100)[0])


def main() -> None:
    columns = book(1_000_000)
    for order in TARGETS:
        compare(order, columns)
    small = timed(lambda: ours(columns, 8), 5)[0]
    columns = book(10_000_000)
    large = timed(lambda: ours(columns, 8), 3)[0]
    tracemalloc.start()
    result = ours(columns, 8)
    extra = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
    report(
        "order 8: ten million rows",
        large,
        f"{ratio(large / small)} the time; {extra:.1f} MB beyond inputs and output",
    )


if __name__ == "__main__":
    main()
