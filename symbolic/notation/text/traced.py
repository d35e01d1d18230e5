"""Text that remembers where each character came from, however it is rewritten."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

# Braces are matched by regular expressions, to a depth that no typeset formula reaches.
_DEEPEST_GROUP = 12
GROUP = r"\{(?:\\[\s\S]|[^{}\\])*+\}"
for _ in range(_DEEPEST_GROUP):
    GROUP = rf"\{{(?:\\[\s\S]|[^{{}}\\]|{GROUP})*+\}}"
# What TeX takes as a command's argument.
ARGUMENT = rf"(?:{GROUP}|\\[a-zA-Z]+|[^\s{{}}\\])"


@dataclass(frozen=True)
class Traced:
    text: str
    origins: Sequence[int]

    @classmethod
    def of(cls, text: str, start: int = 0) -> "Traced":
        return cls(text, range(start, start + len(text)))

    @classmethod
    def at(cls, text: str, origin: int) -> "Traced":
        """Text that was put in for something at `origin`."""
        return cls(text, [origin] * len(text))

    @classmethod
    def joined(cls, pieces: Iterable["Traced"]) -> "Traced":
        pieces = list(pieces)
        return cls("".join(p.text for p in pieces), [at for p in pieces for at in p.origins])

    def __getitem__(self, span: slice) -> "Traced":
        return Traced(self.text[span], self.origins[span])

    def sub(self, pattern: re.Pattern[str], replacement: "Replacement") -> "Traced":
        """As `re.sub`. A function may give new text, or the slice of this text that is to stay."""
        pieces, done = [], 0
        for match in pattern.finditer(self.text):
            new = match.expand(replacement) if isinstance(replacement, str) else replacement(match)
            if new == match[0]:
                continue
            if isinstance(new, str):
                new = Traced.at(new, self.origins[match.start()])
            pieces += [self[done : match.start()], self[new] if isinstance(new, slice) else new]
            done = match.end()
        return Traced.joined([*pieces, self[done:]]) if pieces else self


Replacement = str | Callable[[re.Match[str]], str | slice | Traced]
