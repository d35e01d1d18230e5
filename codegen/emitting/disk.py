"""Put emitted files on disk, or in memory, without ever harming anything else."""

import difflib
import hashlib
import linecache
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from ...symbolic.kernel.errors import SemiswapError


def _read(path: Path) -> str | None:
    """The text, whatever line ends a checkout gave it; None if there is no such file."""
    if not os.path.lexists(path):
        return None
    regular = path.is_file() and not path.is_symlink()
    return path.read_text(encoding="utf-8-sig", errors="replace") if regular else ""


def _preamble(text: str | None, marker: str) -> str | None:
    """The comments above `marker`, such as a licence; None if the file is not ours."""
    if not marker:
        return ""
    above, found, _ = (text or "").partition(marker)
    lines = above.splitlines(keepends=True)
    comments = all(line.lstrip()[:1] in "#" and line.endswith("\n") for line in lines)
    return above if found and comments else None


def ours(paths: Iterable[Path], marker: str) -> list[Path]:
    return [path for path in sorted(paths) if _preamble(_read(path), marker) is not None]


def marked(path: Path, marker: str, source: str) -> str:
    """What to write to `path`. Comments that were put above the `marker` there are kept."""
    return (_preamble(_read(path), marker) or "") + marker + source


def differences(wanted: Mapping[Path, str | None]) -> dict[Path, str]:
    """A diff for each file that is not as `wanted`; None means that it should not exist."""
    found = {}
    for path, text in wanted.items():
        if (present := _read(path)) != text:
            fault = "missing" if present is None else "orphaned" if text is None else "stale"
            old, new = ((side or "").splitlines(keepends=True) for side in (present, text))
            diff = difflib.unified_diff(old, new, str(path), f"{path} (regenerated)")
            found[path] = f"{fault}: {path}\n" + "".join(diff)
    return found


def write(wanted: Mapping[Path, str | None], marker: str) -> None:
    """Make all of the changes or none, and only to files that are headed by `marker`.

    Every new file is complete on disk before the first old one is replaced.
    """
    before = {path: _read(path) for path in wanted}
    for path, text in before.items():
        if text is not None and _preamble(text, marker) is None:
            raise SemiswapError(
                f"{path} is not from this command, so it stays; move it or write elsewhere"
            )
    changes = {path: text for path, text in wanted.items() if text != before[path]}
    staged: list[Path] = []
    started: list[Path] = []
    try:
        ready = {path: _stage(path, text, staged) for path, text in changes.items()}
        for path, temporary in ready.items():
            started.append(path)
            _swap_in(temporary, path)
    except BaseException:
        for path in started:
            _swap_in(_stage(path, before[path], staged), path)
        raise
    finally:
        for temporary in staged:
            temporary.unlink(missing_ok=True)


def _stage(path: Path, text: str | None, staged: list[Path]) -> Path | None:
    if text is None:
        return None
    path.parent.mkdir(parents=True, exist_ok=True)
    staged.append(path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp"))
    with staged[-1].open("x", encoding="utf-8", newline="\n") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    return staged[-1]


def _swap_in(temporary: Path | None, path: Path) -> None:
    if temporary is None:
        path.unlink(missing_ok=True)
    else:
        os.replace(temporary, path)
    # Python trusts cached bytecode if the source's size and second are unchanged.
    for cached in (path.parent / "__pycache__").glob(f"{path.stem}.*.pyc"):
        with suppress(OSError):
            cached.unlink()


def remove_empty_folders(paths: Iterable[Path]) -> None:
    """Remove those of `paths` that are folders with nothing left in them, the deepest first."""
    for path in sorted(paths, reverse=True):
        with suppress(OSError):  # it is a file, or holds one
            path.rmdir()


class _NameWithSource(str):
    """A module's name, whose pickle holds the source.

    A function is pickled as its module's name and its own. So another process that reads this name
    builds the module first, wherever its file may be and whatever that holds by then.
    """

    source: str

    def __reduce__(self) -> tuple[Any, ...]:
        return imported, (self.source,)


def imported(source: str) -> str:
    """Import emitted `source`, and return the module's name. Pickles name this function."""
    name = "semiswap_" + hashlib.sha256(source.encode()).hexdigest()[:16]
    if name not in sys.modules:
        own_name, file = _NameWithSource(name), f"{name}.py"
        own_name.source = source
        module = ModuleType(own_name)
        module.__file__ = file
        linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
        exec(compile(source, file, "exec"), vars(module))
        sys.modules.setdefault(name, module)  # another thread may have been first
    return name


def in_memory(source: str) -> ModuleType:
    return sys.modules[imported(source)]
