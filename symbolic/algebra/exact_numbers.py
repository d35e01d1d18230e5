"""Exact numbers and expressions, built without evaluating text and without runaway powers."""

import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import comb, prod
from numbers import Integral, Real

import numpy as np
import sympy as sp

from ..kernel.errors import SemiswapError, TooLargeError
from ..kernel.powers import accumulate
from .radicals import FAMILIAR_ROOT, prime_by_prime

# Far past any model's needs, and low enough that a slip such as 9^9^9 is refused at once.
MAX_EXPONENT = 1000
MAX_BITS = 10_000
# Room for the product of several fitted floats, each of 17 digits.
_MOST_EXPONENT_PLACES = 100


def exact(value: object) -> sp.Expr:
    """A number or SymPy expression, each float read as the decimal that it prints as."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, sp.Expr):
        floats = value.atoms(sp.Float)
        return substitute(value, {f: _decimal(f) for f in floats}) if floats else value
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return _decimal(value)
    raise SemiswapError(f"expected a number or a SymPy expression, not {value!r:.60}")


def _decimal(value: object) -> sp.Expr:
    if isinstance(value, sp.Float) and value._prec <= sys.float_info.mant_dig:
        # Past the range of floats, as for Float('1e-400'), its own digits are kept.
        value = float(value) if sp.Float(float(value)) == sp.Float(value, 15) else value
    decimal = Decimal(str(value))
    if not decimal.is_finite():
        raise SemiswapError(f"{value} is not a finite number")
    if abs(decimal.adjusted()) > MAX_EXPONENT or len(decimal.as_tuple().digits) > MAX_EXPONENT:
        raise TooLargeError(f"a number is past the limit of {MAX_EXPONENT} digits")
    return sp.Rational(*decimal.as_integer_ratio())


def longest_number(expr: sp.Basic) -> int:
    """The bits in the longest numerator or denominator."""
    return max((max(abs(n.p), n.q).bit_length() for n in expr.atoms(sp.Rational)), default=0)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base ** exponent, refused where SymPy would take too long over it."""
    constant = exponent.as_coeff_Add()[0]
    if abs(constant) > MAX_EXPONENT:
        raise TooLargeError(f"an exponent is past the limit of {MAX_EXPONENT}")
    if constant.is_Rational and constant.q > 10**_MOST_EXPONENT_PLACES:
        raise TooLargeError(
            f"an exponent is past the limit of {_MOST_EXPONENT_PLACES} decimal places"
        )
    if not base.is_Add and longest_number(base) * abs(constant) > MAX_BITS:
        raise TooLargeError(f"a power is past the limit of {MAX_BITS} bits")
    coefficient, rest = base.as_coeff_Mul()
    unfamiliar = exponent.is_Rational and exponent.q > FAMILIAR_ROOT
    if not unfamiliar or not coefficient.is_Rational or abs(coefficient) in (0, 1):
        return base**exponent
    root = prime_by_prime(abs(coefficient), exponent)
    return root * (sp.sign(coefficient) * rest) ** exponent


def substitute(expr: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace`, with powers taken by `power`."""
    if expr in values:
        return values[expr]
    args = tuple(substitute(arg, values) for arg in expr.args)
    if args == expr.args:
        return expr
    return power(*args) if expr.is_Pow else expr.func(*args)


def rewrite(expr: sp.Expr, kind: type, rule: Callable[..., sp.Expr]) -> sp.Expr:
    """Replace each node of this kind, innermost first, by `rule` of its arguments.

    SymPy's `replace` rebuilds a node first, and so misses one that turns into a sum.
    """
    if not expr.has(kind):
        return expr
    args = (rewrite(arg, kind, rule) for arg in expr.args)
    return rule(*args) if isinstance(expr, kind) else expr.func(*args)


def distribute(expr: sp.Expr) -> sp.Expr:
    """Multiply out sums, but leave the inside of functions, roots and denominators alone."""
    if expr.is_Add:
        return sp.Add(*map(distribute, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 1 and expr.base.is_Add:
        return sp.expand_multinomial(distribute(expr.base) ** expr.exp, deep=False)
    if not (expr.is_Mul and any(arg.as_base_exp()[0].is_Add for arg in expr.args)):
        return expr
    choices = product(*(sp.Add.make_args(distribute(factor)) for factor in expr.args))
    return sp.Add(*(sp.Mul(*choice) for choice in choices))


@lru_cache(maxsize=4096)
def expanded_size(expr: sp.Expr) -> int:
    """A bound on the number of terms that `distribute` gives, found without multiplying out."""
    if expr.is_Add:
        return sum(map(expanded_size, expr.args))
    if expr.is_Mul:
        return prod(map(expanded_size, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return comb(expanded_size(expr.base) + int(expr.exp) - 1, int(expr.exp))
    return 1


def collected(expr: sp.Expr, *symbols: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """Multiplied out: each distinct factor in `symbols`, and its coefficient."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(distribute(expr)):
        coefficient, factor = term.as_independent(*symbols, as_Add=False)
        accumulate(groups, factor, coefficient)
    return groups


def assuming_positive(expr: sp.Expr, symbols: frozenset[sp.Symbol]) -> sp.Expr:
    """`expr` as SymPy evaluates it when `symbols` are positive: √(a²) is a."""
    twins = {symbol: sp.Dummy(positive=True) for symbol in symbols & expr.free_symbols}
    return expr.xreplace(twins).xreplace({twin: symbol for symbol, twin in twins.items()})
