"""A notebook's cells as one document, in which any cell may be changed and checked again."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..notation.equations import Chain
from ..notation.text.displays import Display, Prose, cell_passages
from ..threads import one_at_a_time
from .cell_report import CellReport
from .concrete import OnModel
from .context import Context, Facts, Kind, new_facts
from .reader import Reader
from .report import Finding
from .verdict import SECONDS, Names, vocabulary_for

# The line with %%check on it is the first.
_FIRST_LINE = 2


@dataclass
class _Cell:
    """What it did to the context, so that it need not be checked again for a later cell."""

    text: str = ""
    learnt: Facts = field(default_factory=dict)
    loosened: set[tuple[Kind, str]] = field(default_factory=set)
    forgotten: set[tuple[Kind, str]] = field(default_factory=set)
    last: Chain | None = None

    @classmethod
    def between(cls, before: Facts, after: Facts, text: str, last: Chain | None) -> "_Cell":
        changed = new_facts(after, before)
        loosened = {
            key
            for key in changed.keys() & before.keys()
            if changed[key] == replace(before[key], is_firm=False)
        }
        learnt = {key: fact for key, fact in changed.items() if key not in loosened}
        return cls(text, learnt, loosened, before.keys() - after.keys(), last)

    def applied_to(self, facts: Facts) -> Facts:
        gone = self.forgotten | self.learnt.keys()
        kept = {key: fact for key, fact in facts.items() if key not in gone}
        loose = {key: replace(kept[key], is_firm=False) for key in self.loosened & kept.keys()}
        return kept | loose | self.learnt


class Cells:
    """A cell's place is that of its first run: a kernel is not told where a cell stands."""

    def __init__(self) -> None:
        self._cells: dict[Hashable, _Cell] = {}

    @one_at_a_time
    def check(
        self,
        key: Hashable,
        text: str,
        names: Names = None,
        model: Any = None,
        state: Any = None,
        age: Any = 0,
        samples: Any = None,
    ) -> CellReport:
        """The `key` tells one cell from another. The keywords are those of `check`."""
        vocabulary, on = vocabulary_for([], model, names, samples), OnModel.of(model, state, age)
        self._cells.setdefault(key, _Cell())
        place, cells = list(self._cells).index(key), list(self._cells.values())
        name, earlier, later = f"cell {place + 1}", cells[:place], cells[place + 1 :]
        facts = _facts(earlier, later)

        def line(origin: int) -> int:
            return text.count("\n", 0, origin) + _FIRST_LINE

        context = Context(vocabulary, on, True, dict(facts))
        reader = Reader(context, lambda origin: f"line {line(origin)} of {name}", SECONDS)
        reader.last = earlier[-1].last if earlier else None
        passages = cell_passages(text, [cell.text for cell in later + earlier])
        findings = tuple(
            Finding.of(name, line(display.origin), None, outcome)
            for display, outcome in reader.read(passages)
        )
        self._cells[key] = _Cell.between(facts, reader.context.facts, text, reader.last)
        return CellReport(findings, name, tuple(_written(passages)))


def _facts(earlier: list[_Cell], later: list[_Cell]) -> Facts:
    """A cell that was first run later may yet stand above. It may help a proof, but not refute."""
    facts: Facts = {}
    for cell in earlier:
        facts = cell.applied_to(facts)
    taken = {name for _, name in facts}
    others = (item for cell in reversed(later) for item in cell.learnt.items())
    helpful = (Kind.FORMULA, Kind.VALUE)
    return {
        (kind, name): replace(fact, is_firm=False)
        for (kind, name), fact in others
        if kind in helpful and name not in taken
    } | facts


def _written(passages: list[Prose | Display]) -> Iterator[str]:
    return (p.source.text if isinstance(p, Prose) else p.text for p in passages)
