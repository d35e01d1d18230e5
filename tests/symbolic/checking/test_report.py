"""Whole documents. Each display ends its first line with what must be found of it."""

import json
import re

import pytest

from semiswap.codegen.command import main
from semiswap.symbolic import SemiswapError, TooLargeError, check, check_document
from semiswap.symbolic.checking import attempts
from semiswap.symbolic.checking.links import judge_link
from support import model


def test_directives_hold_mathematics_and_code_does_not(tmp_path):
    text = (
        "````{exercise}\n:label: one\n```{math}\n1 + 1 = 3\n```\n```{code-cell}\n$$ 1 = 2 $$\n```\n"
    )
    (tmp_path / "a.md").write_text(text + "````\n\n```{r, echo=FALSE}\n$$ 1 + 1 = 2 $$\n```\n")
    assert [(f.line, f.equal) for f in check_document(tmp_path / "a.md")] == [(3, False)]


def test_a_report_counts_its_reasons_and_says_if_it_found_nothing(tmp_path):
    (tmp_path / "a.md").write_text("$$ a = 1 $$ $$ b := 2c $$ $$ a < b $$ $$ 1 + 1 = 2 $$")
    assert str(check_document(tmp_path / "a.md")).splitlines()[-2:] == [
        "Not judged: a definition or a label (2); an inequality or a limit (1).",
        "1 right, 0 wrong, 3 not judged.",
    ]
    (tmp_path / "a.md").write_text("Only $x$ and words.")
    assert "No displayed equation was found" in str(check_document(tmp_path / "a.md"))


MARKS = {"RIGHT": True, "WRONG": False, "OPEN": None}
LATEX = r"""\documentclass{article}
\input{macros}
\def\be{\begin{equation}} \def\ee{\end{equation}}
\def\bal#1\eal{\begin{align}#1\end{align}}
\newenvironment{result}{\begin{gather*}}{\end{gather*}}
\let\oldleft\left \renewcommand{\left}{\mathopen{}\oldleft}
\newcommand{\loop}{\loop\loop}
\begin{document}
Café prices, 5\% of them, cost \$3; $a$$b$ and $c
+ d$ are inline. % \[ Q f = 1 \]
\be % RIGHT
  \E{\RV} = \frac1T \int_0^T \left( e^{tQ} \sigma^2 \right) \dd t. \label{mean}
\ee
\bal % WRONG
  \Var(\RV) &\approx \frac{T}{3} \Gamma(\sigma^2) \\
            &= \frac{T}{3} (Q\sigma^4 + {} \\ &\qquad + 2\sigma^2 Q\sigma^2)
\eal
\begin{result} % RIGHT
  K_{var} = \E{\RV} \\ K_{vol} \approx \sqrt{K_{var}}
\end{result}
\begin{verbatim}
$$ K_{var} = Q\sigma $$
\end{verbatim}
\iffalse \[ K_{var} = Q\sigma \] \fi
\[ \loop = 1 \] % OPEN
$$ Q[fg] = f Qg + g Qf $$ % WRONG
\[ dS_t = S_t \sigma_t \dd W_t \] % OPEN
\[ K_{var} = \sigma^2 + \frac{T}{2} Q\sigma^2 \] % OPEN
\[ K_{var} \approx \sigma^2 + \frac{T}{2} Q\sigma^2 = 0.045 \] % RIGHT
\begin{empheq}[box=\fbox]{align} Q[f^2] = 2f Qf \end{empheq} \url{a%20b} % WRONG
\[ K_{var} != \sigma^2 + Q\sigma^2 \] % OPEN
\[ K_{var}^{(1)} = \frac{T}{2} Q\sigma^2 \] % OPEN
\[ E[\sigma_t^2] = \pi e^{tQ} \sigma^2 \] % OPEN
\[ E[\sigma_t^2] = 0.04 + (\sigma_0^2 - 0.04) e^{-2t} \] % OPEN
\[ E[f(x_t) g(x_t)] = E[f(x_t)] E[g(x_t)] \quad \text{by independence} \] % OPEN
\[ E^P[\sigma_R^2] = E^Q[\sigma_R^2] - T Q\sigma^2 \] % OPEN
\[ Q^2\sigma^2 = -8 Q\sigma^2 \] % OPEN
\[ T = 1, \qquad r = 0.05 \] % OPEN
\[ \frac1T \int_0^T t \dd t = \frac12 \] % RIGHT
\[ \frac1T \int_0^T t Qf \dd t = \frac12 Qf \] % RIGHT
\[ \Gamma(f, g) = \frac12 (Q[fg] - f Qg - g Qf) \] % OPEN
\[ \Var(\RV) \approx \frac{2T}{3} \Gamma(\sigma^2) \] % OPEN
\[ \RV := \int_0^T \sigma^2(x_t) \dd t \] % OPEN
\[ \E{\RV} = \int_0^T e^{tQ} \sigma^2 \dd t \] % RIGHT
\begin{equation} % OPEN
\end{document}
\[ K_{var} = Q\sigma \]
"""
MACROS = r"""\newcommand{\E}[1]{\mathbb{E}\left[#1\right]} \DeclareMathOperator{\Var}{Var}
\newcommand\RV{\sigma_R^2} \newcommand{\dd}{\mathop{}\!\mathrm{d}} \input{macros}
"""
MARKDOWN = r"""# Notes $\newcommand{\v}{\sigma^2}$

It costs $5, or 50% more, if $$e^{tQ} f \approx f + tQf$$ <!-- RIGHT -->

> $$ % WRONG
> K_{var} \approx \v
>   + T Q\v
> $$

```python
print("$$ K_{var} = Qf $$")
```

Nor is `$$ K_{var} = Qf $$` a display.

```math
Var(σ_R²) = T/3 Γ(σ²) + O(T²)
```

\begin{align} % OPEN
V &= \sum_i R_i^2
\end{align}
"""


def marked(text):
    lines = enumerate(text.split("\n"), start=1)
    found = ((n, re.search("RIGHT|WRONG|OPEN|```math", line)) for n, line in lines)
    return [(n, MARKS.get(mark[0], True)) for n, mark in found if mark]


def findings(path, **keywords):
    return [(finding.line, finding.equal) for finding in check_document(path, **keywords)]


@pytest.mark.slow
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("mac-roman", "\r")])
def test_latex(tmp_path, encoding, newline):
    (tmp_path / "macros.tex").write_text(MACROS)
    (tmp_path / "notes.tex").write_text(LATEX, encoding, newline=newline)
    assert findings(tmp_path / "notes.tex") == marked(LATEX)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_markdown(tmp_path, encoding):
    (tmp_path / "notes.md").write_text(MARKDOWN, encoding, newline="\r\n")
    assert findings(tmp_path / "notes.md") == marked(MARKDOWN)


def test_a_notebook_is_reported_by_the_lines_of_its_file(tmp_path):
    cells = [
        {"cell_type": "code", "source": ["# $$ K_{var} = Qf $$"], "metadata": {"source": "x"}},
        {"cell_type": "markdown", "source": []},
        {"cell_type": "markdown", "source": MARKDOWN.splitlines(keepends=True)},
        {"cell_type": "code", "source": "%%latex\n$$ Q[2\\v] = Q\\v $$ WRONG"},
    ]
    text = json.dumps({"cells": cells}, indent=1)
    (tmp_path / "notes.ipynb").write_text(text)
    report = check_document(tmp_path / "notes.ipynb")
    assert [(finding.line, finding.equal) for finding in report] == marked(text)
    assert [finding.cell for finding in report.wrong] == [3, 4]


def test_names_and_a_model(tmp_path):
    (tmp_path / "a.md").write_text("$$ L^2 σ = -(onset + recovery) Lσ $$")
    assert findings(tmp_path / "a.md") == [(1, None)]
    assert findings(tmp_path / "a.md", names={"L": "Q"}, model=model("markov")) == [(1, True)]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("L f = f", "unknown name 'L'"),
        (r"\prod f = f", r"the command \prod is not part of the notation"),
    ],
)
def test_a_finding_gives_the_cause_without_advice_or_excerpt(tmp_path, formula, cause):
    (tmp_path / "a.md").write_text(f"$$ {formula} $$")
    (finding,) = check_document(tmp_path / "a.md")
    assert finding.reason == cause
    with pytest.raises(SemiswapError, match=r"--name\) \(character 1\)"):
        check(formula)


def test_providecommand_defines_only_what_is_not_yet_defined():
    provided = r"\providecommand{\n}{3} Q[\n f] = 3 Qf"
    assert check(provided).equal is True
    assert check(r"\newcommand{\n}{2}" + provided).equal is False


def test_a_hard_display_costs_only_itself(tmp_path, monkeypatch, stopped_clock, capfd):
    class Slow:
        def __del__(self):
            stopped_clock.seconds += 1
            while True:
                pass

    def hard_the_first_time(*_, **__):
        monkeypatch.setattr(attempts, "judge_link", judge_link)
        Slow()  # Python drops the first interrupt
        while True:
            stopped_clock.seconds += 1

    monkeypatch.setattr(attempts, "judge_link", hard_the_first_time)
    (tmp_path / "a.md").write_text("$$ Q[3f] = 3Qf $$\n$$ Q[2f] = 2Qf $$")
    first, second = check_document(tmp_path / "a.md", seconds=0.5)
    assert "more than 0.5 seconds" in first.reason and first.equal is None and second.equal
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [("a.ipynb", "[]", "not a Jupyter"), ("a.pdf", "", "must be .tex"), ("b.tex", None, "be read")],
)
def test_files_that_cannot_be_read(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(SemiswapError, match=cause):
        check_document(tmp_path / name)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.md").write_text("$$ L[2f] = 3Lf $$\n\n$$ x = y $$")
    assert main(["check", "a.md"]) == 0
    assert capsys.readouterr().out.startswith("a.md:1: not judged: unknown name 'L'\n")
    assert main(["check", "a.md", "--name", "L=Q", "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [(entry["line"], entry["equal"]) for entry in found] == [(1, False), (3, None)]
    assert main(["check", "missing.tex"]) == main(["check", "a.md", "--order", "1"]) == 2


def test_an_oversized_document_is_refused(tmp_path):
    (tmp_path / "long.md").write_text("$$Q 1 = 0$$\n\n" * 20_000)
    with pytest.raises(TooLargeError, match="10,000 displays"):
        check_document(tmp_path / "long.md")
