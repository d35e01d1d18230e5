"""Guess the slip behind a difference. A guess is a hint only if it explains all of it."""

import random
from collections.abc import Iterator
from itertools import combinations, permutations

import sympy as sp

from ..algebra.exact_numbers import distribute, rewrite, substitute
from ..algebra.nodes import QPower
from ..algebra.orders import is_abstract
from ..algebra.symbols import Applied, StateFunction, T, depends_on_state
from .reduction import is_zero
from .rounding import as_decimal, is_rounded, places, simplest

# A hint is a sentence, with a {} for each formula in it.
Hint = tuple[str, tuple[sp.Expr, ...]]
ROUNDED = "{} is a rounded {}"
# More wrong terms than this are no slip, and more symbols have too many pairs to try.
_MOST_SLIPS, _MOST_SYMBOLS = 3, 12
# Nor is a longer formula searched: each guess takes a pass over it.
_MOST_NODES = 5000
# Cancelling takes a greatest common divisor, which is quick only for small polynomials.
_MOST_FRACTIONS, _HIGHEST_POWER = 80, 12
# Whatever else a formula holds is given a random value of its own.
_OPEN = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.gamma, sp.Number, sp.NumberSymbol)


class HintSearch:
    def __init__(self, hand: sp.Expr, expected: sp.Expr, positive: frozenset[sp.Symbol]) -> None:
        self.hand, self.expected, self.positive = hand, expected, positive
        self._draw = random.Random(0)
        self._values: dict[sp.Expr, sp.Expr] = {}
        self._short = sum(1 for _ in sp.preorder_traversal(hand)) <= _MOST_NODES

    def _number(self, expr: sp.Expr) -> sp.Expr:
        """Its value at a random point, which rules out most guesses far faster than algebra."""
        if expr not in self._values:
            if not isinstance(expr, _OPEN):
                self._values[expr] = sp.Float(self._draw.uniform(0.5, 1), 30)
            else:
                args = map(self._number, expr.args)
                self._values[expr] = (expr.func(*args) if expr.args else expr).evalf(30)
        return self._values[expr]

    def _rough_number(self, expr: sp.Expr) -> sp.Expr:
        return self._number(expr).evalf(15)

    def _equal(self, left: sp.Expr, right: sp.Expr) -> bool:
        a, b = self._number(left), self._number(right)
        close = (a - b).is_finite and abs(a - b) <= abs(b) / 10**20
        return bool(close) and is_zero(left - right, self.positive, factoring=False)

    def unmatched(self, wanted: sp.Expr, written: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The terms of each that the other has in no form."""
        theirs, ours = (set(sp.Add.make_args(side)) - {0} for side in (wanted, written))
        missing, surplus = (list(sp.ordered(terms)) for terms in (theirs - ours, ours - theirs))
        # Terms may agree one by one, or as the coefficients of the same state functions.
        for key in (self._rough_number, _state_part):
            groups: dict[sp.Expr, tuple[list[sp.Expr], list[sp.Expr]]] = {}
            for side, terms in enumerate((missing, surplus)):
                for term in terms:
                    groups.setdefault(key(term), ([], []))[side].append(term)
            left = [g for g in groups.values() if not self._equal(sp.Add(*g[0]), sp.Add(*g[1]))]
            left = [_over_one_denominator(*group) for group in left]
            missing, surplus = ([term for g in left for term in g[side]] for side in (0, 1))
        return missing, surplus

    def of_the_whole(self, missing: list[sp.Expr], surplus: list[sp.Expr]) -> list[Hint]:
        """Rounded decimals, a factor on the whole formula, or one symbol for another."""
        if rounded := self._rounded():
            return rounded
        ratios = [_ratio(written, missing[0]) for written in surplus[:8] if missing]
        # On a model a factor T moves every term to another order, so nothing pairs up.
        for ratio in filter(None, [*ratios, T, 1 / T]):
            if self._equal(self.hand, ratio * self.expected):
                if ratio == -1:
                    return [("the overall sign is wrong", ())]
                if len(surplus) == 1 and is_rounded(surplus[0], ratio):
                    return [_term_hint(surplus[0], ratio)]
                words, factor = _size(ratio)
                return [(words, (factor,))]
        for hint, values in self._confusions():
            if self._equal(self.hand.xreplace(values), self.expected):
                return [hint]
        return []

    def _confusions(self) -> Iterator[tuple[Hint, dict[sp.Expr, sp.Expr]]]:
        symbols = list(sp.ordered(self.hand.free_symbols | self.expected.free_symbols))
        if len(symbols) > _MOST_SYMBOLS or not self._short:
            return
        for a, b in combinations(symbols, 2):
            if self.hand.has(a) and self.hand.has(b) and type(a) is type(b):
                yield ("{} and {} are swapped", (a, b)), {a: b, b: a}
        for a, b in permutations(symbols, 2):
            # Not where the change would only make terms cancel.
            if a not in self.expected.free_symbols and type(a) is type(b) and self._as_long({a: b}):
                yield ("{} stands where {} should", (a, b)), {a: b}

    def _as_long(self, values: dict[sp.Expr, sp.Expr]) -> bool:
        return bool(self.hand.xreplace(values).count(sp.Add) == self.hand.count(sp.Add))

    def _rounded(self) -> list[Hint]:
        right = {abs(n) for n in self.expected.atoms(sp.Rational)}
        decimals = [n for n in self.hand.atoms(sp.Rational) if abs(n) not in right and places(n)]
        # First as rounded to the nearest digit, then as cut off.
        for slack in (sp.S.Half, sp.S.One) if decimals and self._short else ():
            meant = {n: simplest(n, slack / 10 ** places(n)) for n in sp.ordered(decimals)}
            if self._equal(substitute(self.hand, meant), self.expected):
                pairs = {abs(n): abs(m) for n, m in meant.items() if m != n}
                return [(ROUNDED, (as_decimal(n), m)) for n, m in pairs.items()]
        return []

    def of_terms(self) -> list[Hint]:
        """A wrong factor on each of a few terms, if that is all that is wrong."""
        missing, surplus = self.unmatched(distribute(self.expected), distribute(self.hand))
        if len(missing) != len(surplus) or len(surplus) > _MOST_SLIPS:
            return []
        for partners in permutations(missing):
            ratios = list(map(_ratio, surplus, partners))
            if all(ratio is not None and ratio.free_symbols <= {T} for ratio in ratios):
                return list(map(_term_hint, surplus, ratios))
        return []

    def of_rules(self) -> list[Hint]:
        """Wrong rules under which the two sides would agree."""

        def by_product_rule(f: sp.Expr, n: int) -> sp.Expr:
            plain = n == 1 and not f.has(QPower) and f.is_polynomial()
            chain = (f.diff(s) * QPower(s) for s in f.atoms(StateFunction))
            return sp.Add(*chain) if plain else QPower(f, n)

        no_derivation = "Q is not a derivation: Q[fg] exceeds f Qg + g Qf by the carré du champ"
        rules = {
            no_derivation: by_product_rule,
            "Q applied twice to f is not the square of Qf": lambda f, n: QPower(f) ** n,
        }
        if not self._short or not self.hand.has(QPower):
            return []
        return [
            (sentence, ())
            for sentence, rule in rules.items()
            if self._equal(*(rewrite(side, QPower, rule) for side in (self.hand, self.expected)))
        ]


def _over_one_denominator(
    missing: list[sp.Expr], surplus: list[sp.Expr]
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Fractions can cancel in part, which only their common denominator shows."""
    net, count = sp.Add(*missing) - sp.Add(*surplus), len(missing) + len(surplus)
    powers = net.atoms(sp.Pow)
    fractions = any(power.base.is_Add and power.exp.is_negative for power in powers)
    plain = all(power.exp.is_Integer and abs(power.exp) <= _HIGHEST_POWER for power in powers)
    if not (fractions and plain and count <= _MOST_FRACTIONS):
        return missing, surplus
    above, below = sp.fraction(sp.cancel(net))
    terms = [term / sp.factor(below) for term in sp.Add.make_args(above)]
    if len(terms) >= count:
        return missing, surplus
    negative, positive = sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
    return positive, [-term for term in negative]


def _state_part(term: sp.Expr) -> sp.Expr:
    return sp.Mul(*filter(is_abstract, sp.Mul.make_args(term)))


def _ratio(written: sp.Expr, wanted: sp.Expr) -> sp.Expr | None:
    """Their quotient, if it is a plain factor."""
    ratio = written / wanted
    plain = not depends_on_state(ratio) and not ratio.has(sp.Add, sp.Integral, sp.I, Applied)
    return ratio if plain and len(ratio.free_symbols) <= 2 else None


def _size(ratio: sp.Expr) -> tuple[str, sp.Expr]:
    if ratio.could_extract_minus_sign():
        return "off by a factor {}", ratio
    if sp.numer(ratio) == 1 or (ratio.is_Rational and ratio < 1):
        return "too small by a factor {}", 1 / ratio
    return "too large by a factor {}", ratio


def _term_hint(written: sp.Expr, ratio: sp.Expr) -> Hint:
    if ratio == -1:
        return "this term's sign is wrong: {}", (written,)
    if is_rounded(written, ratio):
        coefficient = abs(written.as_coeff_Mul()[0])
        return ROUNDED, (as_decimal(coefficient), coefficient / ratio)
    words, factor = _size(ratio)
    return f"this term is {words}: {{}}", (factor, written)
