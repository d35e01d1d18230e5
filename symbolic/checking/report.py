"""Check every displayed equation of a document."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, overload

from ..deadline import OutOfTime, within
from ..display.document import Block, Displayable, Heading, Text
from ..kernel.errors import NotationError, SemiswapError, TooLargeError
from ..models.model import Model
from ..models.process import Process
from ..notation.equations import Chain, read_chains, with_strikes
from ..notation.text.displays import Display
from ..notation.text.documents import Document, Place
from ..notation.vocabulary import Vocabulary
from ..progress import progress
from ..threads import one_at_a_time
from .claims import DEFINITION, Conventions
from .concrete import OnModel
from .outcome import Verdict
from .steps import DEFINING, links, overall
from .verdict import Names, vocabulary_for

# Of processor time. The hardest display of the paper takes a tenth of this.
SECONDS_A_DISPLAY = 20.0
_WORDS = {True: "right", False: "wrong", None: "not judged"}

# More than a long book has, and some minutes' work.
_MOST_DISPLAYS = 10_000


@dataclass(frozen=True)
class Finding:
    """What was found of the display that opens on this `line`. `equal` is as in a verdict."""

    file: str
    line: int
    cell: int | None
    equal: bool | None
    reason: str
    verdict: Verdict | None = None

    def __str__(self) -> str:
        cell = "" if self.cell is None else f" (cell {self.cell})"
        return f"{self.file}:{self.line}: {_WORDS[self.equal]}{cell}: {self.reason}"


@dataclass(frozen=True, repr=False)
class Report(Displayable, Sequence[Finding]):
    """The findings in a document, in its order."""

    findings: tuple[Finding, ...]

    @property
    def wrong(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.equal is False]

    @overload
    def __getitem__(self, index: int) -> Finding: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Finding]: ...
    def __getitem__(self, index: int | slice) -> Finding | Sequence[Finding]:
        return self.findings[index]

    def __len__(self) -> int:
        return len(self.findings)

    def __repr__(self) -> str:
        return str(self)

    def _blocks(self) -> list[Block]:
        counts = Counter(finding.equal for finding in self.findings)
        total = ", ".join(f"{counts[equal]} {word}" for equal, word in _WORDS.items())
        return [*(Text("{}", str(finding)) for finding in self.findings), Heading(f"{total}.")]


@one_at_a_time
def check_document(
    path: str | os.PathLike[str],
    *,
    names: Names = None,
    model: Model | Process | None = None,
    state: Any = None,
    age: Any = 0,
    samples: Any = None,
    seconds: float = SECONDS_A_DISPLAY,
) -> Report:
    """Check the displayed equations of a .tex, Markdown or .ipynb file.

    The keywords are those of `check`. A display that takes over `seconds` is not judged.
    """
    reader = _Reader(vocabulary_for([], model, names, samples), OnModel.of(model, state, age))
    findings = []
    displays = list(islice(Document(Path(path)).displays(), _MOST_DISPLAYS + 1))
    if len(displays) > _MOST_DISPLAYS:
        raise TooLargeError(f"{path} is past the limit of {_MOST_DISPLAYS:,} displays; split it")
    for place, display in progress(displays, "displays"):
        finding = partial(Finding, place.file, place.line, place.cell)
        try:
            judge = partial(reader.judge, place, display, reader.conventions)
            findings.append(finding(*within(seconds, judge)))
        except OutOfTime:
            findings.append(finding(None, f"it takes more than {seconds:g} seconds"))
        except NotationError as error:  # its excerpt is of the text with the macros expanded
            findings.append(finding(None, error.cause))
        except SemiswapError as error:
            findings.append(finding(None, str(error)))
        except Exception as error:  # one display that SymPy fails on must not lose the others
            findings.append(finding(None, f"the algebra failed on it: {error!r:.100}"))
    return Report(tuple(findings))


class _Reader:
    def __init__(self, vocabulary: Vocabulary, on: OnModel | None) -> None:
        self.vocabulary, self.on, self.conventions = vocabulary, on, Conventions(on)

    def judge(
        self, place: Place, display: Display, so_far: Conventions
    ) -> tuple[bool | None, str, Verdict | None]:
        self.conventions = so_far.copy()  # an attempt that was interrupted must leave no trace
        if not display.closed:
            return None, "the display is never closed", None
        chains = [
            with_strikes(c, self.vocabulary) for c in read_chains(display.text, self.vocabulary)
        ]
        verdicts = [list(self._verdicts(chain, place.line)) for chain in chains]
        verdict = overall(verdict for found in verdicts for verdict in found)
        if verdict is not None and verdict.equal is False:
            steps = max(len(chain.members) for chain in chains) > 2
            return False, _summary(verdict, steps), verdict
        unread = (
            _unread(chain, found, len(chains) == 1)
            for chain, found in zip(chains, verdicts, strict=True)
        )
        if reason := next(filter(None, unread), ""):
            rest = "; the other steps hold" if verdict else ""
            return None, reason + rest, None
        if verdict is None:
            return None, "it is not an equation", None
        return verdict.equal, verdict.reason, verdict

    def _verdicts(self, chain: Chain, line: int) -> Iterator[Verdict]:
        self.conventions.notice(chain)
        for link in links(chain, self.on):
            verdict = link.verdict
            if verdict.equal is False and (excuse := self.conventions.excuse(link, chain)):
                verdict = verdict.undecided(excuse)
            yield verdict
        self.conventions.learn(chain, line)


def _unread(chain: Chain, verdicts: list[Verdict], alone: bool) -> str:
    """Why a part of the chain is not judged; "" if all of it is."""
    members, cause = chain.members, next((error.cause for error in chain.errors), "")
    if len(members) == 1:
        return "it is not an equation" if alone else cause
    if not verdicts and any(member.relation in DEFINING for member in members):
        return DEFINITION
    if any(member.relation == "<" for member in members):
        return "only = and ≈ are checked"
    return cause


def _summary(verdict: Verdict, steps: bool) -> str:
    where = f"at step {verdict.step}, " if steps else ""
    order = "" if verdict.order is None else f"; the lowest order that differs is {verdict.order}"
    hints = [sentence.format(*formulas) for sentence, formulas in verdict._diagnosis.slips]
    return where + verdict.reason + ("".join(f"; {hint}" for hint in hints) or order)
