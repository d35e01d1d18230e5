"""Derive a swap's price."""

import argparse

import sympy as sp

from ...symbolic import Model
from ...symbolic.algebra.symbols import VOLATILITIES, age, t
from ...symbolic.swaps.own_payoffs import in_averages, read_payoffs, symbols_of
from ...symbolic.swaps.payoffs import EXACT, SWAPS, Payoff
from ..emitting.formulas import formulas_source
from ..emitting.swap_code import named_moments
from .options import (
    add_derivation,
    add_payoffs,
    derivation,
    model_and_start,
    take_symbols,
    written_payoffs,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("swap", nargs="?", metavar="SWAP", help=", ".join(SWAPS))
    add_payoffs(parser, ", in place of SWAP")
    add_derivation(parser)
    parser.add_argument("--format", choices=["text", "latex", "python"], default="text")


def run(options: argparse.Namespace) -> int:
    name, payoff = _chosen(options)
    start = model_and_start(options)
    if not isinstance(payoff, str):
        _require_names_of_its_own(name, payoff, start.get("model"), options)
        payoff = in_averages(payoff)
    found = derivation(payoff, options, start)
    if options.format == "python":
        formulas = {f"{name}_{part}": getattr(found, part) for part in ("strike", "price")}
        regenerate = "run `semiswap derive` with `--format python` again."
        print(
            formulas_source(
                formulas, named_moments(found), None, f"The {found.title}.", regenerate
            ),
            end="",
        )
    else:
        print(found.latex().rstrip() if options.format == "latex" else found)
    return 0


def _chosen(options: argparse.Namespace) -> tuple[str, str | sp.Expr]:
    """The name, and the swap or the formula. Only a kinked payoff's true series can be derived."""
    own = read_payoffs(written_payoffs(options))
    name = options.swap or (next(iter(own)) if len(own) == 1 else None)
    if name is None or (own and name not in own):
        raise ValueError("name one swap, or give one --payoff")
    if name not in own:
        return name, name
    formula = own[name].xreplace(take_symbols(options, [own[name]]))
    if options.convexity is None and Payoff.of(in_averages(formula)).is_kinked:
        options.convexity = EXACT
    return name, formula


def _require_names_of_its_own(
    name: str, formula: sp.Expr, model: Model | None, options: argparse.Namespace
) -> None:
    taken = [t, age, *VOLATILITIES, *(model.parameters if model else ()), options.samples]
    for symbol in symbols_of(formula):
        if symbol.name in map(str, taken):
            raise ValueError(
                f"the payoff {name}: its symbol {symbol} already has a meaning in the price; "
                "choose another"
            )
