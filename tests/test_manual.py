"""Run every example in the manual, the docstrings and the notebooks."""

import doctest
import json
import pkgutil
import re
import shlex
import sys
from importlib import import_module

import pytest

from semiswap import codegen, symbolic
from semiswap.codegen.command import main
from support import ROOT, needs, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", [PAGES[0], *map(slow, PAGES[1:])], ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    needs("pandas", "numba", "matplotlib")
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
    failed, attempted = doctest.DocTestRunner().run(examples)
    # A fence in another language would hide its examples.
    assert (failed, attempted) == (0, page.read_text("utf-8").count("\n>>> "))


@pytest.mark.slow
def test_docstrings():
    needs("pandas", "numba", "matplotlib", "IPython")
    packages = (pkgutil.walk_packages(p.__path__, f"{p.__name__}.") for p in (symbolic, codegen))
    results = [
        doctest.testmod(import_module(found.name)) for package in packages for found in package
    ]
    assert sum(r.attempted for r in results) > 10 and not any(r.failed for r in results)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "docs" / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebook(path, kernel):
    def shown(outputs):
        assert [output["traceback"] for output in outputs if "traceback" in output] == []
        data = [output.get("data", {}) for output in outputs]
        return ["".join(kinds["text/markdown"]) for kinds in data if "text/markdown" in kinds]

    needs("arch", "matplotlib")
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if "outputs" in cell]
    committed = [shown(cell["outputs"]) for cell in cells]
    assert [shown(kernel.run("".join(cell["source"]))) for cell in cells] == committed
    assert any(committed)
