"""Models and formulas whose code is hard to emit cleanly.

The tests price with them. `make lint` runs this file, to write their code out for ruff and mypy.
"""

import sys
from pathlib import Path

import sympy as sp

from semiswap.codegen import emit, generate
from semiswap.symbolic import Model, age
from support import alternating, law, model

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
PAYOFFS = {
    "plain": "1 / Y",
    "I": "O * (low < Y < high) + erf(Y) * Y^in - max(Y, Z) + 3 * Y^2",
    "long": " + ".join(f"max(sqrt(Y) - level_{n}, 0)" for n in range(9)),
}


def awkward_names():
    states = {
        HOSTILE: {
            "volatility": f"({' + '.join(NAMES)}) / 100",
            "sojourn": law("gamma", 2.5, "1 / np"),
            "next": "b",
        },
        "b": {
            "volatility": "0.1 + abs(p) * exp(-age)",
            "sojourn": {"survival": "max(0, 1 - age / E)"},
            "next": "b",
        },
    }
    return Model(states, dict.fromkeys(NAMES, 1), name="../" + HOSTILE, description=HOSTILE)


def stepped():
    hazard = sp.Piecewise((sp.Symbol("k"), age < 1), (sp.sqrt(age - 1), True))
    return alternating({"hazard": hazard}, parameters={"k": 2}, name="7 steps")


def keywords_and_temporaries():
    names = ["lambda", "gamma", "np", "x0", "term_1", "special", "I", "a b", "piecewise", "f"]
    total = sum(k * sp.Symbol(name) for k, name in enumerate(names, 1))
    switched = sp.Piecewise((total, sp.Symbol("np") > 0), (0, True))
    return {"f": sp.gamma(total) / sp.exp(total) + switched, "g": sp.S.One}


def matrices_conditions_and_loops():
    x, y, k, n = sp.symbols("x y k n")
    loops = sp.Sum(1 / k, (k, 1, n)) * sp.Integral(x**y, (y, 0, 1)) * (sp.cos(x * y) - 1)
    return {"f": sp.Matrix([[x, 1], [0, x * y]]), "g": (x > 1) & (y > 0), "h": loops + sp.jn(n, x)}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    generate(
        [awkward_names(), stepped(), model("mixed")], folder / "prices", order=2, payoffs=PAYOFFS
    )
    emit(keywords_and_temporaries(), folder / "names.py")
    emit(matrices_conditions_and_loops(), folder / "loops.py")
