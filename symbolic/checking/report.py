"""Check every displayed equation of a document."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, overload

from ..display.document import Block, Displayable, Heading, Text
from ..kernel.errors import TooLargeError
from ..models.model import Model
from ..models.process import Process
from ..notation.text.documents import Document
from ..progress import progress
from ..threads import one_at_a_time
from .concrete import OnModel
from .context import Context
from .outcome import Verdict
from .reader import Outcome, Reader
from .verdict import SECONDS, Names, vocabulary_for

WORDS = {True: "right", False: "wrong", None: "not judged"}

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
    # If it is not judged, which of a few kinds its reason is of.
    kind: str = ""

    @classmethod
    def of(cls, file: str, line: int, cell: int | None, found: Outcome) -> "Finding":
        kind = found.why.value if found.why else ""
        return cls(file, line, cell, found.equal, found.reason, found.verdict, kind)

    def __str__(self) -> str:
        cell = "" if self.cell is None else f" (cell {self.cell})"
        return f"{self.file}:{self.line}: {WORDS[self.equal]}{cell}: {self.reason}"


@dataclass(frozen=True, repr=False)
class Report(Displayable, Sequence[Finding]):
    """The findings in a document, in its order."""

    findings: tuple[Finding, ...]
    file: str = ""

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
        if not self.findings:
            return [Heading("No displayed equation was found in {}.", self.file or "it")]
        return [*(Text("{}", str(finding)) for finding in self.findings), *self._summary()]

    def _summary(self) -> list[Block]:
        counts = Counter(finding.equal for finding in self.findings)
        total = ", ".join(f"{counts[equal]} {word}" for equal, word in WORDS.items())
        blocks: list[Block] = []
        if kinds := Counter(finding.kind for finding in self.findings if finding.kind):
            blocks.append(
                Text(f"Not judged: {'; '.join(f'{k} ({n})' for k, n in kinds.most_common())}.")
            )
        return [*blocks, Heading(f"{total}.")]


@one_at_a_time
def check_document(
    path: str | os.PathLike[str],
    *,
    names: Names = None,
    model: Model | Process | None = None,
    state: Any = None,
    age: Any = 0,
    samples: Any = None,
    seconds: float = SECONDS,
) -> Report:
    """Check the displayed equations of a .tex, Markdown or .ipynb file.

    The keywords are those of `check`. A display that takes over `seconds` is not judged.
    """
    vocabulary, on = vocabulary_for([], model, names, samples), OnModel.of(model, state, age)
    document = Document(Path(path))
    passages = list(islice(document.passages(), 2 * _MOST_DISPLAYS + 2))
    if len(passages) // 2 > _MOST_DISPLAYS:
        raise TooLargeError(f"{path} is past the limit of {_MOST_DISPLAYS:,} displays; split it")

    def source(origin: int) -> str:
        place = document.place(origin)
        return f"line {place.line}" + ("" if place.file == str(path) else f" of {place.file}")

    findings, outcomes = [], Reader(Context(vocabulary, on, True), source, seconds).read(passages)
    for _ in progress(range(len(passages) // 2), "displays"):
        display, found = next(outcomes)
        place = document.place(display.origin)
        findings.append(Finding.of(place.file, place.line, place.cell, found))
    return Report(tuple(findings), str(path))
