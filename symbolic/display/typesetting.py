"""Formulas as LaTeX and as text, in forms that `check` reads back."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..algebra.symbols import Today, rho
from ..notation.vocabulary import GREEK
from .arrangement import Decimals, Quotient, signed_terms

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


def _sum(expr: sp.Expr, shown: Callable[[sp.Expr], str]) -> str:
    terms = " ".join(f"{sign} {shown(term)}" for sign, term in signed_terms(expr))
    return terms[2:] if terms[0] == "+" else f"-{terms[2:]}"


def _primed(expr: sp.Subs | sp.Derivative) -> tuple[sp.Symbol, int, sp.Expr] | None:
    """h, n and a, if `expr` is the n-th derivative of an undefined h of one argument, at a."""
    slope, point = (expr.expr, expr.point) if isinstance(expr, sp.Subs) else (expr, expr.variables)
    if not (isinstance(slope, sp.Derivative) and isinstance(slope.expr, AppliedUndef)):
        return None
    if slope.expr.args != tuple(set(slope.variables)):
        return None
    return sp.Symbol(slope.expr.name), slope.derivative_count, point[0]


class _TextPrinter(StrPrinter):
    def __init__(self, decimals: Decimals) -> None:
        super().__init__()
        self._decimals = decimals

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return _sum(
            expr, lambda term: f"({self._print(term)})" if term.is_Add else self._print(term)
        )

    def _print_Mul(self, expr: sp.Expr) -> str:
        parts = Quotient.of(expr, self._decimals)
        above = [self._factor(f) for f in (*parts.above, *parts.after)]
        below = [self._factor(f) for f in parts.below]
        above = above if parts.number == "1" and above else [parts.number, *above]
        below = below if parts.divisor == 1 else [str(parts.divisor), *below]
        text = ("-" if parts.negative else "") + "*".join(above)
        if len(below) > 1:
            return f"{text}/({'*'.join(below)})"
        return f"{text}/{below[0]}" if below else text

    _print_Rational = _print_Mul

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        return self._print_Subs(expr) if _primed(expr) else str(super()._print_Derivative(expr))

    def _print_Subs(self, expr: sp.Subs) -> str:
        if (parts := _primed(expr)) is None:
            return str(super()._print_Subs(expr))
        name, count, point = parts
        return f"{name}{chr(39) * count}({self._print(point)})"

    def _factor(self, factor: sp.Expr) -> str:
        return self.parenthesize(factor, PRECEDENCE["Mul"])


class _Printer(LatexPrinter):
    def __init__(self, whole: sp.Expr, decimals: Decimals) -> None:
        super().__init__()
        self._decimals, self._e_is_taken = decimals, whole.has(sp.Symbol("e"))
        # Without a space, the product of age and wear would read as "agewear".
        words = any(r"\mathrm" in self._print(s) for s in whole.atoms(sp.Symbol))
        self._times = r"\," if words else " "

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return _sum(expr, lambda term: self._factor(term) if term.is_Add else self._print(term))

    def _print_Mul(self, expr: sp.Expr) -> str:
        parts = Quotient.of(expr, self._decimals)
        sign = "-" if parts.negative else ""
        if parts.divisor == 1 and not parts.below:
            return sign + self._row(parts.number, [*parts.above, *parts.after])
        above = self._row(parts.number, parts.above, bare=True)
        below = self._row(str(parts.divisor), parts.below, bare=True)
        after = f" {self._row('1', parts.after)}" if parts.after else ""
        return rf"{sign}\frac{{{above}}}{{{below}}}{after}"

    _print_Rational = _print_Mul

    def _row(self, number: str, factors: list[sp.Expr], bare: bool = False) -> str:
        """Factors side by side. With `bare`, a sum that stands alone needs no bracket."""
        if bare and number == "1" and len(factors) == 1:
            return self._print(factors[0])
        shown = [self._factor(factor) for factor in factors]
        first, *others = shown if number == "1" and shown else [number, *shown]
        return first + "".join((r" \cdot " if f[0].isdigit() else self._times) + f for f in others)

    def _factor(self, factor: sp.Expr) -> str:
        return rf"\left({self._print(factor)}\right)" if factor.is_Add else self._print(factor)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        return self._print_Subs(expr) if _primed(expr) else str(super()._print_Derivative(expr))

    def _print_Subs(self, expr: sp.Subs) -> str:
        if (parts := _primed(expr)) is None:
            return str(super()._print_Subs(expr))
        name, count, point = parts
        primes = "'" * count if count <= 3 else f"^{{({count})}}"
        return rf"{self._print(name)}{primes}({self._print(point)})"

    def _print_AppliedUndef(self, call: sp.Expr, exp: str | None = None) -> str:
        if call.func == rho:
            return str(self._print_Function(call, exp))
        shown = f"{self._print(sp.Symbol(call.name))}({', '.join(map(self._print, call.args))})"
        return shown if exp is None else f"{shown}^{{{exp}}}"

    def _print_betainc(self, expr: sp.Expr, exp: str | None = None) -> str:
        arguments = ", ".join(map(self._print, expr.args))
        return self._do_exponent(rf"\operatorname{{betainc}}\left({arguments}\right)", exp)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        match = re.fullmatch(r"([^\W\d_]+)_?(\d+)?", symbol.name)
        stem = _GREEK_NAMES.get(match[1], match[1]) if match else ""
        if match and (stem in GREEK or len(stem) == 1 and stem.isascii()):
            return (f"\\{stem}" if stem in GREEK else stem) + (
                f"_{{{match[2]}}}" if match[2] else ""
            )
        return r"\mathrm{" + "".join(map(_in_name, symbol.name)) + "}"

    _print_Dummy = _print_Symbol

    def _print_Today(self, symbol: Today) -> str:
        stem, _, index = self._print(symbol.function).partition("_{")
        return f"{stem}_{{{index[:-1]},0}}" if index else f"{stem}_{{0}}"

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


def latex(expr: sp.Expr, decimals: Decimals = None) -> str:
    return _Printer(expr, decimals).doprint(expr)


def plain(expr: sp.Expr, decimals: Decimals = None) -> str:
    return _TextPrinter(decimals).doprint(expr)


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


def entities(text: str) -> str:
    """Text that means nothing to Markdown or HTML."""
    return "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in text)


def width(formula: str) -> int:
    """Roughly how many characters wide some LaTeX is. A fraction is as wide as its wider half."""
    invisible = r"\\(left|right|Big[lr]|mathrm|operatorname|text|bar|[!,])|[\^_ ]"
    text = re.sub(r"\\(?!frac)[a-zA-Z]+", "x", re.sub(invisible, "", formula))
    # A fraction of groups without braces in them, or else any other such group.
    innermost = re.compile(r"\\frac\{([^{}]*)\}\{([^{}]*)\}|(?<!frac)(?<!\})\{([^{}]*)\}")
    count = 1
    while count:
        text, count = innermost.subn(lambda found: max(found.groups(""), key=len), text)
    # A sign between terms has a space on either side.
    return len(text) + len(re.findall("[+-]", text))
