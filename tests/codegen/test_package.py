import os
import pickle
import re
import shutil
import subprocess
import sys

import pytest
import sympy as sp

from semiswap.codegen import generate, pricer
from semiswap.codegen.emitting import disk
from semiswap.symbolic import Model, SemiswapError, age
from support import ROOT, alternating, assert_passes_ruff_and_mypy, close, law, model, module


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.suffix != ".pyc"
    }


def python(code, folder, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_the_committed_package_is_current():
    shipped = ["markov", "markov3", "weibull", "fading"]
    assert not generate(shipped, ROOT / "generated", first_order=True, check=True)


def test_output_is_the_same_for_any_hash_seed(tmp_path):
    models = ["fading", str(ROOT / "tests/formats/format_1.toml")]
    for seed in "12":
        python(
            f"from semiswap.codegen import generate\n"
            f"generate({models!r}, 'p{seed}', order=2, first_order=True)",
            tmp_path,
            PYTHONHASHSEED=seed,
        )
    assert contents(tmp_path / "p1") == contents(tmp_path / "p2")


def test_a_package_needs_numpy_alone(tmp_path):
    generate(["weibull"], tmp_path / "prices", first_order=True)
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['sympy', 'jinja2', 'semiswap', 'scipy']))\n"
    )
    code += "from prices import first_order, realised_variance, weibull\n"
    assert float(python(code + "print(weibull.volatility_strike(1))", tmp_path)) == close(
        0.19534859226, 1e-9
    )


HOSTILE = 'x""" + print(1) + """\n\\ {{ 7 * 7 }} {% raw %} \'\'\' # \r\u2028\0 \\N{'
NAMES = [
    "lambda",
    "lambda_",
    "np",
    "p",
    "self",
    "locals",
    "gamma",
    "c_1",
    "term_1",
    "l",
    "σ",
    "special",
    "STATES",
    "E",
    "Fraction",
]


def test_awkward_names_price_right_and_pass_ruff_and_mypy(tmp_path):
    total = " + ".join(NAMES)
    states = {
        HOSTILE: {
            "volatility": f"({total}) / 100",
            "sojourn": law("gamma", 2.5, "1 / np"),
            "next": "b",
        },
        "b": {
            "volatility": "0.1 + abs(p) * exp(-age)",
            "sojourn": {"survival": "max(0, 1 - age / E)"},
            "next": "b",
        },
    }
    awkward = Model(states, dict.fromkeys(NAMES, 1), name="../" + HOSTILE, description=HOSTILE)
    stepped = alternating(
        {"hazard": sp.Piecewise((sp.Symbol("k"), age < 1), (sp.sqrt(age - 1), True))},
        parameters={"k": 2},
        name="7 steps",
    )
    generate([awkward, stepped, model("mixed")], tmp_path / "prices", order=2)
    assert [path.name for path in tmp_path.iterdir()] == ["prices"]
    prices = pricer(awkward, order=2)
    assert prices.STATES[0] == awkward.states[0] and "print(1)" in prices.__doc__
    assert prices.volatility_strike(
        0, lambda__=2, lambda_=3, np=4, locals_=5, σ=6, order=1
    ) == close(0.3, 1e-14)
    assert pricer(stepped).variance_strike(0.4) == close(
        pricer(alternating({"hazard": 2})).variance_strike(0.4), 1e-10
    )
    assert_passes_ruff_and_mypy(tmp_path / "prices")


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


def test_two_models_of_one_name_are_refused(tmp_path):
    with pytest.raises(SemiswapError, match="two modules would be called markov"):
        generate(["markov", "markov.toml"], tmp_path)


def test_a_pricer_in_memory_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = pricer("markov").variance_strike
    assert pickle.loads(pickle.dumps(function))(1) == close(0.038048008235, 1e-9)
    assert not list(tmp_path.iterdir())


def test_templates_of_ones_own(tmp_path):
    template = tmp_path / "model.py.jinja"
    template.write_text(
        '{% extends "semiswap/model.py.jinja" %}'
        '{% block docstring %}"""Desk 7: {{ fingerprint }}"""\n{% endblock %}'
    )
    prices = pricer("markov", templates=tmp_path)
    assert prices.__doc__ == f"Desk 7: {model('markov').fingerprint}"
    assert prices.variance_strike(1) == close(0.038048008235, 1e-9)
    template.write_text("{{ no_such_thing }}")
    with pytest.raises(SemiswapError, match="model.py.jinja is broken.*no_such_thing"):
        pricer("markov", templates=tmp_path)


FIRST_TEMPLATES = ROOT / "tests/formats/templates_1"


def first_block(name):
    source = (FIRST_TEMPLATES / "model.py.jinja").read_text("utf-8")
    return re.search(rf"{{% block {name} %}}.*?{{% endblock %}}", source, re.DOTALL)[0]


def assert_prices_like_the_shipped_module(prices, name):
    for terms in ({}, {"order": 1}, {"order": 2, "age": 0.1}):
        found, expected = (m.covariance_price(0.002, 0.01, **terms) for m in (prices, module(name)))
        assert found == close(expected, 1e-12)
    assert prices.variance_greeks(0.1, 0)["age"] == module(name).variance_greeks(0.1, 0)["age"]
    assert prices.truncation_error("correlation", 0.002, order=1) > 0


@pytest.mark.parametrize(
    ("name", "block"),
    [
        *(
            ("markov", block)
            for block in ("exports", "formulas", "model", "functions", "docstring")
        ),
        ("fading", "model"),
    ],
)
def test_a_block_of_the_first_release_still_replaces_the_built_in_one(tmp_path, name, block):
    extends = '{% extends "semiswap/model.py.jinja" %}'
    (tmp_path / "model.py.jinja").write_text(extends + first_block(block), "utf-8")
    assert_prices_like_the_shipped_module(pricer(name, order=2, templates=tmp_path), name)


def test_whole_copies_of_the_first_templates_still_work(tmp_path):
    """Here the copy of the model's template also takes the copy of the signatures."""
    shutil.copytree(FIRST_TEMPLATES, tmp_path / "own")
    copy = tmp_path / "own/model.py.jinja"
    copy.write_text(copy.read_text("utf-8").replace("semiswap/signature", "signature"), "utf-8")
    for folder in (FIRST_TEMPLATES, tmp_path / "own"):
        prices = pricer("fading", order=2, templates=folder)
        assert_prices_like_the_shipped_module(prices, "fading")
        assert "years that remain" in prices.variance_strike.__doc__
    generate(["markov3"], tmp_path / "prices", order=1, first_order=True, templates=FIRST_TEMPLATES)
    code = "from prices import first_order as f; print(f.variance_strike(0.5, 0.04, 0.08))"
    assert float(python(code, tmp_path)) == close(0.06, 1e-14)
    with pytest.raises(SemiswapError, match="the backend is numba, which this copy .* leave out"):
        pricer("markov3", order=0, backend="numba", templates=FIRST_TEMPLATES)


def test_a_template_that_changes_the_model_is_not_bypassed_by_its_spelled_moments(tmp_path):
    (tmp_path / "model.py.jinja").write_text(
        '{% extends "semiswap/model.py.jinja" %}'
        '{% block model %}{{ super() | replace("return p.onset", "return 2 * p.onset") }}'
        "{% endblock %}"
    )
    prices = pricer("markov", order=1, templates=tmp_path)
    for terms in ({}, {"order": 1}):
        expected = module("markov").variance_strike(0.001, onset=4, **terms)
        assert prices.variance_strike(0.001, **terms) == close(expected, 1e-12)
