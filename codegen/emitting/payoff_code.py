"""A payoff that is not one of the table's plain swaps, as the function bodies of a module."""

from dataclasses import dataclass

import sympy as sp

from ...symbolic import Model
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.swaps.own_payoffs import blaming, symbols_of
from ...symbolic.swaps.splitting import AVERAGE, ByLetter, has_steps, inner_parts, split
from ..printing.printer import Printer
from ..runtime.declarations import REALISED
from .offer import keywords
from .swap_code import SwapCode, swap_code


@dataclass(frozen=True)
class FunctionCode:
    # What its functions' names begin with, and its average as a formula.
    prefix: str
    average: str
    letters: list[str]
    # Each of these three is the source of an expression.
    weights: str
    value: str
    inner_parts: str
    symbols: list[str]
    has_steps: bool


@dataclass(frozen=True)
class PayoffCode:
    name: str
    formula: str
    symbols: list[str]
    realised: list[str]
    # If it is one product of powers, it has a series too. Its formulas are then here.
    swap: SwapCode | None
    products: list[dict[str, sp.Rational]]
    functions: list[FunctionCode]
    # The source of the constant and each part's coefficient; empty if there is one plain part.
    coefficients: str


class _Printer(Printer):
    """Also prints cases. Each is worked out everywhere, and only the chosen one is kept."""

    def _unlisted(self, expr: sp.Expr) -> tuple[str, int]:
        if not isinstance(expr, sp.Piecewise):
            return super()._unlisted(expr)
        (value, condition), *others = expr.args
        if expr.args[-1].cond != sp.true:
            raise SemiswapError(f"the last case of {expr} must hold everywhere, as (0, True) does")
        return self._call("np.where", condition, value, sp.Piecewise(*others))


def payoff_code(name: str, formula: sp.Expr, model: Model) -> PayoffCode:
    names, parts = keywords(name, formula, model), split(formula)
    printer = _Printer({AVERAGE: "average", **{s: f"p.{n}" for s, n in names.items()}})

    def function(n: int, weights: ByLetter, value: sp.Expr) -> FunctionCode:
        average = sp.Add(*(weight * sp.Symbol(letter) for letter, weight in weights))
        entries = ", ".join(f'"{letter}": {printer(weight)}' for letter, weight in weights)
        return FunctionCode(
            f"_{name}_part_{n}",
            str(average),
            [letter for letter, _ in weights],
            f"{{{entries}}}",
            printer(value),
            printer(sp.Tuple(*inner_parts(value))),
            [names[s] for s in symbols_of(sp.Tuple(average, value)) if s != AVERAGE],
            has_steps(value),
        )

    coefficients = [parts.constant, *parts.products.values(), *[1] * len(parts.functions)]
    with blaming(name):
        return PayoffCode(
            name,
            str(formula),
            list(names.values()),
            [past for letter, past in REALISED.items() if formula.has(sp.Symbol(letter))],
            swap_code(name, formula),
            [dict(powers) for powers in parts.products],
            [function(n, *pair) for n, pair in enumerate(parts.functions.items(), start=1)],
            "" if coefficients == [0, 1] else printer(sp.Tuple(*coefficients)),
        )
