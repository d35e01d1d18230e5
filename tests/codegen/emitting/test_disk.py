"""Emitted code in threads, in other processes and in frozen applications."""

import os
import pickle

import pytest
import sympy as sp

from semiswap.codegen import emit, generate, pricer
from semiswap.codegen.emitting import disk
from semiswap.generated import markov
from semiswap.symbolic import SemiswapError
from support import close, contents, python


@pytest.mark.slow
def test_check_finds_stale_missing_and_orphaned_files(tmp_path):
    generate(["markov", "markov3", "erlang3"], tmp_path, order=1)
    assert not generate(["markov", "markov3", "erlang3"], tmp_path, order=1, check=True)
    (tmp_path / "markov3.py").unlink()
    (tmp_path / "mine.py").write_text("x = 1\n")
    before = contents(tmp_path)
    found = generate(["markov", "markov3"], tmp_path, order=2, check=True)
    faults = {path.name: diff.split(":")[0] for path, diff in found.items()}
    assert faults == {
        "markov.py": "stale",
        "__init__.py": "stale",
        "markov3.py": "missing",
        "erlang3.py": "orphaned",
    }
    assert "+    order=2," in found[tmp_path / "markov.py"]
    assert contents(tmp_path) == before
    generate(["markov"], tmp_path, order=2)
    assert sorted(path.name for path in tmp_path.glob("*.py")) == [
        "__init__.py",
        "markov.py",
        "mine.py",
    ]


@pytest.mark.parametrize("name", ["markov.py", "__init__.py"])
def test_a_file_of_somebody_elses_is_never_touched(tmp_path, name):
    (tmp_path / name).write_text("precious = True\n")
    with pytest.raises(SemiswapError, match="is not from this command"):
        generate(["markov"], tmp_path)
    assert contents(tmp_path) == {name: b"precious = True\n"}


@pytest.mark.parametrize(("function", "calls"), [("fsync", 1), ("replace", 0), ("replace", 2)])
def test_an_interrupted_run_leaves_the_old_package(tmp_path, monkeypatch, function, calls):
    generate(["markov", "erlang3"], tmp_path, order=1)
    before, real, count = contents(tmp_path), getattr(os, function), iter(range(99))

    def interrupted(*args):
        if next(count) == calls:
            raise KeyboardInterrupt
        return real(*args)

    monkeypatch.setattr(disk.os, function, interrupted)
    with pytest.raises(KeyboardInterrupt):
        generate(["markov", "markov3"], tmp_path, order=2)
    assert contents(tmp_path) == before


def test_a_pricer_in_memory_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = pricer("markov").variance_strike
    assert pickle.loads(pickle.dumps(function))(1) == close(0.038048008235, 1e-9)
    assert not list(tmp_path.iterdir())


a = sp.Symbol("a")
LICENCE = "#!/usr/bin/env python\n# SPDX-License-Identifier: MIT\n\n"


@pytest.mark.slow
def test_functions_reach_a_worker_even_if_their_file_has_changed(tmp_path):
    square = emit({"f": a**2}, tmp_path / "out" / "powers.py").f
    emit({"f": a**3}, tmp_path / "out" / "powers.py")
    sent = square, pricer("markov", order=0).variance_strike
    (tmp_path / "sent").write_bytes(pickle.dumps(sent))
    code = "import pickle; print(*(f(3) for f in pickle.load(open('sent', 'rb'))))"
    found = list(map(float, python(code, tmp_path).split()))
    assert found == pytest.approx([9, markov.variance_strike(3)])


@pytest.mark.slow
def test_a_licence_above_the_header_is_kept(tmp_path):
    generate(["markov"], tmp_path, order=0)
    for path in tmp_path.rglob("*.py"):
        path.write_text(LICENCE + path.read_text("utf-8"), "utf-8")
    assert not generate(["markov"], tmp_path, order=0, check=True)
    assert tmp_path / "markov.py" in generate(["markov"], tmp_path, order=1)
    assert (text := (tmp_path / "markov.py").read_text("utf-8")).startswith(LICENCE + "# Gen")
    (tmp_path / "markov.py").write_text("mine = 1\n" + text, "utf-8")
    with pytest.raises(SemiswapError, match="not from this command"):
        generate(["markov"], tmp_path, order=1)
