"""A result as a few blocks, each of which can be text, LaTeX or notebook Markdown."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from .arrangement import Decimals
from .equation import Definitions, Equation
from .typesetting import entities, escaped, latex, plain

__all__ = ["Block", "Displayable", "Equation", "Heading", "Text", "values_sentence"]


class Text:
    """A sentence of ours. Each {} in it takes a formula, or a string that may be anybody's."""

    def __init__(self, sentence: str, *quoted: str | sp.Basic, decimals: Decimals = None) -> None:
        self.pieces, self.quoted, self.decimals = sentence.split("{}"), quoted, decimals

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
            str, lambda q: "".join(c if c.isprintable() else " " for c in q), self._plain
        )

    def latex(self) -> str:
        sentence = self._joined(escaped, lambda q: rf"\texttt{{{escaped(q)}}}", self._inline)
        return rf"\noindent {sentence}" + "\n"

    def markdown(self) -> str:
        # MathJax does not look inside <code>.
        return self._joined(str, lambda q: f"<code>{entities(q)}</code>", self._inline)

    def _plain(self, formula: sp.Basic) -> str:
        if isinstance(formula, sp.Eq):
            return f"{formula.lhs} = {self._plain(formula.rhs)}"
        if formula.is_Matrix:
            return str(formula.tolist())
        return str(formula) if self.decimals is None else plain(formula, self.decimals)

    def _inline(self, formula: sp.Basic) -> str:
        return f"${latex(formula, self.decimals)}$"


def values_sentence(
    lead: str, values: Mapping[Any, Any], *quoted: str, decimals: Decimals = None
) -> Text:
    """The sentence "lead a = 1, b = 2."."""
    equations = [sp.Eq(symbol, sp.S(value), evaluate=False) for symbol, value in values.items()]
    sentence = f"{lead} {', '.join(['{}'] * len(equations))}."
    return Text(sentence, *quoted, *equations, decimals=decimals)


class Heading(Text):
    def latex(self) -> str:
        return rf"{{\bfseries {super().latex().rstrip()}}}" + "\n"

    def markdown(self) -> str:
        return f"<strong>{super().markdown()}</strong>"


Block = Text | Equation | Definitions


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
