"""Derive a swap's price."""

import argparse

from ...symbolic.swaps.payoffs import SWAPS
from ..emitting.formulas import formulas_source
from ..emitting.swap_code import named_moments
from .options import add_derivation, derivation, model_and_start


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("swap", metavar="SWAP", help=", ".join(SWAPS))
    add_derivation(parser)
    parser.add_argument("--format", choices=["text", "latex", "python"], default="text")


def run(options: argparse.Namespace) -> int:
    found = derivation(options.swap, options, model_and_start(options))
    if options.format == "python":
        formulas = {f"{options.swap}_{part}": getattr(found, part) for part in ("strike", "price")}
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
