"""Read a derivation: chains of formulas, with the relations between them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from ..algebra.expectation import Ordering, with_samples
from ..algebra.symbols import K, StateFunction, depends_on_state
from ..kernel.errors import NotationError
from .operators import NO_INVERSE, Pending, apply_operator, is_operator, settled, without_initials
from .parser import Parser
from .pasted import pasted_tokens
from .probability import contract_symbol
from .quantities import STRIKES, fair_strike
from .sides import (
    defined_by,
    is_lone_number,
    label_in_words,
    lone_name,
    may_be_rounded,
    unit_of,
    with_an_acronym,
)
from .statements import Statement, statements
from .tokens import Token
from .vocabulary import Vocabulary

_ANY_FUNCTION = StateFunction("f")
_TWO_MEASURES = "it has means under two measures, which are read as one"
_FREE_TIMES = set(sp.symbols("s u"))
_INEQUALITY = re.compile(
    r"(?=\b([a-zA-Z])\s*(<|≤|\\le[a-z]*|\\lt|>|≥|\\g[et][a-z]*)=?\s*([a-zA-Z])\b)"
)
# From a statement's tokens, the vocabularies to read it with, the likeliest first.
Readings = Callable[[list[Token]], Sequence[Vocabulary]]


@dataclass(frozen=True)
class Member:
    """One side of an equation. It has a `value`, or else the `error` that kept it from one."""

    value: sp.Expr | None
    error: NotationError | None = None
    # The relation that leads to it: "=", "≈", ":=", "=:", or "<" for any that is not checked.
    relation: str = "="
    # The name that it starts with, if it is only that name with its scripts and arguments.
    name: str = ""
    # What an equation would define by it: a letter, its square, or a function of letters.
    defines: sp.Expr | None = None
    # Its value with `Printed` numbers. An operator stands alone here, and acts on f in `value`.
    printed: sp.Expr | None = None
    is_lone_number: bool = False
    # The words after its last number, or the mark of a percentage, a currency or thousands.
    unit: str = ""
    priced: frozenset[str] = frozenset()
    caveat: str = ""
    # Whether it was read for a known start, as Var(σ₀) = 0 is.
    fixes_the_start: bool = False
    # As in a `Cursor`.
    used: frozenset[str] = frozenset()
    given: Mapping[str, sp.Expr] = field(default_factory=dict)

    @property
    def is_operator(self) -> bool:
        return self.printed is not None and is_operator(self.printed)


@dataclass(frozen=True)
class Chain:
    members: tuple[Member, ...]
    # What its remarks say of the order of times, as in "for s ≤ t".
    ordering: Ordering = frozenset()
    # The names in it, as they are written.
    names: frozenset[str] = frozenset()
    remarks: str = ""
    # The equations in its remarks, as in "where a = 2".
    asides: tuple["Chain", ...] = ()
    # Whether it opens with its first member's relation, and so goes on from what came before.
    continues: bool = False
    # Whether it was read with the author's own letters.
    is_open: bool = False

    @property
    def errors(self) -> list[NotationError]:
        """Those of its members, but for names that are being defined with := or =:."""
        following = [*(member.relation for member in self.members[1:]), ""]
        pairs = zip(self.members, following, strict=True)
        return [m.error for m, then in pairs if m.error and then != ":=" and m.relation != "=:"]


def read_chains(text: str, vocabulary: Vocabulary, readings: Readings | None = None) -> list[Chain]:
    """The statements in `text`, each in the first of its `readings` that has the fewest errors."""

    def read(statement: Statement) -> Chain:
        tried = []
        for reading in readings(statement.tokens) if readings else [vocabulary]:
            tried.append(_chain(statement, text, reading))
            if not tried[-1].errors:
                break
        asides = tuple(read(Statement(aside)) for aside in statement.asides if readings)
        return replace(min(tried, key=lambda chain: len(chain.errors)), asides=asides)

    return list(map(read, statements(pasted_tokens(text, vocabulary), vocabulary)))


def _chain(statement: Statement, source: str, vocabulary: Vocabulary) -> Chain:
    sides, relations = statement.members()
    kinds = ["=", *(token.kind for token in relations)]
    if relations and not sides[0]:
        sides[0] = label_in_words(statement.remarks, relations[0])
    if continues := bool(relations) and not sides[0]:
        sides, relations, kinds = sides[1:], relations[1:], kinds[1:]
    elif relations and vocabulary.is_open:
        sides[0] = with_an_acronym(sides[0], vocabulary)
    if not relations and any(token.kind == "over" for token in sides[0]):
        sides = [[Token("{", "", 0), *sides[0], Token("}", "", len(source))]]
    remarks = " ".join(token.text for token in statement.remarks)
    if relations and "≈" not in kinds and re.search(r"\bto\b.*\border\b", remarks):
        kinds[1] = "≈" if kinds[1] == "=" else kinds[1]  # "to first order"
    ends = [*(token.position for token in relations), len(source.rstrip())]
    members: list[Member] = []
    measures: set[str] = set()
    # Each side must show its operator, or else Q = 0 would compare a function with a number.
    shown = vocabulary.is_open or all(_is_operator(side, vocabulary) for side in sides)
    operators, free = bool(relations or continues) and shown, _FREE_TIMES if relations else set()
    for tokens, kind, end in zip(sides, kinds, ends, strict=True):

        def parser(tokens: list[Token] = tokens, end: int = end) -> Parser:
            found = Parser(source, [*tokens, Token("end", "the end", end)], vocabulary)
            found.statement = statement.tokens
            return found

        member, written_on_means = _member(parser, free, operators)
        if member.value is not None and not members:
            free = free & member.value.free_symbols  # only a time that the equation starts with
        measures |= written_on_means
        caveat = statement.caveat or member.caveat or (_TWO_MEASURES if len(measures) > 1 else "")
        members.append(
            replace(
                member,
                relation=kind,
                name=lone_name(tokens),
                defines=defined_by(parser()) if vocabulary.is_open else None,
                is_lone_number=is_lone_number(tokens),
                unit=unit_of(tokens, statement.remarks, source, end),
                caveat=caveat,
            )
        )
    names = frozenset(token.text for token in statement.tokens if token.kind == "name")
    ordering = frozenset(inequalities(remarks))
    return Chain(tuple(members), ordering, names, remarks, (), continues, vocabulary.is_open)


def _member(
    new_parser: Callable[[], Parser], free: set[sp.Symbol], operators: bool
) -> tuple[Member, set[str]]:
    """What the parser finds of one side, and the measures that are written on its means."""
    parser, again = new_parser(), new_parser()
    first, rounded = parser.peek(), may_be_rounded(again.tokens)
    try:
        printed = value = _value(parser, free, operators)
        with parser.blaming(first):
            value = settled(apply_operator(value, _ANY_FUNCTION) if is_operator(value) else value)
        if value.has(Pending):
            raise parser.error(NO_INVERSE, first)
    except NotationError as error:
        return Member(None, error), parser.measures
    printed = printed if is_operator(printed) else value
    if (rounded or parser.used) and (parser.vocabulary.is_open or value.is_number):
        again.printed = rounded
        with suppress(NotationError):  # an exact number may be needed where it stands
            printed = _value(again, free, operators)
    member = Member(
        value,
        printed=printed,
        priced=frozenset(parser.priced),
        caveat=parser.caveat,
        fixes_the_start=parser.fixes_the_start,
        used=frozenset(parser.used),
        given=parser.given,
    )
    return member, parser.measures


def _value(parser: Parser, free: set[sp.Symbol], operators: bool) -> sp.Expr:
    """With `operators`, a side may be one: e^{tQ} = I + tQ + … is about any function."""
    for token in parser.tokens:
        if token.kind == "error":
            raise parser.error(token.text, token, token.advice)
    first = parser.peek()
    try:
        value = without_initials(parser.sum())
        parser.expect("end")
    except NotationError:
        # An unknown function or operator derails what follows it, so it is the better clue.
        _refuse_unknown(parser, {s for s, _ in parser.unbound if s.name[0] in "dsuvnkjτ"})
        raise
    _refuse_unknown(parser, free)
    for variable, token in parser.confined:
        if variable in value.free_symbols:
            binder = "limit" if token.kind == "lim" else "integral"
            cause = f"{variable} could be inside this {binder} or outside it; add brackets"
            raise parser.error(cause, token)
    if not (operators and not depends_on_state(value)):
        parser.plain(value, first)
    return value


def _is_operator(tokens: list[Token], vocabulary: Vocabulary) -> bool:
    meanings = [vocabulary.meaning(token.text) for token in tokens if token.kind == "name"]
    known = [meaning for meaning in meanings if isinstance(meaning, sp.Expr)]
    return any(map(is_operator, known)) and not any(map(depends_on_state, known))


def _refuse_unknown(parser: Parser, allowed: set[sp.Symbol]) -> None:
    for symbol, token in parser.unbound:
        if symbol not in allowed:
            raise parser.unknown(symbol.name, token) from None


def inequalities(remarks: str) -> Iterator[tuple[sp.Symbol, sp.Symbol]]:
    for left, sign, right in _INEQUALITY.findall(remarks):
        pair = sp.Symbol(left), sp.Symbol(right)
        yield pair if re.match(r"<|≤|\\l", sign) else pair[::-1]


def with_strikes(chain: Chain, vocabulary: Vocabulary) -> Chain:
    """Say what each K_var is: the contract's strike K in a price, and otherwise the fair strike."""
    contract = contract_symbol(vocabulary.symbols, K)
    values = [m.value for m in chain.members if m.value is not None]
    priced = {STRIKES[swap] for member in chain.members for swap in member.priced}
    carried = {strike for strike in STRIKES.values() if _is_contract(strike, values, contract)}
    contracts = priced or carried

    def resolved(member: Member) -> Member:
        if member.value is None:
            return member
        used = [strike for strike in STRIKES.values() if member.value.has(strike)]
        if len(contracts.intersection(used)) > 1:
            raise NotationError(_two_strikes(used))
        own = contracts if not member.value.has(contract) else set()
        meanings = {k: contract if k in own else fair_strike(swap) for swap, k in STRIKES.items()}

        def meant(value: sp.Expr) -> sp.Expr:
            value, samples = value.xreplace(meanings), vocabulary.samples
            return value if samples is None else with_samples(value, samples)

        printed = None if member.printed is None else meant(member.printed)
        return replace(member, value=meant(member.value), printed=printed)

    return replace(chain, members=tuple(map(resolved, chain.members)))


def _is_contract(strike: sp.Symbol, values: list[sp.Expr], contract: sp.Symbol) -> bool:
    """It is if another side has K in its place, or if every side subtracts it."""
    holding = [value for value in values if value.has(strike) and not value.has(contract)]
    if holding and any(value.has(contract) and not value.has(strike) for value in values):
        return strike not in values or contract in values
    subtracted = (
        any(strike in term.args and term.could_extract_minus_sign() for term in value.atoms(sp.Mul))
        for value in holding
    )
    return len(holding) > 1 and all(subtracted)


def _two_strikes(strikes: Sequence[sp.Symbol]) -> str:
    names = " and ".join(strike.name for strike in strikes)
    return f"{names} could be fair strikes or the contract's; write K for the contract's"
