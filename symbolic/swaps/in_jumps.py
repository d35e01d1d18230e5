"""The true series where volatility jumps: on a model, on a `Process`, and in terms of Q.

The payoff is left whole, so the terms are made of its Dirichlet means. Each function gives the
coefficient of each power of T.
"""

from collections.abc import Iterable
from functools import cache, partial
from math import ceil, factorial

import sympy as sp

from ..algebra.budget import Budget
from ..algebra.compact import common_factor, compact
from ..algebra.exact_numbers import distribute
from ..algebra.laurent import Laurent
from ..algebra.nodes import QPower
from ..algebra.root_means import in_roots
from ..algebra.shares import DirichletMean, Slot
from ..algebra.symbols import Applied, StateFunction, T, Today, age, constant_rho, rho, t, x
from ..kernel.errors import NoSeriesError
from ..kernel.fractional import steps
from ..kernel.joint import Index
from ..kernel.powers import Power, Terms, accumulate
from ..kernel.start import free_name
from ..kernel.true_series import Mean, true_series
from ..models.evaluator import Vector
from ..models.model import Model
from ..models.process import Process
from ..moments.averages import weighted_terms
from ..moments.local import LocalModel
from ..moments.on_model import converted, gamma_power
from ..moments.setting import Setting
from .payoffs import Payoff

# In floats a Dirichlet mean has one dimension for each level but the first, unless its function is
# a product of powers. Three dimensions take a tenth of a second, and four would take ten.
_MOST_LEVELS = 4
_KINK_WITH_MOVING_LEVELS = "a payoff with a kink needs levels that do not move with age or time"


def on_a_model(payoff: Payoff, setting: Setting, order: int) -> Terms:
    assert isinstance(setting.model, Model) and setting.start is not None
    integrands = [average.args[0] for average in payoff.averages]
    local = partial(LocalModel, integrands, setting.model.parts, setting.start)
    budget, derivative = Budget(setting.max_terms), cache(lambda i: _in_slots(payoff, i))

    def series(upto: Power) -> list[tuple[Power, Mean, Laurent]]:
        near, ring = local(upto), budget.ring()
        terms = true_series(
            [converted(regime, ring) for regime in near.regimes],
            [tuple(f.get((0, 0), sp.S.Zero) for f in x.integrands) for x in near.regimes],
            {regime: ring(probability) for regime, probability in near.start.items()},
            upto,
            lambda value: ring(sp.Rational(value)),
            cache(lambda argument, sign: ring(gamma_power(argument, sign))),
            lambda index: not payoff.is_kinked and derivative(index).expr == 0,
        )
        return [(power, mean, budget.counted(coefficient)) for power, mean, coefficient in terms]

    step = min(steps(local(min(order, 1)).regimes))
    budget.refuse_if_large(lambda n: series(n * step), (1,), (max(ceil(order / step), 1),))
    found: dict[Power, list[sp.Expr]] = {}
    for power, mean, coefficient in series(order):
        if coefficient:
            if payoff.is_kinked and any(mean.derivative):
                raise NoSeriesError(_KINK_WITH_MOVING_LEVELS)
            node = DirichletMean(derivative(mean.derivative), mean.shapes, mean.levels)
            found.setdefault(power, []).append(coefficient.ring.expression(coefficient) * node)
    return {power: _finished(terms, setting) for power, terms in found.items()}


def on_a_process(payoff: Payoff, setting: Setting, order: int) -> Terms:
    """Dyson's series: order n is Q₁ … Qₙ of the mean over the shares of n + 1 stays, over n!.

    Qₖ acts on the level of stay k, with the earlier ones held fixed. It includes ∂/∂t.
    """
    process = setting.model
    assert isinstance(process, Process)
    if payoff.is_kinked and not process.is_chain:
        raise NoSeriesError("a payoff with a kink needs a Model, or a matrix of rates")
    lifted = (process.lift(average.args[0]) for average in payoff.averages)
    levels = [sp.Tuple(*now).xreplace({rho(t): constant_rho}) for now in zip(*lifted, strict=True)]
    levels = [level.func(*map(sp.expand, level)) for level in levels]
    if payoff.is_kinked and order and sp.Tuple(*levels).has(t):
        raise NoSeriesError(_KINK_WITH_MOVING_LEVELS)
    function = _in_slots(payoff, (0,) * len(payoff.means))
    held = [[sp.Dummy() for _ in payoff.means] for _ in range(order)]
    budget = Budget(setting.max_terms)

    @cache
    def of_order(n: int) -> tuple[sp.Expr, ...]:
        f = Vector(DirichletMean(function, [1] * (n + 1), [*held[:n], now]) for now in levels)
        for before in reversed(held[:n]):
            moved = zip(process.apply(f), f, levels, strict=True)
            f = Vector(
                (value + old.diff(t)).xreplace(dict(zip(before, now, strict=True)))
                for value, old, now in moved
            )
            budget.counted(f)
        return sp.Add.make_args(distribute(process.at_start(f).subs(t, 0) / factorial(n)))

    budget.refuse_if_large(of_order, (1,), (order,))
    return {n: _finished(of_order(n), setting) for n in range(order + 1)}


def in_q(payoff: Payoff, order: int) -> Terms:
    """The first order of that series. A weight such as ρ(t) is replaced by its average."""
    if payoff.is_kinked and order:
        raise NoSeriesError("a payoff with a kink needs a Model, or a matrix of rates")
    if order > 1:
        raise NoSeriesError(
            'without a model, convexity="exact" goes up to order 1, since each further Q must hold '
            "other values fixed; give a model or a Process"
        )
    weights: dict[sp.Expr, sp.Symbol] = {}
    level = sp.Tuple(
        *(_with_named_weights(average.args[0], weights) for average in payoff.averages)
    )
    if level.has(x, age, Applied):
        raise NoSeriesError('without a model, convexity="exact" takes only state functions by name')
    function = _in_slots(payoff, (0,) * len(level))
    coefficients = {0: function(*level)}
    if order:
        today = {f: Today.of(f) for f in level.atoms(StateFunction)}
        mean = DirichletMean(function, (1, 1), (level.xreplace(today), level))
        coefficients[1] = _q_of(mean, list(today))
    averaged = {name: sp.Integral(weight, (t, 0, T)) / T for weight, name in weights.items()}
    return {power: value.xreplace(averaged) for power, value in coefficients.items()}


def _with_named_weights(f: sp.Expr, names: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    terms = weighted_terms(f)
    return sp.Add(*((names.setdefault(w, sp.Dummy()) if w.has(t) else w) * g for w, g in terms))


def _q_of(expr: sp.Expr, functions: list[StateFunction]) -> sp.Expr:
    """Q of a multiple of a mean between today's level and the present one."""
    factor, mean = expr.as_independent(DirichletMean, as_Add=False)
    if mean == 1:
        return QPower(expr)
    rational = in_roots(mean, [sp.sqrt(level[0]) for level in mean.levels])
    if rational != mean and len(functions) == 1:
        # Q is 0 on a constant, so what is left at a volatility of 0 can go.
        moving = sp.factor(rational - rational.xreplace({functions[0]: sp.S.Zero}))
        constant, moving = moving.as_independent(functions[0], as_Add=False)
        return factor * constant * QPower(moving)
    share = sp.Symbol(free_name("u", (symbol.name for symbol in expr.free_symbols)))
    integrand = sp.factor_terms(QPower(mean.as_integral(share).function))
    constant, integrand = integrand.as_independent(share, as_Add=False)
    return factor * constant * sp.Integral(integrand, (share, 0, 1))


def _in_slots(payoff: Payoff, derivative: Index) -> sp.Lambda:
    slots = {mean: Slot(mean.name) for mean in payoff.means}
    return sp.Lambda(tuple(slots.values()), payoff.derivative(derivative).xreplace(slots))


def _finished(terms: Iterable[sp.Expr], setting: Setting) -> sp.Expr:
    """One order's sum of coefficients times means, with those that are rational written out.

    Then the paths that meet the same levels make one fraction. It is of the gaps to the first
    level, so that it vanishes where the levels agree.
    """
    terms, with_roots = list(terms), setting.with_roots
    rational = {}
    for mean in sp.Tuple(*terms).atoms(DirichletMean):
        _require_a_value(mean)
        rational[mean] = in_roots(mean, [with_roots(sp.sqrt(level[0])) for level in mean.levels])
    if any(value == mean for mean, value in rational.items()):
        shared, rest = common_factor([with_roots(term.xreplace(rational)) for term in terms])
        return shared * sp.Add(*rest)
    by_levels: dict[frozenset[sp.Tuple], sp.Expr] = {}
    for term in terms:
        coefficient, mean = term.as_independent(DirichletMean, as_Add=False)
        if mean not in rational:
            accumulate(by_levels, frozenset(), term)
            continue
        at_the_first = mean.function(*mean.levels[0]) if min(mean.powers) > 0 else 0
        accumulate(by_levels, frozenset(), coefficient * at_the_first)
        accumulate(by_levels, frozenset(mean.levels), coefficient * rational[mean])
        accumulate(by_levels, frozenset(mean.levels), -coefficient * at_the_first)
    staying = distribute(with_roots(by_levels.pop(frozenset(), sp.S.Zero)))
    return compact(staying) + sp.Add(*(compact(with_roots(v)) for v in by_levels.values()))


def _require_a_value(mean: DirichletMean) -> None:
    """Refuse a mean that could not be evaluated."""
    if mean.kinks and len(mean.levels) > 2:
        raise NoSeriesError(
            f"a payoff with a kink has a series between two levels only, but this order meets "
            f"{len(mean.levels)}; lower the order"
        )
    if mean.powers is None and len(mean.levels) > _MOST_LEVELS:
        raise NoSeriesError(
            f"a payoff that is no product of powers has a series among {_MOST_LEVELS} levels at "
            f"most, but this order meets {len(mean.levels)}; lower the order"
        )
