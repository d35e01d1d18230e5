"""The arguments of an emitted formula: what the caller must supply, its name and its place."""

import sympy as sp

from ...symbolic.algebra.nodes import QPower
from ...symbolic.algebra.orders import degree_in_q
from ...symbolic.algebra.stationary import Deviation, StationaryMean
from ...symbolic.algebra.symbols import Applied, K, StateFunction, T, Today, r, rho, sigma
from ..printing.printer import identifier

_MEANINGS = {T: "The maturity in years.", r: "The interest rate.", K: "The contract's strike."}


def arguments_of(expr: sp.Basic) -> dict[sp.Expr, str]:
    """Each value that the caller must supply, in the order of the signature, and a name for it."""
    found = _inputs(expr)
    if sigma in found:
        found.pop(sigma**2, None)
    ordered = sorted(found, key=lambda e: (_rank(e), found[e].casefold(), sp.default_sort_key(e)))
    return {argument: found[argument] for argument in ordered}


def is_given(integral: sp.Integral) -> bool:
    """Whether the caller must supply it, since it runs over values of ρ, or of Q."""
    return integral.has(rho) or any(
        node.has(*integral.variables) for node in integral.atoms(Applied)
    )


def meaning(argument: sp.Expr) -> str:
    return _MEANINGS.get(argument, f"The value of {argument}.")


def _rank(argument: sp.Expr) -> tuple[int, int]:
    """T, then state functions by their degree in Q, then integrals of ρ, then the other symbols."""
    if argument == T or not argument.has(StateFunction, rho):
        return (0 if argument == T else 3), 0
    return (2, 0) if isinstance(argument, sp.Integral) else (1, degree_in_q(argument))


def _inputs(expr: sp.Basic) -> dict[sp.Expr, str]:
    found: dict[sp.Expr, str] = {}
    free, walk = expr.free_symbols, sp.preorder_traversal(expr)
    for node in walk:
        if isinstance(node, Applied | rho) or (isinstance(node, sp.Integral) and is_given(node)):
            found[node] = _spelled(node)
            walk.skip()
        elif node.is_Pow and node.base == sigma and node.exp.is_even:
            found[sigma**2] = _spelled(sigma**2)
            walk.skip()
        elif node in free:
            found[node] = node.name
    return found


def _spelled(expr: sp.Expr) -> str:
    """Q[σ²Qσ²] is Q_sigma2_Q_sigma2, and ∫ t ρ dt is integral_t_rho."""
    if isinstance(expr, QPower | Deviation):
        f, n = expr.args
        letter = "Q" if isinstance(expr, QPower) else "D"
        return f"{letter}{n if n > 1 else ''}_{_spelled(f)}"
    if isinstance(expr, StationaryMean):
        return f"Pi_{_spelled(expr.args[0])}"
    if isinstance(expr, sp.Integral):
        return "integral_" * len(expr.limits) + (
            "Q" if expr.has(Today) else _spelled(expr.function)
        )
    if expr.is_Mul:
        return "_".join(
            map(_spelled, sorted(expr.as_ordered_factors(), key=lambda f: f.has(Applied)))
        )
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        base = _spelled(expr.base)
        return f"{base}{'_pow' if base[-1].isdigit() else ''}{expr.exp}"
    return "rho" if expr.func == rho else identifier(str(expr)).rstrip("_")
