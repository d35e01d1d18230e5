"""Compare two formulas exactly: look for a counterexample, then for a proof."""

from dataclasses import replace
from itertools import islice

import sympy as sp

from ..algebra.definition import canonical_jumps, is_unfolded, unfold
from ..algebra.exact_numbers import distribute
from ..algebra.expansion import expand_about
from ..algebra.expectation import Expectation
from ..algebra.held_fixed import canonical_today
from ..algebra.integrals import canonical_integrals
from ..algebra.nodes import OnPath, QPower, Semigroup, expand_gammas
from ..algebra.orders import is_abstract
from ..algebra.symbols import (
    K,
    T,
    constant_rho,
    depends_on_state,
    r,
    rho,
    sigma,
    sigma_1,
    sigma_2,
    t,
    x,
)
from ..kernel.errors import NoClosedFormError, NoSeriesError, SemiswapError
from .concrete import OnModel
from .counterexample import Counterexample, counterexamples
from .diagnosis import diagnose
from .identities import follows_by_calculus
from .outcome import Verdict
from .reduction import Reduction, is_zero

# Where e^{tQ} has no closed form on a model, its series are compared up to this power of T.
_SERIES_ORDER = 3
PROVED = "shown by exact algebra"
REGIME_CORRELATION = "on this model ρ depends on the regime, and not on time"


def compare(hand: sp.Expr, expected: sp.Expr, on: OnModel | None, explain: bool = True) -> Verdict:
    """Without `explain` there is no diagnosis, which can take longer than the verdict."""
    ours, theirs = (_canonical(side) for side in _alike(hand, expected))
    if on is None:
        verdict = _decide(ours, theirs, on, explain)
    elif on.gives_values_to(sp.Tuple(ours, theirs)):
        verdict = _on_model(ours, theirs, on, explain)
    else:
        verdict = _for_any_function(ours, theirs, on, explain)
    unfolded_here = any(map(is_unfolded, (hand, expected))) and is_abstract(
        sp.Tuple(hand, expected)
    )
    if unfolded_here and verdict.equal is False:
        verdict = verdict.undecided("they differ for a general Q; unfold both sides in one way")
    return replace(verdict, read_as=hand, expected=expected)


def _alike(hand: sp.Expr, expected: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Both in the same terms, where one is unfolded or calls the only asset the first."""
    sides = [hand, expected]
    one_asset = not any(s.has(sigma_2) or s.has(sigma) and s.has(sigma_1) for s in sides)
    if one_asset and any(side.has(sigma) for side in sides):
        sides = [side.xreplace({sigma_1: sigma}) for side in sides]
    if any(side.has(constant_rho) for side in sides):
        sides = [side.replace(rho, lambda _: constant_rho) for side in sides]
    # What holds from every start holds at any one time on the path.
    values = hand.atoms(OnPath) | expected.atoms(OnPath)
    times = {value.args[1] for value in values}
    rest = sp.Tuple(*sides).xreplace({value: sp.Dummy() for value in values})
    bound = any(times & set(node.variables) for side in sides for node in side.atoms(sp.Integral))
    if len(times) == 1 and not bound and not depends_on_state(rest):
        sides = [side.replace(OnPath, lambda f, _: f) for side in sides]
    if any(map(is_unfolded, sides)) and not any(side.has(Semigroup) for side in sides):
        one_state = not any(side.has(x) for side in sides)
        sides = [unfold(side, one_state=one_state) if is_abstract(side) else side for side in sides]
    return sides[0], sides[1]


def _canonical(side: sp.Expr) -> sp.Expr:
    return canonical_integrals(canonical_jumps(canonical_today(expand_gammas(side))))


def _on_model(ours: sp.Expr, theirs: sp.Expr, on: OnModel, explain: bool) -> Verdict:
    both = sp.Tuple(ours, theirs)
    correlated = both.has(rho, constant_rho)
    if not (is_abstract(both) or correlated) or both.has(Expectation):
        return _decide(ours, theirs, on, explain)
    if correlated and on.has_random_correlation:
        return Verdict(None, REGIME_CORRELATION, ours, theirs)
    if is_abstract(ours) == is_abstract(theirs) and (general := _decide(ours, theirs, on, False)):
        return general.noting("it holds on every model and from every state")
    try:
        return _decide(on.evaluate(ours), on.evaluate(theirs), on, explain).on_model(on.state)
    except NoSeriesError as error:
        return Verdict(None, str(error), ours, theirs).on_model(on.state)
    except NoClosedFormError:
        unknown = Verdict(None, "e^(tQ) has no closed form", ours, theirs).on_model(on.state)
    try:
        series = [_series_on_model(side, on) for side in (ours, theirs)]
    except SemiswapError:
        return unknown
    verdict = _decide(series[0], series[1], on, explain)
    if verdict.equal is False:
        return verdict.on_model(on.state).noting("the numbers are those of the series in T")
    return unknown.noting(f"the sides agree up to order {_SERIES_ORDER}") if verdict else unknown


def _for_any_function(ours: sp.Expr, theirs: sp.Expr, on: OnModel, explain: bool) -> Verdict:
    """The model gives f no values. No chain but the model's own may refute a formula in its Q."""
    general = _decide(ours, theirs, on, explain)
    if general.equal is not False or not sp.Tuple(ours, theirs).has(QPower, Semigroup):
        return general
    try:
        cases = list(on.for_any_function(sp.Tuple(ours, theirs)))
    except NoClosedFormError:
        return general.undecided(
            "it fails for some Q, and this model gives its functions no values"
        )
    verdicts = (_decide(a, b, on, explain).on_model(state) for state, (a, b) in cases)
    failed = next((verdict for verdict in verdicts if not verdict), None)
    proved = Verdict(True, f"{PROVED}, on the model for any function of its regime", ours, theirs)
    return proved if failed is None else failed


def _series_on_model(side: sp.Expr, on: OnModel) -> sp.Expr:
    if not side.free_symbols <= {T, r, K, *on.model.parameters, sigma, sigma_1, sigma_2}:
        raise SemiswapError("a time other than T is free")
    value = on.evaluate(side, _SERIES_ORDER + pole(side, T))
    terms = expand_about(value, T, sp.S.Zero, _SERIES_ORDER)
    return distribute(sp.Add(*(c * T**p for p, c in terms.items())))


def pole(expr: sp.Expr, variable: sp.Symbol) -> int:
    """The highest power of `variable` that `expr` divides by. A series loses so many orders."""
    powers = (p.exp for p in expr.atoms(sp.Pow) if p.base == variable and p.exp.is_Rational)
    return int(sp.ceiling(-min([0, *powers])))


def _decide(ours: sp.Expr, theirs: sp.Expr, on: OnModel | None, explain: bool) -> Verdict:
    positive = on.positive if on else frozenset()
    if any(side.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for side in (ours, theirs)):
        return Verdict(None, "one side is undefined", ours, theirs)
    difference = ours - theirs
    proved = Verdict(True, PROVED, ours, theirs)
    if difference == 0:
        return proved
    if difference.has(Expectation):
        unknown = proved.undecided("an expectation here has no closed form")
        return proved if is_zero(difference, positive) else unknown

    def disproved(example: Counterexample | None) -> Verdict:
        abstract, concrete = sorted((ours, theirs), key=is_abstract, reverse=True)
        extra_symbols = concrete.free_symbols - abstract.free_symbols - {T, t, r, K}
        if on is None and is_abstract(abstract) and not is_abstract(concrete) and extra_symbols:
            return proved.undecided(
                "one side is in terms of Q and one is on a model; pass the model"
            )
        reason = "there is a counterexample" if example else "exact algebra leaves a remainder"
        if not explain:
            return Verdict(False, reason, ours, theirs, example)
        return Verdict(False, reason, ours, theirs, example, None, diagnose(ours, theirs, positive))

    # Numbers first: algebra on two long formulas that differ can take far longer.
    cases = counterexamples(ours, theirs, on.model.parameters if on else {})
    tried = list(islice(cases, 2))
    if not any(case and case.hand.is_real for case in tried):
        if is_zero(difference, positive, factoring=False):
            return proved
        if follows_by_calculus(difference, positive):
            return proved
        tried += cases
    examples = sorted(filter(None, tried), key=lambda case: not case.hand.is_real)
    if examples and examples[0].hand.is_real:
        return disproved(examples[0])
    reduction = Reduction(difference, positive, factoring=True)
    if not reduction.defined:
        return proved.undecided("a denominator is identically 0")
    if reduction.remainder == 0:
        return proved
    if examples or reduction.independent:
        return disproved(next(iter(examples), None))
    if is_zero(difference, frozenset(difference.free_symbols)):
        advice = "" if on else "; pass the model, which knows their signs"
        return proved.undecided(f"they are equal if every symbol is positive{advice}")
    return proved.undecided(
        "no counterexample was found, but equality needs an identity that is not known here"
    )
