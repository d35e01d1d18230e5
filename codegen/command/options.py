"""Options that several commands share."""

import argparse
import re
from typing import Any

from ...symbolic import Derivation, Model, derive, load_model
from ...symbolic.moments.budget import MAX_TERMS
from ...symbolic.notation.parser import parse
from ...symbolic.notation.vocabulary import Vocabulary


def number(text: str) -> Any:
    """An exact number, as in 0.25, 1/12 or 20%."""
    try:
        return parse(text, Vocabulary([], derivation=False))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), number(value)


def _convexity(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def add_start(parser: argparse.ArgumentParser, convexity: str) -> None:
    parser.add_argument(
        "--convexity",
        type=_convexity,
        metavar="M",
        help=f"a degree or 'appendix' (default: {convexity})",
    )
    parser.add_argument("--state", metavar="S", help="the starting state (default: the first)")
    parser.add_argument(
        "--age", type=number, default=0, metavar="A", help="years already spent in it"
    )
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter a number; may be repeated",
    )


def add_derivation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", type=int, metavar="N", help="default: no truncation")
    parser.add_argument("--model", help="a model file or a shipped model (default: abstract Q)")
    add_start(parser, "2")
    parser.add_argument(
        "--fix", action="store_true", help="give the other parameters their defaults"
    )
    parser.add_argument(
        "--max-terms",
        type=int,
        default=MAX_TERMS,
        metavar="N",
        help="refuse larger work; 0 for no limit",
    )


def model_and_state(options: argparse.Namespace) -> tuple[Model, int]:
    model = load_model(options.model)
    model = model.fix(**dict(options.set)) if options.set else model
    state = options.state or "0"
    by_index = state.isascii() and state.isdigit() and state not in model.states
    return model, model.parts.index(int(state) if by_index else state)


def model_and_start(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords `model`, `state` and `age`; none if Q is abstract."""
    if options.model:
        model, state = model_and_state(options)
        return {"model": model.fix() if options.fix else model, "state": state, "age": options.age}
    if options.state or options.age or options.set or options.fix:
        raise ValueError("--state, --age, --set and --fix need --model")
    return {}


def derivation(swap: str, options: argparse.Namespace, start: dict[str, Any]) -> Derivation:
    convexity = 2 if options.convexity is None else options.convexity
    limit = options.max_terms or None
    return derive(swap, order=options.order, convexity=convexity, max_terms=limit, **start)
