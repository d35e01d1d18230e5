"""Find the sums in a formula in age that lose their digits in floating point.

A sum s of terms of size m has a rounding error of about ε m, however small s is. It reaches the
formula f as ε m ∂f/∂s. So m ∂f/∂s is the size of what cancels, in the units of f, and it is a
formula that can be evaluated wherever f is.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..kernel.errors import SemiswapError
from .floating import for_floats
from .numeric import numeric
from .symbols import age

# A sum cancels if it is this much smaller than its largest term: it has lost half its digits.
_HEAVY_LOSS = 1e8
# It must do so at several points. At a single one it has a zero, as |age − 1| has.
_FEWEST_POINTS = 3
# They reach far past any real age, since the parameters may be given other values.
_AGES = np.geomspace(1e-3, 1e9, 400)


def cancelling_sizes(expr: sp.Expr, defaults: Mapping[sp.Symbol, float]) -> Iterator[sp.Expr]:
    """m ∂f/∂s for each sum that cancels at some ages, and that no rewrite can save."""
    expr, points = for_floats(expr), {**defaults, age: _AGES}
    real = {symbol: sp.Dummy(real=True) for symbol in sp.ordered(expr.free_symbols)}
    total = sp.Dummy(real=True)
    for node in sp.ordered(expr.atoms(sp.Add)):
        if (largest := _largest_cancelling_term(node, points)) is None:
            continue
        slope = expr.xreplace({node: total, **real}).diff(total)
        size = largest * slope.xreplace({total: node, **{d: s for s, d in real.items()}})
        try:
            numeric(size, points)
        except SemiswapError:  # a derivative that NumPy lacks, as that of Γ(a, x) by a
            size = largest * expr / node
        yield size


@np.errstate(all="ignore")
def _largest_cancelling_term(node: sp.Add, points: Mapping[sp.Symbol, Any]) -> sp.Expr | None:
    terms = np.array(np.broadcast_arrays(*(numeric(term, points) for term in node.args)))
    terms = terms.reshape(len(node.args), -1)
    lost = np.abs(terms).max(axis=0) > _HEAVY_LOSS * np.abs(terms.sum(axis=0))
    if np.count_nonzero(lost) < _FEWEST_POINTS:
        return None
    return node.args[int(np.abs(terms[:, lost][:, 0]).argmax())]
