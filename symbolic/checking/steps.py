"""Judge a chain a = b ≈ c, link by link."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.remainders import Remainder
from ..notation.equations import Chain, Member
from .comparison import PROVED
from .concrete import OnModel
from .links import judge_link
from .outcome import Verdict

DEFINING = (":=", "=:")


@dataclass(frozen=True)
class Link:
    """Two neighbouring members of a chain, of which both could be read."""

    before: Member
    after: Member
    verdict: Verdict

    @property
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return self.before.value, self.after.value


def links(chain: Chain, on: OnModel | None) -> Iterator[Link]:
    """Each link that claims something: not a definition, an inequality, or one that is unread."""
    approximated: sp.Expr | None = None  # the quantity that the chain has left for an approximation
    for step, after in enumerate(chain.members[1:], start=2):
        before = chain.members[step - 2]
        if before.value is None or after.value is None or after.relation in ("<", *DEFINING):
            approximated = None
            continue
        verdict = judge_link(before.value, after.relation, after.value, on, chain.ordering)
        if not verdict and approximated is not None:
            # Once terms are being dropped, a step may drop more.
            again = judge_link(approximated, "≈", after.value, on, chain.ordering)
            if again and (after.relation == "≈" or verdict.is_approximation):
                verdict = again
        if after.relation == "≈" or after.value.has(Remainder):
            named = before.value.has(Expectation) and approximated is None
            approximated = before.value if named else approximated
        if verdict.equal is False and (caveat := before.caveat or after.caveat):
            verdict = verdict.undecided(f"it does not hold as it was read, but {caveat}")
        if on and not on.start.certain and (before.fixes_the_start or after.fixes_the_start):
            verdict = verdict.undecided("moments of today's values are known only from one state")
        yield Link(before, after, replace(verdict, step=step))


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
    best = next((v for v in reversed(telling) if v.approximation), (telling or seen)[-1])
    return replace(best, step=None, read_as=seen[-1].read_as)
