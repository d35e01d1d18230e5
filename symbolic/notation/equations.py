"""Read a derivation: chains of formulas, with the relations between them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.expectation import Ordering, with_samples
from ..algebra.symbols import K, StateFunction, depends_on_state
from ..kernel.errors import NotationError
from .operators import Pending, apply_operator, is_operator, settled, without_initials
from .parser import Parser
from .pasted import pasted_tokens
from .probability import contract_symbol
from .quantities import STRIKES, fair_strike
from .statements import Statement, statements
from .tokens import Token
from .vocabulary import Vocabulary, spelling_key

_ANY_FUNCTION = StateFunction("f")
_TWO_MEASURES = "it has means under two measures, which are read as one"
_FREE_TIMES = set(sp.symbols("s u"))
_INEQUALITY = re.compile(
    r"(?=\b([a-zA-Z])\s*(<|≤|\\le[a-z]*|\\lt|>|≥|\\g[et][a-z]*)=?\s*([a-zA-Z])\b)"
)


@dataclass(frozen=True)
class Member:
    """One side of an equation. It has a `value`, or else the `error` that kept it from one."""

    value: sp.Expr | None
    error: NotationError | None = None
    # The relation that leads to it: "=", "≈", ":=", "=:", or "<" for any that is not checked.
    relation: str = "="
    # The name that it starts with, if it is only that name with its scripts and arguments.
    name: str = ""
    priced: frozenset[str] = frozenset()
    caveat: str = ""
    # Whether it was read for a known start, as Var(σ₀) = 0 is.
    fixes_the_start: bool = False


@dataclass(frozen=True)
class Chain:
    members: tuple[Member, ...]
    # What its remarks say of the order of times, as in "for s ≤ t".
    ordering: Ordering = frozenset()
    # The names in it, each in one spelling.
    names: frozenset[str] = frozenset()
    remarks: str = ""

    @property
    def errors(self) -> list[NotationError]:
        """Those of its members, but for names that are being defined with := or =:."""
        following = [*(member.relation for member in self.members[1:]), ""]
        pairs = zip(self.members, following, strict=True)
        return [m.error for m, then in pairs if m.error and then != ":=" and m.relation != "=:"]


def read_chains(text: str, vocabulary: Vocabulary) -> list[Chain]:
    """The statements in `text`."""
    found = statements(pasted_tokens(text, vocabulary), vocabulary)
    return [_chain(statement, text, vocabulary) for statement in found]


def _chain(statement: Statement, source: str, vocabulary: Vocabulary) -> Chain:
    sides, relations = statement.members()
    if relations and not sides[0]:  # a line copied from the middle of a chain
        sides, relations = sides[1:], relations[1:]
    if not relations and any(token.kind == "over" for token in sides[0]):
        sides = [[Token("{", "", 0), *sides[0], Token("}", "", len(source))]]
    remarks = " ".join(token.text for token in statement.remarks)
    kinds = ["=", *(token.kind for token in relations)]
    if relations and "≈" not in kinds and re.search(r"\bto\b.*\border\b", remarks):
        kinds[1] = "≈" if kinds[1] == "=" else kinds[1]  # "to first order"
    ends = [*(token.position for token in relations), len(source.rstrip())]
    members: list[Member] = []
    measures: set[str] = set()
    # Each side must show its operator, or else Q = 0 would compare a function with a number.
    operators = bool(relations) and all(_is_operator(side, vocabulary) for side in sides)
    free = _FREE_TIMES if relations else set()
    for tokens, kind, end in zip(sides, kinds, ends, strict=True):
        parser = Parser(source, [*tokens, Token("end", "the end", end)], vocabulary)
        try:
            member = Member(_value(parser, free, operators), priced=frozenset(parser.priced))
            # A time may be free only if the equation starts out with it.
            free = free if members else free & member.value.free_symbols  # type: ignore[union-attr]
        except NotationError as error:
            member = Member(None, error)
        measures |= parser.measures
        caveat = statement.caveat or parser.caveat or (_TWO_MEASURES if len(measures) > 1 else "")
        member = replace(member, fixes_the_start=parser.fixes_the_start)
        members.append(replace(member, relation=kind, name=_lone_name(tokens), caveat=caveat))
    names = frozenset(spelling_key(t.text) for t in statement.tokens if t.kind == "name")
    return Chain(tuple(members), frozenset(_inequalities(remarks)), names, remarks)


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
            cause = f"{variable} could be inside this integral or outside it; add brackets"
            raise parser.error(cause, token)
    if not (operators and not depends_on_state(value)):
        parser.plain(value, first)
    with parser.blaming(first):
        value = settled(apply_operator(value, _ANY_FUNCTION) if is_operator(value) else value)
    if value.has(Pending):
        cause = "Q has no inverse: its powers must be whole numbers, and negative ones must cancel"
        raise parser.error(cause, first)
    return value


def _is_operator(tokens: list[Token], vocabulary: Vocabulary) -> bool:
    meanings = [vocabulary.meaning(token.text) for token in tokens if token.kind == "name"]
    known = [meaning for meaning in meanings if isinstance(meaning, sp.Expr)]
    return any(map(is_operator, known)) and not any(map(depends_on_state, known))


def _refuse_unknown(parser: Parser, allowed: set[sp.Symbol]) -> None:
    for symbol, token in parser.unbound:
        if symbol not in allowed:
            raise parser.unknown(symbol.name, token) from None


def _lone_name(tokens: list[Token]) -> str:
    outline, depth = "", 0
    for token in tokens:
        depth -= token.kind in (")", "}")
        if depth == 0:
            outline += token.kind
        depth += token.kind in ("(", "{")
    lone = re.fullmatch(r"name([_^](\{\}|name|number))*(\(\))?", outline)
    return tokens[0].text if lone else ""


def _inequalities(remarks: str) -> Iterator[tuple[sp.Symbol, sp.Symbol]]:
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
        value, samples = member.value.xreplace(meanings), vocabulary.samples
        return replace(member, value=value if samples is None else with_samples(value, samples))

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
