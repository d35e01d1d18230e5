"""How far a derivation reaches: where its series hold, and what gives numbers where it fails."""

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..algebra.symbols import K, T
from ..kernel.errors import NoClosedFormError, NoSeriesError, SemiswapError
from ..models.model import Model
from ..models.process import Process
from ..moments.setting import Setting
from .own_payoffs import in_letters
from .payoffs import EXACT, Convexity, Payoff
from .splitting import require_an_exact_price

# A SymPy expression can carry no note, so the latest series are remembered here. A session derives
# a few between one `derive` and its `emit`.
_NOTES: dict[sp.Basic, str] = {}
_MOST_NOTES = 256
# A price holds its strike two brackets down, and a user may add one more.
_DEPTH = 3


def noted(expr: sp.Expr, payoff: Payoff, setting: Setting, convexity: Convexity) -> sp.Expr:
    """`expr` itself. If it is an approximation, `where_it_holds` will say so."""
    notes = []
    if setting.order is not None:
        variable, length = ("1/T", "long") if setting.expansion == "long" else ("T", "short")
        notes.append(
            f"It rests on a series in {variable}, cut off at order {setting.order}. That holds "
            f"only while the maturity T is {length} beside the mean stay in every regime. "
            "Elsewhere it can be far off, or impossible, and nothing here warns of that."
        )
    if convexity != EXACT and payoff.degree is None:
        notes.append(
            "It expands the payoff about the means. That holds only while the averages vary "
            "little, and no order in T removes the error."
        )
    if notes and expr.has(T) and not expr.is_Atom:
        # A factor in front of a price leaves only its bracket whole.
        for part in (expr, *(f for f in sp.Mul.make_args(expr) if f.is_Add and f.has(K))):
            _NOTES.pop(part, None)
            _NOTES[part] = " ".join(notes)
        while len(_NOTES) > _MOST_NOTES:
            del _NOTES[next(iter(_NOTES))]
    return expr


def where_it_holds(formula: sp.Basic) -> str:
    """For a formula that is, or plainly holds, a series that was derived; and else empty."""
    parts = [formula]
    for _ in range(_DEPTH + 1):
        if note := next((_NOTES[part] for part in parts if part in _NOTES), ""):
            return note
        parts = [argument for part in parts for argument in part.args]
    return ""


@contextmanager
def with_another_route(payoff: Payoff, setting: Setting) -> Iterator[None]:
    """Add to a refusal whatever does price this payoff on this model."""
    try:
        yield
    except (NoSeriesError, NoClosedFormError) as error:
        error.args = (f"{error}{_route(payoff, setting.model)}",)
        raise


def _route(payoff: Payoff, model: Model | Process | None) -> str:
    has_numbers = isinstance(model, Model) and not model.parts.functions
    if not (has_numbers or (isinstance(model, Process) and model.is_chain)):
        return ""
    if payoff.name:
        return ". The exact pricer gives numbers: `pricer`, or on a model file `semiswap price`"
    route = ""
    try:
        formula = in_letters(payoff.expression)
        route = ". `simulate` gives numbers, with this among its `payoffs`"
        require_an_exact_price(
            formula, model.parts.correlation if isinstance(model, Model) else None
        )
    except SemiswapError:
        return route
    return ". The exact pricer gives numbers: `pricer` with `payoffs`, or `semiswap price --payoff`"
