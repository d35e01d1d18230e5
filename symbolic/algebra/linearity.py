"""Tell a raw moment, which is linear in the law of the start, from what is not."""

import sympy as sp

from .exact_numbers import distribute, rewrite
from .integrals import canonical_integrals
from .nodes import CarreDuChamp, QPower, Semigroup
from .stationary import Deviation, StationaryMean
from .symbols import Applied, StateFunction, depends_on_state


def is_linear_in(expr: sp.Expr, kind: type) -> bool:
    """Whether nodes of this `kind` are only added up, with weights that hold no state function."""
    if isinstance(expr, kind) or not expr.has(kind):
        return True
    if expr.is_Mul:
        moving = [factor for factor in expr.args if depends_on_state(factor)]
        return len(moving) <= 1 and all(is_linear_in(factor, kind) for factor in moving)
    adds = expr.is_Add or isinstance(expr, sp.Integral | sp.Tuple)
    return adds and all(is_linear_in(arg, kind) for arg in expr.args)


def is_nonlinear_in_start(expr: sp.Expr) -> bool:
    """Whether `expr` has the form of a convexity or of a central moment.

    A convexity has a root or a quotient of means. A central moment multiplies means together, and
    is 0 in a market that stands still.
    """
    names = {node: sp.Dummy() for node in expr.atoms(Applied)}
    outer = rewrite(expr.xreplace(names), sp.Integral, lambda integrand, *_: integrand)
    means = {name for node, name in names.items() if depends_on_state(node) and outer.has(name)}
    if not means:
        return False
    factors = means | outer.atoms(StateFunction)
    if not outer.is_polynomial(*factors):
        return True
    terms = sp.Add.make_args(distribute(outer))
    multiplies = any(sum(term.as_powers_dict()[f] for f in factors) > 1 for term in terms)
    return multiplies and _standing_still(expr) == 0


def _standing_still(expr: sp.Expr) -> sp.Expr:
    for identity in (Semigroup, StationaryMean):
        expr = rewrite(expr, identity, lambda f, *_: f)
    for rate in (QPower, Deviation, CarreDuChamp):
        expr = rewrite(expr, rate, lambda *_: sp.S.Zero)
    return distribute(canonical_integrals(expr))
