"""Judge one link of a chain, a = b or a ≈ b, whatever its sides hold."""

from dataclasses import replace

import sympy as sp

from ..algebra.expectation import Expectation, Ordering, UnorderedTimes, is_random, worked_out
from ..algebra.linearity import is_linear_in
from ..algebra.nodes import OnPath, QPower, Semigroup
from ..algebra.remainders import Remainder
from ..algebra.symbols import K, constant_rho, r, rho
from ..kernel.errors import NoClosedFormError
from .approximations import approximately
from .comparison import REGIME_CORRELATION, compare
from .concrete import OnModel
from .outcome import HOLDS_APPROXIMATELY, Verdict
from .payoff_means import curved_payoffs, has_only_averages, with_means
from .reduction import is_zero
from .to_order import to_order

_NOTIONAL = sp.Symbol("N")


def judge_link(
    before: sp.Expr, relation: str, after: sp.Expr, on: OnModel | None, known: Ordering
) -> Verdict:
    """`after` is the hand formula, and `before` the expected one."""
    if unit := _for_a_unit_notional(before, after, on):
        verdict = judge_link(unit[0], relation, unit[1], on, known).noting("the notional N is 1")
        return replace(verdict, read_as=after, expected=before)
    try:
        verdict = _judged(before, relation, after, on, known)
        return replace(
            verdict, read_as=after, expected=before if relation == "=" else verdict.expected
        )
    except UnorderedTimes as error:
        earlier, later = error.times
    if (earlier, later) in known or (later, earlier) in known or len(known) > 4:
        return Verdict(None, "the order of the times is not clear", after, before)
    # A time that is conditioned on, or that an integral starts from, is meant to come first.
    both = sp.Tuple(before, after)
    starts = {node.args[1] for node in both.atoms(Expectation)}
    starts |= {limit[1] for node in both.atoms(sp.Integral) for limit in node.limits}
    orders = sorted(
        [(earlier, later), (later, earlier)], key=lambda p: (p[0] not in starts, str(p))
    )
    first, second = (
        judge_link(before, relation, after, on, known | {pair}).noting("for {} ≤ {}".format(*pair))
        for pair in orders
    )
    if first and second:
        return judge_link(before, relation, after, on, known | {orders[0]})
    meant = bool(starts & {earlier, later})
    if first or second.equal is False or meant and not second:
        return first
    if second and not meant:
        return second
    return first.undecided(f"it depends on which of {earlier} and {later} comes first")


def _for_a_unit_notional(
    before: sp.Expr, after: sp.Expr, on: OnModel | None
) -> tuple[sp.Expr, sp.Expr] | None:
    """Our prices are for a notional of 1, so a factor N on only one of two prices is left out."""
    holding = [side for side in (before, after) if _NOTIONAL in side.free_symbols]
    prices = all(side.has(K) and side.has(r) for side in (before, after))
    if len(holding) != 1 or not prices or on and _NOTIONAL in on.model.parameters:
        return None
    unit = {_NOTIONAL: sp.S.One}
    if not is_zero(holding[0] - _NOTIONAL * holding[0].xreplace(unit), frozenset(), False):
        return None
    return before.xreplace(unit), after.xreplace(unit)


def _judged(
    before: sp.Expr, relation: str, after: sp.Expr, on: OnModel | None, known: Ordering
) -> Verdict:
    both = sp.Tuple(before, after)
    if on and (obstacle := _beyond_the_model(both, on)):
        return Verdict(None, obstacle, after, before)
    if both.has(Remainder):
        return to_order(after, before, on, known)
    # The quantity may stand on either side.
    turned = after.has(Expectation) and not before.has(Expectation)
    turned = turned or bool(curved_payoffs(after)) and not curved_payoffs(before)
    quantity, written = (after, before) if turned else (before, after)
    if relation == "≈" and quantity.has(Expectation) and not is_random(both):
        verdict = approximately(written, quantity, on, known)
        return (
            verdict if verdict.equal is not None else _exactly(after, before, on, known) or verdict
        )
    verdict = _exactly(after, before, on, known)
    if verdict:
        return verdict
    if is_random(both):
        if relation == "≈":
            return verdict.undecided("an approximation of a random value is not checked")
        return verdict
    if relation == "≈":
        return approximately(written, quantity, on, known)
    if not quantity.has(Expectation, Semigroup):
        return verdict
    if verdict.equal is None and not (curved_payoffs(quantity) or on):
        return verdict
    near = approximately(written, quantity, on, known)
    if near and near.approximation:
        note = f"{HOLDS_APPROXIMATELY} {near.approximation}"
        return replace(verdict.noting(note), approximation=near.approximation)
    return near if curved_payoffs(quantity) and near.equal is False else verdict


def _beyond_the_model(both: sp.Tuple, on: OnModel) -> str:
    """Why the link cannot be judged on this model; "" if it can."""
    written = both.xreplace({node: sp.Dummy() for node in both.atoms(Expectation)})
    if on.has_random_correlation and written.has(rho, constant_rho):
        return REGIME_CORRELATION
    if not on.start.certain and not is_linear_in(both, Expectation) and not has_only_averages(both):
        return "from an uncertain start, products of means are known only for averages over [0, T]"
    return ""


def _exactly(hand: sp.Expr, expected: sp.Expr, on: OnModel | None, known: Ordering) -> Verdict:
    def compared(model: OnModel | None) -> Verdict:
        ours, theirs = (worked_out(with_means(s, on=model), known) for s in (hand, expected))
        return compare(_differentiated(ours), _differentiated(theirs), on)

    both = sp.Tuple(hand, expected)
    if on and both.has(Expectation) and not on.has_abstract_means(both):
        try:
            return compared(on).on_model(on.state)
        except NoClosedFormError:
            return Verdict(None, "a moment has no closed form", hand, expected).on_model(on.state)
    verdict = compared(None)
    if verdict.equal is None and on and both.has(Expectation):
        try:  # the moments have closed forms on more models than e^{tQ} has
            return compared(on).on_model(on.state)
        except NoClosedFormError:
            pass
    return verdict


def _differentiated(side: sp.Expr) -> sp.Expr:
    """The derivative of a mean has had to wait until the mean was worked out."""
    slopes = (node for node in side.atoms(sp.Derivative) if node.has(Semigroup, QPower))
    return side.xreplace({d: d.expr.diff(*d.variable_count) for d in slopes if not d.has(OnPath)})
