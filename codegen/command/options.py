"""Options that several commands share."""

import argparse
import re
import tomllib
from collections.abc import Iterable
from typing import Any

import sympy as sp

from ...symbolic import Derivation, Model, derive, load_model
from ...symbolic.algebra.budget import MAX_TERMS
from ...symbolic.moments.setting import EXPANSIONS
from ...symbolic.notation.parser import parse
from ...symbolic.notation.vocabulary import Vocabulary
from ...symbolic.swaps.own_payoffs import symbols_of
from ...symbolic.swaps.payoffs import DEFAULT

_YEAR, _MONTH = r"(19|20|21)\d\d", "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"""(?ix) (\d{{4}}|\d\d?) (?P<mark>[-/.]) \d\d? (?P=mark) \d\d(\d\d)? ([\sT].*)?  # 12/18/26
    | {_YEAR} ([-/]\d\d?){{1,2}} | (0?\d|1[0-2]) - {_YEAR} | (0\d|1[0-2]) / {_YEAR}  # 2026-12
    | {_YEAR} (0\d|1[0-2]) ([0-3]\d)? | 20[2-9]\d  # 20261218, 2027
    | [-\d/.,\s]* {_MONTH} [-\d/.,\s]*  # 18 Dec 2026"""
)


def number(text: str) -> Any:
    """An exact number, as in 0.25, 1/12 or 20%."""
    try:
        return parse(text, Vocabulary([], derivation=False))
    except ValueError as error:
        if re.fullmatch(r"(?i)\s*[\d.]+\s*[dwmy][a-z]*\s*", text):
            advice = "times are in years, so write 1/12 for a month"
            raise argparse.ArgumentTypeError(f"{text!r} is not a number; {advice}") from None
        raise argparse.ArgumentTypeError(str(error)) from None


def years(text: str) -> Any:
    """A time. A date would pass for a subtraction or a division."""
    if _DATE.fullmatch(text.strip()):
        advice = "times are in years from today, so write 90/365 for 90 days"
        raise argparse.ArgumentTypeError(f"{text!r} is a date; {advice}")
    return number(text)


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), number(value)


def _named_formula(text: str) -> tuple[str, str]:
    name, equals, formula = text.partition("=")
    if not equals or not name.strip().isidentifier():
        raise argparse.ArgumentTypeError(
            f"expected NAME=FORMULA, as in 'call=max(Y - level, 0)'; not {text!r}"
        )
    return name.strip(), formula.strip()


def add_payoffs(parser: argparse.ArgumentParser, more: str) -> None:
    parser.add_argument(
        "--payoff",
        type=_named_formula,
        action="append",
        default=[],
        metavar="NAME=FORMULA",
        help=f"a payoff in X, Y and Z, as in 'call=max(Y - level, 0)'{more}",
    )


def written_payoffs(options: argparse.Namespace) -> dict[str, str]:
    names = [name for name, _ in options.payoff]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"--payoff gives two formulas for {repeated[0]}")
    return dict(options.payoff)


def take_symbols(options: argparse.Namespace, formulas: Iterable[sp.Expr]) -> dict[sp.Symbol, Any]:
    """Take out of --set the numbers that it gives to the payoffs' symbols."""
    symbols = {symbol.name: symbol for formula in formulas for symbol in symbols_of(formula)}
    given, options.set = options.set, [pair for pair in options.set if pair[0] not in symbols]
    return {symbols[name]: value for name, value in given if name in symbols}


def count_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def add_start(parser: argparse.ArgumentParser, convexity: str) -> None:
    parser.add_argument(
        "--convexity",
        type=count_or_name,
        metavar="M",
        help=f"'exact', a degree or 'appendix' (default: {convexity})",
    )
    parser.add_argument(
        "--state",
        metavar="S",
        help="a state, 'stationary', or probabilities as in calm=0.3,stress=0.7 "
        "(default: the model's start, or its first state)",
    )
    parser.add_argument(
        "--age", type=years, default=0, metavar="A", help="years already spent in it"
    )
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter, or a payoff's symbol, a number; may be repeated",
    )


def add_window(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--forward", type=years, default=0, metavar="F", help="years until the averages begin"
    )
    parser.add_argument(
        "--asset", type=int, default=1, help="1 (default) or 2, for variance and volatility swaps"
    )


def add_derivation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--order", type=int, metavar="N", help="default: no truncation")
    parser.add_argument(
        "--expansion",
        choices=EXPANSIONS,
        default="short",
        help="powers of T (short, the default) or of 1/T (long)",
    )
    parser.add_argument(
        "--samples",
        type=count_or_name,
        metavar="N",
        help="the number of returns, or a letter for it (default: continuous sampling)",
    )
    parser.add_argument("--model", help="a model file or a shipped model (default: abstract Q)")
    add_start(parser, "2")
    add_window(parser)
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


def chosen_model(options: argparse.Namespace) -> Model:
    model = load_model(options.model)
    return model.fix(**dict(options.set)) if options.set else model


def written_state(text: str | None, model: Model) -> Any:
    """--state as `state=` takes it: a name, an index, or a table such as calm=0.3,stress=0.7."""
    if text is None or text in model.states:
        return text
    if "=" not in text:
        return int(text) if text.isascii() and text.isdigit() else text
    entries = text.strip()
    entries = entries[1:-1] if entries.startswith("{") and entries.endswith("}") else entries
    try:
        return tomllib.loads(f"state = {{ {entries} }}")["state"]
    except tomllib.TOMLDecodeError:  # formulas and names without quotes, as in calm=1/3
        pairs = [entry.partition("=")[::2] for entry in entries.split(",")]
    table = {name.strip(): value for name, value in pairs}
    if len(table) < len(pairs) or not all(value.strip() for value in table.values()):
        raise ValueError(f"--state takes each name once, as in calm=0.3,stress=0.7; not {text!r}")
    return table


def model_and_start(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords `model`, `state` and `age`; none if Q is abstract."""
    if options.model:
        model = chosen_model(options)
        state = written_state(options.state, model)
        return {"model": model.fix() if options.fix else model, "state": state, "age": options.age}
    if options.state or options.age or options.set or options.fix:
        raise ValueError("--state, --age, --set and --fix need --model")
    return {}


def derivation(
    swap: str | sp.Expr, options: argparse.Namespace, start: dict[str, Any]
) -> Derivation:
    convexity = DEFAULT if options.convexity is None else options.convexity
    limit = options.max_terms or None
    how = {"order": options.order, "expansion": options.expansion, "samples": options.samples}
    how |= {"forward": options.forward, "asset": options.asset}
    return derive(swap, convexity=convexity, max_terms=limit, **how, **start)
