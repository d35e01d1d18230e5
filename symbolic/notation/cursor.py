"""The state of reading a formula, and errors that point at the place."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..kernel.errors import NotationError, SemiswapError
from .meaning import is_operator
from .tokens import Token, tokenise
from .vocabulary import Vocabulary

MAX_LENGTH = {False: 2_000, True: 1_000_000}  # of a model's formula, and of a derivation
MAX_NESTING = 40
BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "|(": ")|"}


class Cursor(ABC):
    def __init__(self, source: str, vocabulary: Vocabulary) -> None:
        if len(source) > (limit := MAX_LENGTH[vocabulary.derivation]):
            raise NotationError(f"the formula is past the limit of {limit:,} characters")
        self.source, self.vocabulary = source, vocabulary
        self.tokens = tokenise(source, vocabulary)
        self.at = self.depth = self.open_integrals = 0
        # Names with no meaning yet: each must turn out to be a variable of integration.
        self.unbound: list[tuple[sp.Symbol, Token]] = []

    @abstractmethod
    def sum(self) -> sp.Expr: ...

    @abstractmethod
    def argument(self, split: bool = True) -> sp.Expr: ...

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
        self.unbound.append((sp.Symbol(name), token))
        return sp.Symbol(name)

    def at_differential(self) -> bool:
        return bool(self.open_integrals) and self.peek().text == "d" and self.peek(1).kind == "name"

    def at_factor(self) -> bool:
        starts = ("number", "name", "frac", "sqrt", "int", *BRACKETS)
        return self.peek().kind in starts and not self.at_differential()

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.at += 1
        return self.peek(-1)

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.peek().kind in kinds else None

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

    def error(self, cause: str, token: Token | None = None) -> NotationError:
        return NotationError(cause, self.source or " ", (token or self.peek()).position)

    def unexpected(self) -> NotationError:
        token = self.peek()
        if token.kind == "end":
            return self.error("the formula is incomplete" if self.at else "the formula is empty")
        if token.kind == "," and self.peek(-1).kind == self.peek(1).kind == "number":
            fixed = f"{self.peek(-1).text}.{self.peek(1).text}"
            return self.error(f"a comma in a number; if it is a decimal comma, write {fixed}")
        if token.kind == "=":
            return self.error("give one side of the equation, or check it as a chain of steps")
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
