"""Equal formulas that lose less in floating point: tails of distributions, and extreme constants.

A survival function written as 1 − F has no digits left where F rounds to 1. But F is built from
pieces that are each a constant plus a small rest, as erf u = 1 − erfc u is. Carrying that pair
through sums, products and powers gives F = 1 + rest, and then the two ones cancel exactly.
"""

from enum import Enum
from functools import lru_cache

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

# A constant past 2^±332, or 1e±100, leaves too little of float64's range to the other factors.
_MODEST_BITS = 332
# The largest power of two by which a factor is scaled; float64 reaches 2^±1022.
_MOST_BITS = 1000
# bⁿ − aⁿ is factored, which holds for a negative b too. Past this n that is too long to read.
_MOST_FACTORED = 32

Split = tuple[sp.Expr, sp.Expr]


class erfc(sp.erfc):
    """SymPy would turn erfc(−u) back into 2 − erfc(u), which is the very sum that cancels."""

    @classmethod
    def eval(cls, u: sp.Expr) -> sp.Expr | None:
        return sp.erfc(u) if u.is_number else None


class _Near(Enum):
    """Where the arguments of functions are taken to be, which decides what their constants are."""

    PLUS_INFINITY, MINUS_INFINITY, ZERO = 1, -1, 0


@lru_cache(maxsize=1024)
def for_floats(expr: sp.Expr) -> sp.Expr:
    return balanced(without_complements(expr))


@lru_cache(maxsize=1024)
def without_complements(expr: sp.Expr) -> sp.Expr:
    """`expr`, with each sum whose constant parts cancel written as the sum of the rests."""
    if not expr.args or not expr.has(sp.Add):
        return expr
    has_constant = expr.is_Add and not expr.is_number and any(arg.is_number for arg in expr.args)
    if has_constant and not expr.has(sp.I):
        for near in _Near:
            constant, rest = _split(expr, near)
            if constant == 0:
                return rest
    args = tuple(map(without_complements, expr.args))
    return expr if args == expr.args else expr.func(*args)


@lru_cache(maxsize=1024)
def _split(expr: sp.Expr, near: _Near) -> Split:
    """`expr` as (constant, rest)."""
    if expr.is_number:
        return expr, sp.S.Zero
    if expr.is_Add:
        constants, rests = zip(*(_split(arg, near) for arg in expr.args), strict=True)
        return sp.Add(*constants), sp.Add(*rests)
    if expr.is_Mul:
        return _quotient(expr) or _product(expr, near)
    if expr.is_Pow and not expr.base.is_Atom:
        return _power(expr, near)
    if isinstance(expr, sp.exp) and near is _Near.ZERO:
        return sp.S.One, expm1(without_complements(expr.args[0]))
    if isinstance(expr, sp.erf | sp.erfc | sp.tanh | sp.atan) and near is not _Near.ZERO:
        return _sigmoid(expr, near.value)
    return sp.S.Zero, without_complements(expr)


def _sigmoid(expr: sp.Expr, side: int) -> Split:
    """Its limit as the argument goes to side ⋅ ∞, and the rest."""
    u = side * without_complements(expr.args[0])
    if isinstance(expr, sp.tanh):
        return sp.S(side), -2 * side / (1 + sp.exp(2 * u))
    if isinstance(expr, sp.atan):
        return side * sp.pi / 2, -side * sp.atan2(1, u, evaluate=False)
    tail = side * erfc(u)
    return (sp.S(side), -tail) if isinstance(expr, sp.erf) else (sp.S(1 - side), tail)


def _quotient(expr: sp.Mul) -> Split | None:
    """c u / (v + u) is c − c v / (v + u)."""
    top, bottom = sp.fraction(expr)
    scale, bottom = bottom.as_coeff_Mul()
    if bottom.is_Add and not top.is_number:
        for term in bottom.args:
            if (ratio := top / term / scale).is_number:
                return ratio, -ratio * (bottom - term) / without_complements(bottom)
    return None


def _product(expr: sp.Mul, near: _Near) -> Split:
    constant, rest = sp.S.One, sp.S.Zero
    for factor in expr.args:
        own_constant, own_rest = _split(factor, near)
        if own_constant == 0:
            return sp.S.Zero, without_complements(expr)
        rest = rest * without_complements(factor) + constant * own_rest
        constant *= own_constant
    return constant, rest


def _power(expr: sp.Pow, near: _Near) -> Split:
    constant, rest = _split(expr.base, near)
    base, n = without_complements(expr.base), expr.exp
    if not (constant == 1 or (constant.is_positive and n.is_number)):
        return sp.S.Zero, base**n
    if n.is_Integer and abs(n) <= _MOST_FACTORED:
        gap = rest * sp.Add(*(constant**k * base ** (abs(n) - 1 - k) for k in range(abs(n))))
        return constant**n, gap if n > 0 else -gap * (constant * base) ** n
    # The logarithm needs a positive base. Under a whole power, or a symbol, only a tail assures it.
    if n.is_Integer or not (n.is_number or rest.has(sp.exp, sp.erfc)):
        return sp.S.Zero, base**n
    return constant**n, constant**n * expm1(n * log1p(rest / constant))


def balanced(expr: sp.Expr) -> sp.Expr:
    """`expr` with each extreme constant shared among its factors: x¹⁸⁰/180! is about (x/64)¹⁸⁰."""
    if not expr.args or expr.is_number:
        return expr
    args = tuple(map(balanced, expr.args))
    expr = expr if args == expr.args else expr.func(*args)
    if not expr.is_Mul:
        return expr
    constants, factors = sp.sift(expr.args, lambda f: f.is_number, binary=True)
    constant = sp.Mul(*constants)
    size = abs(constant.evalf())
    if not (size.is_Float and size) or abs(bits := int(sp.log(size) / sp.log(2.0))) < _MODEST_BITS:
        return expr
    for factor in factors:
        if isinstance(factor, sp.exp):
            shift = int(bits * sp.log(2.0))
            moved = sp.exp(sp.UnevaluatedExpr(factor.args[0] + shift))
            return sp.Mul(constant * sp.exp(-shift), moved, *(f for f in factors if f != factor))
    powers = [f.as_base_exp() if f.is_Pow and f.exp.is_Rational else (f, sp.S.One) for f in factors]
    # Powers of two scale a float exactly.
    share = max(round(bits / sum(abs(n) for _, n in powers)), -_MOST_BITS)
    if share > _MOST_BITS:  # the product overflows for any factors of ordinary size
        return expr
    scales = [sp.Integer(2) ** (share * sp.sign(n)) for _, n in powers]
    return sp.Mul(
        constant,
        *(
            scale**-n * sp.UnevaluatedExpr(scale * base) ** n
            for scale, (base, n) in zip(scales, powers, strict=True)
        ),
    )
