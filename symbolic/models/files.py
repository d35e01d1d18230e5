"""Model files, however they were saved."""

import os
import re
import tomllib
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..kernel.errors import ModelError, ModelWarning, suggest
from ..notation.text.encoding import bytes_of, encoding_of
from .model import Model
from .process import Process
from .tables import at, table

ModelLike = Model | Process | str | os.PathLike[str]
# Room for 100 states that all jump to each other, with probabilities of 17 digits, or for a
# start with 5,000 ages.
MAX_BYTES = 256_000
SHIPPED = Path(__file__).parent.parent / "shipped"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_LETTER = r"[\w\u0300-\u036f-]"
_STRING_OR_KEY = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"""|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'''.*?(?:'''|\Z)|'[^'\n]*'?|#[^\n]*"
    rf"|(?<!{_LETTER})(?P<key>(?>{_LETTER}+(?:[ \t]+{_LETTER}+){{0,20}}))(?=[ \t]*[=.\]])",
    re.DOTALL,
)
_LIKELY_FIXES = {
    r"=.*\d,\d": "if that is a decimal comma, write a point",
    r"[“”„‘’]": 'replace the typographic quotes by "',
    r"=\s*[^\s\"\[{]*([%/*^]|[^\W\d_]{2})": 'put text and formulas in quotes: "20%", "1/3"',
    r"=\s*\[?-?\.\d": "write a 0 before the point",
}


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a TOML model file, or the shipped model of that name."""
    path = _locate(Path(source))
    with at(path.name if path.parent == SHIPPED else str(path)):
        keys = ("states", "parameters", "correlation", "start", "name", "description")
        entry = table(_toml(_decode(bytes_of(path, MAX_BYTES), path)), keys)
        if "states" not in entry:
            raise ModelError("there are no states; add a table such as [states.calm]")
        labels = {"name": entry.get("name", path.stem), "description": entry.get("description", "")}
        for key, text in labels.items():
            if not isinstance(text, str):
                raise ModelError(f"{key}: expected text in quotes")
        tables = (entry["states"], entry.get("parameters", {}), entry.get("correlation"))
        return Model.from_tables((*tables, entry.get("start")), path.name, **labels)


def as_model(source: ModelLike) -> Model:
    if isinstance(source, Process):
        return Model.from_tables(source.as_tables(), "", "process", "")
    if not isinstance(source, Model | str | os.PathLike):
        raise ModelError(f"expected a Model, a Process or a file's name, not {source!r:.60}")
    return source if isinstance(source, Model) else load_model(source)


def _locate(path: Path) -> Path:
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.toml"))}
    if os.path.isfile(path):
        return path
    name = str(path).removesuffix(".toml")
    if name in shipped:
        return shipped[name]
    if os.path.exists(path):
        raise ModelError(f"{path}: this is not a file")
    nearby = (
        [str(file) for file in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    )
    raise ModelError(
        f"{path}: no such file or shipped model; {suggest(str(path), [*nearby, *shipped])}"
    )


def _decode(data: bytes, path: Path) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(f"the file is not valid {encoding}; save it as UTF-8") from None
        # Bytes that Windows-1252 lacks keep their own number, so different names stay different.
        text = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in data)
        if not re.sub(r"(?m)#[^\"\n]*$", "", text).isascii():
            warnings.warn(
                f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save as UTF-8",
                ModelWarning,
                stacklevel=3,
            )
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))
    return text.replace("\xa0", " ")


def _toml(text: str) -> dict[str, Any]:
    # tomllib takes quadratic time over a dotted key.
    if re.search(r"(?m)^[^=#\n.]*(\.[^=#\n.]*){200}", text):
        raise ModelError("a key is nested past the limit of 200 levels")
    text = _quote_names(text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise ModelError("tables or lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(number[1]) - 1 :][:1] if number else []
        shown = (line or text.rstrip().split("\n")[-1:])[0].strip()[:200]
        fixes = (fix for pattern, fix in _LIKELY_FIXES.items() if re.search(pattern, shown))
        fix = next(fixes, "check its quotes, commas and brackets")
        raise ModelError(f"not valid TOML: {error}, in {shown!r}; {fix}") from None
    except (ValueError, ArithmeticError):
        raise ModelError("a number has too many digits") from None


def _quote_names(text: str) -> str:
    """Quote bare keys with spaces or letters beyond ASCII, which TOML itself refuses."""

    def quoted(match: re.Match[str]) -> str:
        key = match["key"]
        return f'"{key}"' if key and not re.fullmatch("[A-Za-z0-9_-]+", key) else match[0]

    return _STRING_OR_KEY.sub(quoted, text)
