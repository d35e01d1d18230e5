"""Take the layout off a derivation: what changes how it looks, and not what it says.

Line breaks, wide spaces and words stay, for they show where a statement ends.
"""

import re

from ...kernel.errors import NotationError
from .dialects import RESPELLINGS
from .tags import TAG, TAG_AFTER, TAG_BEFORE
from .traced import ARGUMENT, GROUP, Replacement, Traced

_END_OF_NAME = r"(?![a-zA-Z])"
_DELIMITED = re.compile(
    r"\s*(?:(?:\$\$|```math)(.*?)(?:\$\$|```)|\$`?(.*?)`?\$|\\\[(.*?)\\\]|\\\((.*?)\\\))"
    r"([\s.,;:]*)(.*)",
    re.DOTALL,
)
_RELATION = re.compile(r"[=≈]|\\(approx|simeq)")
_WORD = re.compile(r"(?:\\_|\w|\\text\{\w\}|\\[a-zA-Z]++ ?)+")
_LETTER = re.compile(r"\w|\\[a-zA-Z]+")
_ONE_LETTER = r"[^\W\d_]|\\(?!math|text|left|frac|sqrt)[a-zA-Z]++"
_SWITCHES = {"bf": "mathbf", "rm": "mathrm", "it": "mathit", "sf": "mathsf", "cal": "mathcal"}
# These fonts usually make another symbol of a letter, where bold or upright type does not.
_ORNATE = "mathcal|mathscr|mathfrak|mathbbm|mathbb|mathds|Bbb"
_PLAIN = r"math(?:rm|bf|it|sf|tt|normal|bfit)|boldsymbol|bm|pmb|symbf|operatorname\*?"
_FONT = re.compile(rf"\\(?:({_ORNATE})|{_PLAIN}){_END_OF_NAME}\s*({ARGUMENT})")
_ORNATE_LETTER = re.compile(rf"\\(?:{_ORNATE}){_END_OF_NAME}\s*\{{?\s*([A-Za-z])\b")
# Authors do write the generator, the identity and the expectation in such fonts.
_SAME_IN_ANY_FONT = "QIEOoFV"
_DEEPEST_WRAPPING = 6
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar"}
_ACCENTED = re.compile(rf"([^\W\d_])([{''.join(_ACCENTS)}])")


def _unwrapped(match: re.Match[str]) -> slice:
    """The last group. Its braces stay where they hold a factor together."""
    start, stop = match.span(match.lastindex or 0)
    inside = match.string[start + 1 : stop - 1].strip()
    loose = inside[:1] in "+-" or _RELATION.search(inside) or _LETTER.fullmatch(inside)
    script = match.string[: match.start()].rstrip().endswith(("^", "_"))
    return slice(start + 1, stop - 1) if loose and not script else slice(start, stop)


def _annotated(match: re.Match[str]) -> str:
    """A sign with a note above it. The note may say that it is no plain equality."""
    note = re.sub(r"\\(text|math)\w*|\\(rm|tiny|scriptsize)\b|[\\\s{}.]", "", match[1])
    if note.lower() in ("def", "triangle", "delta"):
        return " := "
    return r" \sim " if note.lower() in ("d", "law", "!") else f" {match[2]} "


def _font(match: re.Match[str]) -> str | slice:
    inside = match[2].removeprefix("{").removesuffix("}").strip()
    if match[1] and re.fullmatch("mathbbm?|mathds|Bbb", match[1]) and inside in ("E", "V"):
        return r"\mathrm{Expectation}" if inside == "E" else r"\mathrm{Var}"
    if _LETTER.fullmatch(inside):
        return f" {inside} "
    if _WORD.fullmatch(inside) and not re.search(r"^\d|\\(math|bm|bold)", inside):
        return rf"\mathrm{{{inside}}}"
    return slice(*match.span(2))


_RULES: list[tuple[str, Replacement]] = [
    *RESPELLINGS,
    (rf"\{{\s*\\color\s*{GROUP}", r"\\textcolor{}{"),
    (r"\\qed\b|(?:\\(?:black)?square|\\Box|[□∎■])(?=[\s.]*(?:$|\\end|\\quad))", " "),
    # A brace round a system of equations.
    (
        r"(?s)\A(?:\\,|\s|\\begin\{\w+\*?\}(?<!cases\}))*?(?:\\begin\{cases\}(.*)\\end\{cases\}"
        r"|\\left\s*\\\{\s*(\\begin.*)\\right\s*\.)",
        lambda m: r"\, " + re.sub(r"\\(begin|end)\{matrix\}", " ", m[1] or m[2]),
    ),
    (r"\(\\#eq:[\w-]+\)", " "),  # bookdown's label
    # An array in brackets is a matrix.
    (
        rf"(?s)(?<=[(\[])\s*\\begin\s*\{{array\}}\s*{GROUP}(.*?)\\end\s*\{{array\}}",
        r"\\begin{matrix}\1\\end{matrix}",
    ),
    (r"\\(?:top|intercal)\b", "T"),
    (r"\\checkmark\b", " "),
    # What is not printed, or is printed beside the formula.
    (rf"\\(?:label|tag\*?|[hv]?phantom|color|footnote|vspace\*?)(?:\[\w*\])?\s*{GROUP}", " "),
    (rf"\\(?:short)?intertext\s*{GROUP}", r" \\\\ "),
    (r"\\l?eqno\b.*", " "),
    (rf"\\[hm]space\*?\s*{GROUP}|\\(?:m?kern|[hm]skip)\s*-?[\d.]+\s*[a-z]{{2}}", r" \\quad "),
    (
        r"\\begin\s*\{(?:x?alignat|alignedat|array|IEEEeqnarray|empheq)\*?\}(?:\[[^]]*\])?\s*"
        + GROUP,
        " ",
    ),
    (
        r"\\(?:begin|end)\s*\{(?:(?:fl|x)?align(?:ed)?(?:at)?|equation|(?:IEEE)?eqnarray|split"
        r"|array|gather(?:ed)?|multlined?|displaymath|math|dmath|empheq|subequations)\*?\}(?:\[[tbc]\])?",
        " ",
    ),
    (
        r"\\(?:nonumber|notag|qedhere|MoveEqLeft|displaybreak|boldmath|relax|xspace|protect|middle"
        rf"|(?:script)+style|small|footnotesize|[bB]igg?m|(?:neg)?(?:thin|med|thick)space|enspace)"
        rf"{_END_OF_NAME}",
        " ",
    ),
    # SymPy's LaTeX for a value at a point, and the survival function as `unfold` prints it.
    (
        r"\\left\.((?:(?!\\left\.).)*?)\\right\|_\{\\substack\{([^=]*)=([^{}]*)\}\}",
        r" \\mathrm{Subs}(\1, \2, \3)",
    ),
    (r"\\(?:overline|bar)\s*\{G\}", r"\\mathrm{Gbar}"),
    # The weighted means of ρ, as a derivation prints them.
    (
        r"\\bar\s*(?:\{\\rho\}|\\rho)\s*_(\d|\{\d+(?:,\s*\d+)*\})",
        lambda m: r"\mathrm{rhobar_" + "_".join(re.findall(r"\d+", m[1])) + "}",
    ),
    # A letter with a hat or a bar is a letter of its own. Its scripts may stand under the accent.
    (
        rf"\\(?:wide)?(hat|bar|tilde|overline)\s*(?:({_ONE_LETTER})|\{{\s*({_ONE_LETTER})"
        rf"((?:\s*[_^]{ARGUMENT})*)\s*\}})",
        lambda m: rf"\accent{{{m[1].replace('overline', 'bar')}}}{{{m[2] or m[3]}}}{m[4] or ''}",
    ),
    (
        rf"\\(?:overset|stackrel|underset)\s*({GROUP})\s*\{{?\s*(=|\\approx|\\simeq)(?:\s*\}})?",
        _annotated,
    ),
    # An equation's number, after it or before it.
    (f"{TAG_AFTER}|{TAG_BEFORE}", " "),
    ("𝔼", r"\\mathbb{E}"),
    (r"\\mathbb\s*\{?V\}?\s*(?:ar\b|\\(?:mathrm|text)\{ar\})", r"\\mathrm{Var}"),
    (r"\\mathbb\s*\{?C\}?\s*(?:ov\b|\\(?:mathrm|text)\{ov\})", r"\\mathrm{Cov}"),
    (
        r"\{\s*\\(bf|rm|it|sf|cal)(?![a-zA-Z])\s*([^{}]*)\}",
        lambda m: rf"{{\{_SWITCHES[m[1]]}{{{m[2]}}}}}",
    ),
    (r"\\(?:bf|rm|it|sf)(?![a-zA-Z])", " "),
]
# These may stand inside each other.
_WRAPPERS: list[tuple[str, Replacement]] = [
    (
        rf"\\(?:under|over)brace\s*({GROUP})(?:\s*[_^]\s*(?:\\[a-z]+\s*(?=\{{))?{ARGUMENT})?",
        _unwrapped,
    ),
    (
        r"\\(?:boxed|underline|ensuremath|math(?:op|rel|bin|ord|clap|llap|rlap)|smash|lefteqn|shoveleft"
        rf"|shoveright|(?:textcolor|colorbox)(?:\[\w*\])?\s*{GROUP})\s*({GROUP})",
        _unwrapped,
    ),
    (_FONT.pattern, _font),
    (
        r"_\s*(?:\\(?:mathrm|text\w*)\s*\{\s*(\w+)\s*\}|\{\s*\\(?:mathrm|text\w*)\s*\{\s*(\w+)\s*\}\s*\})",
        r"_{\1\2}",
    ),
    # Braces round a sign or a d only change the spacing.
    (
        r"(?<![_^])(?<!text|frac|[mh]box|xtrm|hat\}|bar\}|lde\})\{\s*([-+=]|d|\\mathrm\{(?:Expectation|Var|Cov)\}|)\s*\}",
        r" \1 ",
    ),
]
_COMPILED = [[(re.compile(p), new) for p, new in rules] for rules in (_RULES, _WRAPPERS)]


def is_latex(text: str) -> bool:
    r"""Mathematica's \[Sigma] is not."""
    return bool(re.search(r"\\(?!\[[A-Z][a-zA-Z]+\])", text))


def without_layout(formula: Traced, source: str) -> Traced:
    """`source` is what the formula was traced from, for errors to point into."""
    rules, wrappers = _COMPILED
    formula = _undelimited(formula).sub(_ACCENTED, lambda m: rf"\{_ACCENTS[m[2]]}{{{m[1]}}}")
    _refuse_lookalikes(formula, source)
    for pattern, replacement in rules:
        formula = formula.sub(pattern, replacement)
    for _ in range(_DEEPEST_WRAPPING):
        before = formula.text
        for pattern, replacement in wrappers:
            formula = formula.sub(pattern, replacement)
        if formula.text == before:
            break
    return formula


def _undelimited(formula: Traced) -> Traced:
    """What stands between math delimiters. Words after them become a remark."""
    match = _DELIMITED.fullmatch(formula.text)
    if match is None or re.match(r"\s*\\\[[A-Z][a-zA-Z]+\]", formula.text):
        return formula
    inside = formula[slice(*next(match.span(n) for n in range(1, 5) if match[n] is not None))]
    if not match[6] or re.fullmatch(rf"(?:{TAG}|\{{#[\w:-]+\}})[\s.]*", match[6]):
        return inside
    if not re.match(r"\(?[^\W\d_]{2}", match[6]):
        return formula
    words = re.sub(r"[{}\\]", " ", match[6])
    remark = Traced.at(rf" \quad \text{{ {words} }}", formula.origins[match.start(6)])
    return Traced.joined([inside, remark])


def _refuse_lookalikes(formula: Traced, source: str) -> None:
    bare = re.sub(rf"{_ORNATE_LETTER.pattern}|\\[a-zA-Z]+", " ", formula.text)
    for match in _ORNATE_LETTER.finditer(formula.text):
        letter = match[1]
        if letter == "N" or letter not in _SAME_IN_ANY_FONT and re.search(rf"\b{letter}\b", bare):
            cause = f"this could be {letter} or a symbol of its own; say which with names="
            raise NotationError(cause, source, formula.origins[match.start()])
