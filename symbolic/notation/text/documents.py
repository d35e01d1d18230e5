"""Read a .tex file, Markdown or a notebook, and know the line of every character in it."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...kernel.errors import SemiswapError
from .displays import Display, Prose, passages, typeset_latex, typeset_markdown
from .encoding import bytes_of, encoding_of
from .traced import Traced

LATEX = (".tex", ".ltx", ".latex")
MARKDOWN = (".md", ".markdown", ".qmd", ".rmd")
SUFFIXES = (*LATEX, *MARKDOWN, ".ipynb")
MAX_BYTES = 100_000_000  # a notebook's pictures count too
MAX_FILES = 200
_INCLUDED = re.compile(
    r"\\(?:input|include|subfile)(?:\s*\{([^{}]+)\}|\s+([\w./-]+))"
    r"|\\usepackage\s*(?:\[[^\]]*\])?\s*\{([^{},]+)\}"
)
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    cell: int | None = None  # in a notebook; the first is 1


class Document:
    """A file, with the files that it includes."""

    def __init__(self, path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix not in SUFFIXES:
            raise SemiswapError(f"{path}: a document must be .tex, .md or .ipynb")
        # The lines, in the order read, and the origin of the first character of each.
        self._places: list[Place] = []
        self._starts = [0]
        self._folder, self._files = path.parent, 0
        self._is_latex = suffix in LATEX
        if self._is_latex:
            self._typeset = self._latex(path, ())
        elif suffix in MARKDOWN:
            self._typeset = typeset_markdown(self._file(path))
        else:
            self._typeset = Traced.joined(self._cells(path))

    def passages(self) -> Iterator[Prose | Display]:
        return passages(self._typeset, self._is_latex)

    def place(self, origin: int) -> Place:
        return self._places[bisect_right(self._starts, origin) - 1]

    def _traced(self, lines: list[tuple[str, Place]]) -> Traced:
        start = self._starts[-1]
        for text, place in lines:
            self._places.append(place)
            self._starts.append(self._starts[-1] + len(text))
        return Traced.of("".join(text for text, _ in lines), start)

    def _file(self, path: Path) -> Traced:
        lines = enumerate(_text_of(path).split("\n"), start=1)
        return self._traced([(line + "\n", Place(str(path), n)) for n, line in lines])

    def _latex(self, path: Path, including: tuple[Path, ...]) -> Traced:
        including = (*including, path.resolve())
        self._files += 1

        def included(match: re.Match[str]) -> Traced | str:
            name, suffix = (match[3], ".sty") if match[3] else (match[1] or match[2], ".tex")
            file = self._folder / (name.strip().removesuffix(suffix) + suffix)
            if not file.is_file() or file.resolve() in including:
                return " "
            if self._files >= MAX_FILES:
                raise SemiswapError(f"{path}: it includes more than the limit of {MAX_FILES} files")
            return self._latex(file, including)

        return typeset_latex(self._file(path)).sub(_INCLUDED, included)

    def _cells(self, path: Path) -> Iterator[Traced]:
        text = _text_of(path)
        try:
            cells = [(cell["cell_type"], cell["source"]) for cell in json.loads(text)["cells"]]
            cells = [(kind, [s] if isinstance(s, str) else [*map(str, s)]) for kind, s in cells]
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise SemiswapError(f"{path}: not a Jupyter notebook ({error!r:.100})") from None
        written = _sources_as_written(text)
        for number, (kind, pieces) in enumerate(cells, start=1):
            lines = next((lines for found, lines in written if found == pieces), [1] * len(pieces))
            source = "".join(pieces)
            if kind == "markdown" or re.match(r"\s*%%(latex|markdown|check)\b", source):
                places = (Place(str(path), line, number) for line in lines)
                cell = self._traced(list(zip(pieces, places, strict=True)))
                yield typeset_markdown(cell.sub(re.compile("\r\n?"), "\n"))
                yield Traced.at("\n\n", cell.origins[-1] if source else 0)


def _sources_as_written(notebook: str) -> Iterator[tuple[list[str], list[int]]]:
    """The strings of each "source" in a notebook's file, and the lines that they stand on."""
    line, counted = 1, 0
    for key in _JSON_STRING.finditer(notebook):
        colon = re.compile(r"\s*:\s*").match(notebook, key.end())
        if key[0] != '"source"' or colon is None:
            continue
        _, end = json.JSONDecoder().raw_decode(notebook, colon.end())
        line, counted = line + notebook.count("\n", counted, key.start()), key.start()
        strings = list(_JSON_STRING.finditer(notebook, colon.end(), end))
        lines = [line + notebook.count("\n", counted, string.start()) for string in strings]
        yield [json.loads(string[0]) for string in strings], lines


def _text_of(path: Path) -> str:
    try:
        data = bytes_of(path, MAX_BYTES)
    except SemiswapError as error:
        raise SemiswapError(f"{path}: {error}") from None
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise SemiswapError(f"{path}: not valid {encoding}; save it as UTF-8") from None
        # The code page is not known. Words do not matter, and a formula with such a byte is unread.
        text = data.decode(encoding, "replace")
    return re.sub("\r\n?", "\n", text.removeprefix("\ufeff"))
