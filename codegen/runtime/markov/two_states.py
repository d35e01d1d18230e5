"""Means and second moments of two Markov regimes, from the closed forms in the module itself.

The forms give each start's means μ and covariances C over the time that remains. With a share w of
the life ahead, an average is m = (1 − w) realised + w μ on the mean, and a product of two is
m m′ + w² C. Those are linear in the start, so a law over the regimes mixes them.
"""

from math import prod
from typing import Any

import numpy as np

from ..arguments.rows import Rows
from ..declarations import REALISED, Array, moment_name
from ..engine.moments import MomentGoal
from ..kernel import Index


def expectations(goal: MomentGoal, rows: Rows) -> Array | None:
    """With axes (value, monomial, row); None where the closed forms do not give them."""
    forms, contract = goal.dynamics.closed_forms, rows.contract
    beyond = contract.forward or contract.samples or (contract.start and contract.start.stationary)
    if not forms or beyond or goal.moving or any(goal.inverse_powers) or goal.highest > 2:
        return None
    values = np.zeros((1, len(goal.whole), rows.size))
    for x, probability in rows.probabilities(len(forms)).items():
        try:
            with np.errstate(over="raise"):
                moments = forms[x](rows.parameters, rows["maturity"])
        except FloatingPointError:  # rates past 1e77 a year overflow the forms' powers
            return None
        for value, index in zip(values[0], goal.whole, strict=True):
            value += probability * _raw(moments, goal.letters, index, rows)
    return values


def _raw(moments: dict[str, Any], letters: list[str], index: Index, rows: Rows) -> Any:
    elapsed = rows["elapsed"]
    ahead: Any = 1.0
    means = [moments[f"mean_{letter}"] for letter in letters]
    if np.any(elapsed):
        ahead = np.where(elapsed > 0, rows["maturity"] / (elapsed + rows["maturity"]), 1.0)
        pairs = zip(letters, means, strict=True)
        means = [(1 - ahead) * rows[REALISED[letter]] + ahead * mean for letter, mean in pairs]
    product = prod(mean**count for mean, count in zip(means, index, strict=True) if count)
    return product if sum(index) == 1 else product + ahead**2 * moments[moment_name(letters, index)]
