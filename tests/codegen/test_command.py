import io
import json
import os
import shlex
import subprocess
import sys
from math import exp

import pytest

from semiswap.codegen.command import main
from support import close, needs


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def test_derive_in_each_format(run):
    assert "T*Q(sigma**2)/2" in run("derive variance --order 1")[1]
    assert run("derive correlation --convexity appendix --format latex")[1].startswith(
        r"\documentclass"
    )
    namespace = {}
    exec(run("derive volatility --model markov --state stress --fix --format python")[1], namespace)
    assert namespace["volatility_strike"](1) == close(0.22157937334, 1e-9)


@pytest.mark.slow
def test_price_side_by_side(run, tmp_path):
    needs("matplotlib")
    status, out, err = run(
        "price markov --maturity 1 --swap variance --state stress --order 1 12 "
        "--simulate 5000 --strike 4% --rate 0 --json --plot p.png"
    )
    exact, first, twelfth, simulated = json.loads(out)
    assert status == 0 and err.count("warning:") == 2
    assert (exact["strike"], exact["price"]) == close((0.051555975296, 0.011555975296), 1e-9)
    assert (round(first["strike"], 2), round(twelfth["strike"], 2)) == (-0.2, 0.38)
    assert first["error"] == first["strike"] - exact["strike"]
    assert abs(simulated["error"]) < 4 * simulated["standard_error"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "0.19534859" in run("price weibull.toml --maturity 1")[1]
    assert "undefined" in run("price markov --maturity 1 --state 1 --order 1")[1]


def test_price_a_traded_contract(run):
    needs("matplotlib")

    def strikes(line):
        return [row["strike"] for row in json.loads(run(f"price {line} --json")[1])]

    line = "markov --swap variance --maturity 1/4 --state"
    assert strikes(f"{line} calm=30%,stress=0.7") == close([0.06245580757], 1e-9)
    assert "from calm 30.0% and stress 70.0% at age 0" in run(f"price {line} calm=.3,stress=.7")[1]
    assert strikes(f"{line} stationary") == close([0.041425], 1e-9)
    second = 0.75 * 0.18**2 + 0.25 * 0.3**2
    exact, simulated = strikes(f"{line} stationary --asset 2 --simulate 4000")
    assert (exact, simulated) == (close(second, 1e-9), close(second, 0.03))
    line = "markov3 --swap volatility --state mid --forward 1/4 --maturity 1 1/2 --samples 189 63"
    assert strikes(f"{line} --plot p.png")[1] == close(0.2500436687, 3e-4)


def test_price_from_the_models_own_start_and_names(run, tmp_path):
    (tmp_path / "m.toml").write_text(
        'start = "b"\n[parameters]\nforward = 0.3\n[states.a]\nvolatility = 0.1\n[states.b]\n'
        'volatility = "forward"\nsojourn = { law = "exponential", rate = 1 }\nnext = "a"\n'
    )
    line = "price m.toml --swap variance --maturity 2 --forward 1 --simulate 4000 --json"
    exact, simulated = json.loads(run(line)[1])
    assert exact["strike"] == close(0.01 + 0.08 * (exp(-1) - exp(-2)), 1e-9)
    assert abs(simulated["error"]) < 4 * simulated["standard_error"]


def test_a_series_error_is_split_into_its_two_parts(run):
    line = "price markov --maturity 1 --swap volatility --state stress --order 0"
    exact, series = json.loads(run(f"{line} --json")[1])
    assert series["truncation_error"] == close(0.35 - 0.22157937334, 1e-9)
    assert series["convexity_error"] == close(0.22157937334 - exact["strike"], 1e-6)
    assert "truncation_error  convexity_error" in run(line)[1]


def test_messages_name_maturities_and_flags(run):
    _, _, err = run("price markov --maturity 1e-4 2 0.2 --swap variance --order 1")
    assert err.count("warning") == 1 and "at maturity 0.2, order 1" in err and "--order" in err
    _, _, refusal = run("price markov --maturity 1 -2")
    assert "maturity = -2: " in refusal
    assert "in row" not in err + refusal and "None" not in err


@pytest.mark.slow
def test_pipes_are_utf8_whatever_the_code_page(tmp_path):
    (tmp_path / "m.toml").write_text("[states.σ]\nvolatility = 0.2\n", "utf-8")
    program = "import sys; from semiswap.codegen.command import main; "
    program += "main('price m.toml --maturity 1'.split()); main(['derive', 'γ']); "
    program += "sys.exit(main('check - --against variance.strike --order 0'.split()))"
    done = subprocess.run(
        [sys.executable, "-c", program],
        input="\ufeffσ²".encode(),
        capture_output=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert (
        done.returncode == 0 and "from σ" in done.stdout.decode() and "'γ'" in done.stderr.decode()
    )


def test_check(run, monkeypatch):
    assert run("check 'T/3 Γ(σ², σ²)' --against volatility.variance --order 1")[0] == 0
    status, out, _ = run("check 'T Γ(σ², σ²)' --against volatility.variance --order 1")
    assert status == 1 and "too large by a factor 3" in out
    assert run("check 'calm_vol' --against volatility.strike --order 0 --model markov")[0] == 0
    monkeypatch.setattr("sys.stdin", io.StringIO("Q(2σ) = 2 Qσ = Qσ"))
    assert "at step 3" in run("check -")[1]


def test_generate_takes_its_defaults_from_the_project(run, tmp_path, monkeypatch):
    (tmp_path / "my model.toml").write_text("[states.only]\nvolatility = 0.2\n")
    (tmp_path / "pyproject.toml").write_text(
        '[tool.semiswap]\nmodels = ["my model.toml"]\nout = "prices"\norder = 2\n'
    )
    (tmp_path / "below").mkdir()
    monkeypatch.chdir(tmp_path / "below")
    status, out, _ = run("generate --check")
    assert status == 1 and "missing: " in out and not (tmp_path / "prices").exists()
    assert run("generate")[0] == run("generate --check")[0] == 0
    assert "order=2," in (tmp_path / "prices" / "my_model.py").read_text("utf-8")
    assert run("generate --check --order 3")[0] == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("derive volatilty", "did you mean 'volatility'"),
        ("derive variance --order -1", "0 or more, not -1"),
        ("derive variance --order 999999", "past the limit of 200"),
        ("derive variance --state calm", "need --model"),
        ("derive variance --model weibull", "no closed form"),
        ("derive variance --format python", "derive to an order"),
        ("derive variance --convexity two", "not 'two'"),
        ("price nowhere.toml --maturity 1", "no such file or shipped model"),
        ("price . --maturity 1", "not a file"),
        ("price markov --maturity -1", "maturity = -1"),
        ("price markov --maturity 0,5", "decimal comma"),
        ("price markov --maturity 1e900", "maturity is infinite"),
        ("price markov --maturity 1 --state x", "unknown state 'x'"),
        ("price markov3 --maturity 1 --swap covariance", "no swap 'covariance'"),
        ("price markov --maturity 1 --set rho=2", "the correlation is 2"),
        ("price markov --maturity 1 --set nope=2", "unknown parameter 'nope'"),
        ("price markov --maturity 1 --order 99", "past the limit of 30"),
        ("price markov --maturity 1 --plot no/such/p.png", "no/such/p.png"),
        ("price markov --maturity 1 --plot p.xyz", "'xyz' is not supported"),
        ("price markov --maturity 1 --simulate 0", "at least 2 paths"),
        ("price markov --maturity 1 --forward 2", "from forward to maturity"),
        ("price markov --maturity 1 --samples 2.5", "samples = 2.5"),
        ("price markov --maturity 1 --samples 21 63", "one for each maturity"),
        ("price markov --maturity 1 --state calm=0.3,stress=0.6", "probabilities is 0.9"),
        ("price markov3 --maturity 1 --asset 2", "has one asset"),
        ("price markov --maturity 1 --cap 0.1", "name that swap with --swap"),
        ("price markov --maturity 1 --swap correlation --cap 0.1", "applies to none"),
        ("price markov --maturity 1 --payoff 'f=Y>level'", "needs --set level=VALUE"),
        ("price markov --maturity 1 --payoff Y", "expected NAME=FORMULA"),
        ("price markov --maturity 1 --payoff f=Y --payoff f=Z", "two formulas for f"),
        ("derive --payoff 'f=Y*t' --order 1", "its symbol t"),
        ("price fading --maturity 1 --swap covariance --cap 0.1", "needs --simulate"),
        ("price markov --maturity 1 --payoff f=Y --cap 0.1", "write min"),
        ("derive", "name one swap"),
        ("fit nowhere.csv", "cannot be read"),
        ("generate", "nothing to generate"),
        ("generate markov --out /dev/null/x", "/dev/null/x"),
        ("generate markov --templates nowhere", "no such folder of templates"),
        ("check '(T' --against variance.strike", "never closed"),
        ("check T --against variance", "SWAP.PART"),
        ("check T --against correlation.mean", "several averages"),
        ("check T", "nothing to check"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, line, cause):
    if "--plot" in line:
        needs("matplotlib")
    if line.startswith("fit"):
        needs("pandas")
    status, _, err = run(line)
    assert status == 2 and cause in err.partition("error: ")[2]


@pytest.mark.slow
def test_payoffs_and_caps(run, tmp_path):
    def strikes(line):
        return [row["strike"] for row in json.loads(run(f"{line} --json")[1])]

    start, call = "markov --maturity 1 --state stress", "--payoff 'call=max(Y - level, 0)'"
    exact, simulated = strikes(f"price {start} {call} --set level=6% --simulate 4000")
    assert exact == close(0.00594108181, 1e-6) and simulated == close(exact, 0.1)
    exact, simulated = strikes(f"price {start} --swap volatility --cap 20% --simulate 4000")
    assert exact == close(0.188679392, 1e-6) and simulated == close(exact, 0.01)
    assert strikes(f"price {start} --payoff 'c=min(X / sqrt(Y*Z), 0.25)' --simulate 99") == [0.25]
    derived = run(f"derive {call} --set level=0.06 --model markov --fix --order 1 --format python")
    namespace = {}
    exec(derived[1], namespace)
    assert namespace["call_strike"](1e-3) == close(2e-3 * 0.0625**2 / (2 * 0.1081), 1e-9)
    project = '[tool.semiswap]\nmodels = ["markov"]\norder = 0\n[tool.semiswap.payoffs]\nf = "{}"'
    (tmp_path / "pyproject.toml").write_text(project.format("log(Y)"))
    assert run("generate")[0] == run("generate --check")[0] == 0
    (tmp_path / "pyproject.toml").write_text(project.format("log(Z)"))
    assert run("generate --check")[0] == 1
