"""A payoff as a sum of the two kinds of part that have an exact price.

One is a product of powers of X, Y and Z, with X to the power 0 or 1. The other is any function of
one average, which may be a linear combination of the three.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from ..algebra.expansion import KINKED
from ..algebra.symbols import t
from ..kernel.errors import SemiswapError
from ..kernel.joint import MAX_DEGREE
from ..threads import one_at_a_time
from .own_payoffs import X, Y, Z

# Stands for the one average of a function.
AVERAGE = sp.Dummy("A")
# For each letter that occurs, its power or its weight.
ByLetter = tuple[tuple[str, sp.Expr], ...]
# A variance is positive, but a covariance has either sign.
_SIGNED = {
    X: sp.Dummy("X", real=True),
    Y: sp.Dummy("Y", positive=True),
    Z: sp.Dummy("Z", positive=True),
}
STEPS = tuple(set(KINKED) - {sp.Abs, sp.Max, sp.Min})
# Higher powers of one average are quicker, and surer, from its distribution.
_HIGHEST_POWER = MAX_DEGREE // 4


@dataclass
class Parts:
    constant: sp.Expr = sp.S.Zero
    # By its powers, each product's coefficient.
    products: dict[ByLetter, sp.Expr] = field(default_factory=dict)
    # By its weights, the function of each `AVERAGE`.
    functions: dict[ByLetter, sp.Expr] = field(default_factory=dict)


@one_at_a_time
def split(payoff: sp.Expr) -> Parts:
    # Each term, and the one of the user's that it came from.
    parts, waiting = Parts(), [(term, term) for term in sp.Add.make_args(payoff)]
    for term, written in waiting:
        coefficient, rest = term.as_independent(X, Y, Z, as_Add=False)
        if not rest.has(X, Y, Z):
            parts.constant += term
        elif powers := _powers(rest):
            parts.products[powers] = parts.products.get(powers, 0) + coefficient
        elif rest.is_Add or (_is_quadratic(rest) and not rest.has(X)):
            waiting += [(coefficient * each, written) for each in sp.Add.make_args(_opened(rest))]
        elif found := _of_one_average(term):
            parts.functions[found[0]] = parts.functions.get(found[0], 0) + found[1]
        elif (opened := _opened(rest)) != rest:
            waiting += [(coefficient * each, written) for each in sp.Add.make_args(opened)]
        else:
            raise SemiswapError(
                f"{written} has no exact price: it is neither a function of one linear "
                "combination of X, Y and Z, nor a product of powers with X to the power 0 or "
                "1; `simulate` takes it"
            )
    return parts


def require_an_exact_price(payoff: sp.Expr, correlation: sp.Expr | None) -> None:
    needs_x = any("X" in dict(weights) for weights in split(payoff).functions)
    if needs_x and correlation is not None and correlation.has(t):
        raise SemiswapError(
            "it needs the distribution of X, which has no exact price while the correlation moves "
            "with time; `simulate` takes it"
        )


def has_steps(function: sp.Expr) -> bool:
    return any(node.has(AVERAGE) for node in function.atoms(*STEPS))


def inner_parts(function: sp.Expr) -> list[sp.Expr]:
    """What must be 0, or turn, wherever `function` has a kink, a step, a pole or a narrow peak."""
    found: list[sp.Expr] = []
    for node in sp.postorder_traversal(function):
        if node.is_Relational:
            found.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Max | sp.Min):
            args = list(sp.ordered(node.args))
            found += [a - b for n, a in enumerate(args) for b in args[:n]]
        elif _may_be_sharp(node):
            found += node.args
    return [part for part in dict.fromkeys(found) if part.has(AVERAGE)]


def _may_be_sharp(node: sp.Basic) -> bool:
    """A root, a quotient or a function. The kinks of a Piecewise are those of its conditions."""
    if node.is_Pow:
        return not (node.exp.is_Integer and node.exp > 0)
    return isinstance(node, sp.Function) and not isinstance(node, sp.Piecewise)


def _is_quadratic(expr: sp.Expr) -> bool:
    """Then it is best multiplied out, as moments have more digits than a distribution."""
    return bool(expr.is_polynomial(X, Y, Z) and sp.total_degree(expr, X, Y, Z) <= 2)


def _powers(expr: sp.Expr) -> ByLetter | None:
    letters = {signed: letter.name for letter, signed in _SIGNED.items()}
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(expr.xreplace(_SIGNED))]
    if not all(base in letters and power.is_Rational for base, power in pairs):
        return None
    powers = {letters[base]: power for base, power in pairs}
    is_steep = len(powers) == 1 and abs(pairs[0][1]) > _HIGHEST_POWER
    if powers.get("X", 1) != 1 or is_steep or sum(map(abs, powers.values())) > MAX_DEGREE:
        return None
    return tuple(sorted(powers.items()))


def _of_one_average(expr: sp.Expr) -> tuple[ByLetter, sp.Expr] | None:
    first, *others = _linear_forms(expr)
    # A letter whose weight is a number sets the scale, if there is one.
    lead = min(first, key=lambda letter: not first[letter].is_number)
    for form in others:
        crossed = (
            form.get(k, 0) * first[lead] - first.get(k, 0) * form.get(lead, 0) for k in _SIGNED
        )
        if any(sp.expand(difference) != 0 for difference in crossed):
            return None
    scale = first[lead] if len(first) == 1 or first[lead].is_number else 1
    weights = tuple((letter.name, weight / scale) for letter, weight in first.items())
    along = dict.fromkeys(_SIGNED, sp.S.Zero) | {lead: AVERAGE * scale / first[lead]}
    return weights, expr.xreplace(along)


def _linear_forms(expr: sp.Basic) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """The weights in each of the largest parts of `expr` that are linear in the letters."""
    if not expr.has(X, Y, Z):
        return
    terms = sp.Add.make_args(expr.lhs - expr.rhs if expr.is_Relational else expr)
    linear, others = sp.sift(terms, _is_linear, binary=True)
    if weights := {k: w for k in _SIGNED if (w := sp.Add(*linear).diff(k)) != 0}:
        yield weights
    for term in others:
        for argument in term.args:
            yield from _linear_forms(argument)


def _is_linear(term: sp.Basic) -> bool:
    is_polynomial = isinstance(term, sp.Expr) and term.is_polynomial(X, Y, Z)
    return bool(is_polynomial and not any(term.diff(k).has(X, Y, Z) for k in _SIGNED))


def _opened(expr: sp.Expr) -> sp.Expr:
    """One step towards a sum: log(Y/Z) = log Y − log Z, or max(Y, Z) = Y + max(0, Z − Y)."""
    if expr.is_Add:
        return expr
    if isinstance(expr, sp.Max | sp.Min) and 0 not in expr.args:
        first = next(arg for arg in sp.ordered(expr.args) if arg.has(X, Y, Z))
        return first + expr.func(*(arg - first for arg in expr.args))
    if isinstance(expr, sp.log):
        unsigned = {signed: letter for letter, signed in _SIGNED.items()}
        return sp.expand_log(expr.xreplace(_SIGNED)).xreplace(unsigned)
    is_small = all(not p.exp.is_Integer or p.exp <= MAX_DEGREE for p in expr.atoms(sp.Pow))
    factors = (sp.expand_multinomial(f, deep=False) for f in sp.Mul.make_args(expr))
    return sp.expand_mul(sp.Mul(*factors), deep=False) if is_small else expr
