"""A link as it is written, and then with more and more of its context's definitions put in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.expectation import Expectation, Ordering
from ..algebra.remainders import Remainder
from ..algebra.symbols import VOLATILITIES, StateFunction, T, rho
from ..algebra.written import Printed, exactly
from ..kernel.errors import SemiswapError
from ..notation.equations import Member
from ..notation.letters import with_subscripts
from ..notation.probability import STATE
from ..notation.vocabulary import letter
from .calculus import CALCULUS, IF_POSITIVE, compare_plainly, evaluated, is_plain, matters, unknowns
from .context import Context, Fact, Kind
from .digits import to_the_digits
from .links import judge_link
from .outcome import Verdict
from .substitution import bound_by, names_in, put_in
from .working import Case, Worked, on_the_model

# In a formula in Q, nobody has put in a number for these, so they do not count as its letters.
_OUR_SYMBOLS = {"T", "t", "s", "u", "r", "K", "N", "rho", *(f.name for f in VOLATILITIES)}


@dataclass(frozen=True)
class Attempt:
    before: Member
    after: Member
    known: Ordering
    context: Context
    # By name, the definitions that are put in before the calculus is done, and after it.
    formulas: Mapping[str, Fact] = field(default_factory=dict)
    values: Mapping[str, Fact] = field(default_factory=dict)
    # False where a proof would rest on a special value, or overlook what a letter depends on.
    can_prove: bool = True

    @property
    def written(self) -> sp.Tuple:
        return sp.Tuple(self.before.value, self.after.value)

    @property
    def facts(self) -> list[Fact]:
        """The definitions that it rests on."""
        read = self.context.all(Kind.QUANTITY)
        used = [read[name] for name in sorted(self.before.used | self.after.used) if name in read]
        return [*used, *self.formulas.values(), *self.values.values()]

    @property
    def is_firm(self) -> bool:
        return all(fact.is_firm for fact in (*self.facts, self.worked.model) if fact)

    @cached_property
    def worked(self) -> Worked:
        return self._worked(printed=False)

    @cached_property
    def is_plain(self) -> bool:
        """Whether nothing is left of Q, or of a model's σ."""
        both = sp.Tuple(*self.worked.sides)
        return is_plain(both) and not both.has(StateFunction)

    @cached_property
    def letters(self) -> tuple[set[sp.Expr], set[sp.Expr]]:
        """The `unknowns` of each side, but for those that cancel."""
        first, second = self.worked.sides
        if not self.is_plain:
            return self._own_letters(first), self._own_letters(second)
        ours, theirs = unknowns(first), unknowns(second)
        return (
            {found for found in ours if found in theirs or matters(found, first)},
            {found for found in theirs if found in ours or matters(found, second)},
        )

    def _own_letters(self, side: sp.Tuple) -> set[sp.Expr]:
        known = set(_OUR_SYMBOLS)
        if on := self.worked.on:
            known |= set(map(str, (*on.model.parameters, *getattr(on.model, "variables", ()))))
        symbols = side.free_symbols | {v for d in side.atoms(sp.Derivative) for v in d.variables}
        found = {s for s in symbols if s.name not in known and not s.is_Dummy}
        return found | {call for call in side.atoms(AppliedUndef) if call.func != rho}

    @cached_property
    def verdict(self) -> Verdict:
        found = []
        for n, case in enumerate(self.worked.cases):
            found.append(self._exactly(case))
            if not found[-1]:
                found[-1] = self._to_the_digits(n, found[-1])
            if found[-1].equal is self.worked.any_will_do:
                return found[-1].noting(case.where) if case.where else found[-1]
        return next((verdict for verdict in found if verdict.equal is None), found[0])

    def _exactly(self, case: Case) -> Verdict:
        relation, (ours, theirs) = self.after.relation, self.letters
        if self.is_plain and not sp.Tuple(case.before, case.after).has(Remainder):
            verdict = compare_plainly(case.before, relation, case.after)
            # A document's prose may say that its letters are positive. A formula alone has none.
            has_signs = any(not s.is_positive and s != T for s in self.written.free_symbols)
            if verdict.reason.endswith(IF_POSITIVE) and has_signs and not self.context.is_document:
                return verdict.undecided("they are equal if every symbol is positive")
            return verdict
        # The algebra of Q and of series knows no unknown function, and proves no lone letter away.
        strange = {found for found in ours | theirs if not found.is_Symbol}
        if not self.is_plain:
            strange |= {found for found in ours ^ theirs if not isinstance(found, StateFunction)}
        if strange and case.before != case.after:
            return Verdict(
                None, f"nothing is known of {min(map(str, strange))}", case.after, case.before
            )
        return judge_link(case.before, relation, case.after, self.worked.on, self.known)

    def _to_the_digits(self, n: int, verdict: Verdict) -> Verdict:
        """The `verdict` on a case that does not hold exactly, with its numbers as intervals."""
        case, (ours, theirs) = self.worked.cases[n], self.letters
        members = (m.printed for m in (self.before, self.after) if m.printed is not None)
        numbers = sp.Tuple(*members, *(fact.meaning for fact in self.facts)).has(Printed)
        both = sp.Tuple(case.before, case.after)
        if not numbers or ours != theirs or both.has(Remainder, Expectation):
            return verdict
        if both.free_symbols and (ours or not self.is_plain) and not self.context.is_document:
            return verdict  # a formula that is given alone is meant exactly
        printed = self._worked(printed=True).cases[n]
        given, result, lone = printed.before, printed.after, self.after.is_lone_number
        if self.before.is_lone_number and not lone:
            given, result, lone = result, given, True
        rounded = [fact.meaning for fact in self.context.all(Kind.ROUNDED).values()]
        if (near := to_the_digits(given, self.after.relation, result, lone, rounded)) is not None:
            return replace(near, read_as=case.after, expected=case.before)
        # Between numbers, ≈ means rounding.
        return (
            verdict if ours or not self.is_plain else compare_plainly(case.before, "=", case.after)
        )

    def _worked(self, printed: bool) -> Worked:
        def meanings(facts: Mapping[str, Fact]) -> dict[str, sp.Expr]:
            return {n: f.meaning if printed else exactly(f.meaning) for n, f in facts.items()}

        formulas, given = meanings(self.formulas), {**self.before.given, **self.after.given}
        if any(given[name] != value for name, value in self.before.given.items()):
            raise SemiswapError("its sides are given different starts")
        members = self.before, self.after
        both = sp.Tuple(*(m.printed if printed and not m.is_operator else m.value for m in members))
        worked = on_the_model(put_in(both, formulas), self.context, self.known, given.get(STATE))

        def finished(case: Case) -> Case:
            both = put_in(with_subscripts(sp.Tuple(case.before, case.after)), {**given, **formulas})
            both = sp.Tuple(*(evaluated(side) if is_plain(side) else side for side in both))
            both = put_in(put_in(both, formulas), meanings(self.values))
            if is_plain(both) and not worked.on:  # then σ and f are letters like any other
                both = both.xreplace({f: letter(f.name) for f in both.atoms(StateFunction)})
            return Case(both[0], both[1], case.where)

        return replace(worked, cases=tuple(map(finished, worked.cases)))


def attempts(before: Member, after: Member, known: Ordering, context: Context) -> Iterator[Attempt]:
    """First with only the definitions that one side needs to meet the other, and then with all."""
    formulas, values = context.all(Kind.FORMULA), context.all(Kind.VALUE)
    attempt = Attempt(before, after, known, context)
    if hidden := _under_calculus(attempt.written, formulas):
        yield replace(attempt, can_prove=False)
        attempt = replace(attempt, formulas=hidden)
    yield attempt
    for one_sided in (True, False):
        while True:
            wanted, needed = _named(attempt, values, one_sided), _named(attempt, values, True)
            if wanted and (one_sided or wanted != needed):
                yield replace(attempt, values=wanted, can_prove=one_sided or bool(needed))
            if not (more := _named(attempt, formulas, one_sided).keys() - attempt.formulas.keys()):
                break
            more_formulas = {name: formulas[name] for name in sorted(more)}
            attempt = replace(attempt, formulas={**attempt.formulas, **more_formulas})
            yield attempt


def _named(attempt: Attempt, facts: Mapping[str, Fact], one_sided: bool) -> dict[str, Fact]:
    ours, theirs = attempt.letters
    if not attempt.is_plain:  # our own symbols may have been given values too
        first, second = attempt.worked.sides
        ours, theirs = ours | first.free_symbols, theirs | second.free_symbols
    names = names_in(sp.Tuple(*(ours ^ theirs if one_sided else ours | theirs)))
    return {name: facts[name] for name in sorted(names & facts.keys())}


def _under_calculus(both: sp.Tuple, formulas: Mapping[str, Fact]) -> dict[str, Fact]:
    """The definitions by which an integrand or the like depends on its variable."""
    meanings = {name: fact.meaning for name, fact in formulas.items()}
    found: dict[str, Fact] = {}
    for node in both.atoms(*CALCULUS):
        variables = bound_by(node)
        waiting = sorted(names_in(node.args[0]) - variables)
        while waiting:
            name = waiting.pop()
            if name in meanings.keys() - found.keys():
                depends = names_in(put_in(letter(name), meanings)) & variables
                found |= {name: formulas[name]} if depends else {}
                waiting += sorted(names_in(meanings[name]) - variables) if depends else []
    return found
