r"""Expand an author's macros as TeX does, in order, and drop their definitions."""

import re
from dataclasses import dataclass

from .traced import Traced

# A use of a macro may grow to this many tokens. More means that it calls itself.
MAX_EXPANSION = 20_000
# Nor may many uses together grow past this, which takes a few seconds.
MAX_TOTAL = 2_000_000
# Stands in for a use that grew past the limit, so that only its own formula is lost.
RUNAWAY = "\ufff9"

_TOKEN = re.compile(r"\\(?:begin|end)\s*\{[^{}]*\}|\\[a-zA-Z]+|\\.|#[1-9#]|.", re.DOTALL)
# Authors redefine these for their looks, in TeX that is not understood here.
_RESTYLED = re.compile(r"\\(left|right|frac|sqrt|int|sum|(begin|end)\{(equation|align)\*?\})")
_Piece = tuple[str, int]  # a token and its origin


class _Primitive(str):
    r"""A command as \let found it, whatever it is made to mean later."""


@dataclass(frozen=True)
class _Macro:
    body: list[str]
    # For each parameter, the token that ends it; "" if it is one token or group.
    ends: tuple[str, ...] = ()
    # The first parameter's value, if that one is optional.
    default: list[str] | None = None


def expand_macros(source: Traced) -> Traced:
    if not any(command in source.text for command in _DEFINERS):
        return source
    return _Expander(source).expanded()


class _Expander:
    def __init__(self, source: Traced) -> None:
        found = [(m[0], source.origins[m.start()]) for m in _TOKEN.finditer(source.text)]
        self.waiting = found[::-1]  # the next token is the last
        self.macros: dict[str, _Macro] = {}

    def expanded(self) -> Traced:
        done: list[_Piece] = []
        unread, grown, total, used = len(self.waiting), 0, 0, ""
        while self.waiting:
            if len(self.waiting) <= unread:
                grown, used = 0, self.waiting[-1][0]  # it is the author's, and no macro's
            token, origin = self.waiting.pop()
            if token in self.macros and not isinstance(token, _Primitive):
                body = self._use(self.macros[token], origin)
                unread = min(unread, len(self.waiting))
                grown, total = grown + len(body) + 1, total + len(body) + 1
                if grown > MAX_EXPANSION or total > MAX_TOTAL:
                    del self.waiting[unread:]
                    body, self.macros[used] = [(RUNAWAY, origin)], _Macro([RUNAWAY])
                self.waiting += body[::-1]
            elif token in _DEFINERS:
                _DEFINERS[token](self, token)
                done.append((" ", origin))  # or else $\def…$ would become $$
            else:
                if token.isalpha() and done and re.fullmatch(r"\\[a-zA-Z]+", done[-1][0]):
                    done.append((" ", origin))
                done.append((token, origin))
            unread = min(unread, len(self.waiting))
        return Traced("".join(t for t, _ in done), [at for t, at in done for _ in t])

    def _use(self, macro: _Macro, origin: int) -> list[_Piece]:
        values = []
        for n, end in enumerate(macro.ends):
            if n == 0 and macro.default is not None:
                given = self._optional()
                values.append([(t, origin) for t in macro.default] if given is None else given)
            else:
                values.append(self._until(end) if end else self._argument())
        named = {f"#{n}": value for n, value in enumerate(values, 1)}
        return [piece for token in macro.body for piece in named.get(token, [(token, origin)])]

    def _accept(self, token: str) -> bool:
        """Take this token if it is the next but for spaces."""
        at = len(self.waiting) - 1
        while at >= 0 and self.waiting[at][0].isspace():
            at -= 1
        found = at >= 0 and self.waiting[at][0] == token
        if found:
            del self.waiting[at:]
        return found

    def _until(self, end: str) -> list[_Piece]:
        taken, depth = [], 0
        while self.waiting:
            piece = self.waiting.pop()
            if piece[0] == end and depth <= 0:
                break
            depth += (piece[0] == "{") - (piece[0] == "}")
            taken.append(piece)
        return taken

    def _argument(self) -> list[_Piece]:
        if self._accept("{"):
            return self._until("}")
        while self.waiting and self.waiting[-1][0].isspace():
            self.waiting.pop()
        return [self.waiting.pop()] if self.waiting else []

    def _optional(self) -> list[_Piece] | None:
        return self._until("]") if self._accept("[") else None

    def _name(self) -> str:
        self._accept("*")
        return "".join(_texts(self._argument())).strip()

    def _define(self, name: str, macro: _Macro) -> None:
        # A private name such as \@tag would be cut short, and so redefine another.
        if _RESTYLED.fullmatch(name):
            return
        if re.fullmatch(r"\\[a-zA-Z]+|\\[^a-zA-Z@\\]|\\(begin|end)\{.*\}", name):
            self.macros[name] = macro

    def _latex_macro(self) -> _Macro:
        count, default = "".join(_texts(self._optional() or [])).strip(), self._optional()
        ends = ("",) * (int(count) if re.fullmatch("[0-9]", count) else 0)
        return _Macro(_texts(self._argument()), ends, None if default is None else _texts(default))

    def new_command(self, definer: str) -> None:
        name, macro = self._name(), self._latex_macro()
        if definer != r"\providecommand" or name not in self.macros:
            self._define(name, macro)

    def new_environment(self, _: str) -> None:
        name = self._name()
        self._define(rf"\begin{{{name}}}", self._latex_macro())
        self._define(rf"\end{{{name}}}", _Macro(_texts(self._argument())))

    def document_command(self, _: str) -> None:
        name, kinds, body = self._name(), self._name().replace(" ", ""), _texts(self._argument())
        if set(kinds) <= {"m"}:
            self._define(name, _Macro(body, ("",) * len(kinds)))

    def tex_definition(self, _: str) -> None:
        name = self._name()
        pattern = [token for token in _texts(self._until("{")) if not token.isspace()]
        body = _texts(self._until("}"))
        after = [b for a, b in zip(pattern, [*pattern[1:], "#"], strict=False) if a[0] == "#"]
        ends = tuple("" if token[0] == "#" else token for token in after)
        if len(pattern) == len(ends) + sum(map(bool, ends)):
            self._define(name, _Macro(body, ends))

    def let(self, _: str) -> None:
        name = self._name()
        self._accept("=")
        target = self._name()
        if target == r"\relax":
            self.macros.pop(name, None)
        else:
            self._define(name, self.macros.get(target, _Macro([_Primitive(target)])))

    def operator(self, _: str) -> None:
        name = self._name()
        self._define(name, _Macro([r"\operatorname", "{", *_texts(self._argument()), "}"]))

    def paired_delimiter(self, _: str) -> None:
        name, left, right = self._name(), self._name(), self._name()
        self._define(name, _Macro([r"\left", left, "#2", r"\right", right], ("", ""), []))


def _texts(pieces: list[_Piece]) -> list[str]:
    return [token for token, _ in pieces]


_DEFINERS = {
    **dict.fromkeys(
        [r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand"],
        _Expander.new_command,
    ),
    **dict.fromkeys([r"\newenvironment", r"\renewenvironment"], _Expander.new_environment),
    **dict.fromkeys([r"\NewDocumentCommand", r"\RenewDocumentCommand"], _Expander.document_command),
    **dict.fromkeys([r"\def", r"\gdef", r"\edef"], _Expander.tex_definition),
    r"\let": _Expander.let,
    r"\DeclareMathOperator": _Expander.operator,
    r"\DeclarePairedDelimiter": _Expander.paired_delimiter,
}
