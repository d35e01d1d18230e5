"""A payoff as text: a model's formula in X, Y and Z, which may also hold conditions.

A comparison is 1 where it holds and 0 elsewhere. `Piecewise` and `Heaviside` are SymPy's.
Every other word that is not a function is a symbol of the payoff's own.
"""

import re

import sympy as sp

from ..kernel.errors import NotationError
from .parser import Parser, parse
from .tokens import Scanner, Token
from .vocabulary import CALLABLE, Vocabulary, letter_name

_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, "≤": sp.Le, ">": sp.Gt, ">=": sp.Ge, "≥": sp.Ge}
_COMPARISON = re.compile(r"[<>]=?|[≤≥]")
_AND = re.compile("&")
# A word, and whether a bracket follows it. The e of 1e-3 is none, and nor is a LaTeX command.
_WORD = re.compile(r"(?<![\w\\.])(?:[\d.]+(?:[eE][-+]?\d+)?)?+([^\W\d]\w*)(\s*\()?")
_STEPS = ("Piecewise", "Heaviside")
_LOGIC = "multiply conditions, as in Y * (Y > a) * (Y < b)"


def parse_payoff(text: str) -> sp.Expr:
    names, built_in = {*"XYZ", *_STEPS, "True"}, Vocabulary([], derivation=False)
    for word in _WORD.finditer(text):
        name, is_called = word[1], bool(word[2])
        meaning = built_in.meaning(name)
        if name in ("and", "or", "not", "if", "else"):
            raise NotationError(f"{name!r} has no meaning in a payoff", text, word.start(1), _LOGIC)
        if is_called and name not in (*"XYZ", *_STEPS) and meaning not in CALLABLE:
            advice = "if it is a symbol, put * before the bracket"
            raise NotationError(f"unknown function {name!r}", text, word.start(1), advice)
        if not is_called and name not in ("e", "pi"):
            names.add(name)
    vocabulary = Vocabulary(map(sp.Symbol, names), derivation=False)
    expr = parse(text, vocabulary, _Scanner, _Parser)
    if loose := {symbol.name for symbol in expr.free_symbols} & {*_STEPS, "True"}:
        raise NotationError(f"{min(loose)} cannot stand alone", text, text.index(min(loose)))
    return expr.xreplace(
        {s: sp.Symbol(letter_name(s.name)) for s in expr.free_symbols if not s.name.isascii()}
    )


class _Scanner(Scanner):
    def step(self) -> None:
        if match := _COMPARISON.match(self.text, self.at):
            self.emit("comparison", match)
        elif match := _AND.match(self.text, self.at):  # layout to LaTeX, but logic to SymPy
            self.emit("*", match)
        elif self.text[self.at] in "|~":
            self.refuse(f"{self.text[self.at]!r} has no meaning in a payoff", self.at + 1, _LOGIC)
        else:
            super().step()


class _Parser(Parser):
    def sum(self) -> sp.Expr:
        left, conditions = super().sum(), []
        while mark := self.accept("comparison"):
            right = super().sum()
            with self.blaming(mark):
                conditions.append(_COMPARISONS[mark.text](left, right))
            left = right
        return sp.Piecewise((1, sp.And(*conditions)), (0, True)) if conditions else left

    def atom(self, scripts: bool = True) -> sp.Expr:
        if self.peek().text not in _STEPS or self.peek(1).kind != "(":
            return super().atom(scripts)
        name, _ = self.take(), self.take()
        value = sp.Heaviside(self.formula()) if name.text == "Heaviside" else self._cases(name)
        self.expect(")")
        return value

    def _cases(self, name: Token) -> sp.Expr:
        cases = [self._case()]
        while self.accept(","):
            cases.append(self._case())
        if cases[-1][1] != sp.true:
            raise self.error("the last case must hold everywhere, as in (0, True)", name)
        return sp.Piecewise(*cases)

    def _case(self) -> tuple[sp.Expr, sp.Basic]:
        self.expect("(")
        value, _, first = self.formula(), self.expect(","), self.peek()
        holds = self.formula().xreplace({sp.Symbol("True"): 1})
        self.expect(")")
        if holds in (0, 1):
            return value, sp.true if holds else sp.false
        factors = sp.Mul.make_args(holds)
        if not all(f.is_Piecewise and [pair.expr for pair in f.args] == [1, 0] for f in factors):
            raise self.error("a condition must stand here, such as Y > level", first)
        return value, sp.And(*(factor.args[0].cond for factor in factors))
