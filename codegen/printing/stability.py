"""Rewrite formulas such as (1 − e⁻ˣ)/x, which lose their digits as x nears 0.

Near 0 each exponential is written as its first Taylor terms plus an exact tail. The terms that
would cancel in floating point then cancel in the algebra, and nothing is approximated. Where the
rates in the exponents are numbers, `exponential_sums` does this job, and that of close rates too.
"""

from typing import Any

import sympy as sp

from ...symbolic.algebra.exact_numbers import collected, distribute, expanded_size, longest_number
from ...symbolic.algebra.roots import numerical_roots
from .exponential_sums import by_clusters
from .printer import exp_tail

_WAVES = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.RootSum)
# A result may itself vanish at 0, as a variance does; these many of its orders keep their digits.
_SPARE_ORDERS = 4
# The rewrite is optional, so it has a budget, and past it the formula stays as written. The budget
# counts terms and not seconds, so that the same formula always gives the same code. Each family
# doubles the number of branches; the other limits keep a rewrite to about a second.
_MOST_FAMILIES = 3
_MOST_TERMS = 4000
_MOST_DEGREE = 24
# Factoring takes about as long as a polynomial's terms, doubled for each of its variables.
_MOST_FACTORING = 100_000
# It also searches for primes larger than the coefficients, so it is kept to short ones.
_MOST_FACTORED_BITS = 64
# Twice a float's digits, so that a root's error does not show in a polynomial of it.
_ROOT_DIGITS = 34


def stabilised(expr: sp.Expr) -> sp.Expr:
    if not expr.has(*_WAVES) or isinstance(expr, sp.RootSum | sp.Rel):
        return expr
    # The Taylor forms take real parts, so they would drop a complex step's imaginary one.
    if not (expr.is_Add or expr.is_Mul) or expr.has(sp.I) or _is_expm1(expr):
        return expr.func(*map(stabilised, expr.args))

    def joins(part: sp.Expr) -> bool:
        return bool(_is_polynomial(part)) and not (expr.is_Mul and isinstance(part, _WAVES))

    together, apart = sp.sift(expr.args, joins, binary=True)
    polynomial = expr.func(*together)
    waves = _waves(polynomial)
    if expr.is_Mul and not _pole_order(sp.Mul(*(f for f in together if not _waves(f))), waves):
        return sp.Mul(*map(stabilised, expr.args))  # no factor needs another to cancel against
    variables = {symbol for wave in waves for symbol in wave.free_symbols}
    rewritten = by_clusters(polynomial, *variables) if len(variables) == 1 else None
    if rewritten is None:
        families = [] if polynomial.has(sp.RootSum) else _families(polynomial)
        rewritten = _branched(polynomial, families[:_MOST_FAMILIES])
    return expr.func(rewritten, *map(stabilised, apart))


def _is_expm1(expr: sp.Expr) -> bool:
    """Whether it is c (eᵘ − 1). That needs no branches, which would hide it from other rewrites."""
    constant, rest = expr.as_coeff_Add()
    return constant != 0 and isinstance(-rest / constant, sp.exp)


def _is_polynomial(expr: sp.Expr) -> bool:
    """Whether it is a polynomial in the waves that it holds."""
    if not expr.has(*_WAVES) or isinstance(expr, sp.RootSum):
        return not expr.has(sp.Piecewise)
    if isinstance(expr, _WAVES):
        return not expr.args[0].has(*_WAVES, sp.Piecewise) or expr.is_number
    if expr.is_Pow:
        return expr.is_number or (
            expr.exp.is_Integer and expr.exp > 0 and _is_polynomial(expr.base)
        )
    return expr.is_number or ((expr.is_Add or expr.is_Mul) and all(map(_is_polynomial, expr.args)))


def _waves(expr: sp.Expr) -> list[sp.Expr]:
    if isinstance(expr, _WAVES):
        return [expr] if expr.free_symbols else []
    return list(sp.ordered({wave for arg in expr.args for wave in _waves(arg)}))


def _families(expr: sp.Expr) -> list[set[sp.Symbol]]:
    """Waves that share a symbol become small together."""
    families: list[set[sp.Symbol]] = []
    for wave in _waves(expr):
        joined, families = sp.sift(
            families, lambda f, w=wave: bool(f & w.free_symbols), binary=True
        )
        families.append(wave.free_symbols.union(*joined))
    return families


def _branched(expr: sp.Expr, families: list[set[sp.Symbol]]) -> sp.Expr:
    if not families:
        return expr
    far = _branched(expr, families[1:])
    waves = [wave for wave in _waves(expr) if wave.free_symbols & families[0]]
    if not waves or not any(node.is_Add and _waves(node) for node in sp.preorder_traversal(expr)):
        return far
    # Multiplied out, a power of a sum such as a normal density's would itself cancel.
    if any(_has_power_of_a_sum(wave.args[0]) for wave in waves):
        return far
    poles = _pole_order(expr, waves)
    if poles > _MOST_DEGREE:
        return far
    tails, replaced = {}, {}
    for n, wave in enumerate(waves):
        tail = sp.Symbol(f"\2{n}")
        replaced[wave], tails[tail] = _split(wave, poles + _SPARE_ORDERS, tail)
    split = expr.xreplace(replaced)
    if expanded_size(split) > _MOST_TERMS:
        return far
    at_zero = expr.xreplace({wave: wave.func(0) for wave in waves})
    if not poles and distribute(at_zero) != 0:
        return far
    groups = collected(split, *tails)
    near = sp.Add(*(monomial * _reduced(c) for monomial, c in groups.items()))
    largest: dict[sp.Expr, sp.Expr] = {}
    for size in (wave.args[0] for wave in waves):
        number, rest = size.as_independent(*size.free_symbols, as_Add=False)
        largest[rest] = max(largest.get(rest, 0), abs(sp.N(number, 3)))
    small = sp.And(
        *(sp.Abs(rest, evaluate=False) * sp.Rational(str(n)) < 1 for rest, n in largest.items())
    )
    return sp.Piecewise((_branched(near, families[1:]).xreplace(tails), small), (far, True))


def _has_power_of_a_sum(expr: sp.Expr) -> bool:
    powers = (factor for factor in sp.Mul.make_args(expr) if factor.is_Pow)
    return any(power.base.is_Add and power.exp.is_Integer and power.exp > 1 for power in powers)


def _reduced(coefficient: sp.Expr) -> sp.Expr:
    """Cancel common factors. Factoring also keeps a difference like (a − b)² whole."""
    masked, restore = _masked(coefficient)
    if masked is None or expanded_size(masked) * 2 ** len(masked.free_symbols) > _MOST_FACTORING:
        return coefficient
    if longest_number(masked) > _MOST_FACTORED_BITS:
        return sp.factor_terms(sp.cancel(masked)).xreplace(restore)
    return sp.factor(masked).xreplace(restore)


def _masked(expr: sp.Basic) -> tuple[Any, dict[sp.Symbol, sp.Expr]]:
    """`expr` as a rational function, with symbols for all else; None if it is past the budget.

    SymPy would take x^0.7312 for the 457th power of a root of x, and work at that degree.
    """
    masks: dict[sp.Expr, sp.Symbol] = {}

    def walk(node: sp.Basic) -> sp.Basic:
        if node.is_Symbol or node.is_Rational:
            return node
        whole_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _MOST_DEGREE
        if node.is_Add or node.is_Mul or whole_power or isinstance(node, sp.Tuple):
            return node.func(*map(walk, node.args))
        return masks.setdefault(node, sp.Symbol(f"\3{len(masks):06}"))

    masked = walk(expr)
    parts = masked.args if isinstance(masked, sp.Tuple) else [masked]
    size = sum(expanded_size(side) for part in parts for side in sp.fraction(sp.together(part)))
    return masked if size <= _MOST_TERMS else None, {s: node for node, s in masks.items()}


def _share_a_factor(one: sp.Expr, other: sp.Expr) -> bool:
    if not one.free_symbols & other.free_symbols:
        return False
    # A root of a symbol vanishes with the symbol itself.
    roots = {p: p.base for p in sp.Mul.make_args(other) if p.is_Pow and p.exp.is_positive}
    pair = _masked(sp.Tuple(one, other.xreplace(roots)))[0]
    return pair is not None and bool(sp.gcd(*(sp.numer(sp.together(p)) for p in pair)).free_symbols)


def _pole_order(expr: sp.Expr, waves: list[sp.Expr]) -> int:
    """The highest power in a denominator of anything that vanishes with a wave's argument."""
    if expr.is_Add:
        return max(_pole_order(term, waves) for term in expr.args)
    if expr.is_Mul:
        poles = [_pole_order(factor, waves) for factor in expr.args]
        direct = [
            n for n, f in zip(poles, expr.args, strict=True) if f.is_Pow and f.exp.is_negative
        ]
        return sum(poles) - sum(direct) + max(direct, default=0)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return int(expr.exp) * _pole_order(expr.base, waves)
    if expr.is_Pow and expr.exp.is_Rational and expr.exp < 0:
        sizes = (sp.Mul(*w.free_symbols) if isinstance(w, sp.RootSum) else w.args[0] for w in waves)
        if any(_share_a_factor(expr.base, size) for size in sizes):
            return int(sp.ceiling(-expr.exp))
    return 0


def _split(wave: sp.Expr, order: int, tail: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """`wave` as `order` Taylor terms plus a multiple of `tail`; and what `tail` stands for."""
    u, v = wave.args[0], sp.Dummy()
    slopes = [wave.func(v).diff(v, k).subs(v, 0) for k in range(order)]
    head = sp.Add(*(slope * u**k / sp.factorial(k) for k, slope in enumerate(slopes)))
    rest = exp_tail(order, u)
    if isinstance(wave, sp.cos | sp.sin):
        part = sp.re if isinstance(wave, sp.cos) else sp.im
        rest = part(sp.I**order * exp_tail(order, sp.I * u), evaluate=False)
    elif not isinstance(wave, sp.exp):
        rest = (rest + (-1) ** (order + isinstance(wave, sp.sinh)) * exp_tail(order, -u)) / 2
    return head + u**order * tail, rest


def without_root_sums(expr: sp.Expr) -> sp.Expr:
    """Each RootSum that is left, written out over its roots as numbers."""

    def written_out(total: sp.RootSum) -> sp.Expr:
        roots = (sp.sympify(root) for root in numerical_roots(total.poly, _ROOT_DIGITS))
        terms = sp.Add(*map(total.fun, roots))
        return terms if total.has(sp.I) else sp.re(terms, evaluate=False)

    return expr.xreplace({total: written_out(total) for total in expr.atoms(sp.RootSum)})
