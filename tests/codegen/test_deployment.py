"""Emitted code in threads, in other processes and in frozen applications."""

import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from modulefinder import ModuleFinder
from pathlib import Path

import mpmath
import pytest
import sympy as sp

from semiswap.codegen import emit, generate, pricer, simulate
from semiswap.generated import markov
from semiswap.symbolic import SemiswapError, T, TooLargeError, check_document, derive, load_model

a = sp.Symbol("a")
LICENCE = "#!/usr/bin/env python\n# SPDX-License-Identifier: MIT\n\n"


def printed_by(code, folder):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_threads_get_what_one_gets_and_leave_mpmath_alone():
    def work(n):
        close = (sp.exp(-T) - sp.exp(-T * (1 + sp.Rational(1, 10**n)))) / T
        series = derive("variance", load_model("weibull").fix(), order=1).strike
        return list(emit({"f": [close, series]}).f([1e-6, 3]).flat)

    sizes, interval, digits = [3, 9, 30, 60] * 2, sys.getswitchinterval(), mpmath.mp.dps
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, sizes))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.dps == digits
    assert together == list(map(work, sizes))
    assert [row[0] for row in together] == pytest.approx([10.0**-n for n in sizes], rel=1e-5, abs=0)


def test_functions_reach_a_worker_even_if_their_file_has_changed(tmp_path):
    square = emit({"f": a**2}, tmp_path / "out" / "powers.py").f
    emit({"f": a**3}, tmp_path / "out" / "powers.py")
    sent = square, pricer("markov", order=0).variance_strike
    (tmp_path / "sent").write_bytes(pickle.dumps(sent))
    code = "import pickle; print(*(f(3) for f in pickle.load(open('sent', 'rb'))))"
    found = list(map(float, printed_by(code, tmp_path).split()))
    assert found == pytest.approx([9, markov.variance_strike(3)])


def test_import_statements_reach_all_that_a_package_needs(tmp_path):
    source, frozen = tmp_path / "source", tmp_path / "frozen"
    generate(["markov"], source / "prices", order=1)
    (source / "app.py").write_text("from prices import markov")
    finder = ModuleFinder([str(source)])
    finder.run_script(str(source / "app.py"))
    for file in (Path(module.__file__) for module in finder.modules.values() if module.__file__):
        (frozen / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, frozen / file.relative_to(source))
    assert "scipy" in finder.badmodules
    code = "from prices import markov; print(markov.variance_strike([0.001] * 2, order=1)[0])"
    assert float(printed_by(code, frozen)) == pytest.approx(markov.variance_strike(0.001), 1e-3)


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


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"maturity": 1, "paths": 10**11}, "steps, past the limit"),
        ({"maturity": 20261218}, "not a date"),
        ({"maturity": 2026 - 12 - 18}, "not a date"),
        ({"maturity": 1, "paths": 10**6, "steps": 2400}, "38.4 GB"),
        ({"maturity": 1, "steps": 10**12}, "GB"),
        ({"maturity": 1, "samples": 500_000}, "steps, past the limit"),
        ({"maturity": 1, "parameters": {"onset": 1e8, "recovery": 1e8}}, "too many to simulate"),
    ],
)
def test_an_oversized_simulation_is_refused(terms, message):
    with pytest.raises(TooLargeError, match=message):
        simulate("markov", **terms)


def test_an_oversized_document_is_refused(tmp_path):
    (tmp_path / "long.md").write_text("$$Q 1 = 0$$\n\n" * 20_000)
    with pytest.raises(TooLargeError, match="10,000 displays"):
        check_document(tmp_path / "long.md")
