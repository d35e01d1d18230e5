"""Prove identities between integrals of e^{tQ}, by treating each Q as an eigenvalue.

A term such as e^{sQ}[f e^{(t−s)Q} g] is a tree, with an operator at each node. Write a symbol λₖ
for the Q at node k, and the term becomes the tree times a plain function, e^{sλ₁ + (t−s)λ₂}. That
function's integrals are elementary, over any limits that are linear. If the functions of each tree
cancel, so do the terms, since their power series in the λₖ are those in Q. Changes of variable,
integration by parts and ∫ e^{tQ}Qf dt = e^{TQ}f − f all follow at once.

A node acts on what is left of a function without its stationary mean. So D is −1/λ, and Π is the
identity less the node 1. An unknown function of time, such as ρ, is a leaf e^{tλ}: exponentials
span all the others.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby, permutations, product

import sympy as sp

from .exponential_integrals import NotElementary, exponential_integral, without_nesting
from .nodes import OnPath, QPower, Semigroup
from .stationary import Deviation, StationaryMean
from .symbols import depends_on_state, rho

# A tree has a numbering for each of its symmetries. This many take about a second.
MAX_NUMBERINGS = 720
_EIGENVALUE = sp.Dummy("lambda")
_OPERATORS = QPower | Semigroup | StationaryMean | Deviation
_Branch = sp.Function("branch")


@dataclass(frozen=True)
class _Node:
    """An operator, as a function of its eigenvalue, on a product of `children` and more."""

    multiplier: sp.Expr
    shape: sp.Expr  # all but the multipliers
    children: tuple["_Node", ...] = ()


def spectrum(expr: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """Each tree in `expr` with its function; None if some integral is not elementary."""
    found: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    try:
        for term, limits in without_nesting(expr):
            times = [limit[0] for limit in limits]
            for weight, bare, nodes in _forests(term):
                shape = bare * sp.Mul(*(node.shape for node in nodes))
                if shape.has(*times):
                    return None
                numbered = (
                    sp.Mul(*(m.xreplace({_EIGENVALUE: _eigenvalue(k)}) for k, m in enumerate(ms)))
                    for ms in _numberings(nodes)
                )
                found[shape] += exponential_integral(weight * sp.Add(*numbered), limits)
    except NotElementary:
        return None
    return dict(found)


@cache
def _eigenvalue(number: int) -> sp.Symbol:
    return sp.Dummy(f"lambda_{number}")


def _forests(term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, tuple[_Node, ...]]]:
    """A product as a sum of (weight, state functions under no operator, trees)."""
    choices = []
    for factor in sp.Mul.make_args(term):
        base, count = factor.as_base_exp()
        operated = isinstance(base, _OPERATORS | OnPath) or base.func == rho
        if operated and count.is_Integer and count > 0:
            choices += [list(_trees(base))] * int(count)
        elif depends_on_state(factor):
            choices.append([(sp.S.One, factor, ())])
        else:
            choices.append([(factor, sp.S.One, ())])
    for choice in product(*choices):
        weights, bare, nodes = zip(*choice, strict=True)
        yield sp.Mul(*weights), sp.Mul(*bare), sum(nodes, ())


def _trees(node: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, tuple[_Node, ...]]]:
    one = sp.S.One
    if not isinstance(node, _OPERATORS):
        *function, time = node.args
        yield one, one, (_Node(sp.exp(time * _EIGENVALUE), _Branch(-1, *function)),)
        return
    inner, multiplier, on_constants = _as_multiplier(node)
    for weight, bare, children in _forests(inner):
        # The identity in e^{tQ} is no node, so that f·I[g h] and f g h are one tree.
        if on_constants:
            yield weight, bare, children
        shape = _Branch(bare * sp.Mul(*(child.shape for child in children)))
        yield weight, one, (_Node(multiplier - on_constants, shape, children),)


def _as_multiplier(node: sp.Expr) -> tuple[sp.Expr, sp.Expr, int]:
    """What an operator acts on, its function of an eigenvalue, and what it makes of 1."""
    if isinstance(node, StationaryMean):
        return node.args[0], sp.S.Zero, 1
    inner, time = node.args if isinstance(node, Semigroup) else (node, sp.S.Zero)
    moved = sp.exp(time * _EIGENVALUE)
    if not isinstance(inner, QPower | Deviation):
        return inner, moved, 1
    each = _EIGENVALUE if isinstance(inner, QPower) else -1 / _EIGENVALUE
    return inner.args[0], moved * each ** inner.args[1], 0


def _numberings(nodes: tuple[_Node, ...]) -> list[tuple[sp.Expr, ...]]:
    """The multipliers, in each order that the trees' symmetries allow."""
    orders: list[tuple[sp.Expr, ...]] = [()]
    ordered = sorted(nodes, key=lambda node: sp.default_sort_key(node.shape))
    for _, group in groupby(ordered, lambda node: node.shape):
        alike = [[(n.multiplier, *rest) for rest in _numberings(n.children)] for n in group]
        count = sp.factorial(len(alike)) * sp.prod(map(len, alike)) * len(orders)
        if count > MAX_NUMBERINGS:
            raise NotElementary
        ways = [sum(way, ()) for turn in permutations(alike) for way in product(*turn)]
        orders = [before + way for before in orders for way in ways]
    return orders
