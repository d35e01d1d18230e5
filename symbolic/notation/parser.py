r"""Read a formula into SymPy.

    sum     = [sign] term {sign term}
    term    = run {("*" | "/") [sign] run}
    run     = factor {factor}                    an operator acts on the factor after it
    factor  = atom {"^" argument} ["(x,0)"]
    atom    = number | name | call | bracket | \frac | \sqrt | \int … dt

The parser descends by hand because the shape depends on what names mean: f(a) is a call or a
product, and dt ends an integral or is d times t. Where two readings remain, it refuses.
"""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import sympy as sp

from ..algebra.exact import exact
from ..algebra.symbols import K, StateFunction, rho
from . import meaning
from .binders import integral, root_sum, sympy_integral
from .cursor import BRACKETS, Cursor
from .meaning import is_operator
from .products import Factor, divisor, product
from .scripts import index, state_argument
from .tokens import Token
from .vocabulary import FUNCTIONS, GAMMA, INTEGRAL, ROOT_SUM, Vocabulary


def parse(text: str, vocabulary: Vocabulary) -> sp.Expr:
    parser = _Parser(text, vocabulary)
    return parser.finish([parser.formula()])[0]


def parse_chain(text: str, vocabulary: Vocabulary) -> list[sp.Expr]:
    """The sides of a = b = c."""
    parser = _Parser(text, vocabulary)
    sides = [parser.formula()]
    if sides == [K] and parser.peek().kind == "=":
        raise parser.error("this is a label, not a step; leave it out", parser.tokens[0])
    while parser.accept("="):
        sides.append(parser.formula())
    return parser.finish(sides)


class _Parser(Cursor):
    def finish(self, sides: list[sp.Expr]) -> list[sp.Expr]:
        self.expect("end")
        for symbol, token in self.unbound:
            raise self.error(self.vocabulary.unknown(symbol.name), token)
        return sides

    def sum(self) -> sp.Expr:
        first = self.peek()
        terms = [self.term()]
        while self.peek().kind in ("+", "-"):
            terms.append((-1 if self.take().kind == "-" else 1) * self.term())
        with self.blaming(first):
            return meaning.within_limits(sp.Add(*terms))

    def sign(self) -> int:
        token = self.accept("+", "-")
        return -1 if token and token.kind == "-" else 1

    def term(self) -> sp.Expr:
        first, sign = self.peek(), self.sign()
        runs, applying = [self.run()], False
        while mark := self.accept("*", "/"):
            sign *= self.sign()
            run = self.run()
            if mark.kind == "/":
                below = divisor(self, run)
                with self.blaming(mark):
                    run[0] = Factor(meaning.raised(below, sp.S.NegativeOne), mark, True)
            # From Q * f on, stars are no firmer than juxtaposition.
            applying = mark.kind == "*" and (applying or is_operator(runs[-1][-1].value))
            if applying:
                runs[-1] += run
            else:
                runs.append(run)
        with self.blaming(first):
            return meaning.within_limits(sign * sp.Mul(*(product(self, run) for run in runs)))

    def run(self) -> list[Factor]:
        factors = [self.factor()]
        while self.at_factor():
            if self.peek().kind == "number" and self.peek(-1).kind in ("number", "name"):
                raise self.error("put an operator before this number")
            whole = self.peek(-1).kind == "number" and factors[-1].token.kind == "number"
            factors.append(self.factor())
            if whole and factors[-1].token.kind == "frac" and factors[-1].value.is_Rational:
                raise self.error("a mixed number or a product? Put + or * here", factors[-1].token)
        return factors

    def factor(self) -> Factor:
        token, start = self.peek(), self.at
        with self.nested(), self.blaming(token):
            value = self.atom()
            bracketed, doubtful = token.kind in BRACKETS, False
            # The paper's Q(σ(x,0))² holds a value, where a call Q(σ)² would hold a function.
            inside = self.tokens[start : self.at]
            lone = isinstance(value, StateFunction) and len(inside) > 4
            value = state_argument(self, value)
            if self.accept("^"):
                value = meaning.raised(value, self.exponent())
                doubtful = bracketed and not lone and token.kind != "{"
            if self.peek().kind in ("^", "_"):
                raise self.error("a second script is ambiguous; add brackets")
            if self.accept("%"):
                value /= 100
            value = state_argument(self, value)
        return Factor(value, token, bracketed, doubtful)

    def exponent(self) -> sp.Expr:
        with self.nested():
            sign, token = self.sign(), self.peek()
            value = self.argument(split=False)
            if self.peek().joined and not self.at_differential():
                raise self.error("bracket the whole exponent, as in e^{-rT}")
            if token.kind == "number" and len(token.text) > 1 and "\\" in self.source:
                raise self.error("LaTeX raises only the first digit; add braces", token)
            if token.kind != "{" and self.accept("^"):
                value = meaning.raised(value, self.exponent())
            return sign * value

    def argument(self, split: bool = True) -> sp.Expr:
        r"""One token or bracket. As in LaTeX, \frac12 takes a digit at a time."""
        token = self.peek()
        if split and token.kind == "number" and token.text.isdigit() and len(token.text) > 1:
            self.tokens[self.at] = replace(token, text=token.text[1:], position=token.position + 1)
            return sp.Integer(token.text[0])
        with self.nested():
            return self.atom(scripts=False)

    def atom(self, scripts: bool = True) -> sp.Expr:
        token = self.peek()
        if self.accept("number"):
            return exact(Decimal(token.text) if len(token.text) < 4000 else Decimal("1e4000"))
        if self.accept(*BRACKETS):
            value = self.enclosed(token)
            return meaning.called(sp.Abs, [value]) if token.kind == "|(" else value
        if self.accept("frac"):
            above, below = self.argument(), self.plain(self.argument(), token)
            return above * meaning.raised(below, sp.S.NegativeOne)
        if self.accept("sqrt"):
            return self.root(token)
        if self.vocabulary.derivation and self.accept("int"):
            return integral(self, token)
        if self.peek().kind == "name" and not self.at_differential():
            return self.name(self.take(), scripts)
        raise self.unexpected()

    def enclosed(self, opening: Token) -> sp.Expr:
        outside, self.open_integrals = self.open_integrals, 0
        value = self.sum()
        self.open_integrals = outside
        self.close(opening)
        return value

    def root(self, token: Token) -> sp.Expr:
        degree = sp.Integer(2)
        if self.source.startswith("\\", token.position) and (opening := self.accept("[")):
            degree = self.enclosed(opening)
        bare = self.peek().kind not in BRACKETS
        value = self.factor().value if bare else self.argument()
        if (
            bare
            and self.peek().kind in ("name", "number", *BRACKETS)
            and not self.at_differential()
        ):
            raise self.error("bracket what stands under the root")
        exponent = meaning.raised(degree, sp.S.NegativeOne)
        return meaning.raised(self.plain(value, token), exponent)

    def name(self, token: Token, scripts: bool) -> sp.Expr:
        found = self.vocabulary.meaning(token.text)
        built_in = self.vocabulary.built_in.get(token.text)
        if built_in in FUNCTIONS and self.peek().kind == "(" and found is not built_in:
            raise self.error(f"{token.text} is a parameter here; put * before the bracket", token)
        if built_in is sp.E and isinstance(found, sp.Symbol) and token.text == "e":
            power = [self.peek(n).kind for n in range(4)]
            if power[0] == "^" and power[1] != "number" and power[1:] != ["{", "number", "}"]:
                raise self.error("e is a parameter here; write exp(…) or (e)^…", token)
        if found is rho:
            if not (self.accept("_") or self.peek().kind in BRACKETS):
                raise self.error("the correlation moves with time; write ρ_t or ρ(t)", token)
            return rho(self.plain(self.argument(), token))
        if found in FUNCTIONS or found in (GAMMA, INTEGRAL, ROOT_SUM):
            return self.call(found, token)
        name = token.text + (index(self) if scripts else "")
        found = self.vocabulary.meaning(name)
        if isinstance(found, sp.Expr):
            return found
        symbol = sp.Symbol(name)
        self.unbound.append((symbol, token))
        return symbol

    def call(self, function: Any, token: Token) -> sp.Expr:
        exponent = self.exponent() if self.accept("^") else sp.S.One
        if exponent.is_negative:
            raise self.error("this could be an inverse or a reciprocal; add brackets", token)
        # SymPy prints \exp{\left(a\right)}.
        wrapped = self.peek().kind == "{" and self.wraps_bracket() and self.take()
        opening = self.accept(*BRACKETS)
        if opening is None:
            raise self.error(f"{token.text} needs its argument in brackets", token)
        outside, self.open_integrals = self.open_integrals, 0
        mark = len(self.unbound)
        args = [self.sum()]
        if function == INTEGRAL:
            value = sympy_integral(self, self.plain(args[0], token), mark)
        elif function == ROOT_SUM:
            value = root_sum(self, args[0], mark)
        else:
            while self.accept(","):
                args.append(self.sum())
            if function is not sp.exp:
                args = [self.plain(arg, token) for arg in args]
            value = meaning.gamma(args) if function == GAMMA else meaning.called(function, args)
        self.open_integrals = outside
        self.close(opening)
        if wrapped:
            self.close(wrapped)
        return meaning.raised(value, exponent)

    def wraps_bracket(self) -> bool:
        depth = 0
        for n in range(self.at + 1, len(self.tokens) - 1):
            kind = self.tokens[n].kind
            depth += (kind in BRACKETS) - (kind in BRACKETS.values())
            if depth <= 0:
                return n > self.at + 1 and self.tokens[n + 1].kind == "}"
        return False
