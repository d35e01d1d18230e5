"""A result as a few blocks, each of which can be text, LaTeX or notebook Markdown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..algebra.orders import grouped
from .typesetting import Name, escaped, latex, signed_terms, width

_LINE_WIDTH = 64
_FOLD_PAST_LINES = 8
_OMIT_PAST_TERMS = 400


class Text:
    """A sentence of ours. Each {} in it takes a formula, or a string that may be anybody's."""

    def __init__(self, sentence: str, *quoted: str | sp.Basic) -> None:
        self.pieces, self.quoted = sentence.split("{}"), quoted

    def _joined(
        self,
        ours: Callable[[str], str],
        theirs: Callable[[str], str],
        formula: Callable[[Any], str],
    ) -> str:
        quoted = [theirs(q) if isinstance(q, str) else formula(q) for q in self.quoted]
        return "".join(ours(a) + b for a, b in zip(self.pieces, [*quoted, ""], strict=True))

    def text(self) -> str:
        return self._joined(
            str, lambda q: "".join(c if c.isprintable() else " " for c in q), _plain
        )

    def latex(self) -> str:
        sentence = self._joined(escaped, lambda q: rf"\texttt{{{escaped(q)}}}", _inline)
        return rf"\noindent {sentence}" + "\n"

    def markdown(self) -> str:
        # Entities mean nothing to Markdown or HTML, and MathJax does not look inside <code>.
        return self._joined(str, lambda q: f"<code>{_entities(q)}</code>", _inline)


def _plain(formula: sp.Basic) -> str:
    if isinstance(formula, sp.Eq):
        return f"{formula.lhs} = {_plain(formula.rhs)}"
    return str(formula.tolist() if formula.is_Matrix else formula)


def _inline(formula: sp.Basic) -> str:
    return f"${latex(formula)}$"


def values_sentence(lead: str, values: Mapping[Any, Any], *quoted: str) -> Text:
    """The sentence "lead a = 1, b = 2."."""
    equations = [sp.Eq(symbol, sp.S(value), evaluate=False) for symbol, value in values.items()]
    return Text(f"{lead} {', '.join(['{}'] * len(equations))}.", *quoted, *equations)


def _entities(text: str) -> str:
    return "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in text)


class Heading(Text):
    def latex(self) -> str:
        return rf"{{\bfseries {super().latex().rstrip()}}}" + "\n"

    def markdown(self) -> str:
        return f"<strong>{super().markdown()}</strong>"


@dataclass(frozen=True)
class Equation:
    """`left` is a formula, a word, or a name as (text, LaTeX)."""

    left: sp.Expr | str | tuple[str, str]
    right: sp.Expr
    by_order: bool = False

    @staticmethod
    def name(text: str, formula: str = "") -> sp.Symbol:
        return Name(f"{text}\n" + (formula or rf"\text{{{escaped(text)}}}"))

    @property
    def _left(self) -> sp.Expr:
        if isinstance(self.left, str):
            return self.name(self.left)
        return self.name(*self.left) if isinstance(self.left, tuple) else self.left

    def _groups(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each order as a common factor times a sum."""
        if not self.by_order:
            return [(sp.S.One, self.right)]
        return [_common_factor(group) for group in grouped(self.right).values()]

    def text(self) -> str:
        lines = [str(sp.Mul(c, s, evaluate=False) if c != 1 else s) for c, s in self._groups()]
        lines[1:] = [f"- {line[1:]}" if line[0] == "-" else f"+ {line}" for line in lines[1:]]
        return f"  {self._left} = " + ("\n" + " " * (len(str(self._left)) + 3)).join(lines)

    def _lines(self) -> list[str]:
        lines: list[str] = []
        for factor, group in self._groups():
            pieces = [f"{sign} {_term(term)}" for sign, term in signed_terms(group)]
            if factor != 1:
                pieces[0] = rf"+ {latex(factor)} \Bigl( " + pieces[0].removeprefix("+ ")
                pieces[-1] += r" \Bigr)"
            for n, piece in enumerate(pieces):
                if n and width(lines[-1] + piece) <= _LINE_WIDTH:
                    lines[-1] += " " + piece
                else:
                    lines.append((r"\qquad " if n and factor != 1 else "") + piece)
        first = f"{latex(self._left)} ={{}}& " + lines[0].removeprefix("+ ")
        return [first, *(f"& {line}" for line in lines[1:])]

    def latex(self) -> str:
        return "\\begin{align*}\n" + " \\\\\n".join(self._lines()) + "\n\\end{align*}"

    def markdown(self) -> str:
        count = sum(node.is_Add * len(node.args) for node in sp.preorder_traversal(self.right))
        label = f"<code>{_entities(str(self._left))}</code>: {count:,} terms"
        if count > _OMIT_PAST_TERMS:
            return f"{label}, too many to typeset; <code>latex()</code> has them all."
        lines = self._lines()
        math = "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"
        if len(lines) <= _FOLD_PAST_LINES:
            return math
        return f"<details><summary>{label}</summary>\n\n{math}\n\n</details>"


def _term(term: sp.Expr) -> str:
    return rf"\left({latex(term)}\right)" if term.is_Add else latex(term)


def _common_factor(group: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if not group.is_Add:
        return sp.S.One, group
    content, rest = group.primitive()
    powers = {term.as_independent(sp.Symbol("T"), as_Add=False)[1] for term in rest.args}
    power = powers.pop() if len(powers) == 1 and not group.has(sp.Integral) else sp.S.One
    return content * power, sp.Add(*(term / power for term in rest.args))


Block = Text | Equation


class Displayable:
    """Prints as text, exports as LaTeX, and renders as mathematics in a notebook."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n".join(block.text() for block in self._blocks())

    def latex(self, *, standalone: bool = True) -> str:
        """A LaTeX document; without `standalone`, only its body, which needs amsmath."""
        body = "\n".join(block.latex() for block in self._blocks())
        if not standalone:
            return body + "\n"
        return (
            "\\documentclass{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n"
            "\\setlength{\\oddsidemargin}{0pt}\\setlength{\\textwidth}{16cm}\n"
            f"\\begin{{document}}\n{body}\n\\end{{document}}\n"
        )

    def _repr_markdown_(self) -> str:
        return "\n\n".join(block.markdown() for block in self._blocks())
