"""Proofs about integrals of e^{tQ}, also where they stand under roots and in denominators."""

import sympy as sp

from ..algebra.spectral import spectrum
from ..algebra.symbols import T, depends_on_state
from .reduction import is_zero

Spectrum = dict[sp.Expr, sp.Expr]


def follows_by_calculus(difference: sp.Expr, positive: frozenset[sp.Symbol]) -> bool:
    """True only with a proof that `difference` is 0."""
    if not difference.has(sp.Integral):
        return False
    return _vanishes(spectrum(_with_named_bases(difference, positive)), positive)


def _vanishes(found: Spectrum | None, positive: frozenset[sp.Symbol]) -> bool:
    return found is not None and all(is_zero(f, positive, False) for f in found.values())


def _with_named_bases(expr: sp.Expr, positive: frozenset[sp.Symbol]) -> sp.Expr:
    """A symbol for each radicand and divisor, the same for those that are multiples of another."""
    named: list[tuple[sp.Expr, Spectrum, sp.Symbol]] = []

    def name(base: sp.Expr) -> sp.Expr:
        own = spectrum(base)
        if own is None or not (trees := [s for s in own if not is_zero(own[s], positive, False)]):
            return base
        for other, theirs, symbol in named:
            ratio = _plain_ratio(own[trees[0]], theirs.get(trees[0], sp.S.Zero))
            if ratio is not None and _vanishes(spectrum(base - ratio * other), positive):
                return ratio * symbol
        named.append((base, own, sp.Dummy("base")))
        return named[-1][2]

    def walk(node: sp.Expr) -> sp.Expr:
        if not (node.is_Add or node.is_Mul or node.is_Pow):
            return node
        args = list(map(walk, node.args))
        if node.is_Pow and not (node.exp.is_Integer and node.exp > 0) and depends_on_state(args[0]):
            args[0] = name(args[0])
        return node.func(*args)

    return walk(expr)


def _plain_ratio(above: sp.Expr, below: sp.Expr) -> sp.Expr | None:
    """A guess at c Tⁿ, from the quotient's values at T = 1 and T = 2. The caller proves it."""
    if below == 0:
        return None
    symbols = sp.ordered((above / below).free_symbols - {T})
    point = {symbol: sp.Rational(sp.prime(n + 3), 23) for n, symbol in enumerate(symbols)}
    first, second = ((above / below).xreplace({**point, T: sp.S(n)}).evalf(30) for n in (1, 2))
    if not (first.is_Float and second.is_Float and first > 0 and second > 0):
        return None
    return sp.Rational(first).limit_denominator(10**6) * T ** round(sp.log(second / first, 2))
