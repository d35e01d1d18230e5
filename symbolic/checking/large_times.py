"""Formulas for long maturities: in powers of 1/T, with what fades exponentially left out."""

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.nodes import Semigroup
from ..algebra.remainders import written_order
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import T
from ..kernel.errors import NoSeriesError

_INVERSE = sp.Dummy("1/T", positive=True)


def has_stationary_terms(expr: sp.Basic) -> bool:
    """Whether it is written with Π or D."""
    return bool(expr.has(StationaryMean, Deviation))


def is_in_inverse_powers(expr: sp.Basic) -> bool:
    """Whether it holds T only as 1/T, if at all."""
    return written_order(expr, T) <= 0 and not any(f.has(T) for f in expr.atoms(sp.Function))


def inverse_order(expr: sp.Expr) -> int:
    """The highest power of 1/T that `expr` shows."""
    return int(sp.ceiling(written_order(expr.xreplace({T: 1 / _INVERSE}), _INVERSE)))


def without_fading_terms(expr: sp.Expr) -> sp.Expr:
    """For a large T, e^{TQ} f is Π f, and ∫₀ᵀ e^{tQ} f dt is T Π f + D f.

    The first is the ergodic theorem. The second follows from D = ∫₀^∞ (e^{tQ} − Π) dt.
    """
    if not expr.has(Semigroup):
        return expr
    if isinstance(expr, Semigroup) and expr.args[1].is_Symbol:
        return StationaryMean(without_fading_terms(expr.args[0]))
    if isinstance(expr, sp.Integral):
        terms = sp.Add.make_args(distribute(expr.function))
        return sp.Add(*(_accrued(term, *expr.limits) for term in terms))
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        raise NoSeriesError("its limit for a long time is not known here")
    return expr.func(*map(without_fading_terms, expr.args))


def _accrued(term: sp.Expr, limits: sp.Tuple, *outer: sp.Tuple) -> sp.Expr:
    time, low, high = limits
    constant, moved = term.as_independent(time, as_Add=False)
    plain = isinstance(moved, Semigroup) and moved.args[1] == time and not moved.args[0].has(time)
    if outer or low != 0 or not plain or constant.has(Semigroup):
        raise NoSeriesError("its limit for a long time is not known here")
    f = without_fading_terms(moved.args[0])
    return constant * (high * StationaryMean(f) + Deviation(f))
