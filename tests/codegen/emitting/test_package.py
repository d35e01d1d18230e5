import shutil
from modulefinder import ModuleFinder
from pathlib import Path

import pytest

import awkward
from semiswap.codegen import generate, pricer
from semiswap.generated import markov
from semiswap.symbolic import SemiswapError
from support import ROOT, alternating, close, contents, python


def test_the_committed_package_is_current():
    shipped = ["markov", "markov3", "weibull", "fading"]
    assert not generate(shipped, ROOT / "generated", first_order=True, check=True)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_package_needs_numpy_alone(tmp_path):
    generate(["weibull"], tmp_path / "prices", first_order=True)
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['sympy', 'jinja2', 'semiswap', 'scipy']))\n"
    )
    code += "from prices import first_order, realised_variance, weibull\n"
    assert float(python(code + "print(weibull.volatility_strike(1))", tmp_path)) == close(
        0.19534859226, 1e-9
    )


def test_awkward_names_price_right(tmp_path):
    named = awkward.awkward_names()
    generate(named, tmp_path / "prices", order=0)
    assert [path.name for path in tmp_path.iterdir()] == ["prices"]
    prices = pricer(named, order=1)
    assert prices.STATES[0] == named.states[0] and "print(1)" in prices.__doc__
    given = {"lambda__": 2, "lambda_": 3, "np": 4, "locals_": 5, "σ": 6}
    assert prices.volatility_strike(0, order=1, **given) == close(0.3, 1e-14)
    constant = pricer(alternating({"hazard": 2}), order=0).variance_strike(0.4)
    assert pricer(awkward.stepped(), order=1).variance_strike(0.4) == close(constant, 1e-10)


def test_two_models_of_one_name_are_refused(tmp_path):
    with pytest.raises(SemiswapError, match="two modules would be called markov"):
        generate(["markov", "markov.toml"], tmp_path)


@pytest.mark.slow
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
    assert float(python(code, frozen)) == pytest.approx(markov.variance_strike(0.001), 1e-3)
