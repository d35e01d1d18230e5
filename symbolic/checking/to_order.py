"""Judge an equation with O(Tⁿ), o(Tⁿ) or dots in it: do the sides agree as far as they claim?"""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil

import sympy as sp

from ..algebra.exact_numbers import assuming_positive, distribute
from ..algebra.expansion import as_power, expand_about
from ..algebra.expectation import Expectation, Ordering, worked_out
from ..algebra.generator import expand_semigroups
from ..algebra.held_fixed import canonical_today
from ..algebra.integrals import integrate_elementary
from ..algebra.nodes import QPower, Semigroup, expand_gammas
from ..algebra.orders import by_inverse_power, by_order, is_abstract
from ..algebra.remainders import DEGREE, Remainder
from ..algebra.symbols import StateFunction, T, constant_rho, r, rho
from ..kernel.errors import NoSeriesError, SemiswapError, TooLargeError
from ..kernel.powers import Power, Terms
from ..swaps.payoffs import EXACT, Convexity
from .approximations import MAX_ORDER
from .comparison import compare, pole
from .concrete import OnModel
from .large_times import has_stationary_terms, without_fading_terms
from .outcome import Approximation, Verdict
from .payoff_means import curved_payoffs, with_means

# Stand-ins for the unknown coefficients of an O and of an o.
_BIG, _LITTLE = sp.Dummy("O"), sp.Dummy("o")
_DISCOUNT = sp.Dummy("discount")
_SOME_FUNCTION = StateFunction("remainder")
# A factor such as T² moves a remainder to a higher order. It is looked for this much further.
_FURTHEST_MOVE = 4
_ONLY_OF_THE_EXPANSION = (
    "these are the terms of the payoff's expansion with convexity {}, and not of its true mean; "
    "write ≈ if that is meant"
)


@dataclass(frozen=True)
class _Expansion:
    variable: sp.Symbol
    # The true series, but for telling what a wrong one is the series of.
    convexity: Convexity
    on: OnModel | None
    known: Ordering
    # Whether T is large, so that orders count the powers of 1/T.
    long: bool

    def terms(self, side: sp.Expr, order: Power) -> Terms:
        if self.long:
            return self._inverse_terms(side, ceil(order))
        by_degree = self.variable == DEGREE
        depth = ceil(order) + (0 if by_degree else pole(side, self.variable))
        value = canonical_today(expand_gammas(worked_out(self._means(side, depth), self.known)))
        if by_degree:
            return by_order(value, ceil(order), frozenset(), abstract=True)
        for node in value.atoms(Semigroup):
            if node.args[1].free_symbols & (value.free_symbols - {self.variable}):
                raise NoSeriesError(f"a time in e^(tQ) does not vanish with {self.variable}")
        value = self.on.evaluate(value, depth) if self.on else expand_semigroups(value, depth)
        value = integrate_elementary(_with_smooth_correlation(value, depth, self.variable))
        positive = self.on.positive if self.on else frozenset()
        terms = expand_about(value, self.variable, sp.S.Zero, order).items()
        return {p: distribute(assuming_positive(c, positive) * self.variable**p) for p, c in terms}

    @property
    def is_first_order(self) -> bool:
        """Whether curved payoffs' means are known to order 1 only, as they are in terms of Q."""
        return self.on is None and not self.long and self.convexity == EXACT

    def _means(self, side: sp.Expr, depth: int) -> sp.Expr:
        if not self.is_first_order:
            return with_means(side, depth, self.convexity, self.on)
        return with_means(with_means(side, depth), min(depth, 1), EXACT)

    def _inverse_terms(self, side: sp.Expr, order: int) -> Terms:
        depth = max(0, order + pole(side.xreplace({T: 1 / T}), T))
        value = with_means(side, depth, self.convexity, self.on, "long")
        value = without_fading_terms(expand_gammas(worked_out(value, self.known)))
        value = self.on.evaluate(value) if self.on else value
        positive = self.on.positive if self.on else frozenset()
        discount = {sp.exp(-r * T): _DISCOUNT}
        terms = by_inverse_power(value.xreplace(discount), order, positive, self.on is None)
        return {p: term.xreplace({_DISCOUNT: sp.exp(-r * T)}) for p, term in terms.items()}

    def reach(self, side: sp.Expr) -> tuple[Power, bool]:
        """The order of the first term left out, and whether that order itself is claimed."""
        marked = side.replace(Remainder, self._marked)
        sign = -1 if self.long else 1
        least = as_power(min(sign * node.args[1] for node in side.atoms(Remainder)))
        if least > MAX_ORDER * _FURTHEST_MOVE:
            raise TooLargeError(f"an order is past the limit of {MAX_ORDER * _FURTHEST_MOVE}")
        for move in range(_FURTHEST_MOVE + 1):
            for order, term in sorted(self.terms(marked, least + move).items()):
                if term.has(_BIG, _LITTLE):
                    return order, not term.has(_BIG)
        raise NoSeriesError("the order of what is left out is not clear")

    def _marked(self, variable: sp.Symbol, order: sp.Expr, little: sp.Expr) -> sp.Expr:
        size = variable**order
        if variable == DEGREE:
            size = QPower(_SOME_FUNCTION, order) if self.variable == DEGREE else T**order
        return (_LITTLE if little else _BIG) * size


def to_order(hand: sp.Expr, expected: sp.Expr, on: OnModel | None, known: Ordering) -> Verdict:
    both = sp.Tuple(hand, expected)
    model = (
        on if on and on.gives_values_to(both.replace(Expectation, lambda *_: sp.Dummy())) else None
    )
    try:
        expansion = _Expansion(_variable(both, model), EXACT, model, known, _is_large(both))
        order, claimed = min(expansion.reach(side) for side in both if side.has(Remainder))
        verdict = _compared(hand, expected, expansion, order, claimed)
    except NoSeriesError as error:
        return Verdict(None, f"the sides cannot be expanded: {error}", hand, expected)
    if verdict.equal is not False or not curved_payoffs(both):
        return verdict
    for convexity in (2, 0):
        with suppress(SemiswapError):
            if _compared(hand, expected, replace(expansion, convexity=convexity), order, claimed):
                note = _ONLY_OF_THE_EXPANSION.format(convexity)
                return replace(verdict.noting(note), approximation=Approximation(None, convexity))
    return verdict


def _is_large(both: sp.Tuple) -> bool:
    """Whether the terms left out are small for a large T."""
    orders = [node.args[1] for node in both.atoms(Remainder) if node.args[0] == T] or [1]
    long_run = has_stationary_terms(both) and (max(orders) == 0 or both.has(Expectation))
    if max(orders) > 0 and (long_run or min(orders) < 0):
        raise NoSeriesError("it is not clear whether T is small or large")
    return long_run or min(orders) < 0


def _variable(both: sp.Tuple, model: OnModel | None) -> sp.Symbol:
    """What the orders count: the degree in Q, or the powers of a time."""
    written = {node.args[0] for node in both.atoms(Remainder)}
    rest = both.replace(Remainder, lambda *_: sp.Dummy())
    if DEGREE in written and has_stationary_terms(rest):
        raise NoSeriesError("Π and D have no degree in Q")
    if written == {DEGREE} and all(map(is_abstract, rest)) and not model:
        return DEGREE
    # O(t²) under ∫₀ᵀ dt is a statement about T.
    variables = {v if v in both.free_symbols and v != DEGREE else T for v in written}
    if len(variables) > 1 or not variables <= rest.free_symbols:
        raise NoSeriesError("it is not clear which variable is small")
    if variables != {T} and rest.has(Expectation) and T in rest.free_symbols:
        raise NoSeriesError("the averages have a series in T only")
    return variables.pop()


def _compared(
    hand: sp.Expr, expected: sp.Expr, expansion: _Expansion, order: Power, claimed: bool
) -> Verdict:
    """The terms below `order`, and those of it if that is `claimed`."""
    curved = bool(curved_payoffs(sp.Tuple(hand, expected)))
    if curved and expansion.is_first_order:
        known = 1 - _orders_lost(sp.Tuple(hand, expected))
        if order + claimed > known + 1:
            first = _compared(hand, expected, expansion, known, True)
            reason = f"it is right to order {known}; past that, the true series needs a model"
            return first.undecided(reason) if first else first
    sides = []
    for side in (hand, expected):
        terms = expansion.terms(side.replace(Remainder, lambda *_: sp.S.Zero), order)
        sides.append(sp.Add(*(c for p, c in terms.items() if p < order or claimed and p == order)))
    verdict = compare(sides[0], sides[1], expansion.on)
    extent = f"up to order {order}" if claimed else f"below order {order}"
    extent += " in 1/T" if expansion.long else ""
    verdict = replace(verdict, reason=f"{verdict.reason}, for the terms {extent}", read_as=hand)
    if curved and expansion.convexity == EXACT:
        verdict = verdict.noting("the mean is the true one")
    return verdict.on_model(expansion.on.state) if expansion.on else verdict


def _orders_lost(both: sp.Tuple) -> int:
    """The highest power of T by which the means are divided, apart from that of each average."""
    at_the_start = with_means(both.replace(rho, lambda _: constant_rho), 0, 0)
    return pole(integrate_elementary(at_the_start), T)


def _with_smooth_correlation(expr: sp.Expr, depth: int, variable: sp.Symbol) -> sp.Expr:
    """ρ as its Taylor polynomial ρ₀ + ρ₁t + …, whose integrals have an order in T."""
    if any(node.args[0] in expr.free_symbols - {variable} for node in expr.atoms(rho)):
        raise NoSeriesError("the correlation is taken at a time that is not small")
    taylor = [sp.Symbol(f"rho_{n}") for n in range(depth + 1)]
    return expr.replace(rho, lambda time: sp.Add(*(c * time**n for n, c in enumerate(taylor))))
