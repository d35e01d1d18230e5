"""Show a checked cell: its words and its mathematics, with a verdict beside each display."""

import re
from dataclasses import dataclass

from ..display.typesetting import entities
from .report import WORDS, Finding, Report

# Each can be read on a light page and on a dark one.
_MARKS = {True: ("✓", "#2e9e4f"), False: ("✗", "#e0443e"), None: ("–", "#8a8a8a")}
_ROW = """<div style="display: flex; flex-wrap: wrap; align-items: center; gap: 0 1em; \
margin: 0.5em 0; padding-left: 1em; border-left: 3px solid {colour}">
<div style="flex: 3 1 auto; min-width: 50%; max-width: 100%; overflow-x: auto">

$${formula}$$

</div>
<div style="flex: 2 1 16em; max-width: 24em"><strong style="color: {colour}">{mark} {word}</strong>\
: <span class="tex2jax_ignore mathjax_ignore">{reason}</span></div>
</div>"""


@dataclass(frozen=True, repr=False)
class CellReport(Report):
    # Prose and displays in turn, with prose at both ends.
    passages: tuple[str, ...] = ("",)

    def _repr_markdown_(self) -> str:
        parts = [_prose(self.passages[0])]
        for n, finding in enumerate(self.findings):
            parts += [_row(self.passages[2 * n + 1], finding), _prose(self.passages[2 * n + 2])]
        total = self._summary()[-1].text() if self.findings else "no displayed equation."
        return "\n\n".join([*filter(None, parts), f"<small>{self.file}: {total}</small>"])


def _prose(text: str) -> str:
    """It stays Markdown, but opens no HTML."""
    pieces = re.split(r"(\$[^$]+\$)", text.strip())
    return "".join(p.replace("<", r"\lt " if n % 2 else "&lt;") for n, p in enumerate(pieces))


def _row(display: str, finding: Finding) -> str:
    (mark, colour), word = _MARKS[finding.equal], WORDS[finding.equal]
    formula = display.removeprefix(r"\,").strip()
    if formula == display and "\n" in formula and not re.search(r"\\\\|\\begin|\\left", formula):
        formula = r"\begin{gathered}" + formula.replace("\n", r" \\ ") + r"\end{gathered}"
    # A label may be set only once in a page, and the cell may run again.
    formula = " ".join(re.sub(r"\\label\s*\{[^{}]*\}", "", formula).replace("<", r"\lt ").split())
    reason = entities(finding.reason)
    return _ROW.format(formula=formula or r"\,", mark=mark, colour=colour, word=word, reason=reason)
