import tomllib
import warnings

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from semiswap.symbolic import Model, ModelError, ModelWarning, age, derive, load_model
from support import ROOT, examples

CLEAN = """\
correlation = 0.5
[parameters]
vol = 0.2
[states.calm]
volatility = ["vol", 0.1]
sojourn = { law = "weibull", shape = 2, scale = 0.25 }
next = { calm = 0.2, stress = 0.8 }
[states.stress]
volatility = [0.4, 0.3]
sojourn = { hazard = "1 + age**2" }
next = { calm = 1 }
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="m.toml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(tmp_path / name)

    return read


def prices(of):
    return derive("covariance", of.fix(), order=4).strike


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("# café – €\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.replace("**", "^")
        .replace("0.2,", '"20%",')
        .replace("0.25", '"1/4"')
        .replace("{ calm = 1 }", '"Calm"'),
        CLEAN.replace("vol ", "σ_é ")
        .replace('"vol"', '"σ_e\u0301"')
        .replace("stress", "très agité"),
        CLEAN.replace("vol ", "lambda ").replace('"vol"', '"λ"').replace("stress", '"high vol"'),
        CLEAN.replace("stress", "2008 crisis"),
        CLEAN.replace("stress", "1º  semestre\t2020"),
        CLEAN.replace("{ calm = 0.2, stress = 0.8 }", "[0.2, 0.8]"),
        CLEAN.replace("vol = 0.2", 'vol = "2 * half"\nhalf = 0.1').replace("weibull", "Weibull"),
        CLEAN.replace('hazard = "1 + age**2"', 'survival = "e^(-age - age³/3)"'),
    ],
    ids=range(16),
)
def test_files_as_people_save_them(read, saved):
    assert prices(read(saved, "my model (2).toml")) == prices(read(CLEAN))


def test_a_guessed_code_page_is_pointed_out(read):
    with pytest.warns(ModelWarning, match="read as Windows-1252"):
        assert read(CLEAN.replace("stress", "agité").encode("cp1252")).states == ("calm", "agité")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "volatility = [0.4",
            "volatilty = [0.4",
            "states.stress: unknown key 'volatilty'; did you mean 'volatility'",
        ),
        (
            "stress = 0.8",
            "stres = 0.8",
            "states.calm.next: unknown state 'stres'; did you mean 'stress'",
        ),
        (
            "weibull",
            "wiebull",
            "states.calm.sojourn: unknown law 'wiebull'; did you mean 'weibull'",
        ),
        ("shape", "shap", "did you mean 'shape'"),
        ("hazard", "hazzard", "did you mean 'hazard'"),
        ('"vol"', '"vool"', "states.calm.volatility: unknown name 'vool'; did you mean 'vol'"),
        ("vol = 0.2", "vol = 0,2", "line 3.*decimal comma"),
        ("vol = 0.2", 'vol = "0,2"', "parameters: vol: .*decimal comma, write 0.2"),
        ("vol = 0.2", "vol = 20%", "in quotes"),
        ("[0.4, 0.3]", "[0,4, 0,3]", "4 values for one or two assets; decimals take a point"),
        ("0.8 }", "0.7 }", "states.calm.next: the probabilities sum to 0.9, not 1"),
        ("0.8 }", '"1 - 2 * vol + 0.2" }', "must be 1 for all values"),
        (
            "0.4,",
            "-0.4,",
            "states.stress.volatility: the volatility is -0.4, but must be 0 or more",
        ),
        ("1 + age**2", "1 - age", "states.stress.sojourn: the hazard is -0.0.* at age = 1.0"),
        ("1 + age**2", "1 / age", "ends at once"),
        (
            'hazard = "1 + age**2"',
            'survival = "exp(-age) * (1 + 3 * age)"',
            "survival function rises",
        ),
        (
            'hazard = "1 + age**2"',
            'survival = "1 - exp(-age)"',
            "is 0 at age 0, but must start at 1",
        ),
        (
            "correlation = 0.5",
            "correlation = 50",
            'correlation: .*between -1 and 1; for a percentage write "50%"',
        ),
        ("correlation = 0.5", 'correlation = "0.5 + t"', "correlation is 1.0.* at t = 0.5"),
        ("correlation = 0.5", 'correlation = "age"', "cannot depend on age; t is the variable"),
        ("correlation = 0.5", "", "two assets need one"),
        ("[0.4, 0.3]", "0.4", "states.stress.volatility: 1 asset.s., but 'calm' has 2"),
        ("vol = 0.2", "vol = 0.2\nrate = 1", "'rate' shadows an argument"),
        ("vol = 0.2", 'vol = "2 * vol"', "define each other"),
        ("next = { calm = 1 }", "", "next is missing"),
        ("next = { calm = 1 }", "next = { calm = 1 }\nNEXT = { calm = 1 }", "given twice"),
        ("scale = 0.25", "scale = 0", "scale is 0, but must be positive"),
        ("0.25", "true", "expected a number"),
        ("shape = 2", 'shape = "1e-300 ^ 1e-300"', "100 decimal places"),
        ("shape = 2", 'shape = "1e9 * vol"', "states.calm.sojourn: an exponent is past the limit"),
        ("1 + age**2", "max(1, age^999)", "inside max is past the limit"),
        ("0.25", "nan", "not a finite number"),
        ("0.25", "1e999999999", "past the limit"),
        ("0.25", '"9^9^9"', "past the limit"),
        ("0.25", '"(45 * vol)^(45 * vol)^(45 * vol)"', "past the limit"),
        ("0.25", '"exp(exp(exp(9)))"', "past the limit"),
        ("0.25", '"((1 + vol + vol^2 + vol^3)^99)^99"', "past the limit"),
        ("0.25", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("0.25", "\"__import__('os').getcwd()\"", "states.calm.sojourn: scale"),
        ("[parameters]", "#" * 300_000, "past the limit of 256,000 bytes"),
        (
            "[parameters]",
            "".join(f"[states.s{n}]\n" for n in range(100)) + "[parameters]",
            "1 to 100 states",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_wrong_is_named(read, old, new, message):
    with pytest.raises(ModelError, match=f"m.toml: .*{message}"):
        read(CLEAN.replace(old, new, 1))


def test_doubtful_values_get_a_warning(read):
    with pytest.warns(
        ModelWarning,
        match='m.toml: states.calm.volatility: 20 means 2000% a year; for 20% write 0.2 or "20%"',
    ):
        read(CLEAN.replace("vol = 0.2", "vol = 20"))
    with pytest.warns(ModelWarning, match="at t = 5.*longer swaps will be refused"):
        read(CLEAN.replace("correlation = 0.5", 'correlation = "0.5 + t / 10"'))


def test_a_missing_file():
    with pytest.raises(ModelError, match="no such file or shipped model; did you mean 'markov'"):
        load_model("markof")


def test_python_builds_the_same_model(read):
    vol = sp.Symbol("vol", positive=True)
    built = Model(
        {
            "calm": {
                "volatility": [vol, 0.1],
                "sojourn": {"law": "weibull", "shape": 2, "scale": sp.Rational(1, 4)},
                "next": {"calm": 0.2, "stress": 0.8},
            },
            "stress": {
                "volatility": (0.4, 0.3),
                "sojourn": {"hazard": 1 + age**2},
                "next": {"calm": 1},
            },
        },
        {vol: 0.2},
        0.5,
    )
    assert (
        built.fingerprint
        == read(CLEAN).fingerprint
        != read(CLEAN.replace("0.25", "0.26")).fingerprint
    )


def test_the_model_files_of_earlier_releases_still_open():
    """One sample for each format. These fingerprints must never change."""
    assert {
        path.stem: load_model(path).fingerprint
        for path in sorted((ROOT / "tests" / "formats").glob("*.toml"))
    } == {"format_1": "78e3072b9f804619", "format_2": "1d09c1ed1d546f5b"}


SCRAPS = st.sampled_from(
    [
        *'"[]{}=,.#\n -+*/^()0123456789eσ%\\\0',
        "age",
        "vol",
        "t",
        "1e400",
        "-",
        "max(",
        "sqrt(",
        "log(",
        "law",
        "[states]",
        "inf",
        "1979-05-27",
        "{}",
        "[]",
    ]
)


@examples(100, deep=400)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)), st.integers(0, 6), st.lists(SCRAPS, max_size=3).map("".join)
        ),
        min_size=1,
        max_size=2,
    )
)
def test_any_damage_gives_a_model_or_our_own_error(tmp_path_factory, edits):
    text = CLEAN
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(text, "utf-8")
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            loaded = load_model(path)
    except ModelError as error:
        assert "damaged.toml" in str(error)
    else:
        assert list(loaded.states) == list(tomllib.loads(text)["states"])
