"""Go through a document's prose and displays in order: judge each display, and learn from both."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..deadline import OutOfTime, within
from ..kernel.errors import NotationError, SemiswapError
from ..notation.equations import Chain, inequalities
from ..notation.text import inline
from ..notation.text.displays import Display, Prose
from .context import Context, Fact, Facts, Kind, new_facts
from .definitions import learn
from .failures import internal_error, too_slow
from .outcome import Verdict, Why
from .readings import read
from .stated_models import moved_by
from .steps import Link, links, overall
from .working import FROM_A_ROW

# A display that opens so is the rest of a sum or a product.
_GOES_ON = re.compile(r"(\\,|\\begin\{\w+\*?\}|\\q?quad|[\s&])*([-+]|\\times|\\cdot\b)")
# The model that the text named last, and the name that it had when the last SDE was stated.
_LAST_NAMED, _ITS_NAME = (Kind.SEEN, "a model"), (Kind.SEEN, "the stated model")
_COUNTS_FROM_0 = Kind.SEEN, "state 0"


class Outcome(NamedTuple):
    """What is found of one display."""

    equal: bool | None
    reason: str
    verdict: Verdict | None = None
    why: Why | None = None


class _Surroundings(NamedTuple):
    lead: Prose
    sequel: Prose
    # The next display, if at most a word comes before it.
    following: Display | None


class Reader:
    def __init__(self, context: Context, source: Callable[[int], str], seconds: float) -> None:
        """`source` names the place of an origin in the text, as in "line 3"."""
        self.context, self._source, self._seconds = context, source, seconds
        # The last chain that was displayed, from which the next display may go on.
        self.last: Chain | None = None

    def read(self, passages: Sequence[Prose | Display]) -> Iterator[tuple[Display, Outcome]]:
        """The `passages` are prose and displays in turn, with prose at both ends."""
        proses = [passage for passage in passages if isinstance(passage, Prose)]
        displays = [passage for passage in passages if isinstance(passage, Display)]
        for n in range(len(displays)):
            self._learn_from(proses[n])
            adjoins = n + 1 < len(displays) and inline.is_one_word(proses[n + 1])
            around = _Surroundings(proses[n], proses[n + 1], displays[n + 1] if adjoins else None)
            yield displays[n], self._guarded(partial(self._judge, displays[n], around))
        self._learn_from(proses[-1])

    def _guarded(self, work: Callable[[], Outcome]) -> Outcome:
        """One display that fails or takes too long must not lose the others, nor leave a trace."""
        context, last = self.context, self.last

        def afresh() -> Outcome:
            self.context, self.last = context.copy(), last
            return work()

        try:
            return within(self._seconds, afresh)
        except OutOfTime:
            found = Outcome(None, too_slow(self._seconds), why=Why.SLOW)
        except NotationError as error:  # its excerpt is of the text with the macros expanded
            found = Outcome(None, error.cause, why=Why.UNREAD)
        except SemiswapError as error:
            found = Outcome(None, str(error), why=Why.OPEN)
        except Exception as error:
            found = Outcome(None, internal_error(error), why=Why.OPEN)
        self.context, self.last = context, None
        return found

    def _learn_from(self, prose: Prose) -> None:
        if inline.moves_on(prose):
            self.context.loosen(Kind.VALUE)
        if not inline.is_one_word(prose):
            self.context.close_cases()
        if name := inline.model_named(prose):
            self.context.facts[_LAST_NAMED] = Fact(name)
        if re.search(r"(?i)\bstates? \$?0\b", prose.source.text):
            self.context.facts[_COUNTS_FROM_0] = Fact(True)
        earlier, last = dict(self.context.facts), self.last

        def take_in(equation: inline.Inline) -> Outcome:
            here = new_facts(self.context.facts, earlier)
            self._take_in(self.context, equation, "variance" in prose.source.text.lower())
            # "For T = 1 and T = 2" leaves open which of them the next display is for.
            for key, fact in new_facts(self.context.facts, earlier).items():
                if key in here and here[key].meaning != fact.meaning:
                    self.context.facts[key] = replace(fact, is_firm=False)
            return Outcome(None, "")

        for equation in inline.equations_in(prose):
            self._guarded(partial(take_in, equation))
        self.last = last
        self.context.just_set = frozenset(
            name for _, name in new_facts(self.context.facts, earlier)
        )

    def _take_in(
        self, context: Context, equation: inline.Inline, of_variance: bool = False
    ) -> None:
        """Learn what some text defines, without judging it."""
        fact = Fact(None, self._source(equation.origin), equation.is_firm, equation.is_a_case)
        for chain in read(equation.text, context):
            for part in (chain, *chain.asides):
                learn(context, part, fact, of_variance=of_variance)

    def _judge(self, display: Display, around: _Surroundings) -> Outcome:
        if not display.closed:
            return Outcome(None, "the display is never closed", why=Why.UNREAD)
        fact, explained = Fact(None, self._source(display.origin)), self._explained(around)
        chains, found = read(display.text, self.context), list[Link]()
        for n in range(len(chains)):
            context = replace(self.context, facts=self.context.facts | explained)
            if self._is_altered_by(around.lead):
                context.loosen(*Kind)
            if n or explained:  # a statement may define what the next one uses
                chains = read(display.text, context)
            chain, *later = chains[n:] or chains[-1:]
            _learn_from_what_follows(context, chain, later, fact)
            if not later and around.following and _GOES_ON.match(around.following.text):
                chain = _with_caveat(chain, "the next display may hold the rest of it")
            chain, start = self._joined(chain, around.lead if n == 0 else None)
            times = frozenset(inequalities(inline.closing_words(around.lead)))
            chain = replace(chain, ordering=chain.ordering or times)
            own = list(links(chain, context, start, inline.poses_a_condition(around.lead)))
            own = [self._from_the_named_start(link, around.lead) for link in own]
            for aside in chain.asides:
                learn(self.context, aside, replace(fact, is_firm=False))
            learn(self.context, chain, fact, own, inline.mentions(around.lead, "variance"))
            found, self.last = found + own, chain
            if (first := chain.members[0].value) is not None and moved_by(first):
                self.context.facts[_ITS_NAME] = self.context.facts.get(_LAST_NAMED, Fact(""))
        outcome = _outcome(found, chains)
        if outcome.equal is False and inline.denies(around.lead):
            return Outcome(None, "it does not hold, as the text says", why=Why.CONDITION)
        return outcome

    def _is_altered_by(self, lead: Prose) -> bool:
        """Whether these words make a change, or turn to another model than the one stated."""
        stated, named = self.context.facts.get(_ITS_NAME, Fact("")), inline.model_named(lead, True)
        return inline.alters(lead) or bool(named and stated.meaning not in ("", named))

    def _from_the_named_start(self, link: Link, lead: Prose) -> Link:
        """A formula for a chain may hold from one state, while the text names another."""
        state, row = (
            inline.start_named(lead),
            re.search(rf"{FROM_A_ROW} (\d+)", link.verdict.reason),
        )
        if not link.verdict or state is None or row is None:
            return link
        if int(row[1]) - state in (0, int(_COUNTS_FROM_0 in self.context.facts)):
            return link
        reason = f"it holds {row[0]}, but the text names state {state}"
        return replace(link, verdict=link.verdict.undecided(reason), why=Why.CONDITION)

    def _explained(self, around: _Surroundings) -> Facts:
        """What a "where" after the display defines."""
        if (where := inline.qualifying(around.sequel)) is None:
            return {}
        ahead, equations = self.context.copy(), list(inline.equations_in(where))
        if around.following:
            equations.append(inline.Inline(around.following.origin, around.following.text, True))
        for equation in equations:
            with suppress(SemiswapError):
                self._take_in(ahead, equation)
        return new_facts(ahead.facts, self.context.facts)

    def _joined(self, chain: Chain, lead: Prose | None) -> tuple[Chain, int]:
        """With the chain that it goes on from, if any; and how many members that had."""
        if not chain.continues or (last := self.last) is None:
            return chain, 1
        if lead and inline.may_change_the_subject(lead):
            last = _with_caveat(last, "it may go on from something other than the last display")
        members, names = last.members + chain.members, last.names | chain.names
        return replace(chain, members=members, names=names), len(last.members)


def _with_caveat(chain: Chain, caveat: str) -> Chain:
    """On its last member."""
    return replace(chain, members=(*chain.members[:-1], replace(chain.members[-1], caveat=caveat)))


def _learn_from_what_follows(
    context: Context, chain: Chain, later: list[Chain], fact: Fact
) -> None:
    """A definition may stand beside a formula or below it, in the same display."""
    for aside in chain.asides:
        learn(context, aside, fact)
    ahead, own = context.copy(), {member.name for member in chain.members}
    for sibling in reversed(later):
        if len(sibling.members) == 2 and sibling.members[0].name not in own:
            learn(ahead, sibling, replace(fact, is_firm=False))
    context.facts = ahead.facts | context.facts


def _outcome(found: list[Link], chains: list[Chain]) -> Outcome:
    verdict = overall(link.verdict for link in found if link.why is None)
    if verdict is not None and verdict.equal is False:
        has_steps = max(len(chain.members) + chain.continues for chain in chains) > 2
        return Outcome(False, _summary(verdict, has_steps), verdict)
    if not found:
        return Outcome(None, "it is not an equation", why=Why.NO_EQUATION)
    left = [link for link in found if link.why is not None]
    rest = "; the other steps hold" if verdict else ""
    if obstacle := next((link for link in left if not link.claims_nothing), None):
        judged = obstacle.verdict if obstacle.why is Why.OPEN else None
        return Outcome(None, obstacle.verdict.reason + rest, judged, obstacle.why)
    lone = (chain for chain in chains if len(chain.members) == 1 and not chain.continues)
    if error := next((error for chain in lone for error in chain.errors), None):
        return Outcome(None, error.cause + rest, why=Why.UNREAD)
    if verdict is None:
        return Outcome(None, left[0].verdict.reason, why=left[0].why)
    trusted = any(link.why is Why.SUBSTITUTION for link in left)
    note = "; the values that it puts in are taken on trust" if trusted else ""
    return Outcome(True, verdict.reason + note, verdict)


def _summary(verdict: Verdict, has_steps: bool) -> str:
    where = f"at step {verdict.step}, " if has_steps else ""
    order = "" if verdict.order is None else f"; the lowest order that differs is {verdict.order}"
    hints = [sentence.format(*formulas) for sentence, formulas in verdict._diagnosis.slips]
    return where + verdict.reason + ("".join(f"; {hint}" for hint in hints) or order)
