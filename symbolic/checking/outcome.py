"""The outcome of a check."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

import sympy as sp

from ..display.document import Block, Displayable, Equation, Heading
from ..swaps.payoffs import EXACT, Convexity
from .counterexample import Counterexample
from .diagnosis import Diagnosis

HOLDS_APPROXIMATELY = "it holds with ≈, as the approximation to"
# In place of a state's name, for a `Process`.
OWN_START = "its start"


class Why(Enum):
    """Why something is not judged. A report counts these."""

    DEFINITION = "a definition or a label"
    SUBSTITUTION = "values put in for letters"
    CONDITION = "a condition, or a change of letters"
    UNIT = "a change of unit"
    ROUNDING = "right but for rounding"
    OPEN = "no proof and no counterexample"
    UNREAD = "notation that is not read"
    INEQUALITY = "an inequality or a limit"
    NO_EQUATION = "not an equation"
    SLOW = "too slow"


class Approximation(NamedTuple):
    """The arguments of `derive`. `convexity` is None where the payoff needs none."""

    order: int | None
    convexity: Convexity | None
    expansion: str = "short"

    def __str__(self) -> str:
        order = "all orders" if self.order is None else f"order {self.order}"
        if self.expansion == "long":
            order += " in 1/T"
        if self.convexity == EXACT:
            return f'{order}, convexity "exact": the true series'
        return f"{order}, " + (
            "no convexity" if self.convexity is None else f"convexity {self.convexity}"
        )


@dataclass(frozen=True, repr=False)
class Verdict(Displayable):
    """`equal` is True with a proof, False with a disproof, and otherwise None."""

    equal: bool | None
    reason: str
    read_as: sp.Expr
    expected: sp.Expr
    counterexample: Counterexample | None = None
    # In a chain, the number of the expression that does not follow; the first is 1.
    step: int | None = None
    _diagnosis: Diagnosis = field(default_factory=Diagnosis)
    # For a formula that was given with ≈, the approximation that it is, or is nearest to.
    approximation: Approximation | None = None
    # The state from which the sides were evaluated on the model, if they were.
    state: str | None = None

    @property
    def order(self) -> sp.Rational | None:
        """The lowest order at which the sides differ: degree in Q, or power of T on a model."""
        return self._diagnosis.order

    @property
    def missing(self) -> sp.Expr:
        """The terms of that order that the hand formula lacks."""
        return self._diagnosis.missing

    @property
    def surplus(self) -> sp.Expr:
        """The terms of that order that it should not have."""
        return self._diagnosis.surplus

    @property
    def hints(self) -> list[str]:
        return [sentence.format(*formulas) for sentence, formulas in self._diagnosis.hints]

    def __bool__(self) -> bool:
        return self.equal is True

    def __repr__(self) -> str:
        return str(self)

    @property
    def is_approximation(self) -> bool:
        """Whether it is one of our approximations, although it was given as exact."""
        return HOLDS_APPROXIMATELY in self.reason

    @property
    def is_rounding(self) -> bool:
        """Whether the sides differ only by rounded decimals."""
        return self._diagnosis.is_rounding

    def on_model(self, state: str) -> "Verdict":
        start = state if state == OWN_START else f"state {state!r}"
        return replace(self, reason=f"{self.reason}, on the model from {start}", state=state)

    def noting(self, note: str) -> "Verdict":
        return replace(self, reason=f"{self.reason}; {note}")

    def undecided(self, reason: str) -> "Verdict":
        return Verdict(None, reason, self.read_as, self.expected, step=self.step)

    def _blocks(self) -> list[Block]:
        title = {True: "Equal", False: "Not equal", None: "Undecided"}[self.equal]
        where = f" at step {self.step}" if self.step else ""
        # A state's name is anybody's text, so it is quoted and not made part of the sentence.
        pieces = self.reason.split(repr(self.state)) if self.state else [self.reason]
        sentence = "{}".join(piece.replace("{}", "{ }") for piece in pieces)
        quoted = [self.state or ""] * (len(pieces) - 1)
        blocks: list[Block] = [Heading(f"{title}{where}: {sentence}.", *quoted)]
        blocks += [Equation("read as", self.read_as), *self._diagnosis.blocks()]
        return blocks + (self.counterexample._blocks() if self.counterexample else [])
