"""Rewrite formulas such as (1 − e⁻ˣ)/x, which lose their digits as x nears 0.

Near 0 each exponential is written as its first Taylor terms plus an exact tail. The terms that
would cancel in floating point then cancel in the algebra, and nothing is approximated.
"""

import sympy as sp

from ...symbolic.algebra.exact import collected, distribute
from .printer import exp_tail

_WAVES = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.RootSum)
# A result may itself vanish at 0, as a variance does; these many of its orders keep their digits.
_SPARE_ORDERS = 4
_MOST_FAMILIES = 3


def stabilised(expr: sp.Expr) -> sp.Expr:
    if not expr.has(*_WAVES) or isinstance(expr, sp.RootSum | sp.Rel):
        return expr
    if not (expr.is_Add or expr.is_Mul):
        return expr.func(*map(stabilised, expr.args))

    def joins(part: sp.Expr) -> bool:
        return bool(_is_polynomial(part)) and not (expr.is_Mul and isinstance(part, _WAVES))

    together, apart = sp.sift(expr.args, joins, binary=True)
    polynomial = expr.func(*together)
    if expr.is_Mul and not _pole_order(
        sp.Mul(*(f for f in together if not _waves(f))), list(map(_size, _waves(polynomial)))
    ):
        return sp.Mul(*map(stabilised, expr.args))  # no factor needs another to cancel against
    families = _families(polynomial)[:_MOST_FAMILIES]
    return expr.func(_branched(polynomial, families), *map(stabilised, apart))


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
    sizes = [_size(wave) for wave in waves]
    poles = _pole_order(expr, sizes)
    at_zero = expr.xreplace({wave: _split(wave, 1, sp.S.Zero)[0] for wave in waves})
    if not poles and sp.expand(at_zero) != 0:
        return far
    tails, replaced = {}, {}
    for n, wave in enumerate(waves):
        tail = sp.Symbol(f"\2{n}")
        replaced[wave], tails[tail] = _split(wave, poles + _SPARE_ORDERS, tail)
    groups = collected(expr.xreplace(replaced), *tails)
    near = sp.Add(*(monomial * _reduced(c) for monomial, c in groups.items()))
    largest: dict[sp.Expr, sp.Expr] = {}
    for size in sizes:
        number, rest = size.as_independent(*size.free_symbols, as_Add=False)
        largest[rest] = max(largest.get(rest, 0), abs(sp.N(number, 3)))
    small = sp.And(
        *(sp.Abs(rest, evaluate=False) * sp.Rational(str(n)) < 1 for rest, n in largest.items())
    )
    return sp.Piecewise((_branched(near, families[1:]).xreplace(tails), small), (far, True))


def _reduced(coefficient: sp.Expr) -> sp.Expr:
    """Cancel common factors. Factoring also keeps a difference like (a − b)² whole."""
    waves = {wave: sp.Symbol(f"\3{n}") for n, wave in enumerate(_waves(coefficient))}
    factored = sp.factor(coefficient.xreplace(waves))
    return factored.xreplace({symbol: wave for wave, symbol in waves.items()})


def _size(wave: sp.Expr) -> sp.Expr:
    """What must be small for the Taylor series of `wave` to be short."""
    if not isinstance(wave, sp.RootSum):
        return wave.args[0]
    (exponential,) = wave.fun.expr.atoms(sp.exp)
    return exponential.args[0].subs(wave.fun.variables[0], max(map(abs, wave.poly.nroots())))


def _pole_order(expr: sp.Expr, sizes: list[sp.Expr]) -> int:
    """The highest power in a denominator of anything that vanishes with one of the `sizes`."""
    if expr.is_Add:
        return max(_pole_order(term, sizes) for term in expr.args)
    if expr.is_Mul:
        poles = [_pole_order(factor, sizes) for factor in expr.args]
        direct = [
            n for n, f in zip(poles, expr.args, strict=True) if f.is_Pow and f.exp.is_negative
        ]
        return sum(poles) - sum(direct) + max(direct, default=0)
    if expr.is_Pow and expr.exp.is_Integer:
        if expr.exp > 0:
            return int(expr.exp) * _pole_order(expr.base, sizes)
        symbols = expr.base.free_symbols
        if any(
            symbols & size.free_symbols and sp.gcd(expr.base, size).free_symbols for size in sizes
        ):
            return int(-expr.exp)
    return 0


def _split(wave: sp.Expr, order: int, tail: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """`wave` as `order` Taylor terms plus a multiple of `tail`; and what `tail` stands for."""
    if isinstance(wave, sp.RootSum):
        return _split_root_sum(wave, order, tail)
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


def _split_root_sum(wave: sp.RootSum, order: int, tail: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    (z,), body = wave.fun.args
    (exponential,) = body.atoms(sp.exp)
    amplitude, time = distribute(body / exponential), exponential.args[0] / z
    companion = sp.Matrix.companion(wave.poly.monic())
    head = sp.Add(*(amplitude * (z * time) ** k / sp.factorial(k) for k in range(order)))
    # The sum of the roots' n-th powers is the trace of the companion matrix's n-th power.
    exact = sp.Add(*(c * (companion**n).trace() for (n,), c in sp.Poly(head, z).terms()))
    rest = _over_roots(wave.poly, sp.Lambda(z, amplitude * z**order * exp_tail(order, z * time)))
    return exact + time**order * tail, rest


def _over_roots(polynomial: sp.Poly, function: sp.Lambda) -> sp.Expr:
    roots = polynomial.nroots(n=40, maxsteps=500)
    return sp.re(sp.Add(*map(function, roots)), evaluate=False)


def without_root_sums(expr: sp.Expr) -> sp.Expr:
    """Each RootSum written out over its roots, as numbers."""
    return expr.xreplace(
        {total: _over_roots(total.poly, total.fun) for total in expr.atoms(sp.RootSum)}
    )
