"""The text of a fitted model's file."""

import textwrap

import numpy as np

from ...symbolic.models.validation import UNLIKELY_VOLATILITY
from ..runtime import Array
from .estimates import Estimates
from .family import Family

_DIGITS = 8
_WIDTH = 100
# The filter has an age for each close. This many stand for them, with the same first 32 moments of
# the square root of age.
_AGES = 16
# Lanczos's iteration has found every point of a law when its next vector is this short.
_EXHAUSTED = 1e-6


def model_text(
    estimates: Estimates, family: Family, last: Array, interval: float, comments: list[str]
) -> str:
    """`last` is the law of regime and age at the last close, and `interval` is in years."""
    lines = [line for comment in comments for line in _wrapped(_printable(comment), "# ")]
    lines += ["", "[parameters]"]
    for name, (value, error) in estimates.parameters().items():
        spread = "at its bound" if np.isnan(error) else f"standard error {error:.2g}"
        entry = f"{name} = {_number(value, name.endswith(('_vol', '_vol_2')))}"
        lines.append(f"{entry:<36}# {spread}")
    for name in estimates.rows:
        lines += ["", f"[states.{name}]", *_state(name, estimates, family)]
    return "\n".join([*lines, "", *_start(estimates.rows, last, interval), ""])


def _number(value: float, is_a_volatility: bool) -> str:
    """A volatility so high that it would be taken for a slip is written in per cent."""
    if is_a_volatility and value >= UNLIKELY_VOLATILITY:
        return f'"{100 * value:.{_DIGITS}g}%"'
    return f"{value:.{_DIGITS}g}"


def _state(name: str, estimates: Estimates, family: Family) -> list[str]:
    values = estimates.values[name]
    lines = [f'volatility = "{name}_vol"']
    if "correlation" in values:
        lines = [
            f'volatility = ["{name}_vol", "{name}_vol_2"]',
            f'correlation = "{name}_correlation"',
        ]
    arguments = ", ".join(f'{key} = "{name}_{key}"' for key in family.keys)
    lines.append(f'sojourn = {{ law = "{family.name}", {arguments} }}')
    likeliest = estimates.remainder(name).removeprefix("to_")
    others = {to: f"{name}_to_{to}" for to in estimates.rows if to not in (name, likeliest)}
    if not others:
        return [*lines, f'next = "{likeliest}"']
    jumps = {likeliest: " - ".join(["1", *others.values()]), **others}
    listed = ", ".join(f'{to} = "{formula}"' for to, formula in jumps.items())
    return [*lines, f"next = {{ {listed} }}"]


def _start(rows: dict[str, int], last: Array, interval: float) -> list[str]:
    if last.shape[1] == 1:
        probabilities = _rounded(last[list(rows.values()), 0])
        table = [f"{name} = {p:.{_DIGITS}f}" for name, p in zip(rows, probabilities, strict=True)]
        return ["# The probability of each regime at the last close.", "[start]", *table]
    roots = np.sqrt(np.arange(last.shape[1]) + 0.5)
    rules = {name: _gauss_rule(roots, last[x]) for name, x in rows.items() if last[x].any()}
    probabilities = _rounded(np.concatenate([weights for _, weights in rules.values()]))
    lines = ["# The joint probability of each regime and age at the last close."]
    for name, (nodes, _) in rules.items():
        own, probabilities = np.split(probabilities, [len(nodes)])
        if own.any():
            ages = [f"{age:.{_DIGITS}g}" for age in nodes[own > 0] ** 2 * interval]
            lines += [f"[start.{name}]", *_list("ages", ages)]
            lines += [*_list("probabilities", [f"{p:.{_DIGITS}f}" for p in own[own > 0]]), ""]
    return lines[:-1]


def _gauss_rule(points: Array, weights: Array) -> tuple[Array, Array]:
    """The nodes and weights of Gauss's rule for a discrete law, by Lanczos's iteration.

    `basis` holds the law's orthonormal polynomials. In it, multiplying by x is a matrix J with
    E xᵏ = (Jᵏ)₀₀ up to twice its size less 1, so J's eigenvalues are nodes with those moments.
    """
    basis = np.sqrt(weights / weights.sum())[None]
    while len(basis) < _AGES:
        vector = points * basis[-1]
        for _ in range(2):  # once more, for what rounding leaves
            vector -= basis @ vector @ basis
        if (length := np.linalg.norm(vector)) < _EXHAUSTED:
            break
        basis = np.vstack([basis, vector / length])
    nodes, vectors = np.linalg.eigh(basis * points @ basis.T)
    return nodes, weights.sum() * vectors[0] ** 2


def _rounded(probabilities: Array) -> Array:
    """To the digits that are written, with the largest making up the sum of 1."""
    rounded = probabilities.round(_DIGITS)
    rounded[rounded.argmax()] += 1 - rounded.sum()
    return rounded


def _list(key: str, numbers: list[str]) -> list[str]:
    return [f"{key} = [", *_wrapped(", ".join(numbers), "    "), "]"]


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _printable(text: str) -> str:
    """A name from the user's file must not end the comment that it stands in."""
    return "".join(c if c.isprintable() else " " for c in text)
