"""Judge a ≈ b: is b one of our approximations of a, and if not, which is it nearest to?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.expectation import Expectation, Ordering, UnorderedTimes, worked_out
from ..algebra.generator import expand_semigroups
from ..algebra.nodes import Semigroup, expand_gammas
from ..algebra.orders import by_order, is_abstract
from ..algebra.remainders import DEGREE, written_order
from ..algebra.symbols import Applied, T
from ..kernel.errors import SemiswapError
from ..swaps.payoffs import SWAPS, Convexity
from .comparison import compare
from .concrete import OnModel
from .outcome import Approximation, Verdict
from .payoff_means import curved_payoffs, with_means

# Past these, deriving every candidate would take minutes.
MAX_ORDER, MAX_CONVEXITY = 12, 6


@dataclass(frozen=True)
class _Candidate:
    approximation: Approximation
    written: sp.Expr  # with any expectation in it approximated in the same way
    value: sp.Expr

    @property
    def distance(self) -> tuple[int, int, int]:
        """How unlike they look: in their roots, which show the convexity, in order, in their Qs."""
        roots, operators = (
            len(features(self.written) ^ features(self.value))
            for features in (_root_exponents, lambda side: expand_gammas(side).atoms(Applied))
        )
        return roots, abs(written_order(self.written) - written_order(self.value)), operators


def approximately(written: sp.Expr, exact: sp.Expr, on: OnModel | None, known: Ordering) -> Verdict:
    unknown = Verdict(
        None, "this is none of the approximations that are known here", written, exact
    )
    if curved_payoffs(written):  # any convexity would have to be guessed on both sides
        return unknown
    candidates = sorted(_candidates(written, exact, on, known), key=lambda c: c.distance)
    undecided = False
    for candidate in candidates:
        verdict = compare(candidate.written, candidate.value, on, explain=False)
        if verdict:
            return _named(verdict, candidate, "it is the approximation to", written, on)
        undecided = undecided or verdict.equal is None
    if undecided or not candidates or not is_abstract(exact):
        return unknown
    nearest = candidates[0]
    verdict = compare(nearest.written, nearest.value, on)
    return _named(
        verdict, nearest, "it is none of our approximations; the nearest is to", written, on
    )


def _named(
    verdict: Verdict, candidate: _Candidate, words: str, written: sp.Expr, on: OnModel | None
) -> Verdict:
    approximation = candidate.approximation
    if approximation != (None, None):
        reason = f"{words} {approximation}"
        verdict = replace(verdict, reason=reason, approximation=approximation, read_as=written)
        if on and (verdict.state or not is_abstract(candidate.value)):
            verdict = verdict.on_model(on.state)
    return verdict


def _candidates(
    written: sp.Expr, exact: sp.Expr, on: OnModel | None, known: Ordering
) -> Iterator[_Candidate]:
    plain = written.xreplace({node: sp.Dummy() for node in written.atoms(Expectation)})
    by_degree = is_abstract(plain) or on is None and is_abstract(exact)
    model = None if by_degree else on
    top = int(sp.ceiling(written_order(plain, DEGREE if by_degree else T)))
    for order in _orders(written, exact, top, by_degree):
        for convexity in convexities(exact, written):
            try:
                ours = worked_out(with_means(written, order, convexity, model), known)
                ours = ours if order is None else expand_semigroups(ours, order)
                for value in _forms(exact, order, convexity, model, known, by_degree):
                    yield _Candidate(Approximation(order, convexity), ours, value)
            except UnorderedTimes:
                raise
            except SemiswapError:  # no closed form, no series, or too large: not a candidate
                continue


def _orders(written: sp.Expr, exact: sp.Expr, top: int, by_degree: bool) -> list[int | None]:
    """Those that `written` could be of. A product of truncated factors shows more than its own."""
    if written.has(Semigroup):
        return [None] if exact.has(Expectation) else []
    if top > MAX_ORDER:
        return []
    if written.has(Expectation):  # a lower order could drop what is wrong in it
        return [top, None] if top else [None]
    return [*range(max(top, 0), -1, -1), *([] if by_degree else [None])]


def convexities(exact: sp.Expr, written: sp.Expr) -> list[Convexity | None]:
    """Those that `written` could have: the term of degree m divides by a mean to the m − ½."""
    payoffs = curved_payoffs(exact)
    if not payoffs:
        return [None]
    powers = [p for p in written.atoms(sp.Pow) if p.exp.is_Rational and p.base != T]
    depth = max([0, *(-p.exp / (2 if p.base.is_Symbol else 1) for p in powers)])
    correlation = SWAPS["correlation"] in payoffs
    top = min(int(depth + sp.S.Half) - correlation, MAX_CONVEXITY)
    return [0, 2, *(["appendix"] if correlation else []), *range(3, top + 1)]


def _forms(
    exact: sp.Expr,
    order: int | None,
    convexity: Convexity | None,
    model: OnModel | None,
    known: Ordering,
    by_degree: bool,
) -> Iterator[sp.Expr]:
    """With each moment truncated; as a plain series; with each e^{tQ} replaced by its series."""
    value = worked_out(with_means(exact, order, convexity, model), known)
    if order is None:
        yield value
        return
    value = model.evaluate(value, order) if model else expand_semigroups(value, order)
    yield value
    # The discount factor is no part of the approximation.
    discounts = {
        e: sp.Dummy() for e in value.atoms(sp.exp) if exact.has(Expectation) and exact.has(e)
    }
    positive = model.model.parts.positive if model else frozenset()
    terms = by_order(value.xreplace(discounts), order, positive, by_degree)
    yield sp.Add(*terms.values()).xreplace({dummy: e for e, dummy in discounts.items()})
    if by_degree and exact.has(Expectation) and order == 1:
        yield expand_semigroups(worked_out(with_means(exact, None, convexity), known), order)


def _root_exponents(expr: sp.Expr) -> set[sp.Expr]:
    powers = (p for p in expr.atoms(sp.Pow) if not p.base.is_Atom)
    return {p.exp for p in powers if p.exp.is_Rational and not p.exp.is_Integer}
