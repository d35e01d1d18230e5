"""What a document has said so far: its letters, its definitions, its conditions and its model."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import sympy as sp

from ..algebra.written import Table, exactly
from ..notation.vocabulary import Vocabulary, letter
from .concrete import OnModel
from .matrix_arithmetic import is_a_generator


class Kind(Enum):
    # A letter's formula in other letters, and its number. They are put in only where they help.
    FORMULA, VALUE = auto(), auto()
    # What a letter must be known to be while it is read: random, an operator, or a matrix.
    QUANTITY = auto()
    # A letter that an SDE moves.
    PROCESS = auto()
    # One of our names, to which the author gives a meaning that could not be read.
    UNREAD = auto()
    # An equation that is no identity; a number that is a rounded result; a mention, as of Q.
    CONDITION, ROUNDED, SEEN = auto(), auto(), auto()


@dataclass(frozen=True)
class Fact:
    meaning: Any
    # Where it stands, as in "line 3".
    source: str = ""
    # Whether it is sure enough to refute by. Any fact may serve in a proof.
    is_firm: bool = True
    # Whether it is a special case, as in "if a = b", which the next sentence need not keep to.
    is_a_case: bool = False


Facts = dict[tuple[Kind, str], Fact]


def new_facts(facts: Facts, earlier: Facts) -> Facts:
    return {key: fact for key, fact in facts.items() if earlier.get(key) is not fact}


@dataclass
class Context:
    vocabulary: Vocabulary
    # The model that the check was given.
    on: OnModel | None
    # In a document an equation may define or pose something. On its own, it is a claim.
    is_document: bool = False
    facts: Facts = field(default_factory=dict)
    # The letters that the words just before a display give their values.
    just_set: frozenset[str] = frozenset()

    def copy(self) -> "Context":
        return replace(self, facts=dict(self.facts))

    def all(self, kind: Kind) -> dict[str, Fact]:
        return {name: fact for (its, name), fact in self.facts.items() if its is kind}

    def forget(self, name: str) -> None:
        for kind in (Kind.FORMULA, Kind.VALUE, Kind.QUANTITY, Kind.PROCESS, Kind.UNREAD):
            self.facts.pop((kind, name), None)

    def loosen(self, *kinds: Kind) -> None:
        """From now on, refute nothing by the facts of these kinds that there are."""
        self.facts |= {k: replace(f, is_firm=False) for k, f in self.facts.items() if k[0] in kinds}

    def close_cases(self) -> None:
        """What holds only in a special case is from now on neither right nor wrong."""
        for name, fact in self.all(Kind.FORMULA).items():
            if fact.is_a_case and not isinstance(fact.meaning, sp.Lambda):
                del self.facts[Kind.FORMULA, name]
                condition = letter(name) - exactly(fact.meaning)
                self.facts[Kind.CONDITION, str(condition)] = replace(fact, meaning=condition)

    @property
    def rates(self) -> Fact | None:
        """The matrix that Q is, if that is a generator."""
        fact = self.facts.get((Kind.QUANTITY, "Q"))
        factor, table = exactly(fact.meaning if fact else sp.S.Zero).as_independent(Table)
        if fact and isinstance(table, Table) and is_a_generator(factor * table.matrix):
            return replace(fact, meaning=factor * table.matrix)
        return None

    @property
    def variance(self) -> Fact | None:
        """The last process that is the square of the volatility."""
        found = [f for f in self.all(Kind.PROCESS).values() if f.meaning.is_the_variance]
        return found[-1] if found else None
