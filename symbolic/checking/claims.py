"""Is a step that could not be proved a claim, and so wrong? In a document it need not be.

It is one if it works something out: it evaluates an integral, derivative, limit, mean or sum, or it
rearranges the same letters. A step that brings in or loses letters may be a condition or a
substitution, and is left alone. So is a name that nothing defines, which is only a label.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..algebra.expectation import Expectation, is_random
from ..algebra.nodes import QPower, Semigroup
from ..algebra.remainders import Remainder, written_order
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import Applied, StateFunction, depends_on_state, r
from ..algebra.written import Printed, Table
from ..notation.equations import Chain
from ..notation.sides import SCALED
from ..notation.vocabulary import letter
from .attempts import Attempt
from .calculus import CALCULUS, is_plain, tried, unknowns
from .context import Kind
from .digits import ACROSS_A_UNIT, ROUNDED, differ_by_a_scale
from .outcome import Why

IS_A_DEFINITION = "it is a definition"
_OTHER_LETTERS = "it brings in or loses letters, so it may be a condition or a substitution"
_ASSUMES = re.compile(
    r"(?i)\b(if\b|when\b|assum|suppos|provided|case|independen|constant|false|wrong|mod\b|approx)"
)
_OPERATORS = (QPower, Semigroup, StationaryMean, Deviation)


class LeftAlone(NamedTuple):
    why: Why
    reason: str


@dataclass(frozen=True)
class Step:
    """Where a link stands."""

    chain: Chain
    is_first: bool
    # Whether the words before the chain speak of solving, or of a condition.
    is_posed: bool = False


def claim_among(failed: Sequence[Attempt], step: Step) -> Attempt | LeftAlone:
    """The attempt whose verdict stands, or else the reason why none does."""
    written = failed[0]
    before, after, in_a_document = written.before, written.after, written.context.is_document
    alike = (a for a in failed if a.can_prove and _has_the_same_letters(a))
    firm = next((a for a in alike if a.is_firm), None)
    if (in_a_document or firm is None) and (label := _label(written, firm, step)):
        return LeftAlone(Why.DEFINITION, label)
    if special := next((attempt for attempt in failed if attempt.verdict), None):
        sources = " and ".join(dict.fromkeys(fact.source for fact in special.facts))
        given = f"with the values in {sources}" if sources else "if no letter depends on another"
        return LeftAlone(Why.CONDITION, f"it holds only {given}")
    if any(attempt.verdict.reason == ROUNDED for attempt in failed):
        return LeftAlone(Why.ROUNDING, ROUNDED)
    if firm is None and _substitutes(written):
        return LeftAlone(Why.SUBSTITUTION, "it sets a value, or puts in values for letters")
    # Numbers that are written out in place of the letters may be new ones, unless just set.
    is_a_result = before.is_lone_number or after.is_lone_number
    if firm is None or not (is_a_result or firm.values.keys() <= written.context.just_set):
        return LeftAlone(Why.CONDITION, _OTHER_LETTERS)
    if firm.verdict.equal is None:
        return firm
    if _crosses_a_unit(firm):
        return LeftAlone(Why.UNIT, ACROSS_A_UNIT)
    return next(_doubts(firm, step), firm) if in_a_document else firm


def _letters(attempt: Attempt) -> tuple[set[object], set[object]]:
    """Those of each side. For a formula in Q, also what kind of thing it is."""
    first, second = sides = attempt.worked.sides
    ours, theirs = (
        {*own, *side.atoms(type(sp.pi)), *(() if attempt.is_plain else _kinds(side, attempt))}
        for own, side in zip(attempt.letters, sides, strict=True)
    )
    # A series that is cut off may have lost the letters of its later terms.
    if second.has(Remainder) and theirs <= ours or first.has(Remainder) and ours <= theirs:
        return ours | theirs, ours | theirs
    return ours, theirs


def _kinds(side: sp.Tuple, attempt: Attempt) -> Iterator[str]:
    general = attempt.worked.on is None
    if side.free_symbols:
        yield "a letter"
    if side.has(Expectation, *_OPERATORS):
        if general:
            yield "Q"
    elif is_random(side):
        yield "the path"
    in_time = (e for e in side.atoms(sp.exp) if set(map(str, e.free_symbols)) & set("Ttsu"))
    if general and any(not exponential.has(r) for exponential in in_time):
        yield "a rate of decay, as an eigenvalue would be"


def _has_the_same_letters(attempt: Attempt) -> bool:
    ours, theirs = _letters(attempt)
    if attempt.context.is_document:
        return ours == theirs
    # A formula that is given alone is a claim, unless one side has a letter that nothing explains.
    lone = (found for found in ours ^ theirs if isinstance(found, sp.Expr) and found != sp.pi)
    return all(found.is_Symbol and attempt.context.vocabulary.knows(found.name) for found in lone)


def _label(written: Attempt, firm: Attempt | None, step: Step) -> str:
    """The reason, if one side only names what the other says."""
    before, after, case = written.before, written.after, written.worked.cases[0]
    if step.is_first and before.defines is not None and not written.written[0].has(Expectation):
        # A letter that stands for an integral or a sum is not defined anew by its value.
        done = firm and any(fact.meaning.has(*CALCULUS) for fact in firm.formulas.values())
        done = done and not written.written[1].has(*CALCULUS)
        approximated = firm and (after.relation == "≈" or case.after.has(Remainder))
        return "" if done or approximated and firm and firm.formulas else IS_A_DEFINITION
    named = [(after, case.after, case.before)]
    if step.is_first:
        named.append((before, case.before, case.after))
    for member, side, other in named:
        if not (member.name or isinstance(side, sp.Derivative)):
            continue
        unknown = side.is_Symbol or any(not found.is_Symbol for found in unknowns(side))
        # With no model, a mean that is given in the author's own letters is unknown too.
        ours = side.has(Expectation) and not written.worked.on and written.context.is_document
        if ours and member.defines is not None and _is_a_payoff(other):
            return IS_A_DEFINITION
        if firm is None and (unknown and is_plain(side) or ours and is_plain(other)):
            return "one side is a name that nothing defines"
    return ""


def _is_a_payoff(side: sp.Expr) -> bool:
    """Whether it is the mean of one thing, as in a definition of a strike or a price."""
    rest = side.replace(Expectation, lambda *_: sp.Dummy())
    return len(side.atoms(Expectation)) == 1 and not depends_on_state(rest)


def _substitutes(attempt: Attempt) -> bool:
    """Whether numbers take the place of letters, or a formula that of an unknown function."""
    ours, theirs = (found - {sp.pi} for found in _letters(attempt))
    if any(isinstance(lost, sp.Expr) and not lost.is_Symbol for lost in ours - theirs):
        return attempt.is_plain
    member, fewer = (attempt.after, theirs) if theirs < ours else (attempt.before, ours)
    has_decimals = member.printed is not None and member.printed.has(Printed)
    return (theirs < ours or ours < theirs) and (not fewer or has_decimals)


def _crosses_a_unit(attempt: Attempt) -> bool:
    case, units = attempt.worked.cases[0], {attempt.before.unit, attempt.after.unit}
    if len(units) > 1 and units - {"", SCALED}:
        return True
    numbers = attempt.is_plain and not any(attempt.letters)
    return numbers and differ_by_a_scale(case.before, case.after, SCALED in units)


def _doubts(attempt: Attempt, step: Step) -> Iterator[LeftAlone]:
    """Why a counterexample to a step with the same letters on both sides may not refute it."""
    verdict = attempt.verdict
    if verdict.is_approximation:
        yield LeftAlone(Why.CONDITION, verdict.reason.rpartition("; ")[2])
    if verdict.is_rounding:
        yield LeftAlone(Why.ROUNDING, ROUNDED)
    if _ASSUMES.search(step.chain.remarks):
        reason = "the remark beside it may assume something, which is not taken into account"
        yield LeftAlone(Why.CONDITION, reason)
    if any(map(_leaves_out_low_orders, attempt.written)):
        yield LeftAlone(Why.OPEN, "what it leaves out may be small for a large variable")
    if step.is_first and not _works_out(attempt, step.is_posed):
        yield LeftAlone(Why.CONDITION, "it reads as a condition, not as an identity")
    for name, fact in attempt.context.all(Kind.UNREAD).items():
        if name in step.chain.names:
            yield LeftAlone(
                Why.CONDITION, f"it uses what {fact.source} defines in a way of its own"
            )
    for fact in attempt.context.all(Kind.CONDITION).values():
        if _holds_under(fact.meaning, attempt):
            yield LeftAlone(Why.CONDITION, f"it holds only under the condition in {fact.source}")


def _leaves_out_low_orders(side: sp.Expr) -> bool:
    """As n² + O(n) does."""
    kept = side.replace(Remainder, lambda *_: sp.S.Zero)
    orders = (node.args[:2] for node in side.atoms(Remainder))
    return is_plain(side) and any(0 <= n < written_order(kept, v) for v, n in orders)


def _works_out(attempt: Attempt, is_posed: bool) -> bool:
    """Qf = −2f and rT = 1 − t are equations to solve. An identity works something out."""
    (before, after), worked = attempt.written, attempt.worked
    evaluates = attempt.written.has(Expectation, Table, Remainder, *CALCULUS)
    if attempt.is_plain and not any(attempt.letters):
        members = attempt.before, attempt.after
        bare_numbers = all(member.is_lone_number and not member.unit for member in members)
        return not bare_numbers and (evaluates or not is_posed or not attempt.written.free_symbols)
    sides = (worked.cases[0].before, worked.cases[0].after)
    lone = [side for side in sides if is_plain(side) and side in unknowns(side)]
    if is_posed and attempt.formulas and attempt.written.has(sp.Derivative):
        return False  # a new differential equation may be posed for an old letter
    if evaluates:
        return not set(lone) & {before, after}
    if attempt.written.has(Applied):
        if worked.on and attempt.verdict.state:
            return True
        # An identity for every Q does not turn Q²f into a multiple of Qf.
        alike = written_order(before) == written_order(after) or before.has(Semigroup)
        general = alike and before.atoms(StateFunction) == after.atoms(StateFunction)
        return before.has(Applied) and after.has(Applied) and bool(worked.model or general)
    if is_posed or lone:
        return False
    # Nobody would leave the same term on both sides of an equation to solve.
    ours, theirs = (set(sp.Add.make_args(sp.expand(side))) for side in sides)
    return len(attempt.letters[0]) > 1 or bool(ours & theirs) or bool(attempt.formulas)


def _holds_under(condition: sp.Expr, attempt: Attempt) -> bool:
    """Whether the step holds once the `condition` is solved for a letter, or for its square."""
    condition = condition.xreplace({f: letter(f.name) for f in condition.atoms(StateFunction)})
    own, y = unknowns(condition), sp.Dummy()
    for unknown in sp.ordered(own) if own <= attempt.letters[0] else ():
        for power in (1, 2):
            linear = sp.expand(condition).subs(unknown**power, y)
            if not linear.has(unknown) and (slope := linear.diff(y)) != 0 and not slope.has(y):
                value = {unknown: (-linear.subs(y, 0) / slope) ** sp.Rational(1, power)}
                trials = (
                    tried(c.before.subs(value), c.after.subs(value)) for c in attempt.worked.cases
                )
                return all(trial.example is None for trial in trials)
    return False
