"""Put an author's definitions into a formula."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.symbols import Applied, StateFunction


def put_in(expr: sp.Expr, meanings: Mapping[str, sp.Expr]) -> sp.Expr:
    """With these meanings for the letters and functions of their names, wherever those are free."""

    def without(*names: str) -> dict[str, sp.Expr]:
        return {name: meaning for name, meaning in meanings.items() if name not in names}

    if not meanings or not (expr.args or expr.is_Symbol):
        return expr
    if expr.is_Symbol:
        meaning = meanings.get(expr.name)
        if meaning is None or isinstance(expr, sp.Dummy):
            return expr
        return put_in(
            meaning.expr if isinstance(meaning, sp.Lambda) else meaning, without(expr.name)
        )
    if isinstance(expr, Applied):  # under Q and on the path, σ is ours
        meanings = without(*(f.name for f in expr.atoms(StateFunction)))
    if isinstance(expr, sp.Integral | sp.Sum):
        limits = [(v, *(put_in(end, meanings) for end in ends)) for v, *ends in expr.limits]
        return expr.func(put_in(expr.function, without(*map(str, expr.variables))), *limits)
    if isinstance(expr, sp.Derivative | sp.Limit | sp.Subs):
        inner = put_in(expr.args[0], without(*bound_by(expr)))
        # Nobody differentiates a constant, so its letter must have come to mean something else.
        is_stale = expr.args[0].is_Symbol and not names_in(inner) & bound_by(expr)
        return expr if is_stale else expr.func(inner, *expr.args[1:])
    args = [put_in(arg, meanings) for arg in expr.args]
    function = meanings.get(expr.name) if isinstance(expr, AppliedUndef) else None
    if isinstance(function, sp.Lambda) and len(function.variables) == len(args):
        body = put_in(function.expr, without(expr.name, *map(str, function.variables)))
        return body.subs(dict(zip(function.variables, args, strict=True)), simultaneous=True)
    return expr.func(*args)


def names_in(expr: sp.Expr) -> set[str]:
    """Those of its free letters and unknown functions."""
    return {s.name for s in expr.free_symbols} | {call.name for call in expr.atoms(AppliedUndef)}


def bound_by(node: sp.Expr) -> set[str]:
    """The names of the variables of an integral, a sum, a derivative or a limit."""
    return set(map(str, [node.args[1]] if isinstance(node, sp.Limit) else node.variables))
