"""Expectations of realised averages, exact or approximate, as `derive` gives them."""

from functools import lru_cache

import sympy as sp

from ..algebra.budget import MAX_TERMS
from ..algebra.exact_numbers import assuming_positive, distribute
from ..algebra.expectation import Expectation, Sampled, is_random, with_samples
from ..algebra.nodes import OnPath
from ..algebra.symbols import T, depends_on_state, t
from ..moments.averages import Average
from ..moments.setting import Setting
from ..notation.quantities import realised
from ..swaps.derivation import derived
from ..swaps.payoffs import SWAPS, Convexity, Payoff
from .concrete import OnModel


class _NotAverages(Exception):
    """Something is random that is no average over [0, T]."""


def with_means(
    expr: sp.Expr,
    order: int | None = None,
    convexity: Convexity | None = None,
    on: OnModel | None = None,
    expansion: str = "short",
) -> sp.Expr:
    """Derive each expectation of a payoff. With no `convexity`, only those of polynomials."""
    if not expr.has(Expectation):
        return expr
    args = [with_means(arg, order, convexity, on, expansion) for arg in expr.args]
    if not isinstance(expr, Expectation) or args[1] != 0:
        return expr.func(*args)
    try:
        terms = _payoffs(args[0])
    except _NotAverages:
        return expr.func(*args)
    samples = args[0].args[1] if isinstance(args[0], Sampled) else None
    how = order, convexity, on, expansion, samples
    return sp.Add(*(fixed * _mean(payoff, *how) for fixed, payoff in terms))


def curved_payoffs(expr: sp.Expr) -> set[sp.Expr]:
    """Those whose means have no closed form, and need a convexity."""
    found = set()
    for node in expr.atoms(Expectation):
        try:
            found |= {payoff for _, payoff in _payoffs(node.args[0]) if _degree(payoff) is None}
        except _NotAverages:
            continue
    return found


def has_only_averages(expr: sp.Expr) -> bool:
    """Whether each expectation from today is that of a function of averages over [0, T]."""
    try:
        for node in expr.atoms(Expectation):
            if node.args[1] == 0:
                _payoffs(node.args[0])
    except _NotAverages:
        return False
    return True


def _payoffs(value: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """`value` as a sum of (what is not random) × (a function of averages)."""
    letters: dict[sp.Expr, sp.Symbol] = {}
    value = value.args[0] if isinstance(value, Sampled) else value
    written = assuming_positive(_in_letters(value, letters), frozenset([T]))
    averages = {letter: average for average, letter in letters.items()}
    terms = []
    for term in sp.Add.make_args(distribute(written)):
        fixed, payoff = term.as_independent(*averages, as_Add=False)
        if depends_on_state(payoff):
            raise _NotAverages
        terms.append((fixed, payoff.xreplace(averages)))
    return terms


def _in_letters(value: sp.Expr, letters: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """`value` with a symbol for each average, which is entered in `letters`."""
    if not is_random(value):
        return value
    if isinstance(value, OnPath | Expectation | Sampled):
        raise _NotAverages
    if not isinstance(value, sp.Integral):
        return value.func(*(_in_letters(arg, letters) for arg in value.args))
    (time, *ends), *outer = value.limits
    if outer or ends != [0, T] or t in value.free_symbols:
        raise _NotAverages
    total = sp.S.Zero
    for term in sp.Add.make_args(distribute(value.function)):
        if not is_random(term):
            total += sp.Integral(term, value.limits[0])
            continue
        fixed, moving = term.as_independent(time, as_Add=False)
        at_its_time = {node: node.args[0] for node in moving.atoms(OnPath) if node.args[1] == time}
        rest = moving.xreplace({node: sp.Dummy() for node in at_its_time})
        if is_random(fixed) or depends_on_state(rest):
            raise _NotAverages
        f = moving.xreplace(at_its_time).subs(time, t)
        total += fixed * T * letters.setdefault(Average(f), sp.Dummy(positive=f.is_positive))
    return total


def _degree(payoff: sp.Expr) -> int | None:
    """None unless it is a product of averages."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(payoff) if factor != 1]
    whole = all(isinstance(base, Average) and n.is_Integer and n > 0 for base, n in powers)
    return int(sum(n for _, n in powers)) if whole else None


@lru_cache(maxsize=64)
def _mean(
    payoff: sp.Expr,
    order: int | None,
    convexity: Convexity | None,
    on: OnModel | None,
    expansion: str,
    samples: sp.Expr | None,
) -> sp.Expr:
    degree = _degree(payoff)
    if degree == 0:
        return payoff
    # In terms of Q, the higher moments of sampled returns are known only as series.
    only_series = samples is not None and (degree > 1 if degree else convexity != 0)
    if degree is None and convexity is None or only_series and order is None and on is None:
        standing = Expectation(payoff.replace(Average, realised))
        return standing if samples is None else with_samples(standing, samples)
    swap = next((name for name, known in SWAPS.items() if known == payoff), payoff)
    if degree is not None or convexity == "appendix" and swap != "correlation":
        convexity = degree or 2
    start = tuple(on.keywords.values()) if on else (None, None)
    setting = Setting.of(start[0], order, start[1], 0, MAX_TERMS, expansion, samples)
    return derived(Payoff.of(swap), setting, convexity or 0).strike
