"""One form for Q of a function of σ and of today's σ₀, so that equal ones compare equal."""

import sympy as sp

from .exact_numbers import distribute, rewrite
from .nodes import QPower
from .symbols import Applied, StateFunction, Today


def canonical_today(expr: sp.Expr) -> sp.Expr:
    """Rational functions under Q as partial fractions, and σ for σ₀ wherever no Q acts on it."""
    if not expr.has(Today):
        return expr
    # Multiplied out, so that poles at σ = σ₀ cancel between the terms.
    expr = distribute(rewrite(expr, QPower, _in_partial_fractions))
    under_q = {node: sp.Dummy() for node in expr.atoms(Applied)}
    outside = expr.xreplace(under_q).xreplace({s: s.function for s in expr.atoms(Today)})
    return outside.xreplace({name: node for node, name in under_q.items()})


def _in_partial_fractions(f: sp.Expr, n: sp.Integer) -> sp.Expr:
    functions = f.atoms(StateFunction)
    if not f.has(Today) or len(functions) != 1 or not f.is_rational_function(*functions):
        return QPower(f, n)
    (function,) = functions
    terms = (
        term.as_independent(function, as_Add=False)
        for term in sp.Add.make_args(sp.apart(f, function))
    )
    return sp.Add(*(constant * QPower(fraction, n) for constant, fraction in terms))
