"""One displayed equation: sorted by order, collected, and broken into lines."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..algebra.orders import degree_in_q
from ..algebra.symbols import T
from .arrangement import Decimals, decimal, power_of_maturity, product, signed_terms
from .typesetting import Name, entities, escaped, latex, plain, width

# In characters: what fits beside a left side, on a page 16 cm wide or in a notebook.
_LINE_WIDTH = 66
_FOLD_PAST_LINES = 12
_OMIT_PAST_TERMS = 400
# Fractions on successive lines would touch without this.
_NEW_LINE = " \\\\[4pt]\n"


@dataclass(frozen=True)
class Equation:
    """`left` is a formula, a word, or a name as (text, LaTeX).

    With `by_order`, the terms are gathered by order, and then by the symbols `collect`.
    """

    left: sp.Expr | str | tuple[str, str]
    right: sp.Expr
    by_order: bool = False
    collect: tuple[sp.Symbol, ...] = ()
    decimals: Decimals = None

    @staticmethod
    def name(text: str, formula: str = "") -> sp.Symbol:
        return Name(f"{text}\n" + (formula or rf"\text{{{escaped(text)}}}"))

    @property
    def _left(self) -> sp.Expr:
        if isinstance(self.left, str):
            return self.name(self.left)
        return self.name(*self.left) if isinstance(self.left, tuple) else self.left

    def _groups(self) -> list[sp.Expr]:
        """The terms of each order, with what they have in common outside a bracket."""
        if not self.by_order:
            return [self.right]
        groups: dict[tuple[sp.Expr, int, sp.Expr], list[sp.Expr]] = {}
        for term in sp.Add.make_args(self.right):
            factors = [f for f in sp.Mul.make_args(term) if self._is_collected(f)]
            shared = sp.Mul(*factors)
            groups.setdefault((shared, degree_in_q(term), power_of_maturity(term)), []).append(term)

        def place(key: tuple[sp.Expr, int, sp.Expr]) -> tuple[object, ...]:
            shared, degree, power = key
            fading = sp.Mul(*(f for f in sp.Mul.make_args(shared) if f.has(T)))
            powers = [abs(shared.as_coeff_exponent(symbol)[1]) for symbol in self.collect]
            return sp.count_ops(fading), str(fading), degree, abs(power), power, powers[::-1]

        return [
            self._factored(groups[key], key[0] * T ** key[2]) for key in sorted(groups, key=place)
        ]

    def _is_collected(self, factor: sp.Expr) -> bool:
        fades = isinstance(factor, sp.exp) and factor.has(T)
        return fades or factor.as_base_exp()[0] in self.collect

    def _factored(self, terms: list[sp.Expr], shared: sp.Expr) -> sp.Expr:
        if len(terms) == 1:
            return terms[0]
        rest = sp.Add(*(product(term / shared) for term in terms))
        numbers = [term.as_coeff_Mul(rational=True)[0] for term in terms]
        if shared == 1 or any("." in decimal(number, self.decimals)[0] for number in numbers):
            return product(shared, rest)
        content, rest = rest.primitive()
        if all(number < 0 for number in numbers):
            content, rest = -content, -rest
        return product(content, shared, rest)

    def text(self) -> str:
        lines = [plain(group, self.decimals) for group in self._groups()]
        lines[1:] = [f"- {line[1:]}" if line[0] == "-" else f"+ {line}" for line in lines[1:]]
        return f"  {self._left} = " + ("\n" + " " * (len(str(self._left)) + 3)).join(lines)

    def _pieces(self, total: sp.Expr, depth: int = 0) -> Iterator[tuple[int, str]]:
        """LaTeX in pieces that are never broken, each with the number of brackets around it."""
        for sign, term in signed_terms(total):
            whole = self._factor(term)
            brackets, others = sp.sift(sp.Mul.make_args(term), self._is_breakable, binary=True)
            if width(whole) <= _LINE_WIDTH or not brackets:
                yield depth, f"{sign} {whole}"
                continue
            lead = f"{sign} {self._factor(product(*others))}" if others else sign
            for bracket in brackets:
                inside, power = bracket.as_base_exp()
                pieces = list(self._pieces(inside, depth + 1))
                pieces[0] = pieces[0][0], pieces[0][1].removeprefix("+ ")
                closing = r" \Bigr)" if power == 1 else rf" \Bigr)^{{{latex(power)}}}"
                pieces[-1] = pieces[-1][0], pieces[-1][1] + closing
                yield depth, rf"{lead} \Bigl("
                yield from pieces
                lead = r"\times"

    def _is_breakable(self, factor: sp.Expr) -> bool:
        base, power = factor.as_base_exp()
        wide = base.is_Add and width(latex(base, self.decimals)) > _LINE_WIDTH / 2
        return bool(wide and power.is_Rational and power > 0)

    def _factor(self, term: sp.Expr) -> str:
        shown = latex(term, self.decimals)
        return rf"\left({shown}\right)" if term.is_Add else shown

    def _lines(self) -> list[str]:
        lines: list[str] = []
        used = 0
        for group in self._groups():
            pieces = list(self._pieces(group))
            # An order shares a line only if it and the one before are both unbroken.
            if len(pieces) > 1:
                used = _LINE_WIDTH
            for depth, piece in pieces:
                if lines and used + width(piece) <= _LINE_WIDTH:
                    lines[-1] += " " + piece
                    used += width(piece)
                else:
                    lines.append(r"\quad " * depth + piece)
                    used = 2 * depth + width(piece)
            if len(pieces) > 1:
                used = _LINE_WIDTH
        first = f"{latex(self._left)} ={{}}& " + lines[0].removeprefix("+ ")
        return [first, *(f"& {line}" for line in lines[1:])]

    def latex(self) -> str:
        return "\\begin{align*}\n" + _NEW_LINE.join(self._lines()) + "\n\\end{align*}"

    def markdown(self) -> str:
        count = sum(len(node.args) for node in sp.preorder_traversal(self.right) if node.is_Add)
        label = f"<code>{entities(str(self._left))}</code>: {count:,} terms"
        if count > _OMIT_PAST_TERMS:
            return f"{label}, too many to typeset; <code>latex()</code> has them all."
        lines = self._lines()
        math = "$$\n\\begin{aligned}\n" + _NEW_LINE.join(lines) + "\n\\end{aligned}\n$$"
        if len(lines) <= _FOLD_PAST_LINES:
            return math
        return f"<details><summary>{label}</summary>\n\n{math}\n\n</details>"
