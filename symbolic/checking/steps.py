"""Judge a chain a = b ≈ c, link by link."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.remainders import Remainder
from ..algebra.symbols import age
from ..algebra.written import Table, exactly
from ..kernel.errors import SemiswapError
from ..notation.equations import Chain, Member
from ..notation.sides import SCALED
from .attempts import Attempt, attempts
from .calculus import is_plain
from .claims import IS_A_DEFINITION, LeftAlone, Step, claim_among
from .comparison import PROVED
from .context import Context
from .diagnosis import diagnose
from .digits import ACROSS_A_UNIT, TO_THE_DIGITS
from .links import judge_link
from .outcome import Verdict, Why
from .stated_models import moved_by

DEFINING = (":=", "=:")
_ITS_MODEL = "the model is that of"


@dataclass(frozen=True)
class Link:
    """Two neighbouring members of a chain."""

    before: Member
    after: Member
    verdict: Verdict
    # If it is not judged.
    why: Why | None = None

    @property
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return self.before.value, self.after.value

    @property
    def claims_nothing(self) -> bool:
        """Then the chain is as right as its other links are."""
        return self.why in (Why.DEFINITION, Why.SUBSTITUTION)


def links(chain: Chain, context: Context, start: int = 1, is_posed: bool = False) -> Iterator[Link]:
    """Those that lead to the members after the first `start`."""
    approximated: Member | None = None  # the quantity that the chain has left for an approximation
    run: list[Member] = []  # the members so far that are said to be equal
    for n, (before, after) in enumerate(pairwise(chain.members), start=1):
        run = [before] if before.relation == "<" else [*run, before]
        if n < start:
            continue
        step = Step(chain, len(run) == 1, is_posed)
        found = _by_its_form(before, after, step) or _judged(run, after, step, context)
        verdict = found if isinstance(found, Verdict) else None
        if not verdict and approximated is not None and after.value is not None:
            # Once terms are being dropped, a step may drop more.
            again = _judged([approximated], replace(after, relation="≈"), step, context)
            inexact = after.relation == "≈" or verdict is not None and verdict.is_approximation
            found = again if isinstance(again, Verdict) and again and inexact else found
        if before.value is None or after.value is None or after.relation in ("<", *DEFINING):
            approximated = None
        elif approximated is None and (after.relation == "≈" or after.value.has(Remainder)):
            approximated = before if before.value.has(Expectation) else None
        yield _link(before, after, _with_caveats(found, before, after, context), n - start + 2)


def _link(before: Member, after: Member, found: Verdict | LeftAlone, step: int) -> Link:
    if isinstance(found, Verdict):
        why = Why.OPEN if found.equal is None else None
        return Link(before, after, replace(found, step=step), why)
    read_as, expected = (sp.nan if m.value is None else m.value for m in (after, before))
    return Link(before, after, Verdict(None, found.reason, read_as, expected, step=step), found.why)


def _by_its_form(before: Member, after: Member, step: Step) -> LeftAlone | None:
    """Why the link cannot be judged, if that shows without any algebra."""
    if after.relation == "<":
        return LeftAlone(Why.INEQUALITY, "only = and ≈ are checked")
    if after.relation in DEFINING:
        return LeftAlone(Why.DEFINITION, IS_A_DEFINITION)
    if error := after.error or before.error:
        is_a_label = after.name if after.error else before.name and step.is_first
        if is_a_label and not (before.error and after.error):
            return LeftAlone(Why.DEFINITION, f"one side is a name that is not read: {error.cause}")
        return LeftAlone(Why.UNREAD, error.cause)
    if step.is_first and moved_by(before.value):
        return LeftAlone(Why.DEFINITION, "it states how a process moves")
    if before.is_operator != after.is_operator:
        why = Why.DEFINITION if before.name or after.name else Why.CONDITION
        return LeftAlone(why, "it gives an operator a name or a value")
    units = {before.unit, after.unit} - {"", SCALED}
    return LeftAlone(Why.UNIT, ACROSS_A_UNIT) if len(units) > 1 else None


def _judged(run: list[Member], after: Member, step: Step, context: Context) -> Verdict | LeftAlone:
    before, known = run[-1], step.chain.ordering
    both = sp.Tuple(before.value, after.value)
    if not step.chain.is_open and not _needs_calculus(both, after):
        verdict = judge_link(both[0], after.relation, both[1], context.on, known)
        if verdict.equal is not None or not (both.has(sp.Integral) and is_plain(both)):
            return verdict
    failed: list[Attempt] = []
    try:
        for attempt in attempts(before, after, known, context):
            if attempt.verdict and attempt.can_prove:
                return (
                    LeftAlone(Why.DEFINITION, IS_A_DEFINITION)
                    if _restates(attempt)
                    else _cited(attempt)
                )
            failed.append(attempt)
    except SemiswapError as error:
        if step.is_first and before.defines is not None and context.is_document:
            return LeftAlone(Why.DEFINITION, IS_A_DEFINITION)
        return LeftAlone(Why.DEFINITION if step.is_first and before.name else Why.OPEN, str(error))
    # A result may have been worked out from more digits than the step before it shows.
    for earlier in run[:-1] if all(side.is_number for side in both) else ():
        exact = earlier.value is not None and earlier.value.is_number and not earlier.is_lone_number
        if exact and (verdict := Attempt(earlier, after, known, context).verdict):
            return replace(verdict, reason=TO_THE_DIGITS)
    found = claim_among(failed, step)
    return _cited(found) if isinstance(found, Attempt) else found


def _needs_calculus(both: sp.Tuple, after: Member) -> bool:
    """Whether a formula in our own letters is one for SymPy's calculus, or for its digits."""
    slopes = any(not node.has(age, sp.Dummy) for node in both.atoms(sp.Derivative))
    endless = any(node.has(sp.oo, -sp.oo) for node in both.atoms(sp.Integral))
    numbers = not both.free_symbols and is_plain(both) and after.printed is not None
    return slopes or endless or numbers or both.has(sp.Limit, Table)


def _restates(attempt: Attempt) -> bool:
    """To say again what a letter stands for is no step."""
    meanings = (exactly(getattr(fact.meaning, "expr", fact.meaning)) for fact in attempt.facts)
    again = {attempt.after.value, attempt.after.printed} & set(meanings)
    return attempt.before.defines is not None and bool(again)


def _cited(attempt: Attempt) -> Verdict:
    """Its verdict, with the lines that it rests on, and the hints for a slip in a plain formula."""
    verdict, model = attempt.verdict, attempt.worked.model
    ours, theirs = verdict.read_as, verdict.expected
    if verdict.equal is False and attempt.is_plain and not attempt.written.has(Remainder):
        if not any(attempt.letters) and (example := verdict.counterexample):
            sides = f"the sides are {example.expected:.6g} and {example.hand:.6g}"
            verdict = replace(
                verdict, reason=verdict.reason.replace("there is a counterexample", sides)
            )
        elif all(found.is_Symbol for found in attempt.letters[0]):
            verdict = replace(verdict, _diagnosis=diagnose(ours, theirs, frozenset()))
    sources = dict.fromkeys(fact.source for fact in attempt.facts)
    if model:
        verdict = verdict.noting(f"{_ITS_MODEL} {model.source}")
        sources.pop(model.source, None)
    return verdict.noting(f"it uses {' and '.join(sources)}") if sources else verdict


def _with_caveats(
    found: Verdict | LeftAlone, before: Member, after: Member, context: Context
) -> Verdict | LeftAlone:
    if not isinstance(found, Verdict):
        return found
    if found.equal is False and (caveat := before.caveat or after.caveat):
        return found.undecided(f"it does not hold as it was read, but {caveat}")
    uncertain = context.on and not context.on.start.certain
    if uncertain and (before.fixes_the_start or after.fixes_the_start):
        return found.undecided("moments of today's values are known only from one state")
    return found


def overall(verdicts: Iterator[Verdict]) -> Verdict | None:
    """The first that is wrong, or else the first that is undecided; None if there are none."""
    seen: list[Verdict] = []
    undecided = None
    for verdict in verdicts:
        if verdict.equal is False:
            return (
                verdict
                if undecided is None
                else verdict.noting(f"step {undecided.step} is undecided")
            )
        if verdict.equal is None and undecided is None:
            undecided = verdict
        seen.append(verdict)
    if undecided is not None or not seen:
        return undecided
    telling = [v for v in seen if v.reason != PROVED]
    if not telling and len(seen) > 1:
        return replace(seen[-1], step=None, reason="each step follows by exact algebra")
    best = next(
        (v for v in reversed(telling) if v.approximation or _ITS_MODEL in v.reason),
        (telling or seen)[-1],
    )
    return replace(best, step=None, read_as=seen[-1].read_as)
