"""Check the equations of a .tex, Markdown or .ipynb file, or one formula or equation."""

import argparse
import json
import re
import sys
from typing import Any

from ...symbolic import check, check_document
from ...symbolic.kernel.errors import suggest
from ...symbolic.notation.text.documents import SUFFIXES
from ...symbolic.swaps.derivation import EXPANDABLE
from .options import add_derivation, derivation, model_and_start


def _name(text: str) -> tuple[str, str]:
    yours, equals, ours = text.partition("=")
    if not (yours and equals and ours):
        raise argparse.ArgumentTypeError(f"expected YOURS=OURS, as in L=Q, not {text!r}")
    return yours, ours


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "formula",
        metavar="FILE|FORMULA",
        help="a document, or a formula as text or LaTeX; - reads a formula from standard input",
    )
    parser.add_argument("--against", metavar="SWAP.PART", help="such as volatility.variance")
    parser.add_argument(
        "--name",
        type=_name,
        action="append",
        default=[],
        metavar="YOURS=OURS",
        help="your own name for one of our symbols; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the findings as a JSON list")
    add_derivation(parser)


def run(options: argparse.Namespace) -> int:
    if options.against is None and (options.forward or options.asset != 1):
        raise ValueError("--forward and --asset apply to the swap that --against names")
    start = model_and_start(options)
    keywords = {"names": dict(options.name), "samples": options.samples, **start}
    if options.formula.lower().endswith(SUFFIXES):
        return _check_file(options, keywords)
    if re.fullmatch(r"[\w./\\: -]+\.[a-zA-Z]{2,}", options.formula):
        raise ValueError(f"{options.formula}: a document must be .tex, .md or .ipynb")
    formula = sys.stdin.read() if options.formula == "-" else options.formula
    expected = None if options.against is None else _expected(options, start)
    verdict = check(formula, expected, **keywords)
    found = {"line": 1, "equal": verdict.equal, "reason": verdict.reason}
    print(json.dumps([found], indent=2) if options.json else verdict)
    return 0 if verdict else 1


def _check_file(options: argparse.Namespace, keywords: dict[str, Any]) -> int:
    derived = options.against, options.order, options.convexity, options.expansion
    if derived != (None, None, None, "short"):
        flags = "--against, --order, --convexity and --expansion"
        raise ValueError(f"{flags} apply to a formula, not to a file")
    report = check_document(options.formula, **keywords)
    fields = ("file", "line", "cell", "equal", "reason")
    found = [{field: getattr(finding, field) for field in fields} for finding in report]
    print(json.dumps(found, indent=2) if options.json else report)
    return 1 if report.wrong else 0


def _expected(options: argparse.Namespace, start: dict[str, Any]) -> Any:
    swap, _, part = options.against.partition(".")
    parts = ("price", *EXPANDABLE)
    if part not in parts:
        raise ValueError(
            f"--against takes SWAP.PART, not the part {part!r}; {suggest(part, parts)}"
        )
    try:
        return getattr(derivation(swap, options, start), part)
    except AttributeError as error:
        raise ValueError(error) from None
