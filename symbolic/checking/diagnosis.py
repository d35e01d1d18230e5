"""Where two formulas that differ part ways, and why that may be."""

from dataclasses import dataclass
from math import ceil

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.nodes import QPower, Semigroup
from ..algebra.orders import by_inverse_power, by_order, degree_in_q, is_abstract
from ..algebra.symbols import T
from ..display.document import Block, Equation, Text
from ..kernel.errors import SemiswapError
from .hints import ROUNDED, Hint, HintSearch
from .large_times import has_stationary_terms, is_in_inverse_powers
from .reduction import is_zero

_MOST_TERMS = 3000  # of one expansion: a deeper one would take minutes
_RIGHT_UP_TO = "right up to order {}"


@dataclass(frozen=True)
class Diagnosis:
    order: sp.Rational | None = None
    missing: sp.Expr = sp.S.Zero
    surplus: sp.Expr = sp.S.Zero
    hints: tuple[Hint, ...] = ()

    @property
    def is_rounding(self) -> bool:
        return any(sentence == ROUNDED for sentence, _ in self.hints)

    @property
    def slips(self) -> list[Hint]:
        """The hints that say what is wrong, and not how much is right."""
        return [hint for hint in self.hints if hint[0] != _RIGHT_UP_TO]

    def blocks(self) -> list[Block]:
        """Each fact once. A hint explains the whole difference, so it needs no list of terms."""
        hints = self.slips
        blocks: list[Block] = [Text(f"Hint: {text}.", *formulas) for text, formulas in hints]
        if self.order is not None and len(hints) < max(len(self.hints), 1):
            blocks.append(Text("The lowest order that differs is {}.", self.order))
        if not hints:
            terms = zip(("missing", "surplus"), self._net(), strict=True)
            blocks += [Equation(name, value) for name, value in terms if value != 0]
        return blocks

    def _net(self) -> tuple[sp.Expr, sp.Expr]:
        """`missing` and `surplus`, with like terms set off against each other."""
        wanted, written = (side.as_coefficients_dict() for side in (self.missing, self.surplus))
        short = [term for term in wanted if abs(wanted[term]) >= abs(written.get(term, 0))]
        missing = sp.Add(*((wanted[term] - written.get(term, 0)) * term for term in short))
        return missing, self.surplus - self.missing + missing


def diagnose(hand: sp.Expr, expected: sp.Expr, positive: frozenset[sp.Symbol]) -> Diagnosis:
    try:
        order, below, ours, theirs = _first_difference(hand, expected, positive)
    except SemiswapError:  # no expansion, or none that differs: compare the terms as they stand
        order, below, ours, theirs = None, None, distribute(hand), distribute(expected)
    search = HintSearch(hand, expected, positive)
    missing, surplus = search.unmatched(theirs, ours)
    hints = search.of_the_whole(missing, surplus)
    if not hints:
        hints = [] if below is None else [(_RIGHT_UP_TO, (below,))]
        hints += search.of_terms() or search.of_rules()
    return Diagnosis(order, sp.Add(*missing), sp.Add(*surplus), tuple(hints))


def _first_difference(
    hand: sp.Expr, expected: sp.Expr, positive: frozenset[sp.Symbol]
) -> tuple[sp.Rational, sp.Rational | None, sp.Expr, sp.Expr]:
    """The lowest order that differs, the one below it, and each side's terms of that order."""
    both = sp.Tuple(hand, expected)
    abstract = is_abstract(both)
    degrees = [degree_in_q(q) for q in both.atoms(QPower)]
    degrees += [abs(p.exp) for p in both.atoms(sp.Pow) if p.base == T and p.exp.is_Rational]
    top = 4 if both.has(Semigroup) else min(2 * int(max(degrees, default=1)) + 2, 40)
    long = has_stationary_terms(both) or not abstract and all(map(is_in_inverse_powers, both))
    if long and (both.has(Semigroup) or not both.has(T)):
        raise SemiswapError("there are no orders")
    sort = by_inverse_power if long else by_order
    depth = 1
    while abstract or both.has(T):
        ours, theirs = (sort(side, depth, positive, abstract) for side in both)
        orders = sorted({*ours, *theirs})
        for n, order in enumerate(orders):
            sides = ours.get(order, sp.S.Zero), theirs.get(order, sp.S.Zero)
            if not is_zero(sides[0] - sides[1], positive):
                below = sp.Rational(max([*orders[:n], ceil(order) - 1])) if order > 0 else None
                return sp.Rational(order), below, *sides
        if depth >= top or sum(len(sp.Add.make_args(v)) for v in ours.values()) > _MOST_TERMS:
            break
        depth = min(top, depth + 1 + depth // 3)
    raise SemiswapError("the expansions agree")
