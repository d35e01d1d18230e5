"""A position in a formula's tokens, and errors that point at it."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import NotationError, SemiswapError
from .tokens import Token

MAX_NESTING = 40
BRACKETS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "|(": ")|"}


class Cursor:
    def __init__(self, source: str, tokens: list[Token]) -> None:
        self.source, self.tokens = source, tokens
        self.at = self.depth = 0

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
