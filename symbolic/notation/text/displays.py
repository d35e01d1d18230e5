"""Cut a LaTeX or Markdown text into displayed equations and prose, with its macros expanded."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .comments import without_comments
from .macros import expand_macros
from .traced import Traced

_ENVIRONMENTS = (
    "equation|eqnarray|IEEEeqnarray|align|alignat|flalign|xalignat"
    "|gather|multline|displaymath|dmath|empheq"
)
_DISPLAY = rf"""
    (?P<environment>\\begin\s*\{{(?P<name>(?:{_ENVIRONMENTS})\*?)\}}.*?\\end\s*\{{(?P=name)\}})
    | \$\$(?P<dollars>(?:\\.|[^\\])*?)\$\$
    | \\\[(?P<brackets>(?:\\.|[^\\])*?)\\\]
    | (?P<unclosed>\\begin\s*\{{(?:{_ENVIRONMENTS})\*?\}}|\$\$|\\\[)"""
# Inline mathematics and escaped marks are matched too, so that their dollars open no display.
_IN_LATEX = re.compile(rf"(?xs){_DISPLAY} | \\. | \$(?:\\.|[^$\\\n]|\n(?!\s*\n))+\$")
# In Markdown a single dollar may be money.
_IN_MARKDOWN = re.compile(rf"(?xs){_DISPLAY} | \\. | \$(?:\\.|[^$\\\n])+\$(?!\$)")
_NOT_TYPESET = re.compile(
    r"""\\begin\{(verbatim\*?|Verbatim|lstlisting|minted|comment)\}.*?\\end\{\1\}
    | \\(?:verb\*?|lstinline)([^a-zA-Z\s{\[])[^\n]*?\2 | \\(?:url|href|lstinline)\{[^{}\n]*\}
    | (?P<escape>\\[\\%]) | %[^\n]*\n?[ \t]*""",
    re.VERBOSE | re.DOTALL,
)
_SWITCHED_OFF = re.compile(r"\\iffalse\b.*?\\(?:fi|else)\b|\\end\s*\{document\}.*", re.DOTALL)
_FENCE = re.compile(
    r"(?ms)^[ \t>]*(?P<fence>`{3,}|~{3,}|:{3,}(?=\{math\}))[ \t]*(?P<language>[^`\n]*)\n"
    r"(?P<code>.*?)(?:^[ \t>]*(?P=fence)[`~:]*[ \t]*$|\Z)"
)
_NOT_MATHEMATICS = re.compile(r"(?s)<!--.*?-->|(?<![$`])(`+)[^`\n]+\1(?!\$)")
_QUOTE_MARKS = re.compile(r"(?m)^[ \t]*(?:>[ \t]?)+")
# Some authors escape what Markdown would take for its own marks.
_ESCAPED_DISPLAY = re.compile(r"(?ms)^[ \t]*\\\\\[(?![\d.]+[a-z]{2}\])(.*?)\\\\\]")
_ESCAPED_SCRIPT = re.compile(r"\\_(?=[{\\]|\w\b)")
_DIRECTIVE_OPTION = re.compile(r"(?m)^[ \t]*:[\w-]+:.*$")
# A fence such as {note} or {prf:lemma} holds text, unless it names a language or a kind of code.
_HOLDS_TEXT = re.compile(
    r"(?i)\{(?!(?:code\S*|sourcecode|literalinclude|raw|eval-rst|jupyter\S*|i?python3?|r|rcpp|julia"
    r"|bash|sh|sql|stan|ojs|js|css|dot|mermaid|graphviz|tikz|doctest|testcode)[\s,}])[a-z]"
)


@dataclass(frozen=True)
class Prose:
    """What stands between two displays."""

    source: Traced


@dataclass(frozen=True)
class Display:
    origin: int  # of the mark that opens it
    text: str
    closed: bool = True


def typeset_latex(source: Traced) -> Traced:
    """What LaTeX would set: no comments, no verbatim text, and nothing after the document."""
    source = source.sub(_NOT_TYPESET, lambda match: match[0] if match["escape"] else " ")
    return source.sub(_SWITCHED_OFF, " ")


def _without_code(source: Traced) -> Traced:
    """With a block of `math` as a display, and a directive's text in place of the directive."""

    def fenced(match: re.Match[str]) -> Traced:
        code, origin = source[slice(*match.span("code"))], source.origins[match.start()]
        if not re.match(r"math\s*$|\{math\}", match["language"]):
            text = code.sub(_DIRECTIVE_OPTION, "") if _HOLDS_TEXT.match(match["language"]) else None
            return Traced.at("\n", origin) if text is None else _without_code(text)
        dollars = Traced.at("$$", origin)
        inside = code.sub(_DIRECTIVE_OPTION, "").sub(re.compile(r"\$\$"), "")
        return Traced.joined([dollars, inside, dollars])

    return source.sub(_FENCE, fenced)


def typeset_markdown(source: Traced) -> Traced:
    """What a reader would see of its text and mathematics."""
    text = _without_code(source).sub(_NOT_MATHEMATICS, " ").sub(_QUOTE_MARKS, "")
    text = text.sub(_ESCAPED_DISPLAY, lambda match: f"$${match[1]}$$")

    def uncommented(match: re.Match[str]) -> Traced | str:
        """Outside mathematics, % is only a per cent sign."""
        if not (match["environment"] or match["dollars"] or match["brackets"]):
            return match[0]
        closing = 0 if match["environment"] else len("$$")
        inside = without_comments(text[match.start() : match.end() - closing])
        inside = inside.sub(_ESCAPED_SCRIPT, "_")
        return Traced.joined([inside, text[match.end() - closing : match.end()]])

    return text.sub(_IN_MARKDOWN, uncommented)


def passages(typeset: Traced, latex: bool) -> Iterator[Prose | Display]:
    """Prose and displays in turn, beginning and ending with prose, which may be empty."""
    expanded, done = expand_macros(typeset), 0
    for match in (_IN_LATEX if latex else _IN_MARKDOWN).finditer(expanded.text):
        origin = expanded.origins[match.start()]
        text = match["environment"] or match["dollars"] or match["brackets"]
        # A display that only defined macros is empty by now.
        if match["unclosed"] or text and text.strip():
            yield Prose(expanded[done : match.start()])
            done = match.end()
            yield Display(origin, as_latex_source(text or ""), closed=not match["unclosed"])
    yield Prose(expanded[done:])


def cell_passages(text: str, others: Sequence[str]) -> list[Prose | Display]:
    """Those of a cell of Markdown, or of bare formulas, with the macros of the `others`."""
    elsewhere = [typeset_markdown(Traced.at(f"{other}\n\n", -1)) for other in others]
    expanded = expand_macros(Traced.joined([*elsewhere, typeset_markdown(Traced.of(text))]))
    own = expanded[sum(origin < 0 for origin in expanded.origins) :]
    if re.search(r"\$|\\\(", own.text) or re.search(f"(?xs){_DISPLAY}", own.text):
        return list(passages(own, latex=False))
    found: list[Prose | Display] = [Prose(own[:0])]
    for paragraph in re.finditer(r"(?s)\S.*?(?=\n\s*\n|\Z)", own.text):
        found += [Display(own.origins[paragraph.start()], paragraph[0].rstrip()), found[0]]
    return found


def as_latex_source(formula: str) -> str:
    """A leading space command marks it as LaTeX, in which a new line is only a space."""
    return rf"\, {formula}"
