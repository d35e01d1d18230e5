"""Judge a ≈ b: is b one of our approximations of a, and if not, which is it nearest to?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from ..algebra.expectation import Expectation, Ordering, UnorderedTimes, worked_out
from ..algebra.generator import expand_semigroups
from ..algebra.nodes import Semigroup, expand_gammas
from ..algebra.orders import by_inverse_power, by_order, is_abstract
from ..algebra.remainders import DEGREE, written_order
from ..algebra.symbols import Applied, T, Today, by_name
from ..kernel.errors import SemiswapError
from ..models.process import Process
from ..swaps.payoffs import EXACT, SWAPS, Convexity
from .comparison import compare
from .concrete import OnModel
from .large_times import (
    has_stationary_terms,
    inverse_order,
    is_in_inverse_powers,
    without_fading_terms,
)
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
    def distance(self) -> tuple[bool, bool, int, int, int]:
        """How unlike they look: in expansion, in σ₀ and roots (the convexity), order and Qs."""
        long = self.approximation.expansion == "long"
        order = inverse_order if long else written_order
        roots, operators = (
            len(features(self.written) ^ features(self.value))
            for features in (_root_exponents, _operators_and_symbols)
        )
        looks_long = (
            has_stationary_terms(self.written)
            or is_in_inverse_powers(self.written)
            and self.written.has(T)
        )
        holds_fixed = self.written.has(Today) != self.value.has(Today)
        return (
            long != looks_long,
            holds_fixed,
            roots,
            abs(order(self.written) - order(self.value)),
            operators,
        )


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
        if verdict and on and (obstacle := _not_on_the_model(candidate, on)):
            return replace(unknown, reason=obstacle)
        if verdict:
            return _named(verdict, candidate, "it is the approximation to", written, on)
        undecided = undecided or verdict.equal is None
    if undecided or not candidates or not is_abstract(exact) or has_stationary_terms(exact):
        return unknown
    nearest = candidates[0]
    verdict = compare(nearest.written, nearest.value, on)
    return _named(
        verdict, nearest, "it is none of our approximations; the nearest is to", written, on
    )


def _not_on_the_model(candidate: _Candidate, on: OnModel) -> str:
    """Why a long expansion for any market does not exist on this one; "" if it does."""
    if has_stationary_terms(candidate.value) and on.gives_values_to(candidate.value):
        try:
            on.evaluate(candidate.value)
        except SemiswapError as error:
            return f"it is the usual long expansion, but not one of this model: {error}"
    return ""


def _named(
    verdict: Verdict, candidate: _Candidate, words: str, written: sp.Expr, on: OnModel | None
) -> Verdict:
    approximation = candidate.approximation
    if approximation != Approximation(None, None):
        reason = f"{words} {approximation}"
        verdict = replace(verdict, reason=reason, approximation=approximation, read_as=written)
        if on and (verdict.state or not is_abstract(candidate.value)):
            verdict = verdict.on_model(on.state)
    return verdict


def _candidates(
    written: sp.Expr, exact: sp.Expr, on: OnModel | None, known: Ordering
) -> Iterator[_Candidate]:
    plain = written.xreplace({node: sp.Dummy() for node in written.atoms(Expectation)})
    if on and isinstance(on.model, Process) and not plain.has(Applied):
        plain = by_name(plain, on.model.variables)  # alone, a variable is only today's value
    by_degree = is_abstract(plain) or on is None and is_abstract(exact)
    general = on is None or on.has_abstract_means(sp.Tuple(written, exact))
    model = None if by_degree and general else on
    top = int(sp.ceiling(written_order(plain, DEGREE if by_degree else T)))
    long_orders = _long_orders(written, plain.xreplace(_discounts(exact)), model)
    orders: list[tuple[int | None, str]] = [(order, "long") for order in long_orders]
    if not has_stationary_terms(written):
        orders += [(order, "short") for order in _orders(written, exact, top, by_degree)]
    for (order, expansion), convexity in product(orders, _convexities(exact, written)):
        approximation = Approximation(order, convexity, expansion)
        try:
            ours = _truncated(written, approximation, model, known)
            for value in _forms(exact, approximation, model, known, by_degree and general):
                yield _Candidate(approximation, ours, value)
        except UnorderedTimes:
            raise
        except SemiswapError:  # no closed form, no series, or too large: not a candidate
            continue


def _long_orders(written: sp.Expr, plain: sp.Expr, model: OnModel | None) -> Sequence[int]:
    """The powers of 1/T that it could be cut at. `plain` has no expectation or discount in it."""
    on_a_model = model and is_in_inverse_powers(plain) and not written.has(Expectation)
    if plain.has(Semigroup) or not (has_stationary_terms(plain) or on_a_model):
        return []
    # T Π f + D f is of order 1, and shows no 1/T.
    top = max(0, inverse_order(plain) + max(0, int(sp.ceiling(written_order(plain, T)))))
    if top > MAX_ORDER:
        return []
    return [top] if written.has(Expectation) else range(top + 1)


def _truncated(
    side: sp.Expr, approximation: Approximation, model: OnModel | None, known: Ordering
) -> sp.Expr:
    order, convexity, expansion = approximation
    value = worked_out(with_means(side, order, convexity, model, expansion), known)
    if order is None:
        return value
    if expansion == "long":
        value = without_fading_terms(value)
    return model.evaluate(value, order) if model else expand_semigroups(value, order)


def _orders(written: sp.Expr, exact: sp.Expr, top: int, by_degree: bool) -> list[int | None]:
    """Those that `written` could be of. A product of truncated factors shows more than its own."""
    if written.has(Semigroup):
        return [None] if exact.has(Expectation) else []
    if top > MAX_ORDER:
        return []
    if written.has(Expectation):  # a lower order could drop what is wrong in it
        return [top, None] if top else [None]
    return [*range(max(top, 0), -1, -1), *([] if by_degree else [None])]


def _convexities(exact: sp.Expr, written: sp.Expr) -> list[Convexity | None]:
    """Those that `written` could have: the term of degree m divides by a mean to the m − ½."""
    payoffs = curved_payoffs(exact)
    if not payoffs:
        return [None]
    powers = [p for p in written.atoms(sp.Pow) if p.exp.is_Rational and p.base != T]
    depth = max([0, *(-p.exp / (2 if p.base.is_Symbol else 1) for p in powers)])
    correlation = SWAPS["correlation"] in payoffs
    top = min(int(depth + sp.S.Half) - correlation, MAX_CONVEXITY)
    return [0, 2, *(["appendix"] if correlation else []), *range(3, top + 1), EXACT]


def _forms(
    exact: sp.Expr,
    approximation: Approximation,
    model: OnModel | None,
    known: Ordering,
    by_degree: bool,
) -> Iterator[sp.Expr]:
    """With each moment truncated; as a plain series; with each e^{tQ} replaced by its series."""
    order, convexity, expansion = approximation
    value = _truncated(exact, approximation, model, known)
    yield value
    if order is None or convexity == EXACT:
        return
    hidden = _discounts(exact)
    positive = model.positive if model else frozenset()
    sort = by_inverse_power if expansion == "long" else by_order
    terms = sort(value.xreplace(hidden), order, positive, by_degree)
    yield sp.Add(*terms.values()).xreplace({dummy: e for e, dummy in hidden.items()})
    if by_degree and exact.has(Expectation) and (order, expansion) == (1, "short"):
        yield expand_semigroups(worked_out(with_means(exact, None, convexity), known), order)


def _discounts(exact: sp.Expr) -> dict[sp.Expr, sp.Symbol]:
    """A stand-in for a price's discount factor, which is no part of the approximation."""
    return {e: sp.Dummy() for e in exact.atoms(sp.exp) if exact.has(Expectation)}


def _operators_and_symbols(expr: sp.Expr) -> set[sp.Expr]:
    return expand_gammas(expr).atoms(Applied) | expr.free_symbols


def _root_exponents(expr: sp.Expr) -> set[sp.Expr]:
    powers = (p for p in expr.atoms(sp.Pow) if not p.base.is_Atom)
    return {p.exp for p in powers if p.exp.is_Rational and not p.exp.is_Integer}
