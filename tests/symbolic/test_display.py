import re
import shutil
import subprocess

import pytest
import sympy as sp

from semiswap.symbolic import Model, check, derive, show
from support import model

HOSTILE = 'a"""\n\\input{x} $y$ {} % # & <script>alert(1)</script> [z](w) `*_ é σ 日本'
NAMED = Model({HOSTILE: {"volatility": "é_σ"}}, {"é_σ": 0.2}, name=HOSTILE, description=HOSTILE)


def everything():
    return [
        NAMED,
        model("mixed"),
        model("fading"),
        derive("variance", NAMED, order=1),
        derive("correlation"),
        derive("volatility", order=5),
        derive("correlation", order=1),
        derive("volatility", model("weibull"), order=2),
        derive("volatility", model("markov")),
        derive("variance", model("erlang3").fix()),
        check("σ² - T Qσ²", derive("variance", order=1).strike),
    ]


def test_other_peoples_text_stays_text():
    for shown in (NAMED, derive("variance", NAMED, order=1)):
        markdown = shown._repr_markdown_()
        quoted = "".join(re.findall("<code>(.*?)</code>", markdown, re.DOTALL))
        assert "script" in quoted and not set(quoted) & set('<>$\\[]`*_"\n')
        assert "script" not in re.sub("<code>.*?</code>", "", markdown)
        assert (
            r"\input" not in shown.latex() and r"\textbackslash{}input\{x\} \$y\$" in shown.latex()
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_as_it_stands(tmp_path):
    head, tail = re.split(r"(?s)(?<=\\begin\{document\}).*(?=\\end\{document\})", NAMED.latex())
    (tmp_path / "all.tex").write_text(
        head + "".join(x.latex(standalone=False) for x in everything()) + tail, "utf-8"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert run.returncode == 0, run.stdout[-1500:]


@pytest.mark.parametrize(
    "derived", [derive("volatility", order=5), derive("volatility", model("fading"), order=4)]
)
def test_a_moment_broken_over_lines_reads_back(derived):
    shown = re.search(r"(?s)\\operatorname\{Var\}\[Y\] =\{\}(.*?)\\end", derived.latex())[1]
    assert shown.count(r"\\") >= 2
    assert check(shown, derived.variance)
    assert check(re.search(r"(?s)Var\[Y\] = (.*?)\nThe price", str(derived))[1], derived.variance)


def test_long_sums_fold_and_huge_ones_are_left_out():
    assert "<details>" not in derive("volatility", order=2)._repr_markdown_()
    assert "<details>" in derive("volatility", order=8)._repr_markdown_()
    assert "too many to typeset" in derive("volatility", order=25)._repr_markdown_()


def right_sides(shown, left):
    """The LaTeX and the text after `left`, which is given in both forms."""
    latex = re.search(rf"(?s){re.escape(left[0])} =\{{\}}(.*?)\\end", shown.latex())[1]
    return latex, re.search(rf"(?s){re.escape(left[1])} = (.*?)(?:\n {{0,2}}\S|$)", str(shown))[1]


@pytest.mark.parametrize(
    ("swap", "keywords"),
    [
        ("correlation", {"convexity": "appendix"}),
        ("correlation", {"order": 1, "convexity": "appendix"}),
        ("correlation", {"order": 2, "convexity": "appendix", "expansion": "long"}),
        ("volatility", {"order": 2, "samples": "n"}),
        ("variance", {"model": "markov"}),
        ("volatility", {"model": "weibull", "order": 1, "expansion": "long"}),
        ("volatility", {"model": "weibull", "order": 1, "state": {"calm": "p", "stress": "1-p"}}),
    ],
)
def test_what_is_shown_reads_back(swap, keywords):
    market = model(keywords["model"]) if "model" in keywords else None
    *_, moment = derive(swap, **keywords | {"model": market}).moments.values()
    shown = show(moment, "v")
    for written in right_sides(shown, (r"\text{v}", "v")):
        assert check(written, moment, names=shown.names)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not the terms of the true strike")
def test_a_high_order_is_collected_by_the_means_of_the_correlation():
    term = derive("correlation", order=2).term(2)
    assert term.count(sp.Integral) == 4
    shown = show(term, "term")
    assert shown.latex().count(r"\int") == 4 and "c_1 = Q(sigma_1**2)/sigma_1**2" in str(shown)
    for written in right_sides(shown, (r"\text{term}", "term")):
        assert check(written, term, names=shown.names)


def test_a_sum_over_roots_is_broken_over_lines_and_reads_back():
    derived = derive("variance", model("erlang3").fix())
    written, _ = right_sides(derived, (r"\operatorname{E}[Y]", "E[Y]"))
    assert written.count(r"\\") > 3 and check(written, derived.mean)


def test_formulas_are_set_as_in_a_paper():
    abstract = derive("volatility").latex()
    for part in (r"e^{(t - s) Q}", r"e^{-r T} \left(\text{strike} - K\right)", r"\frac{1}{T} \int"):
        assert part in abstract
    series = derive("variance", model("markov").fix(), order=2).latex()
    assert r"0.0144 + 0.1081 T - \frac{0.8648 T^{2}}{3}" in series
    assert str(show(derive("variance", order=1).price)).endswith("T*Q(sigma**2)/2 - K)")
