"""Where two formulas that differ part ways, and why that may be."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import sympy as sp

from ..algebra.exact import distribute, rewrite
from ..algebra.generator import QPower, Semigroup
from ..algebra.orders import by_order, degree_in_q, is_abstract
from ..algebra.symbols import StateFunction, T, depends_on_state
from ..kernel.errors import SemiswapError
from .counterexample import Counterexample
from .reduction import is_zero

# A hint is a sentence, with a {} for each formula in it.
Hint = tuple[str, tuple[sp.Expr, ...]]
_MOST_TERMS = 3000


@dataclass(frozen=True)
class Diagnosis:
    order: sp.Rational | None = None
    missing: sp.Expr = sp.S.Zero
    surplus: sp.Expr = sp.S.Zero
    hints: tuple[Hint, ...] = ()


def diagnose(
    hand: sp.Expr, expected: sp.Expr, positive: frozenset[sp.Symbol], example: Counterexample | None
) -> Diagnosis:
    try:
        order, below, ours, theirs = _first_difference(hand, expected, positive)
    except SemiswapError:  # no expansion, or none that differs: compare the terms as they stand
        order, below, ours, theirs = None, None, distribute(hand), distribute(expected)
    written, wanted = (set(sp.Add.make_args(side)) - {0} for side in (ours, theirs))
    missing, surplus = (list(sp.ordered(terms)) for terms in (wanted - written, written - wanted))
    factors = (r for r in _likely_factors(missing, surplus) if not example or example.allows(r))
    overall = next((r for r in factors if is_zero(hand - r * expected, positive, False)), None)
    hints: list[Hint]
    if overall is not None:
        words, factor = _size(overall)
        hints = [("the overall sign is wrong", ()) if overall == -1 else (words, (factor,))]
    else:
        hints = [("right up to order {}", (below,))] * (below is not None)
        hints += [*_termwise(missing, surplus), *_misconceptions(ours - theirs)]
    return Diagnosis(order, sp.Add(*missing), sp.Add(*surplus), tuple(hints))


def _first_difference(
    hand: sp.Expr, expected: sp.Expr, positive: frozenset[sp.Symbol]
) -> tuple[sp.Rational, sp.Rational | None, sp.Expr, sp.Expr]:
    """The lowest order that differs, the one below it, and each side's terms of that order."""
    both = sp.Tuple(hand, expected)
    abstract = is_abstract(both)
    degrees = [degree_in_q(q) for q in both.atoms(QPower)]
    degrees += [p.exp for p in both.atoms(sp.Pow) if p.base == T and p.exp.is_Rational]
    top = 4 if both.has(Semigroup) else min(2 * int(max(degrees, default=1)) + 2, 40)
    depth = 1
    while abstract or both.has(T):
        ours, theirs = (by_order(side, depth, positive, abstract) for side in both)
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


def _ratio(written: sp.Expr, wanted: sp.Expr) -> sp.Expr | None:
    """Their quotient, if it is a plain factor."""
    ratio = written / wanted
    plain = not depends_on_state(ratio) and not ratio.has(sp.Add, sp.Integral, sp.I)
    return ratio if plain and len(ratio.free_symbols) <= 2 else None


def _size(ratio: sp.Expr) -> tuple[str, sp.Expr]:
    if ratio.could_extract_minus_sign():
        return "off by a factor {}", ratio
    if sp.numer(ratio) == 1 or (ratio.is_Rational and ratio < 1):
        return "too small by a factor {}", 1 / ratio
    return "too large by a factor {}", ratio


def _likely_factors(missing: list[sp.Expr], surplus: list[sp.Expr]) -> list[sp.Expr]:
    ratios = [_ratio(written, missing[0]) for written in surplus[:8] if missing]
    # On a model a factor T moves every term to another order, so nothing pairs up.
    ratios += [T, 1 / T] if not missing or not surplus else []
    return list(dict.fromkeys(filter(None, ratios)))


def _termwise(missing: list[sp.Expr], surplus: list[sp.Expr]) -> Iterator[Hint]:
    for written in surplus[:3]:
        ratios = (_ratio(written, wanted) for wanted in missing)
        near = [ratio for ratio in ratios if ratio and ratio.free_symbols <= {T}]
        if near == [-1]:
            yield "this term's sign is wrong: {}", (written,)
        elif len(near) == 1:
            words, factor = _size(near[0])
            yield f"this term is {words}: {{}}", (factor, written)


def _misconceptions(difference: sp.Expr) -> Iterator[Hint]:
    """Wrong rules under which the two sides would agree."""

    def by_product_rule(f: sp.Expr, n: int) -> sp.Expr:
        plain = n == 1 and not f.has(QPower) and f.is_polynomial()
        chain = (f.diff(s) * QPower(s) for s in f.atoms(StateFunction))
        return sp.Add(*chain) if plain else QPower(f, n)

    rules = {
        "Q is not a derivation: Q[fg] exceeds f Qg + g Qf by the carré du champ": by_product_rule,
        "Q applied twice to f is not the square of Qf": lambda f, n: QPower(f) ** n,
    }
    for sentence, rule in rules.items():
        if (
            0 < len(difference.atoms(QPower)) < 50
            and distribute(rewrite(difference, QPower, rule)) == 0
        ):
            yield sentence, ()
