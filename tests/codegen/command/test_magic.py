"""%%check, in one real kernel."""

import pytest


@pytest.fixture
def run(kernel):
    def run(code, cell=None):
        """What the cell shows, by type."""
        shown = {}
        for output in kernel.run(code, cell):
            shown |= output.get("data", {})
            if error := output.get("text") or output.get("traceback"):
                shown["error"] = shown.get("error", "") + "".join(error)
        return shown

    return run


def verdicts(shown):
    lines = shown["text/plain"].splitlines()
    return [line.split(": ")[1] for line in lines if line.startswith("cell ")]


def test_a_verdict_stands_beside_each_display(run):
    shown = run("%%check\nFirst $$ 1 + 1 = 2 $$ and then $$ (a + b)^2 = a^2 + b^2 $$")
    assert verdicts(shown) == ["right", "wrong"]
    parts = ["First", "$$1 + 1 = 2$$", "✓ right", "and then", "$$(a + b)^2", "✗ wrong"]
    places = [shown["text/markdown"].index(part) for part in parts]
    assert places == sorted(places)


def test_definitions_macros_and_the_model_are_remembered(run):
    run("%%check\n" + r"$\newcommand{\E}{\mathbb{E}}$ $$ dv_t = a (b - v_t) dt + c dW_t $$")
    run("%%check\n" + r"Let $w = e^{-at}$.")
    shown = run("%%check\n" + r"$$ \E[v_t] = b + (v_0 - b) w $$")
    assert verdicts(shown) == ["right"] and "line 2 of cell 1" in shown["text/plain"]
    assert verdicts(run("%%check\n" + r"$$ = b + (v_0 + b) w $$")) == ["wrong"]


@pytest.mark.parametrize("named", [True, False])
def test_running_a_cell_again_does_no_harm(run, named):
    texts = [
        "Let $y = 2z$.",
        "$$ y^2 = 4z^2 $$ $$ = 2z \\cdot 2z $$ $$ y = 3z $$",
        "$$ y^2 = 9z^2 $$",
    ]
    cells = [(f"%%check\n{text}", f"cell-{n}" if named else None) for n, text in enumerate(texts)]
    first = [run(*cell) for cell in cells]
    assert [verdicts(shown) for shown in first] == [[], ["right", "right", "not judged"], ["right"]]
    assert [run(*cells[n]) for n in (1, 2, 0, 2, 1)] == [first[n] for n in (1, 2, 0, 2, 1)]


def test_an_edited_cell_takes_back_what_it_said(run):
    claim = "%%check\n$$ y^3 = 8z^3 $$", "claim"
    run("%%check\nLet $y = 3z$.", "definition")
    assert verdicts(run(*claim)) == ["wrong"]
    run("%%check\nLet $y = 2z$.", "definition")
    assert verdicts(run(*claim)) == ["right"]
    run("%%check\nNothing.\n$$ 1 + 1 = 2 $$", "definition")
    assert verdicts(run(*claim)) == ["not judged"]


def test_bare_formulas(run):
    shown = run("%%check\nQ[2f] = 2Qf\nQ[f + g] = Qf + Qg\n\n(y + 1)^2\n= y^2 + 1")
    assert verdicts(shown) == ["right", "wrong"]


@pytest.mark.parametrize(
    "options",
    [
        "model=mine names=letters state=stress",
        "--model mine --name L=Q --state calm=0.3,stress=0.7",
        "model='markov', names={'L': 'Q'}, age=1/12, state=1",
    ],
)
def test_options(run, options):
    run(
        "from semiswap.symbolic import load_model\nmine, letters = load_model('markov'), {'L': 'Q'}"
    )
    claim = "$$ L^2 σ = -(onset + recovery) Lσ $$"
    assert verdicts(run(f"%%check {options}\n{claim}")) == ["right"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("modle=markov", "did you mean 'model'"),
        ("model=missing", "there is no variable missing"),
        ("model=markov state=storm", "storm"),
        ("markov", "as in model=markov"),
        ("names={print(6 * 7)}", "holds a dict"),
    ],
)
def test_bad_options(run, options, cause):
    error = run(f"%%check {options}\n$$ 1 + 1 = 2 $$")["error"]
    assert cause in error and "Traceback" not in error and "42" not in error


def test_text_stays_text(run):
    shown = run("%%check\n<b>Since</b> $a<b$, $$ \\text{<img src=x> y} = 1 $$")["text/markdown"]
    assert "<b" not in shown and "<img" not in shown and r"$a\lt b$" in shown
