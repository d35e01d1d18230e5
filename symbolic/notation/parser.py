r"""Read a formula into SymPy.

    sum     = [sign] term {sign term} [sign "…"]
    term    = run {("*" | "/") [sign] run}
    run     = factor {factor}                    an operator acts on the factor after it
    factor  = atom ["!"] {"^" argument} ["(x,0)"]
    atom    = number | name | call | bracket | \frac | \sqrt | \int … dt | \sum | d/dt | \lim

The parser descends by hand because the shape depends on what names mean: f(a) is a call or a
product, and dt ends an integral or is d times t. Where two readings remain, it refuses.
"""

import re
from dataclasses import replace
from decimal import Decimal

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.symbols import T, depends_on_state
from ..algebra.written import Printed
from ..kernel.errors import NotationError
from . import meaning
from .binders import at_limits, between_limits, integral
from .calls import named
from .coordinates import at_derivative, coordinate_name, in_coordinates, jump, written_derivative
from .cursor import BRACKETS, Cursor
from .derivatives import at_a_derivative, at_a_point, derivative, limit
from .fractions import fraction, root
from .matrices import table, transposed
from .operators import GENERATOR, apply_operator, is_operator
from .products import Factor, divisor, holds_a_sum, is_bare, product, refuse_ambiguous_factor
from .scripts import at_time, state_argument
from .sums import dots, written_sum
from .tokens import Scanner, Token, tokenise
from .vocabulary import Vocabulary

MAX_LENGTH = 2_000
_LABEL = re.compile(r"\^\{\(\d\)\}")
_UNSEEN_BRACES = "braces are not printed: c {a + b} could mean c (a + b) or c a + b; add brackets"
_TOKENS_IN_A_PLAIN_CALL = 4  # (σ) has fewer, and (σ(x,0)) has more


def parse(
    text: str,
    vocabulary: Vocabulary,
    scanner: type[Scanner] = Scanner,
    grammar: "type[Parser] | None" = None,
) -> sp.Expr:
    """A model's formula, unless the last two extend it. For a derivation, see `equations`."""
    if len(text) > MAX_LENGTH:
        raise NotationError(f"the formula is past the limit of {MAX_LENGTH:,} characters")
    parser = (grammar or Parser)(text, tokenise(text, vocabulary, scanner), vocabulary)
    value = parser.formula()
    parser.expect("end")
    for symbol, token in parser.unbound:
        raise parser.unknown(symbol.name, token)
    return value


class Parser(Cursor):
    def __init__(self, source: str, tokens: list[Token], vocabulary: Vocabulary) -> None:
        super().__init__(source, tokens, vocabulary)
        derivation = vocabulary.derivation
        self.unfolded = derivation and in_coordinates(tokens, bool(vocabulary.functions))
        # In Mathematica Q[f] is a call, so Q[f]^2 is its square.
        starred = "*" in source and "Q(" not in source or re.search(r"[A-Z][a-z]+\[", source)
        self.square_calls = derivation and not self.latex and bool(starred)

    def sum(self) -> sp.Expr:
        first = self.peek()
        terms = [at_a_point(self, self.term())]
        while self.peek().kind in ("+", "-") and self.peek(1).kind != "dots":
            terms.append(self.sign() * at_a_point(self, self.term()))
        with self.blaming(first):
            total = meaning.within_limits(sp.Add(*terms))
        if self.accept("+", "-") or self.peek().kind == "dots":
            total += dots(self, total)
        return total

    def sign(self) -> int:
        token = self.accept("+", "-")
        return -1 if token and token.kind == "-" else 1

    def term(self) -> sp.Expr:
        first, sign = self.peek(), self.sign()
        subtracted = self.at > 0 and self.peek(-1).kind == "-"
        runs, applying = [self.run()], False
        while mark := self.accept("*", "/"):
            sign *= self.sign()
            run = self.run()
            if mark.kind == "/":
                below = divisor(self, run)
                with self.blaming(mark):
                    inverse = meaning.raised(below, sp.S.NegativeOne)
                run[0] = Factor(inverse, mark, True, loose=run[0].loose)
            # From Q * f on, stars are no firmer than juxtaposition.
            applying = mark.kind == "*" and (applying or is_operator(runs[-1][-1].value))
            if applying:
                runs[-1] += run
            else:
                runs.append(run)
        factors = [factor for run in runs for factor in run]
        for factor in factors:
            if factor.loose and (subtracted or len(factors) > 1):
                raise self.error(_UNSEEN_BRACES, factor.token)
        with self.blaming(first):
            return meaning.within_limits(sign * sp.Mul(*(product(self, run) for run in runs)))

    def run(self) -> list[Factor]:
        factors = [self.factor()]
        while self.at_factor():
            refuse_ambiguous_factor(self)
            whole = self.peek(-1).kind == "number" and factors[-1].token.kind == "number"
            factors.append(self.factor())
            if whole and factors[-1].token.kind == "frac" and factors[-1].value.is_Rational:
                raise self.error("a mixed number or a product? Put + or * here", factors[-1].token)
        return factors

    def operand(self) -> sp.Expr:
        return self.factor().value

    def factor(self) -> Factor:
        token, start, mark = self.peek(), self.at, len(self.unbound)
        # LaTeX does not print braces, so they do not show how far an operator reaches.
        unseen = token.kind == "{" and (self.latex or not token.text) and not self.wraps_bracket()
        with self.nested(), self.blaming(token):
            value = transposed(self, self.atom())
            bracketed, ambiguous = token.kind in BRACKETS and not unseen, False
            printed_bare = unseen and token.text and self.vocabulary.derivation
            loose = bool(printed_bare) and holds_a_sum(self.tokens[start : self.at])
            if loose and self.peek().kind == "^":
                raise self.error(_UNSEEN_BRACES, token)
            if bracketed and self.vocabulary.derivation and at_limits(self):
                value = between_limits(self, value, mark, token)
            # The paper's Q(σ(x,0))² holds a value, where a call Q(σ)² would hold a function.
            lone = is_bare(value) and self.at - start > _TOKENS_IN_A_PLAIN_CALL
            if self.accept("!"):
                value = meaning.factorial(value)
            value = self.placed(value, token)
            if self.vocabulary.derivation and _LABEL.match(
                "".join(self.peek(n).text for n in range(6))
            ):
                raise self.error(
                    "a power or a label, such as an order? For a power, drop the brackets"
                )
            if bracketed and self.vocabulary.derivation and self.positive_part():
                value = sp.Max(value, 0)
            if self.accept("^"):
                value = meaning.raised(value, exponent := self.exponent())
                if bracketed and exponent == T and not any(t.kind == "number" for t in self.tokens):
                    self.caveat = "the superscript T may be a transpose"
                ambiguous = bracketed and not lone and token.kind != "{"
            value = self.placed(value, token)
            if self.peek().kind in ("^", "_", "!"):
                raise self.error("a second script is ambiguous; add brackets")
            if self.accept("%"):
                value /= 100
        return Factor(value, token, bracketed, ambiguous, loose)

    def positive_part(self) -> bool:
        """Take the mark of (x)^+, if it comes next."""
        return self.accept_in_a_row("^", "{", "+", "}") or self.accept_in_a_row("^", "+")

    def placed(self, value: sp.Expr, token: Token) -> sp.Expr:
        """`value` at the start or on the path, if what follows says so."""
        if self.unfolded:
            return value
        if token.kind == "{" and depends_on_state(value) and self.accept("_"):
            time = self.argument()  # as in v_t, where v is the user's name for σ²
            return at_time(self, value, str(time), token)
        return state_argument(self, value)

    def exponent(self) -> sp.Expr:
        with self.nested():
            sign, token = self.sign(), self.peek()
            value = self.argument(split=False)
            if self.peek().joined and not self.at_differential() and value not in self.indices:
                raise self.error("bracket the whole exponent, as in e^{-rT}")
            latex = self.latex if self.vocabulary.derivation else "\\" in self.source
            whole = token.text.isdigit() or not self.vocabulary.derivation
            if token.kind == "number" and len(token.text) > 1 and latex and whole:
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
            value = exact(Decimal(token.text) if len(token.text) < 4000 else Decimal("1e4000"))
            return Printed.of(token.text) if token in (self.printed or ()) and value else value
        if self.accept(*BRACKETS):
            with self.brackets(token):
                value = self.sum()
                if token.kind == "{" and self.accept("over"):
                    value = fraction(self, value, self.sum(), token)
                listed = self.peek().kind == "," and token.kind in "([" and self.vocabulary.is_open
                if listed or token.kind == "matrix(":
                    value = table(self, value, token)
            return meaning.called(sp.Abs, [value]) if token.kind == "|(" else value
        if self.vocabulary.derivation and not self.unfolded and at_a_derivative(self):
            return derivative(self)
        if self.accept("lim"):
            return limit(self, token)
        if self.accept("frac"):
            if self.unfolded and at_derivative(self):
                return written_derivative(self)
            return fraction(self, self.argument(), self.argument(), token)
        if self.accept("binom"):
            n, k = self.argument(), self.argument()
            return meaning.factorial(n) / (meaning.factorial(k) * meaning.factorial(n - k))
        if self.accept("sqrt"):
            return root(self, token)
        if self.accept("sum"):
            return written_sum(self, token)
        if self.vocabulary.derivation and self.accept("int"):
            if self.unfolded and self.peek(4).text == "P" and self.peek(2).text == "X":
                self.at += len("_{X}")
                return jump(self)
            return integral(self, token)
        if self.peek().kind == "name" and not self.at_differential():
            return self.name(self.take(), scripts)
        raise self.unexpected()

    def name(self, token: Token, scripts: bool) -> sp.Expr:
        if self.unfolded and (value := coordinate_name(self, token)) is not None:
            return value
        value = named(self, token, scripts)
        if self.square_calls and value == GENERATOR and (opening := self.accept("[")):
            return apply_operator(value, self.plain(self.enclosed(opening), token))
        return value
