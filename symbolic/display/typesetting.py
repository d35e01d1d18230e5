"""Formulas as LaTeX, in forms that `check` reads back."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ..notation.vocabulary import GREEK

_GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a", "`'^~\"vcr", strict=True))
_SPECIAL = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Name(sp.Symbol):
    """A quantity that is shown by name, such as E[Y]. Its `name` is text, a newline, LaTeX."""

    def _sympystr(self, printer: Any) -> str:
        return self.name.partition("\n")[0]

    def _latex(self, printer: Any) -> str:
        return self.name.partition("\n")[2]


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        match = re.fullmatch(r"([^\W\d_]+)_?(\d+)?", symbol.name)
        stem = _GREEK_NAMES.get(match[1], match[1]) if match else ""
        if match and (stem in GREEK or len(stem) == 1 and stem.isascii()):
            return "\\" * (stem in GREEK) + stem + (f"_{{{match[2]}}}" if match[2] else "")
        return r"\mathrm{" + "".join(map(_in_name, symbol.name)) + "}"

    _print_Dummy = _print_Symbol

    def doprint(self, expr: sp.Expr) -> str:
        self._e_is_taken = expr.has(sp.Symbol("e"))
        return super().doprint(expr)

    def _print_ExpBase(self, expr: sp.Expr, exp: sp.Expr = None) -> str:
        if self._e_is_taken:
            return self._do_exponent(rf"\exp\left({self._print(expr.args[0])}\right)", exp)
        return super()._print_ExpBase(expr, exp)

    def _print_Integral(self, integral: sp.Integral) -> str:
        return super()._print_Integral(integral).replace(r"\limits", "")

    def _print_RootSum(self, total: sp.RootSum) -> str:
        polynomial = self._print(total.poly.as_expr(*total.fun.variables))
        return rf"\operatorname{{RootSum}}\left({polynomial}, {self._print(total.fun)}\right)"


def _in_name(character: str) -> str:
    if character in _GREEK_NAMES:
        return f"\\{_GREEK_NAMES[character]} "
    if character.isascii() and (character.isalnum() or character == "_"):
        return _SPECIAL.get(character, character)
    # LaTeX reads accented Latin letters as they are; any other script would not compile.
    return rf"\text{{{escaped(character) if 'U+' in escaped(character) else character}}}"


def latex(expr: sp.Expr) -> str:
    # Without a space, the product of age and wear would read as "agewear".
    words = any(r"\mathrm" in _Printer().doprint(s) for s in expr.atoms(sp.Symbol))
    return _Printer({"mul_symbol": r"\," if words else None}).doprint(expr)


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is, and that compiles with no further package."""
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def _escaped(character: str) -> str:
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return _SPECIAL.get(character, character)
    if character in _GREEK_NAMES:
        return rf"\ensuremath{{\{_GREEK_NAMES[character]}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def signed_terms(expr: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    """Each term's sign and size, led by a positive term if there is one."""
    terms = [(term.as_coeff_Mul()[0] < 0, term) for term in expr.as_ordered_terms()]
    first = next((n for n, (negative, _) in enumerate(terms) if not negative), 0)
    for negative, term in (terms[first], *terms[:first], *terms[first + 1 :]):
        yield ("-", sp.Mul(-1, *sp.Mul.make_args(term))) if negative else ("+", term)


def width(formula: str) -> int:
    """Roughly how many characters wide some LaTeX is."""
    invisible = r"\\(left|right|mathrm|operatorname|frac|[!,])|[{}^_ ]"
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(invisible, "", formula)))
