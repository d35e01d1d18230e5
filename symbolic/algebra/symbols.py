"""The symbols that results are written in."""

from collections.abc import Iterable

import sympy as sp


class StateFunction(sp.Symbol):
    """A function of (regime, age), written without its arguments.

    Q acts on state functions and on whatever holds `x` or `age`. Any other symbol is a constant.
    """


# No assumptions, so that a user's own Symbol("T") is the same symbol.
T, t, r, K = sp.symbols("T t r K")
x, y, age = sp.symbols("x y age")

sigma = StateFunction("sigma", positive=True)
sigma_1 = StateFunction("sigma_1", positive=True)
sigma_2 = StateFunction("sigma_2", positive=True)
rho = sp.Function("rho")

VOLATILITIES = (sigma, sigma_1, sigma_2)


def depends_on_state(expr: sp.Expr) -> bool:
    return any(isinstance(s, StateFunction) or s in (x, age) for s in expr.free_symbols)


def by_name(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> sp.Expr:
    """`expr` with `symbols` in place of a user's own symbols of the same names."""
    ours = {symbol.name: symbol for symbol in symbols}
    return expr.xreplace({s: ours[s.name] for s in expr.free_symbols if s.name in ours})


def time_variables(count: int, taken: set[sp.Symbol]) -> list[sp.Symbol]:
    """Names for times t₁ < … < tₙ that are not `taken`: t; s < t; then numbered ones."""
    names = {1: ["t"], 2: ["s", "t"]}.get(count) or [f"t_{k + 1}" for k in range(count)]
    used = {symbol.name for symbol in taken}
    while used.intersection(names):
        names = [f"{name}_{k + 1}" for k, name in enumerate(names)]
    return [sp.Symbol(name) for name in names]
