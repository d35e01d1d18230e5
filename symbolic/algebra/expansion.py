"""Expand a formula about 0 in the powers that really occur, which may be fractions.

SymPy's `series` is far too slow for this. Coefficients follow from the sum, product and chain
rules instead.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import ceil

import sympy as sp

from ..kernel.errors import NoSeriesError, TooLargeError
from ..kernel.powers import Power, Terms, accumulate, multiply, sums
from .exact_numbers import distribute, power
from .hazards import gamma_hazard

MAX_POWERS = 2000
KINKED = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.sign, sp.Heaviside, sp.floor, sp.ceiling)
_SLOT = sp.Dummy("u")


def expand_about(
    expr: sp.Expr,
    variable: sp.Symbol,
    point: sp.Expr,
    order: Power,
    keep: Callable[[sp.Expr], sp.Expr] = distribute,
) -> Terms:
    """The coefficients of (variable − point)^p for p ≤ order, from the right.

    Every intermediate coefficient passes through `keep`, which may tidy it or give it a name.
    """
    step = sp.Dummy(variable.name, positive=True)
    if expr.has(sp.Derivative):  # h′(age) as a function whose argument can be replaced
        slopes = (d for d in expr.atoms(sp.Derivative) if variable in d.variables)
        expr = expr.xreplace(
            {d: sp.Subs(d.xreplace({variable: _SLOT}), _SLOT, variable) for d in slopes}
        )
    moved = expr.xreplace({variable: point + step}) if point != 0 else expr
    return _Expander(step if point != 0 else variable, keep).expand(moved, order)


def as_power(exponent: sp.Rational) -> Power:
    return int(exponent) if exponent.is_Integer else Fraction(exponent.p, exponent.q)


class _Expander:
    def __init__(self, variable: sp.Symbol, keep: Callable[[sp.Expr], sp.Expr]) -> None:
        self.variable, self.keep = variable, keep
        self.expand = cache(self._expand)

    def _expand(self, expr: sp.Expr, order: Power) -> Terms:
        if not expr.has(self.variable):
            terms: Terms = {0: expr}
        elif expr == self.variable:
            terms = {1: sp.S.One}
        elif expr.is_Add:
            terms = {}
            for arg in expr.args:
                for p, value in self.expand(arg, order).items():
                    accumulate(terms, p, value)
        elif expr.is_Mul:
            terms = self._product(expr.args, order)
        elif expr.is_Pow and not expr.exp.has(self.variable):
            terms = self._power(expr.base, expr.exp, order)
        elif expr.is_Pow:
            terms = self._function(sp.exp(expr.exp * sp.log(expr.base), evaluate=False), order)
        elif isinstance(expr, gamma_hazard | sp.uppergamma) and self._lowest(expr.args[1]) > 0:
            terms = self.expand(self._gamma_near_zero(expr, order), order)
        elif isinstance(expr, sp.Function | sp.Subs) and not isinstance(expr, KINKED):
            terms = self._function(expr, order)
        else:
            raise NoSeriesError(f"{expr.func.__name__} is not smooth in {self.variable.name}")
        return self._tidy({p: value for p, value in terms.items() if p <= order})

    def _tidy(self, terms: Terms) -> Terms:
        kept = {int(p) if p.denominator == 1 else p: self.keep(terms[p]) for p in sorted(terms)}
        return {p: value for p, value in kept.items() if value != 0}

    def _lowest(self, expr: sp.Expr) -> Power:
        if expr.is_Mul:
            return sum(map(self._lowest, expr.args))
        for order in (0, 1, 2, 4, 8, 32, 128):
            if terms := self.expand(expr, order):
                return min(terms)
        raise NoSeriesError(f"{expr} vanishes to every order tried")

    def _product(self, factors: tuple[sp.Expr, ...], order: Power) -> Terms:
        lowest = [self._lowest(factor) for factor in factors]
        result: Terms = {0: sp.S.One}
        for n, factor in enumerate(factors):
            terms = self.expand(factor, order - sum(lowest) + lowest[n])
            result = self._tidy(multiply(result, terms, order - sum(lowest[n + 1 :])))
        return result

    def _power(self, base: sp.Expr, exponent: sp.Expr, order: Power) -> Terms:
        lowest = self._lowest(base)
        if lowest and not exponent.is_Rational:
            raise NoSeriesError(
                f"which powers of {self.variable.name} occur depends on the exponent {exponent}"
            ).for_want_of_numbers()
        first = lowest * as_power(exponent) if lowest else 0
        if first > order:
            return {}
        terms = {p - lowest: c for p, c in self.expand(base, order - first + lowest).items()}
        lead = terms.pop(0)
        if exponent.is_Integer and exponent > 0:  # no division by a lead that may be zero
            result: Terms = {0: sp.S.One}
            if len(terms) == 1:
                ((p, c),) = terms.items()
                counts = range(min(exponent, (order - first) // p) + 1)
                result = {
                    k * p: sp.binomial(exponent, k) * lead ** (exponent - k) * c**k for k in counts
                }
            else:
                for _ in range(exponent):
                    result = self._tidy(multiply(result, {0: lead, **terms}, order - first))
            return {first + p: value for p, value in result.items()}
        # w = u^a satisfies u w′ = a u′ w.
        result = {0: self.keep(power(lead, exponent))}
        for p in _powers(terms, order - first):
            parts = (
                sp.Rational(1, p) * (exponent * q - (p - q)) * value * result[p - q] / lead
                for q, value in terms.items()
                if p - q in result
            )
            result[p] = self.keep(sp.Add(*parts))
        return {first + p: value for p, value in result.items()}

    def _function(self, expr: sp.Expr, order: Power) -> Terms:
        """Compose the function's Taylor series with that of its one moving argument."""
        arguments = expr.point if isinstance(expr, sp.Subs) else expr.args
        moving = [arg for arg in arguments if arg.has(self.variable)]
        terms = dict(self.expand(moving[0], max(order, 0)))
        centre = terms.pop(0, sp.S.Zero)
        name = f"{expr.func.__name__}(…)"
        if len(moving) > 1 or min(terms, default=1) < 0:
            raise NoSeriesError(f"{name} has no expansion in powers of {self.variable.name}")
        slot = _SLOT
        if isinstance(expr, sp.Subs):
            derivative = expr.expr.xreplace({expr.variables[0]: slot})
        else:
            derivative = expr.func(*(slot if arg in moving else arg for arg in expr.args))
        result: Terms = {}
        offset: Terms = {0: sp.S.One}
        for n in range(1, len(_powers(terms, order)) + 2):
            value = self.keep(derivative.subs(slot, centre))
            if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                raise NoSeriesError(f"{name} is singular where {self.variable.name} starts")
            for p, c in offset.items():
                accumulate(result, p, value * c)
            if not (offset := self._tidy(multiply(offset, terms, order))):
                break
            derivative = distribute(derivative.diff(slot) / n)
        return result

    def _gamma_near_zero(self, expr: sp.Expr, order: Power) -> sp.Expr:
        """Γ(k, u) = Γ(k) − u^k Σ (−u)^j / (j! (k + j)), with enough terms for `order`."""
        shape, u = expr.args
        count = max(ceil((order + 1) / self._lowest(u)), 0) + 1
        tail = sp.Add(*((-u) ** j / (sp.factorial(j) * (shape + j)) for j in range(count)))
        upper = sp.gamma(shape) - power(u, shape) * tail
        if isinstance(expr, sp.uppergamma):
            return upper
        return power(u, shape - 1) * sp.exp(-u) / upper


def _powers(terms: Terms, order: Power) -> list[Power]:
    found = sums(terms, order, MAX_POWERS + 1)
    if len(found) > MAX_POWERS:
        raise TooLargeError(f"over {MAX_POWERS} powers occur up to order {order}; lower the order")
    return found
