"""Rewrite formulas such as (1 − e⁻ˣ)/x, which lose their digits as x nears 0.

Near 0 each exponential is written as its first Taylor terms plus an exact remainder. The terms that
would cancel in floating point then cancel in the algebra, and nothing is approximated. Where the
rates in the exponents are numbers, `exponential_sums` does this job, and that of close rates too.
"""

from itertools import filterfalse

import sympy as sp

from ...symbolic.algebra.compact import MOST_FACTORED_BITS, Masks
from ...symbolic.algebra.exact_numbers import collected, distribute, expanded_size, longest_number
from ...symbolic.algebra.roots import numerical_roots
from .exponential_sums import by_clusters
from .printer import exp_tail

# Each is a sum of exponentials, and is called an exponential here.
_EXPONENTIALS = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.RootSum)
# A result may itself vanish at 0, as a variance does; these many of its orders keep their digits.
_SPARE_ORDERS = 4
# The rewrite is optional, so it has a budget, and past it the formula stays as written. The budget
# counts terms and not seconds, so that the same formula always gives the same code. Each group
# doubles the number of branches; the other limits keep a rewrite to about a second.
_MOST_GROUPS = 3
_MOST_TERMS = 4000
_MOST_DEGREE = 24
# Factoring takes about as long as a polynomial's terms, doubled for each of its variables.
_MOST_FACTORING = 100_000
# Twice a float's digits, so that a root's error does not show in a polynomial of it.
_ROOT_DIGITS = 34


def stabilised(expr: sp.Expr) -> sp.Expr:
    """`expr`, with each largest polynomial in exponentials rewritten."""
    if not expr.has(*_EXPONENTIALS) or isinstance(expr, sp.RootSum | sp.Rel):
        return expr
    # The Taylor forms take real parts, so they would drop a complex step's imaginary one.
    if not (expr.is_Add or expr.is_Mul) or expr.has(sp.I) or _is_expm1(expr):
        return expr.func(*map(stabilised, expr.args))

    def joins(part: sp.Expr) -> bool:
        return bool(_is_polynomial(part)) and not (expr.is_Mul and isinstance(part, _EXPONENTIALS))

    together, apart = sp.sift(expr.args, joins, binary=True)
    polynomial = expr.func(*together)
    calls = _exponentials(polynomial)
    if expr.is_Mul and not _pole_order(sp.Mul(*filterfalse(_exponentials, together)), calls):
        return sp.Mul(*map(stabilised, expr.args))  # no factor needs another to cancel against
    variables = {symbol for call in calls for symbol in call.free_symbols}
    rewritten = by_clusters(polynomial, *variables) if len(variables) == 1 else None
    if rewritten is None:
        groups = [] if polynomial.has(sp.RootSum) else _groups(polynomial)
        rewritten = _by_remainders(polynomial, groups[:_MOST_GROUPS])
    return expr.func(rewritten, *map(stabilised, apart))


def _is_expm1(expr: sp.Expr) -> bool:
    """Whether it is c (eᵘ − 1). That needs no branches, which would hide it from other rewrites."""
    constant, rest = expr.as_coeff_Add()
    return constant != 0 and isinstance(-rest / constant, sp.exp)


def _is_polynomial(expr: sp.Expr) -> bool:
    """Whether it is a polynomial in the exponentials that it holds."""
    if not expr.has(*_EXPONENTIALS) or isinstance(expr, sp.RootSum):
        return not expr.has(sp.Piecewise)
    if isinstance(expr, _EXPONENTIALS):
        return not expr.args[0].has(*_EXPONENTIALS, sp.Piecewise) or expr.is_number
    if expr.is_Pow:
        return expr.is_number or (
            expr.exp.is_Integer and expr.exp > 0 and _is_polynomial(expr.base)
        )
    return expr.is_number or ((expr.is_Add or expr.is_Mul) and all(map(_is_polynomial, expr.args)))


def _exponentials(expr: sp.Expr) -> list[sp.Expr]:
    if isinstance(expr, _EXPONENTIALS):
        return [expr] if expr.free_symbols else []
    return list(sp.ordered({call for arg in expr.args for call in _exponentials(arg)}))


def _groups(expr: sp.Expr) -> list[set[sp.Symbol]]:
    """Sets of symbols. Exponentials that share a symbol become small together."""
    groups: list[set[sp.Symbol]] = []
    for call in _exponentials(expr):
        joined, groups = sp.sift(groups, lambda f, c=call: bool(f & c.free_symbols), binary=True)
        groups.append(call.free_symbols.union(*joined))
    return groups


def _by_remainders(expr: sp.Expr, groups: list[set[sp.Symbol]]) -> sp.Expr:
    """A Piecewise, with the Taylor forms wherever all the exponents of a group are below 1."""
    if not groups:
        return expr
    far = _by_remainders(expr, groups[1:])
    calls = [call for call in _exponentials(expr) if call.free_symbols & groups[0]]
    if not calls or not any(map(_exponentials, expr.atoms(sp.Add))):
        return far
    # Multiplied out, a power of a sum such as a normal density's would itself cancel.
    if any(_has_power_of_a_sum(call.args[0]) for call in calls):
        return far
    poles = _pole_order(expr, calls)
    if poles > _MOST_DEGREE:
        return far
    remainders, replaced = {}, {}
    for n, call in enumerate(calls):
        remainder = sp.Symbol(f"\2{n}")
        replaced[call], remainders[remainder] = _taylor(call, poles + _SPARE_ORDERS, remainder)
    split = expr.xreplace(replaced)
    if expanded_size(split) > _MOST_TERMS:
        return far
    at_zero = expr.xreplace({call: call.func(0) for call in calls})
    if not poles and distribute(at_zero) != 0:
        return far
    coefficients = collected(split, *remainders)
    near = sp.Add(*(monomial * _reduced(c) for monomial, c in coefficients.items()))
    largest: dict[sp.Expr, sp.Expr] = {}
    for size in (call.args[0] for call in calls):
        number, rest = size.as_independent(*size.free_symbols, as_Add=False)
        largest[rest] = max(largest.get(rest, 0), abs(sp.N(number, 3)))
    small = sp.And(
        *(sp.Abs(rest, evaluate=False) * sp.Rational(str(n)) < 1 for rest, n in largest.items())
    )
    return sp.Piecewise((_by_remainders(near, groups[1:]).xreplace(remainders), small), (far, True))


def _has_power_of_a_sum(expr: sp.Expr) -> bool:
    powers = (factor for factor in sp.Mul.make_args(expr) if factor.is_Pow)
    return any(power.base.is_Add and power.exp.is_Integer and power.exp > 1 for power in powers)


def _reduced(coefficient: sp.Expr) -> sp.Expr:
    """Cancel common factors. Factoring also keeps a difference like (a − b)² whole."""
    masks = Masks(_MOST_DEGREE)
    masked = masks.on(coefficient)
    if _too_long(masked) or expanded_size(masked) * 2 ** len(masked.free_symbols) > _MOST_FACTORING:
        return coefficient
    if longest_number(masked) > MOST_FACTORED_BITS:
        return masks.off(sp.factor_terms(sp.cancel(masked)))
    return masks.off(sp.factor(masked))


def _too_long(*fractions: sp.Expr) -> bool:
    sides = (side for fraction in fractions for side in sp.fraction(sp.together(fraction)))
    return sum(map(expanded_size, sides)) > _MOST_TERMS


def _share_a_factor(one: sp.Expr, other: sp.Expr) -> bool:
    if not one.free_symbols & other.free_symbols:
        return False
    # A root of a symbol vanishes with the symbol itself.
    roots = {p: p.base for p in sp.Mul.make_args(other) if p.is_Pow and p.exp.is_positive}
    pair = [*map(Masks(_MOST_DEGREE).on, (one, other.xreplace(roots)))]
    numerators = (sp.numer(sp.together(fraction)) for fraction in pair)
    return not _too_long(*pair) and bool(sp.gcd(*numerators).free_symbols)


def _pole_order(expr: sp.Expr, calls: list[sp.Expr]) -> int:
    """The highest power in a denominator of anything that vanishes with an exponent."""
    if expr.is_Add:
        return max(_pole_order(term, calls) for term in expr.args)
    if expr.is_Mul:
        poles = [_pole_order(factor, calls) for factor in expr.args]
        direct = [
            n for n, f in zip(poles, expr.args, strict=True) if f.is_Pow and f.exp.is_negative
        ]
        return sum(poles) - sum(direct) + max(direct, default=0)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return int(expr.exp) * _pole_order(expr.base, calls)
    if expr.is_Pow and expr.exp.is_Rational and expr.exp < 0:
        sizes = (sp.Mul(*c.free_symbols) if isinstance(c, sp.RootSum) else c.args[0] for c in calls)
        if any(_share_a_factor(expr.base, size) for size in sizes):
            return int(sp.ceiling(-expr.exp))
    return 0


def _taylor(call: sp.Expr, order: int, remainder: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """`call` as `order` Taylor terms plus a multiple of `remainder`; and what that stands for."""
    u, v = call.args[0], sp.Dummy()
    derivatives = [call.func(v).diff(v, k).subs(v, 0) for k in range(order)]
    head = sp.Add(*(d * u**k / sp.factorial(k) for k, d in enumerate(derivatives)))
    rest = exp_tail(order, u)
    if isinstance(call, sp.cos | sp.sin):
        part = sp.re if isinstance(call, sp.cos) else sp.im
        rest = part(sp.I**order * exp_tail(order, sp.I * u), evaluate=False)
    elif not isinstance(call, sp.exp):
        rest = (rest + (-1) ** (order + isinstance(call, sp.sinh)) * exp_tail(order, -u)) / 2
    return head + u**order * remainder, rest


def without_root_sums(expr: sp.Expr) -> sp.Expr:
    """Each RootSum that is left, written out over its roots as numbers."""

    def written_out(total: sp.RootSum) -> sp.Expr:
        roots = (sp.sympify(root) for root in numerical_roots(total.poly, _ROOT_DIGITS))
        terms = sp.Add(*map(total.fun, roots))
        return terms if total.has(sp.I) else sp.re(terms, evaluate=False)

    return expr.xreplace({total: written_out(total) for total in expr.atoms(sp.RootSum)})
