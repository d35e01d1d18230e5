"""The state of reading a formula, and errors that point at the place."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..kernel.errors import NotationError, SemiswapError
from .operators import is_operator
from .text.layout import is_latex
from .tokens import Token
from .vocabulary import Vocabulary, letter

MAX_NESTING = 40
# Calls and letters that only Mathematica writes so.
_MATHEMATICA = re.compile(r"\b(?:Sqrt|Exp|Log|Integrate|Sum|Power|MatrixExp)\[|\\\[[A-Z][a-z]+\]")
BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "|(": ")|", "matrix(": ")matrix"}
_STARTS_A_FACTOR = (
    "number",
    "name",
    "frac",
    "sqrt",
    "int",
    "sum",
    "binom",
    "lim",
    "partial",
    *BRACKETS,
)


class Cursor(ABC):
    def __init__(self, source: str, tokens: list[Token], vocabulary: Vocabulary) -> None:
        self.source, self.tokens, self.vocabulary = source, tokens, vocabulary
        self.latex = is_latex(source)
        self.is_mathematica = (
            vocabulary.derivation and not self.latex and bool(_MATHEMATICA.search(source))
        )
        self.at = self.depth = self.open_integrals = 0
        # Names with no meaning yet: each must turn out to be an integral's or a sum's variable.
        self.unbound: list[tuple[sp.Symbol, Token]] = []
        # The variables of the sums that are being read.
        self.indices: list[sp.Symbol] = []
        # Variables of integrals whose reach is a convention, so they may not be used outside.
        self.confined: list[tuple[sp.Symbol, Token]] = []
        # The swaps whose prices are named.
        self.priced: set[str] = set()
        # The measures that are written on expectations.
        self.measures: set[str] = set()
        # Why the reading may not be what the author meant.
        self.caveat = ""
        # Whether a mean or a variance took today's state for a constant.
        self.fixes_the_start = False
        # The tokens of the whole statement, which may show whether a letter is a function.
        self.statement = tokens
        # The numbers to read as `Printed`; None if all are exact, in definitions too.
        self.printed: list[Token] | None = None
        # The author's letters whose values were put in, and what a mean takes as given: v_0 = v.
        self.used: set[str] = set()
        self.given: dict[str, sp.Expr] = {}

    @abstractmethod
    def sum(self) -> sp.Expr: ...

    @abstractmethod
    def term(self) -> sp.Expr: ...

    @abstractmethod
    def operand(self) -> sp.Expr:
        """One factor, with its power."""

    @abstractmethod
    def exponent(self) -> sp.Expr: ...

    @abstractmethod
    def argument(self, split: bool = True) -> sp.Expr: ...

    def enclosed(self, opening: Token) -> sp.Expr:
        with self.brackets(opening):
            return self.sum()

    @contextmanager
    def brackets(self, opening: Token) -> Iterator[None]:
        """Inside brackets no dt ends an integral that began outside them."""
        outside, self.open_integrals = self.open_integrals, 0
        yield
        self.open_integrals = outside
        self.close(opening)

    def group_length(self, ahead: int = 0) -> int:
        """How many tokens the bracket that opens there holds, with its ends; 0 if none closes."""
        depth = 0
        for n in range(self.at + ahead, len(self.tokens)):
            kind = self.tokens[n].kind
            depth += (kind in BRACKETS) - (kind in BRACKETS.values())
            if depth <= 0:
                return n + 1 - self.at - ahead if kind in BRACKETS.values() else 0
        return 0

    def wraps_bracket(self) -> bool:
        r"""Whether braces come next that hold only a bracket, as in \exp{\left(a\right)}."""
        inner = self.peek().kind == "{" and self.peek(1).kind in BRACKETS and self.group_length(1)
        return bool(inner) and self.peek(inner + 1).kind == "}"

    def formula(self) -> sp.Expr:
        first = self.peek()
        return self.plain(self.sum(), first)

    def plain(self, value: sp.Expr, token: Token) -> sp.Expr:
        if is_operator(value):
            raise self.error("an operator here has nothing to act on", token)
        return value

    def variable(self, name: str, token: Token) -> sp.Symbol:
        found = self.vocabulary.meaning(name)
        if type(found) is sp.Symbol:
            return found
        if not name.isidentifier() or found is not None:
            raise self.error(f"{name!r} cannot be a time", token)
        if self.vocabulary.is_open:
            return letter(name)
        self.unbound.append((sp.Symbol(name), token))
        return sp.Symbol(name)

    def at_differential(self) -> bool:
        return bool(self.open_integrals) and self.peek().text == "d" and self.peek(1).kind == "name"

    def at_factor(self) -> bool:
        return self.peek().kind in _STARTS_A_FACTOR and not self.at_differential()

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.at += 1
        return self.peek(-1)

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.peek().kind in kinds else None

    def accept_in_a_row(self, *kinds: str) -> bool:
        """Take the next tokens, if they are of just these kinds."""
        found = all(self.peek(n).kind == kind for n, kind in enumerate(kinds))
        self.at += len(kinds) if found else 0
        return found

    def expect(self, kind: str, cause: str = "") -> Token:
        if self.peek().kind != kind:
            raise self.error(cause) if cause else self.unexpected()
        return self.take()

    def close(self, opening: Token) -> None:
        if self.peek().kind == "end":
            raise self.error("this bracket is never closed", opening)
        if self.peek().kind in BRACKETS.values() and self.peek().kind != BRACKETS[opening.kind]:
            raise self.error(f"this does not close the {opening.text} before it")
        self.expect(BRACKETS[opening.kind])

    def error(self, cause: str, token: Token | None = None, advice: str = "") -> NotationError:
        return NotationError(cause, self.source or " ", (token or self.peek()).position, advice)

    def unknown(self, name: str, token: Token) -> NotationError:
        return self.error(self.vocabulary.unknown(name), token, self.vocabulary.advice(name))

    def unexpected(self) -> NotationError:
        token = self.peek()
        if token.kind == "end":
            return self.error("the formula is incomplete" if self.at else "the formula is empty")
        if token.kind == "," and self.peek(-1).kind == self.peek(1).kind == "number":
            fixed = f"{self.peek(-1).text}.{self.peek(1).text}"
            return self.error(f"a comma in a number; if it is a decimal comma, write {fixed}")
        if token.kind == "prose":
            cause = f"the words {token.text.strip()!r:.60} could be a remark or part of the formula"
            return self.error(cause)
        if token.kind == "prime":
            return self.error("a prime has no meaning here")
        if token.kind == "over":
            return self.error(r"\over needs braces round its fraction, as in {a \over b}")
        return self.error(f"{token.text!r} is not expected here")

    @contextmanager
    def blaming(self, token: Token) -> Iterator[None]:
        """Point errors of meaning at `token`."""
        try:
            yield
        except NotationError:
            raise
        except SemiswapError as error:
            raise self.error(str(error), token) from None

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"nesting is past the limit of {MAX_NESTING} levels")
        yield
        self.depth -= 1
