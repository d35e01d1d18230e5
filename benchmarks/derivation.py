"""Derivation against repeated `diff` and `subs`, and in each setting. Each case runs cold."""

import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from math import factorial
from multiprocessing import get_context
from typing import Any

import symengine
import sympy as sp

from semiswap.symbolic import (
    Average,
    Model,
    ModelWarning,
    Process,
    T,
    central_moment,
    derive,
    load_model,
    sigma,
)
from timing import ratio, report, timed

SHIPPED = ("markov", "markov3", "erlang3", "weibull", "fading")
SETTINGS: dict[str, dict[str, Any]] = {
    "long": {"order": 2, "expansion": "long"},
    "sampled": {"order": 2, "samples": "n"},
    "stationary": {"order": 2, "expansion": "long", "state": "stationary"},
    "closed form": {},
}
MOST_SECONDS = 5
v, kappa, theta, xi = sp.symbols("v kappa theta xi", positive=True)


def diffusion(square: sp.Expr, volatility: sp.Expr) -> Process:
    """v reverts to its mean, and `square` is the rate of its quadratic variation."""
    return Process(
        lambda f: kappa * (theta - v) * f.diff(v) + square * f.diff(v, 2) / 2, {sigma: volatility}
    )


DIFFUSIONS: dict[str, Callable[[], Process]] = {
    "Heston": lambda: diffusion(xi**2 * v, sp.sqrt(v)),
    "Schöbel–Zhu": lambda: diffusion(xi**2, v),
    "Jacobi": lambda: diffusion(xi**2 * v * (1 - v), sp.sqrt(v)),
}


def by_diff_and_subs(library: Any, model: Model, order: int) -> Any:
    """The volatility strike as one would derive it without this toolkit."""
    age, maturity = library.Symbol("age"), library.Symbol("T")
    states = model.parts.states
    hazards = [library.sympify(state.law.hazard) for state in states]
    f = [library.sympify(state.volatility[0] ** 2) for state in states]

    def generator(g: list[Any]) -> list[Any]:
        renewed = [value.subs({age: 0}) for value in g]
        landed = [sum(library.sympify(p) * renewed[y] for y, p in s.jumps.items()) for s in states]
        return [v.diff(age) + h * (to - v) for v, h, to in zip(g, hazards, landed, strict=True)]

    a, b = f, [value**2 for value in f]
    means, squares = [a[0]], [b[0]]
    for n in range(1, order + 1):
        a = generator(a)
        b = [qb + weight * value for qb, weight, value in zip(generator(b), f, a, strict=True)]
        means.append(a[0].subs({age: 0}) / factorial(n + 1))
        squares.append(2 * b[0].subs({age: 0}) / factorial(n + 2))
    mean = sum(c * maturity**n for n, c in enumerate(means))
    variance = sum(
        (c - sum(means[k] * means[n - k] for k in range(n + 1))) * maturity**n
        for n, c in enumerate(squares)
    )
    return library.sqrt(mean) - variance / (8 * mean * library.sqrt(mean))


def erlang(states: int) -> Model:
    """Each state has its own rational rate and volatility, and can jump to any other."""
    return Model(
        {
            f"s{x}": {
                "volatility": sp.Rational(10 + x, 100),
                "sojourn": {"law": "gamma", "shape": 2, "scale": sp.Rational(1, 3 + x)},
                "next": {f"s{y}": sp.Rational(1, states - 1) for y in range(states) if y != x},
            }
            for x in range(states)
        }
    )


def case(method: str, which: Any, order: int) -> tuple[float, float, Any]:
    """Seconds, peak gigabytes, and the strike at a rational point."""
    model = erlang(which) if isinstance(which, int) else which and load_model(which)
    if method in ("sympy", "symengine"):
        library = sp if method == "sympy" else symengine
        seconds, strike = timed(lambda: by_diff_and_subs(library, model, order))
    else:
        seconds, strike = timed(lambda: derive(method, model, order=order).strike)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    if not model:
        return seconds, peak, None
    point = {**model.parameters, T: sp.Rational(1, 20)}
    value = sp.sympify(strike.subs(point)) if method == "symengine" else strike.xreplace(point)
    return seconds, peak, value.evalf(50)


def cold(method: str, which: Any, order: int) -> tuple[float, float, Any]:
    return in_a_new_process(case, method, which, order)


def in_a_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def setting_case(which: str, keywords: dict[str, Any]) -> float:
    """The seconds of the hardest swap that the market has."""
    market = DIFFUSIONS[which]() if which in DIFFUSIONS else load_model(which)
    # The correlation of `fading` moves, so it has no long expansion.
    settles = which != "fading" or keywords.get("expansion") != "long"
    two_assets = isinstance(market, Model) and market.assets == 2 and settles
    swap = "correlation" if two_assets else "volatility"
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return timed(lambda: derive(swap, market, **keywords).strike)[0]


def settings() -> None:
    cases = [(name, label) for name in SHIPPED for label in ("long", "sampled", "stationary")]
    cases += [(name, label) for name in DIFFUSIONS for label in ("long", "sampled", "closed form")]
    for which, label in cases:
        keywords = SETTINGS[label]
        seconds = in_a_new_process(setting_case, which, keywords)
        verdict = "met" if seconds < MOST_SECONDS else "MISSED"
        report(f"{which}, {label}", seconds, f"(target {MOST_SECONDS} s: {verdict})")


def eighth_moment(library: str) -> tuple[float, Any]:
    """Heston's eighth central moment of realised variance. ajdmom's list has all up to it."""
    if library == "ajdmom":
        from ajdmom.mdl_1fsv.cond_cmom import cmoments_y_to

        return timed(lambda: cmoments_y_to(8))[0], None
    averages = [Average(sigma**2)] * 8
    seconds, value = timed(lambda: central_moment(*averages, model=DIFFUSIONS["Heston"]()))
    return seconds, sp.count_ops(value)


def high_moments() -> None:
    ours, operations = in_a_new_process(eighth_moment, "semiswap")
    theirs = in_a_new_process(eighth_moment, "ajdmom")[0]
    report("Heston, eighth central moment", ours, f"{operations:,} operations")
    report("Heston, ajdmom's cmoments_y_to(8)", theirs, ratio(theirs / ours, 0.5))


def main() -> None:
    ours, _, value = cold("volatility", "erlang3", 8)
    report("erlang3, order 8: derive", ours)
    baseline = 0.0
    for library, target in (("symengine", None), ("sympy", 100)):
        baseline, _, theirs = cold(library, "erlang3", 8)
        assert abs(theirs - value) < 1e-45
        report(
            f"erlang3, order 8: {library} diff and subs", baseline, ratio(baseline / ours, target)
        )
    for order in (4, 12, 16, 20):
        seconds, peak, _ = cold("volatility", "erlang3", order)
        note = f"{peak:.2f} GB; baseline's order 8 takes {ratio(baseline / seconds, 1)}"
        report(f"erlang3, order {order}: derive", seconds, note if order == 20 else "")
    for states in (3, 30):
        for order in (8, 20):
            report(f"{states} numeric states, order {order}", cold("volatility", states, order)[0])
    for swap in ("volatility", "correlation"):
        report(f"abstract {swap}, order 30", cold(swap, None, 30)[0])
    high_moments()
    settings()


if __name__ == "__main__":
    main()
