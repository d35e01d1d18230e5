"""Jinja, and the filters that keep emitted code tidy and other people's text inert."""

import inspect
import os
import re
import symtable
import textwrap
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ...symbolic.kernel import dirichlet, incomplete_gamma
from ...symbolic.kernel.errors import SemiswapError
from ..printing import inlined, landmarks, singularities
from ..runtime import elementary
from ..runtime.arguments import labels

WIDTH = 100
# What a module of formulas may carry a copy of.
HELPERS = {
    name: function
    for module in (
        inlined,
        elementary,
        labels,
        dirichlet,
        incomplete_gamma,
        landmarks,
        singularities,
    )
    for name, function in vars(module).items()
    if inspect.isfunction(function)
}
Folder = str | os.PathLike[str]
_BUILT_IN = jinja2.FileSystemLoader(Path(__file__).parent / "templates")


def _environment(*overrides: jinja2.BaseLoader) -> jinja2.Environment:
    loaders = [*overrides, _BUILT_IN, jinja2.PrefixLoader({"semiswap": _BUILT_IN})]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        code=code, escaped=escaped, literal=literal, prose=prose, globals_used=globals_used
    )
    environment.filters.update(
        helpers_used=helpers_used, packed=packed, typed="{}: ArrayLike".format
    )
    return environment


# Compiling a template takes longer than filling it. A user's folder may change between calls.
_built_in_environment = cache(_environment)


def render(template: str, templates: Folder | None, **context: Any) -> str:
    """A file in `templates` replaces the built-in one, which it can extend as "semiswap/NAME"."""
    if templates is None:
        environment = _built_in_environment()
    elif os.path.isdir(templates):
        environment = _environment(jinja2.FileSystemLoader(templates))
    else:
        raise SemiswapError(f"{templates}: no such folder of templates")
    try:
        source = environment.get_template(template).render(context)
        _scopes(source)
    except (jinja2.TemplateError, SyntaxError, UnicodeError) as error:
        raise SemiswapError(f"the template {template} is broken: {error}") from None
    # Names are the user's: they may be l or I, or too long to wrap.
    excused = []
    if any(len(line) > WIDTH for line in source.splitlines()):
        excused.append("E501")
    if re.search(r"\b[lIO]: (ArrayLike|Any)", source):
        excused.append("E741")
    return (f"# ruff: noqa: {', '.join(excused)}, RUF100\n" if excused else "") + source


def globals_used(source: str) -> set[str]:
    """The bare names that `source` reads, so that a module imports only what it needs."""
    scopes = [_scopes(source)]
    for scope in scopes:
        scopes += scope.get_children()
    return {name.get_name() for s in scopes for name in s.get_symbols() if name.is_referenced()}


def _scopes(source: str) -> symtable.SymbolTable:
    """Raises a SyntaxError as `ast.parse` does, in half of its time."""
    return symtable.symtable(source, "<unknown>", "exec")


def helpers_used(source: str) -> list[str]:
    """The source of each helper that `source` calls, itself or through other helpers."""
    used = globals_used(source)
    found = [name for name in HELPERS if name in used]
    for caller in found:
        found += [name for name in _helper(caller)[1] if name not in found]
    return [_helper(name)[0] for name in HELPERS if name in found]


@cache
def _helper(name: str) -> tuple[str, set[str]]:
    """Its source, and the other helpers that it calls."""
    source = inspect.getsource(HELPERS[name])
    return source, globals_used(source) & set(HELPERS)


def escaped(text: str) -> str:
    def safe(character: str) -> str:
        if character in '\\"':
            return "\\" + character
        return character if character.isprintable() else ascii(character)[1:-1]

    return "".join(map(safe, text))


def literal(text: str) -> str:
    return f'"{escaped(text)}"'


def prose(text: str, indent: int = 0) -> str:
    """Text for a docstring, wrapped."""
    margin = " " * indent
    lines = textwrap.wrap(
        escaped(" ".join(text.split())),
        WIDTH - indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(margin + line for line in lines)


def packed(signature: str) -> str:
    """A signature that has one argument a line, with as many to a line as fit."""
    opening, *arguments, closing = signature.splitlines()
    lines = [""]
    for argument in map(str.strip, arguments):
        if lines[-1] and len(f"    {lines[-1]} {argument}") > WIDTH:
            lines.append("")
        lines[-1] = f"{lines[-1]} {argument}".lstrip()
    return "\n".join([opening, *(f"    {line}" for line in lines), closing])


def code(lines: list[str], indent: int) -> str:
    return "\n".join(
        wrapped for line in lines for wrapped in _wrapped(line and " " * indent + line)
    )


def _wrapped(line: str) -> list[str]:
    if len(line) <= WIDTH:
        return [line]
    margin = " " * (len(line) - len(line.lstrip()))
    statement = re.fullmatch(
        r"\s*(return |yield |\w+ = |(?:[\w\"]+|Fraction\(.*?\)): )(.*?)(,?)", line
    )
    if statement:
        head, value, comma = statement.groups()
        return [f"{margin}{head}(", *_filled(value, margin + "    "), f"{margin}){comma}"]
    if "(" not in line:
        return [line]
    opening, closing = line.index("(") + 1, line.rindex(")")
    return [
        line[:opening],
        *_filled(line[opening:closing], margin + "    "),
        margin + line[closing:],
    ]


def _filled(text: str, margin: str) -> list[str]:
    """Break before an operator or after a comma, at the outermost level that fits."""
    lines, room = [], WIDTH - len(margin)
    while len(text) > room:
        depth = 0
        breaks: list[tuple[bool, int, bool, int]] = []
        for token in re.finditer(r'"(?:\\.|[^"\\])*"|[(\[]|[)\]]| (?=[-+*/] )|(?<=,) ', text):
            if token.start() > room and breaks:
                break
            depth += (token[0] in "([") - (token[0] in ")]")
            if token[0] == " ":
                early = token.start() < room // 3
                breaks.append((not early, -depth, text[token.end()] not in "*/", token.start()))
        if not breaks:
            break
        cut = max(breaks)[-1]
        lines.append(margin + text[:cut])
        text = text[cut + 1 :]
    return [*lines, margin + text]
