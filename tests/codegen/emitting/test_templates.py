import re
import shutil

import pytest

from semiswap.codegen import generate, pricer
from semiswap.symbolic import SemiswapError
from support import ROOT, close, model, module, python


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


@pytest.mark.slow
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
