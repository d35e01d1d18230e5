"""Which payoffs a model prices, and what their symbols are called as arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from ...symbolic import Model
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.kernel.start import free_name
from ...symbolic.models.building import RESERVED
from ...symbolic.swaps.own_payoffs import X, Z, blaming, in_letters, symbols_of
from ...symbolic.swaps.payoffs import SWAPS
from ...symbolic.swaps.splitting import require_an_exact_price
from ..printing.printer import identifiers

# The arguments that give way to a model's parameter of the same name.
YIELDING = ("forward", "samples", "asset", "cap")
_in_letters = lru_cache(in_letters)


@dataclass
class Offer:
    # By name, the formulas in X, Y and Z: the table's swaps, and then the user's payoffs.
    payoffs: dict[str, sp.Expr] = field(default_factory=dict)
    # Why each of the others is not priced. A swap on two assets needs no excuse on one.
    left_out: dict[str, str] = field(default_factory=dict)


def offered(model: Model | None, own: Mapping[str, sp.Expr], exactly: bool = True) -> Offer:
    """In emitted code, or else by simulation. With no model there are two assets."""
    offer = Offer()
    for name, written in (SWAPS | dict(own)).items():
        try:
            formula = _in_letters(written)
            if model and model.assets == 1 and formula.has(X, Z):
                if name in SWAPS:
                    continue
                raise SemiswapError("it needs two assets, and the model has one")
            if exactly:
                require_an_exact_price(formula, model and model.parts.correlation)
        except SemiswapError as error:
            offer.left_out[name] = str(error)
        else:
            offer.payoffs[name] = formula
    return offer


def require_each(own: Mapping[str, sp.Expr], offers: list[Offer]) -> None:
    """Refuse a payoff of the user's that none of the models prices."""
    for name in own:
        if not any(name in offer.payoffs for offer in offers):
            with blaming(name):
                raise SemiswapError(offers[0].left_out[name] if offers else "it needs a model")


def keywords(name: str, formula: sp.Expr, model: Model) -> dict[sp.Symbol, str]:
    """The argument for each of the payoff's symbols."""
    parameters = identifiers((symbol.name for symbol in model.parameters), taken=["locals"])
    # A payoff of one's own takes no cap, so it may have a symbol of that name.
    terms = {*RESERVED, *(free_name(term, parameters) for term in YIELDING if term != "cap")}
    symbols = symbols_of(formula)
    found = dict(zip(symbols, identifiers(map(str, symbols), taken=["locals"]), strict=True))
    for symbol, keyword in found.items():
        if keyword in terms or keyword in parameters:
            owner = "a term of the contract" if keyword in terms else "a parameter of the model"
            with blaming(name):
                raise SemiswapError(f"its symbol {symbol} has the name of {owner}; choose another")
    return found
