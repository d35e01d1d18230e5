"""The series of a payoff's true mean, with no Taylor polynomial in the payoff's place.

Where the averages jump, the series is one in the jumps; see `in_jumps`. Where they gather about one
value, as on a diffusion and at long maturities, the payoff's Taylor series is right, but each order
takes two more of its degrees.
"""

from functools import cache
from math import factorial, prod

import sympy as sp

from ..algebra.budget import Budget
from ..algebra.compact import compact
from ..algebra.exact_numbers import distribute
from ..algebra.symbols import T
from ..kernel.errors import NoClosedFormError, NoSeriesError
from ..kernel.joint import Index, below, choose, minus, total, up_to_degree
from ..kernel.powers import Series, Terms, accumulate
from ..models.evaluator import Vector
from ..models.process import Process
from ..moments.kinds import cumulants, first_of
from ..moments.setting import Setting
from . import in_jumps
from .payoffs import Payoff

# Later orders are too long for one fraction, and seeking it would take seconds.
_MOST_COMPACTED = 2


def true_terms(payoff: Payoff, setting: Setting) -> Terms:
    """The term of each order, for a payoff that is no polynomial."""
    expand = "" if payoff.is_kinked else ". Give the convexity a degree"
    if setting.samples is not None:
        raise NoSeriesError(
            'samples: convexity="exact" has no sampled series, since the noise of the returns does '
            f"not vanish with T{expand}"
        )
    if setting.forward != 0:
        raise NoSeriesError(
            'forward: convexity="exact" has no series for a forward start, whose first regime is '
            f"itself in doubt{expand}"
        )
    if setting.order is None:
        raise NoClosedFormError(
            'convexity="exact" needs an order, since the mean of this payoff has no closed form. '
            "Give one"
        )
    if has_no_jumps(payoff, setting):
        coefficients = _about_the_limit(payoff, setting, setting.order)
    elif weighted := [average for average in payoff.averages if average.has(T)]:
        raise NoSeriesError(f'convexity="exact" cannot take {weighted[0]}, whose weight holds T')
    elif setting.model is None:
        coefficients = in_jumps.in_q(payoff, setting.order)
    elif isinstance(setting.model, Process):
        coefficients = in_jumps.on_a_process(payoff, setting, setting.order)
    else:
        coefficients = in_jumps.on_a_model(payoff, setting, setting.order)
    if sp.Tuple(*coefficients.values()).has(sp.zoo, sp.nan):
        raise NoSeriesError("no true series: the payoff is not smooth where an average begins at 0")
    sign = -1 if setting.expansion == "long" else 1
    return {p: c * T ** (sign * p) for p, c in sorted(coefficients.items()) if c != 0}


def has_no_jumps(payoff: Payoff, setting: Setting) -> bool:
    """Whether a central moment of degree m is of order m/2 or more, unless the start is in doubt.

    By Pawula's theorem, a function f moves without jumps if Q[(f − f₀)⁴] is 0 where f is f₀.
    """
    process = setting.model
    if setting.expansion == "long" or not isinstance(process, Process):
        return setting.expansion == "long"
    for average in payoff.averages:
        f, now = process.lift(average.args[0]), sp.Dummy()
        moved = process.apply(Vector((value - now) ** 4 for value in f))
        if any(sp.expand(moved[y].subs(now, f[y])) != 0 for y in process.states):
            return False
    return True


def _about_the_limit(payoff: Payoff, setting: Setting, order: int) -> Terms:
    """Taylor's series about the means' limit. A cumulant of degree m is of order m − 1."""
    if payoff.is_kinked:
        raise NoSeriesError("a payoff with a kink has a series only in T, where volatility jumps")
    size, degree = len(payoff.means), max(2 * order, 2)
    indices = [i for i in up_to_degree([degree] * size, degree) if payoff.derivative(i) != 0]
    # At order 0, degree 2 only shows whether the averages gather at all.
    wanted = [*payoff.units, *(i for i in indices if sum(i) <= max(order + 1, 2))]
    found = setting.worked_out(payoff.averages, wanted, cumulants).values

    # Short names keep the algebra small, however long the coefficients are.
    ring = Budget(setting.max_terms).ring()
    named: dict[sp.Symbol, sp.Expr] = {}
    limit, cumulant = {}, {}
    for index, value in zip(wanted, found, strict=True):
        terms = {
            p: term.xreplace({T: sp.S.One}) for p, term in setting.by_order(value, order).items()
        }
        if sum(index) == 1:
            limit[payoff.means[index.index(1)]] = terms.pop(0, sp.S.Zero)
        elif 0 in terms:
            raise NoSeriesError(
                "no true series: the averages do not settle to one value, since the market can end "
                "in several closed classes of states"
            )
        names = {p: sp.Dummy() for p in terms}
        named |= {names[p]: term for p, term in terms.items()}
        cumulant[index] = Series({p: ring(name) for p, name in names.items()}, order)

    @cache
    def moment(index: Index) -> Series:
        """About the limit. Sum over the blocks of a partition that hold one chosen average."""
        if not any(index):
            return Series({0: ring(1)}, order)
        others = minus(index, first_of(index))
        return total(
            choose(others, rest) * (cumulant[minus(index, rest)] * moment(rest))
            for rest in below(others)
            if minus(index, rest) in cumulant
        )

    result: Terms = {}
    for index in [(0,) * size, *payoff.units, *indices]:
        taylor = payoff.derivative(index).xreplace(limit) / prod(map(factorial, index))
        for p, value in moment(index).terms.items():
            accumulate(result, p, taylor * ring.expression(value).xreplace(named))
    if setting.model is None:
        return {p: distribute(value) for p, value in result.items()}
    result = {p: setting.with_roots(value) for p, value in result.items()}
    return {p: compact(value) if p <= _MOST_COMPACTED else value for p, value in result.items()}
