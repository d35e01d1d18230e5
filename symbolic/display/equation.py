"""One displayed equation: sorted by order, collected, and broken into lines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from ..algebra.orders import degree_in_q
from ..algebra.symbols import K, T
from .arrangement import Decimals, decimal, power_of_maturity, product, signed_terms
from .typesetting import Name, entities, escaped, latex, plain, width

# In characters: what fits beside a left side, on a page 16 cm wide or in a notebook.
_LINE_WIDTH = 66
_FOLD_PAST_LINES = 12
_OMIT_PAST_TERMS = 400
# Fractions on successive lines would touch without this.
_NEW_LINE = " \\\\[4pt]\n"
# Short definitions stand side by side, with about this many characters between them.
_GAP = 8
# LaTeX that is never broken, with the number of brackets around it.
_Piece = tuple[int, str]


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
    relation: str = "="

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
            return (
                shared.has(K),
                sp.count_ops(fading),
                str(fading),
                degree,
                abs(power),
                power,
                powers[::-1],
            )

        return [
            self._factored(groups[key], key[0] * T ** key[2]) for key in sorted(groups, key=place)
        ]

    def _is_collected(self, factor: sp.Expr) -> bool:
        fades = isinstance(factor, sp.exp) and factor.has(T)
        return fades or factor.as_base_exp()[0] in (K, *self.collect)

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
        return f"  {self._left} {self.relation} " + ("\n" + " " * (len(str(self._left)) + 3)).join(
            lines
        )

    def _pieces(self, total: sp.Expr, depth: int = 0) -> Iterator[_Piece]:
        for sign, term in signed_terms(total):
            whole = self._factor(term)
            wide, others = sp.sift(sp.Mul.make_args(term), self._is_breakable, binary=True)
            if width(whole) <= _LINE_WIDTH or not wide:
                yield depth, f"{sign} {whole}"
                continue
            lead = f"{sign} {self._factor(product(*others))}" if others else sign
            for factor in wide:
                opening, inside, closing = self._opened(factor, depth + 1)
                inside[0] = inside[0][0], inside[0][1].removeprefix("+ ")
                inside[-1] = inside[-1][0], f"{inside[-1][1]} {closing}"
                # A bracket does not open at the very end of a line, if that can be helped.
                first = f"{lead} {opening} {inside[0][1]}"
                if width(first) <= _LINE_WIDTH:
                    yield from ((depth, first), *inside[1:])
                else:
                    yield from ((depth, f"{lead} {opening}"), *inside)
                lead = r"\times"

    def _opened(self, factor: sp.Expr, depth: int) -> tuple[str, list[_Piece], str]:
        """A wide factor as what opens it, the pieces inside it, and what closes it."""
        if isinstance(factor, sp.Integral):
            signs = (
                rf"\int_{{{latex(a, self.decimals)}}}^{{{latex(b, self.decimals)}}}"
                for _, a, b in factor.limits[::-1]
            )
            steps = "".join(rf"\, d{latex(variable)}" for variable in factor.variables)
            inside = list(self._pieces(factor.function, depth))
            left, right = (r" \Bigl(", r"\Bigr)") if factor.function.is_Add else ("", "")
            return "".join(signs) + left, inside, right + steps
        if isinstance(factor, sp.RootSum):
            (root,), body = factor.fun.variables, factor.fun.expr
            *leading, (_, last) = self._pieces(factor.poly.as_expr(root), depth)
            first, *later = self._pieces(body, depth)
            joints = [
                (depth, f"{last},"),
                (depth, rf"\bigl( {latex(root)} \mapsto {first[1].removeprefix('+ ')}"),
            ]
            return r"\operatorname{RootSum}\Bigl(", [*leading, *joints, *later], r"\bigr) \Bigr)"
        base, power = factor.as_base_exp()
        closing = r"\Bigr)" if power == 1 else rf"\Bigr)^{{{latex(power)}}}"
        return r"\Bigl(", list(self._pieces(base, depth)), closing

    def _is_breakable(self, factor: sp.Expr) -> bool:
        if isinstance(factor, sp.Integral | sp.RootSum):
            bounded = all(len(limit) == 3 for limit in getattr(factor, "limits", ()))
            return bounded and width(latex(factor, self.decimals)) > _LINE_WIDTH / 2
        base, power = factor.as_base_exp()
        wide = base.is_Add and width(latex(base, self.decimals)) > _LINE_WIDTH / 2
        return bool(wide and power.is_Rational and power > 0)

    def _factor(self, term: sp.Expr) -> str:
        shown = latex(term, self.decimals)
        return rf"\left({shown}\right)" if term.is_Add else shown

    def lines(self) -> list[str]:
        """The rows of an alignment."""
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
                    # Without the braces, MathJax sets a sign after a space as a unary one.
                    lines.append(r"\quad " * depth + ("{}" if depth else "") + piece)
                    used = 2 * depth + width(piece)
            if len(pieces) > 1:
                used = _LINE_WIDTH
        relation = self.relation.replace("≈", r"\approx")
        first = f"{latex(self._left)} {relation}{{}}& " + lines[0].removeprefix("+ ")
        return [first, *(f"& {line}" for line in lines[1:])]

    def latex(self) -> str:
        return "\\begin{align*}\n" + _NEW_LINE.join(self.lines()) + "\n\\end{align*}"

    def markdown(self) -> str:
        count = sum(len(node.args) for node in sp.preorder_traversal(self.right) if node.is_Add)
        label = f"<code>{entities(str(self._left))}</code>: {count:,} terms"
        if count > _OMIT_PAST_TERMS:
            return f"{label}, too many to typeset; <code>latex()</code> has them all."
        lines = self.lines()
        math = "$$\n\\begin{aligned}\n" + _NEW_LINE.join(lines) + "\n\\end{aligned}\n$$"
        if len(lines) <= _FOLD_PAST_LINES:
            return math
        return f"<details><summary>{label}</summary>\n\n{math}\n\n</details>"


@dataclass(frozen=True)
class Definitions:
    """Equations that are set together. Short ones share a row."""

    equations: Sequence[Equation]

    def text(self) -> str:
        return "\n".join(equation.text() for equation in self.equations)

    def _rows(self) -> str:
        lines = [equation.lines() for equation in self.equations]
        rows = [row for each in lines for row in each]
        if len(rows) == len(lines):
            across = max((_LINE_WIDTH + _GAP) // (max(map(width, rows)) + _GAP), 1)
            rows = [" & ".join(rows[n : n + across]) for n in range(0, len(rows), across)]
        return _NEW_LINE.join(rows)

    def latex(self) -> str:
        return "\\begin{align*}\n" + self._rows() + "\n\\end{align*}"

    def markdown(self) -> str:
        return "$$\n\\begin{aligned}\n" + self._rows() + "\n\\end{aligned}\n$$"
