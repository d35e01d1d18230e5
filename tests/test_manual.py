"""Run every example in the manual, the docstrings and the notebooks."""

import doctest
import pkgutil
import re
import shlex
import sys
from importlib import import_module

import nbformat
import pytest
from nbclient import NotebookClient

from semiswap import codegen, symbolic
from semiswap.codegen.command import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "prices", raising=False)
    (tmp_path / "two_regimes.toml").write_text(
        *blocks(ROOT / "docs" / "models.md", "toml"), "utf-8"
    )
    for example in blocks(page, "console"):
        command, _, output = example.partition("\n")
        assert main(shlex.split(command.removeprefix("$ semiswap "))) == 0
        assert capsys.readouterr().out == output
    for excerpt in blocks(page, "python"):
        assert excerpt in (ROOT / "generated" / "markov.py").read_text("utf-8")
    for link in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link
    examples = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_docstrings():
    packages = (pkgutil.walk_packages(p.__path__, f"{p.__name__}.") for p in (symbolic, codegen))
    results = [
        doctest.testmod(import_module(found.name)) for package in packages for found in package
    ]
    assert sum(r.attempted for r in results) > 10 and not any(r.failed for r in results)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "docs" / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebook(path, tmp_path):
    def shown(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return [
            output.data["text/markdown"]
            for output in outputs
            if "text/markdown" in output.get("data", {})
        ]

    notebook = nbformat.read(path, as_version=4)
    committed = shown(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown(notebook) == committed != []
