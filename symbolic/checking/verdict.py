"""Check a hand derivation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any, TypeAlias

import sympy as sp

from ..algebra.exact import exact, substitute
from ..algebra.generator import Q, expand_gammas
from ..algebra.integrals import canonical_integrals
from ..algebra.orders import is_abstract
from ..algebra.symbols import VOLATILITIES, K, T, r, t
from ..display.document import Block, Displayable, Equation, Heading, Text
from ..kernel.errors import NotationError, SemiswapError
from ..models.model import Model
from ..notation.parser import parse, parse_chain
from ..notation.vocabulary import Vocabulary
from .counterexample import Counterexample, counterexamples
from .diagnosis import Diagnosis, diagnose
from .reduction import Reduction, is_zero

Formula: TypeAlias = str | sp.Expr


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

    def _blocks(self) -> list[Block]:
        title = {True: "Equal", False: "Not equal", None: "Undecided"}[self.equal]
        where = f" at step {self.step}" if self.step else ""
        blocks: list[Block] = [Heading(f"{title}{where}: {self.reason}.")]
        blocks.append(Equation("read as", self.read_as))
        for sentence, formulas in self._diagnosis.hints:
            blocks.append(Text(f"Hint: {sentence}.", *formulas))
        if self.order is not None:
            blocks.append(Text("The lowest order that differs is {}.", self.order))
        terms = {"missing": self.missing, "surplus": self.surplus}
        blocks += [Equation(name, value) for name, value in terms.items() if value != 0]
        return blocks + (self.counterexample._blocks() if self.counterexample else [])


def check(
    hand: Formula,
    expected: Formula,
    *,
    model: Model | None = None,
    state: str | int = 0,
    age: Any = 0,
) -> Verdict:
    r"""Compare a formula, in SymPy, plain text, Unicode or LaTeX, with the right one.

    A `model` adds its parameters' names, signs and defaults. If only one side is in terms of Q
    and σ, that side is evaluated on the model, from `state` and `age`. Raises `NotationError` for
    text that is incomplete or ambiguous.

    >>> from semiswap.symbolic import derive
    >>> check(r"\sigma^2 - \frac{T}{2} Q\sigma^2", derive("variance", order=1).strike).hints
    ['right up to order 0', "this term's sign is wrong: -T*Q(sigma**2)/2"]
    """
    vocabulary = _vocabulary([hand, expected], model)
    return _judge(_read(hand, vocabulary), _read(expected, vocabulary), model, state, age)


def check_steps(
    steps: str | Sequence[Formula],
    *,
    model: Model | None = None,
    state: str | int = 0,
    age: Any = 0,
) -> Verdict:
    """Check that each expression equals the one before it; text may hold "a = b = c".

    The verdict is that of the first step that is wrong, or else of the first that is undecided.
    """
    formulas = [steps] if isinstance(steps, str) else list(steps)
    vocabulary = _vocabulary(formulas, model)
    sides: list[sp.Expr] = []
    for formula in formulas:
        try:
            chain = isinstance(formula, str)
            sides += parse_chain(formula, vocabulary) if chain else [_read(formula, vocabulary)]
        except NotationError as error:
            error.args = (f"from step {len(sides) + 1}: {error}",)
            raise
    if len(sides) < 2:
        raise SemiswapError("a chain needs at least two expressions")
    undecided = None
    for step, (before, after) in enumerate(pairwise(sides), start=2):
        verdict = replace(_judge(after, before, model, state, age), step=step)
        if verdict.equal is False:
            earlier = "" if undecided is None else f"; step {undecided.step} is undecided"
            return replace(verdict, reason=verdict.reason + earlier)
        if verdict.equal is None and undecided is None:
            undecided = verdict
    if undecided is not None:
        return undecided
    return replace(verdict, step=None, reason="each step follows by exact algebra")


def _vocabulary(formulas: Sequence[Formula], model: Model | None) -> Vocabulary:
    """Symbols are matched by name. The last formula's prevail: it is the likeliest to be ours."""
    given = [exact(formula) for formula in formulas if not isinstance(formula, str)]
    symbols = {s.name: s for expr in given for s in sp.ordered(expr.free_symbols)}
    ours = {s.name: s for s in (T, *VOLATILITIES) if s.name in symbols}
    if model is not None or (given and not is_abstract(given[-1]) and given[-1] is formulas[-1]):
        ours = {"T": T}  # on a model, sigma may be a parameter
    parameters = {symbol.name: symbol for symbol in (model.parameters if model else ())}
    return Vocabulary((symbols | ours | parameters).values(), derivation=True)


def _read(formula: Formula, vocabulary: Vocabulary) -> sp.Expr:
    if isinstance(formula, str):
        return parse(formula, vocabulary)
    expr = exact(formula)
    expr = substitute(
        expr, {s: vocabulary.symbols[s.name] for s in expr.free_symbols if not s.is_Dummy}
    )
    return expr.replace(sp.Function("Q"), Q)


def _judge(
    hand: sp.Expr, expected: sp.Expr, model: Model | None, state: str | int, age: Any
) -> Verdict:
    positive = model.parts.positive if model else frozenset()
    ours, theirs = (canonical_integrals(expand_gammas(side)) for side in (hand, expected))
    mixed = is_abstract(ours) != is_abstract(theirs)
    if mixed and model is not None:
        ours, theirs = (
            model.evaluate(s, state, age) if is_abstract(s) else s for s in (ours, theirs)
        )
    difference = ours - theirs
    if any(side.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for side in (ours, theirs)):
        return Verdict(None, "one side is undefined", hand, expected)
    proved = Verdict(True, "shown by exact algebra", hand, expected)
    cases = counterexamples(ours, theirs, model.parameters if model else {})

    def disproved(example: Counterexample | None) -> Verdict:
        abstract, concrete = sorted((ours, theirs), key=is_abstract, reverse=True)
        if mixed and model is None and concrete.free_symbols - abstract.free_symbols - {T, t, r, K}:
            return Verdict(
                None,
                "one side is in terms of Q and one is on a model; pass the model",
                hand,
                expected,
            )
        reason = "there is a counterexample" if example else "exact algebra leaves a remainder"
        diagnosis = diagnose(ours, theirs, positive, example)
        return Verdict(False, reason, hand, expected, example, None, diagnosis)

    if difference == 0:
        return proved
    # Numbers first: algebra on two long formulas that differ can take far longer.
    tried = list(islice(cases, 2))
    if not any(case and case.hand.is_real for case in tried):
        if is_zero(difference, positive, factoring=False):
            return proved
        tried += cases
    examples = sorted(filter(None, tried), key=lambda case: not case.hand.is_real)
    if examples and examples[0].hand.is_real:
        return disproved(examples[0])
    reduction = Reduction(difference, positive, factoring=True)
    if not reduction.defined:
        return Verdict(None, "a denominator is identically 0", hand, expected)
    if reduction.remainder == 0:
        return proved
    if examples or reduction.independent:
        return disproved(next(iter(examples), None))
    if is_zero(difference, frozenset(difference.free_symbols)):
        advice = "" if model else "; pass the model, which knows their signs"
        return Verdict(None, f"they are equal if every symbol is positive{advice}", hand, expected)
    reason = "no counterexample was found, but equality needs an identity that is not known here"
    return Verdict(None, reason, hand, expected)
