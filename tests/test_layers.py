"""Imports between folders run one way, and each test file is where its source is."""

import ast
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter

import pytest

from support import ROOT

SOURCES = [file for top in ("symbolic", "codegen") for file in (ROOT / top).rglob("*.py")]


@cache
def imported(file):
    """The path of each module or package that a file imports relatively, at any depth."""
    found = []
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for path in (source / alias.name for alias in node.names):
                found.append(path if path.is_dir() or path.with_suffix(".py").exists() else source)
    return found


def imports_within(package):
    """For each folder or loose file of a package, the others that it imports."""
    graph = defaultdict(set)
    for file in (file for file in SOURCES if package in file.parents):
        importer = file.relative_to(package).parts[0].removesuffix(".py")
        for path in imported(file):
            if package in path.parents:
                graph[importer] |= {path.relative_to(package).parts[0]} - {importer}
    return graph


@pytest.mark.parametrize("package", [".", "symbolic", "codegen", "codegen/runtime"])
def test_no_import_runs_back_up(package):
    graph = imports_within(ROOT / package)
    assert any(graph.values())
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as cycle:
        pytest.fail(f"these import each other: {cycle.args[1]}")


def test_each_test_file_bears_the_name_of_a_file_or_folder():
    tests = [path.relative_to(ROOT / "tests") for path in (ROOT / "tests").glob("*/**/test_*.py")]
    named = [ROOT / path.with_name(path.name.removeprefix("test_")) for path in tests]
    assert len(named) > 50
    assert [path for path in named if not (path.exists() or path.with_suffix("").is_dir())] == []
