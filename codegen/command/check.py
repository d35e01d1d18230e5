"""Check a formula against a derived one, or a chain of steps a = b = c."""

import argparse
import sys

from ...symbolic import check, check_steps
from ...symbolic.kernel.errors import suggest
from ...symbolic.swaps.derivation import EXPANDABLE
from .options import add_derivation, derivation, model_and_start


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help="text or LaTeX; - reads standard input")
    parser.add_argument("--against", metavar="SWAP.PART", help="such as volatility.variance")
    add_derivation(parser)


def run(options: argparse.Namespace) -> int:
    formula = sys.stdin.read() if options.formula == "-" else options.formula
    start = model_and_start(options)
    chained = any(mark in formula for mark in ("=", "≈", r"\approx", r"\simeq"))
    if options.against is None:
        if not chained:
            raise ValueError("give --against SWAP.PART, or a chain of steps a = b = c")
        verdict = check_steps(formula, **start)
    else:
        swap, _, part = options.against.partition(".")
        parts = ("price", *EXPANDABLE)
        if part not in parts:
            raise ValueError(
                f"--against takes SWAP.PART, not the part {part!r}; {suggest(part, parts)}"
            )
        found = derivation(swap, options, start)
        try:
            expected = getattr(found, part)
        except AttributeError as error:
            raise ValueError(error) from None
        verdict = (
            check_steps([formula, expected], **start)
            if chained
            else check(formula, expected, **start)
        )
    print(verdict)
    return 0 if verdict else 1
