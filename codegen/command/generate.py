"""Write a self-contained package of NumPy pricing code."""

import argparse
import os
import tomllib
from pathlib import Path
from typing import Any

from ...symbolic.kernel.errors import suggest
from ..emitting.package import DEFAULT_ORDER, generate
from ..runtime.series import backends
from .options import add_payoffs, written_payoffs

_SETTINGS = {
    "models": list,
    "out": str,
    "order": int,
    "first-order": bool,
    "backend": str,
    "templates": str,
    "payoffs": dict,
}
_KINDS = {
    list: "a list of names",
    str: "text",
    int: "a whole number",
    bool: "true or false",
    dict: "a table of formulas as text",
}
# About a screenful of each file's diff.
_DIFF_LINES = 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Defaults come from [tool.semiswap] in the nearest pyproject.toml."
    parser.add_argument("models", nargs="*", metavar="MODEL", help="model files or shipped models")
    parser.add_argument("--out", metavar="DIR", help="the package's folder (default: generated)")
    parser.add_argument(
        "--order", type=int, metavar="N", help=f"the highest order (default: {DEFAULT_ORDER})"
    )
    parser.add_argument(
        "--first-order", action="store_true", help="add the paper's model-free formulas"
    )
    parser.add_argument(
        "--backend",
        metavar="NAME",
        help=f"what runs the series: {' or '.join(backends.NAMES)} (default: {backends.DEFAULT})",
    )
    parser.add_argument(
        "--templates", metavar="DIR", help="templates that replace the built-in ones"
    )
    add_payoffs(parser, "; may be repeated")
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if out of date")


def run(options: argparse.Namespace) -> int:
    root, settings = _settings()
    listed = [
        root / name if (root / name).is_file() else name for name in settings.get("models", [])
    ]
    out = options.out or root / settings.get("out", "generated")
    changes = generate(
        options.models or listed,
        out,
        order=settings.get("order", DEFAULT_ORDER) if options.order is None else options.order,
        first_order=options.first_order
        or (not options.models and settings.get("first-order", False)),
        backend=options.backend or settings.get("backend", backends.DEFAULT),
        templates=options.templates
        or (root / settings["templates"] if "templates" in settings else None),
        payoffs=settings.get("payoffs", {}) | written_payoffs(options),
        check=options.check,
    )
    for path, diff in changes.items():
        lines = diff.splitlines()
        if options.check:
            print(*(lines if len(lines) <= _DIFF_LINES else [*lines[:_DIFF_LINES], "…"]), sep="\n")
        elif path.parent == Path(out):  # the runtime's many files are of no interest
            print("wrote" if path.exists() else "removed", path)
    failed = options.check and bool(changes)
    print(
        f"{out} is out of date; run the same command without --check"
        if failed
        else f"{out} is up to date"
    )
    return int(failed)


def _settings() -> tuple[Path, dict[str, Any]]:
    """The nearest project's [tool.semiswap], and the folder that its paths start from."""
    files = (folder / "pyproject.toml" for folder in (Path.cwd(), *Path.cwd().parents))
    file = next((path for path in files if path.is_file()), None)
    if file is None:
        return Path(), {}
    try:
        tools = tomllib.loads(file.read_text("utf-8-sig")).get("tool", {})
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    settings = tools.get("semiswap", {}) if isinstance(tools, dict) else {}
    if not isinstance(settings, dict):
        raise ValueError(f"{file}: tool.semiswap must be a table")
    for key, value in settings.items():
        if key not in _SETTINGS:
            raise ValueError(f"{file}: unknown key tool.semiswap.{key}; {suggest(key, _SETTINGS)}")
        names = value if isinstance(value, list) else []
        names = list(value.values()) if isinstance(value, dict) else names
        if type(value) is not _SETTINGS[key] or not all(isinstance(name, str) for name in names):
            raise ValueError(f"{file}: tool.semiswap.{key} must be {_KINDS[_SETTINGS[key]]}")
    return (Path(os.path.relpath(file.parent)) if settings else Path()), settings
