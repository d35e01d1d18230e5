"""Imports between folders run one way."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from support import ROOT

SOURCE = ("symbolic", "codegen", "generated")


def imported(file):
    """The path of each module or package that a file imports relatively, at any depth."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for path in (source / alias.name for alias in node.names):
                yield path if path.is_dir() or path.with_suffix(".py").exists() else source


def imports_within(package):
    """For each folder or loose file of a package, the others that it imports."""
    graph = defaultdict(set)
    sources = (file for top in SOURCE for file in (ROOT / top).rglob("*.py"))
    for file in (file for file in sources if package in file.parents):
        importer = file.relative_to(package).parts[0].removesuffix(".py")
        for path in imported(file):
            if package in path.parents:
                graph[importer] |= {path.relative_to(package).parts[0]} - {importer}
    return graph


@pytest.mark.parametrize("package", [".", "codegen", "codegen/runtime"])
def test_no_import_runs_back_up(package):
    order = list(TopologicalSorter(imports_within(ROOT / package)).static_order())
    assert len(order) > 1
