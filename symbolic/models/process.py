"""A Markov process of the user's own: a matrix of rates, or a generator as a function."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.symbols import age
from ..kernel.errors import SemiswapError
from ..kernel.start import reachable
from .ages import at_age
from .evaluator import Evaluator, Vector, times
from .invariant import InvariantSpace

__all__ = ["Evaluator", "Process", "Vector"]


class Process(Evaluator):
    """A Markov process of the user's own, with which to evaluate abstract results.

    `generator` is a function on SymPy expressions, or a rate matrix. `values` says what each
    state function is: an expression for the former, a list with one entry per state for the
    latter. It may also give `rho(t)`. `start` is the substitution that is made last, or the index
    of the starting state. A Process also serves as the `model` of `derive` and `moment`.

    >>> from semiswap.symbolic import Q, sigma
    >>> Process([[-2, 2], [6, -6]], {sigma: [1, 3]}, start=0).evaluate(Q(sigma**2))
    16
    """

    def __init__(
        self,
        generator: Callable[[sp.Expr], sp.Expr] | Any,
        values: Mapping[Any, Any],
        start: Mapping[sp.Symbol, Any] | int | None = None,
    ) -> None:
        rates = None if callable(generator) else _rate_matrix(generator)
        if rates is None:
            if not isinstance(start, Mapping | None):
                raise SemiswapError("with a function as generator, start maps symbols to values")
            if (constant := exact(generator(sp.S.One))) != 0:
                raise SemiswapError(f"a generator is zero on constants, but Q(1) = {constant}")
            size, state, point, states = 1, 0, start or {}, [0]
        else:
            if not isinstance(start, Integral | None) or (start or 0) not in range(rates.rows):
                raise SemiswapError(
                    f"start must be a state's index below {rates.rows}, not {start!r}"
                )
            size, state, point = rates.rows, int(start or 0), {}
            states = reachable(
                [state], lambda x: [x, *(y for y in range(size) if rates[x, y] != 0)]
            )

        def apply(f: Sequence[sp.Expr]) -> Vector:
            return Vector([sp.expand(exact(generator(*f)))]) if rates is None else times(rates, f)

        basis = partial(InvariantSpace, apply, size, states)
        super().__init__(apply, size, values, at_age(state, age), states, point, basis, rates)


def _rate_matrix(rows: Any) -> sp.Matrix:
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    if (
        not isinstance(rows, Sequence)
        or not rows
        or any(not isinstance(row, Sequence) or len(row) != len(rows) for row in rows)
    ):
        raise SemiswapError("a generator is a function or a square matrix of rates")
    rates = sp.Matrix([[exact(entry) for entry in row] for row in rows])
    for x in range(rates.rows):
        leaving = [rate for y, rate in enumerate(rates.row(x)) if y != x]
        excess = sp.expand(sum(rates.row(x)))
        rounding = (
            excess.is_number and rates[x, x].is_number and abs(excess) < abs(rates[x, x]) / 10**13
        )
        if excess != 0 and not rounding:
            raise SemiswapError(f"row {x} of the rate matrix sums to {excess}, not 0")
        if any(rate.is_negative for rate in leaving):
            raise SemiswapError(f"row {x} of the rate matrix has a negative rate off the diagonal")
        rates[x, x] = -sp.Add(*leaving)
    return rates
