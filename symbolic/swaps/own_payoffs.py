"""A user's payoffs, by name, as formulas in the letters X, Y and Z."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import sympy as sp

from ..algebra.exact_numbers import distribute, exact
from ..algebra.symbols import T, age, depends_on_state, t
from ..kernel.errors import SemiswapError
from ..moments import averages
from ..moments.averages import LETTERS, Average
from ..notation.payoff_text import parse_payoff
from ..threads import one_at_a_time
from .payoffs import SWAPS

Payoffs = Mapping[str, str | sp.Expr]
X, Y, Z = sp.symbols("X Y Z")


@one_at_a_time
def read_payoffs(payoffs: Payoffs | None) -> dict[str, sp.Expr]:
    if not isinstance(payoffs, Mapping | None):
        raise SemiswapError('payoffs must give each a name, as in {"call": "max(Y - level, 0)"}')
    found = {}
    for name, written in (payoffs or {}).items():
        if not (
            isinstance(name, str) and name.isidentifier() and name.isascii() and name[0] != "_"
        ):
            raise SemiswapError(f"the payoff {name!r} needs a name that can begin a function's")
        if name in SWAPS:
            raise SemiswapError(f"the payoff {name!r} has the name of a swap; choose another")
        with blaming(name):
            found[name] = in_letters(parse_payoff(written) if isinstance(written, str) else written)
    return found


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Say which payoff an error is about."""
    try:
        yield
    except SemiswapError as error:
        error.args = (f"the payoff {name}: {error}",)
        raise


def in_letters(payoff: sp.Expr) -> sp.Expr:
    """With X, Y and Z for its averages, and plain symbols."""
    if isinstance(payoff, sp.Rel | sp.And | sp.Or):
        payoff = sp.Piecewise((1, payoff), (0, True))
    if not isinstance(payoff, sp.Expr):
        raise SemiswapError(f"it must be text or a SymPy expression, not {type(payoff).__name__}")
    expr = exact(payoff)
    expr = expr.xreplace({average: _combination(average) for average in expr.atoms(Average)})
    if depends_on_state(expr) or set("XYZ").isdisjoint(s.name for s in expr.free_symbols):
        raise SemiswapError(
            "it must be a function of the realised covariance X and the variances Y and Z, "
            "as in max(Y - level, 0)"
        )
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise SemiswapError(f"{expr} is not a finite, real number")
    return expr.xreplace({symbol: sp.Symbol(symbol.name) for symbol in expr.free_symbols})


def in_averages(payoff: sp.Expr) -> sp.Expr:
    """The reverse, for a derivation."""
    variance = averages.Y if payoff.has(X, Z) else averages.VARIANCE
    return payoff.xreplace({X: averages.X, Y: variance, Z: averages.Z})


def symbols_of(payoff: sp.Expr) -> list[sp.Symbol]:
    return sorted(payoff.free_symbols - {X, Y, Z}, key=str)


def _combination(average: Average) -> sp.Expr:
    total = sp.S.Zero
    for term in sp.Add.make_args(distribute(average.args[0])):
        factors = sp.Mul.make_args(term)
        moving, fixed = sp.sift(factors, lambda f: depends_on_state(f) or f.has(t, T, age), True)
        if moving and (known := Average(sp.Mul(*moving))) not in LETTERS:
            raise SemiswapError(
                f"it needs {average}, but emitted code and the simulator have only X, Y and Z; "
                "`derive` takes any average"
            )
        total += sp.Mul(*fixed) * (sp.Symbol(LETTERS[known]) if moving else 1)
    return total
