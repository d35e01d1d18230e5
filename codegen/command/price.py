"""Price swaps: exactly, and beside that by series and by simulation."""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import exp, isfinite
from typing import Any

import numpy as np
import sympy as sp

from ...symbolic.kernel.errors import ModelWarning, SemiswapError, suggest
from ...symbolic.swaps.payoffs import SWAPS
from ...symbolic.swaps.splitting import require_an_exact_price
from ..emitting.offer import offered
from ..emitting.package import pricer
from ..runtime import Array, TruncationWarning
from ..runtime.arguments.domain import strike_in_points
from ..runtime.declarations import EXACT
from .options import add_start, number, years
from .plot import Curve, plot
from .terms import Terms, add_terms

_PLOT_POINTS = 120
# A strike whose square is this many times nearer to the fair variance than itself is a volatility.
_NEARER = 2
# exp overflows past 709.
_LARGEST_EXPONENT = 700
# A diverging series gives strikes that would be all digits. Past this they get an exponent.
_LARGEST_PLAIN_STRIKE = 1e4


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file or a shipped model")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "--maturity", type=years, required=True, metavar="T", help="in years", **many
    )
    parser.add_argument(
        "--swap", metavar="S", help="default: each --payoff, or all that the model has", **many
    )
    parser.add_argument(
        "--order", type=int, default=[], metavar="N", help="add these series", **many
    )
    add_start(parser, "2 for a series, else none")
    add_terms(parser)
    parser.add_argument(
        "--simulate", type=int, nargs="?", const=100_000, metavar="PATHS", help="add a simulation"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the simulation")
    parser.add_argument("--strike", type=number, metavar="K", help="add the price at this strike")
    parser.add_argument("--rate", type=number, default=0, metavar="R", help="for the price")
    parser.add_argument("--notional", type=number, default=1, metavar="N", help="for the price")
    parser.add_argument("--plot", metavar="FILE", help="draw strike against maturity")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> int:
    terms = Terms.of(options)
    model, maturities = terms.model, terms.maturities
    swaps, simulated_only = _chosen(options, terms)
    exact_payoffs = {name: f for name, f in terms.payoffs.items() if name not in simulated_only}
    module = pricer(model, order=max([0, *options.order]), payoffs=exact_payoffs)

    functions = {
        swap: getattr(module, f"{swap}_strike") for swap in swaps if swap not in simulated_only
    }
    if not simulated_only:
        terms.require_a_use(functions.values())

    def at_each_maturity(swap: str, **method: Any) -> Array:
        return _checked_strikes(functions[swap], terms, **method)

    curves: dict[str, list[Curve]] = {swap: [] for swap in swaps}
    curves |= {swap: _curves(swap, maturities, options, at_each_maturity) for swap in functions}
    if options.simulate is not None:
        simulated = terms.simulated(options.simulate, options.seed)
        for swap in swaps:
            curves[swap].append(Curve("simulated", None, None, maturities, *simulated[swap]))
    if options.strike is not None:
        for doubt in _doubts(float(options.strike), {s: c[0].strikes for s, c in curves.items()}):
            warnings.warn(doubt, ModelWarning, stacklevel=1)
    rows = [
        _row(swap, curve, curves[swap][0], n, terms, options)
        for swap in swaps
        for n in range(len(maturities))
        for curve in curves[swap]
    ]
    print(json.dumps(rows, indent=2) if options.json else f"{terms.title}\n{_table(rows)}")
    if options.plot:
        grid = terms.along(np.linspace(0, 1, _PLOT_POINTS) ** 2)

        def on_the_grid(swap: str, **method: Any) -> Array:
            keywords = grid.keywords(functions[swap], slice(None)) | method | {"check": False}
            with _for_the_terminal():
                return functions[swap](grid.maturities, **keywords)

        lines = {swap: _curves(swap, grid.maturities, options, on_the_grid) for swap in functions}
        points = {s: [curve for curve in curves[s] if curve.method == "simulated"] for s in swaps}
        plot(
            {swap: lines.get(swap, []) + points[swap] for swap in swaps}, terms.title, options.plot
        )
    return 0


def _chosen(options: argparse.Namespace, terms: Terms) -> tuple[list[str], list[str]]:
    """The swaps and payoffs to price, and those of them that have no exact price."""
    model, named = terms.model, list(dict.fromkeys([*(options.swap or []), *terms.payoffs]))
    if terms.cap is not None and terms.payoffs:
        raise ValueError("--cap is for a swap; in a --payoff, write min(…) instead")
    if terms.cap is not None and len(named) != 1:
        raise ValueError("--cap is in one swap's units; name that swap with --swap")
    offer, simulated_only = offered(model, terms.payoffs, exactly=False), []
    for swap in named:
        if reason := offer.left_out.get(swap):
            raise ValueError(f"the swap {swap!r} cannot be priced: {reason}")
        if swap not in offer.payoffs:
            raise ValueError(f"this model has no swap {swap!r}; {suggest(swap, offer.payoffs)}")
        formula = offer.payoffs[swap]
        is_capped = terms.cap is not None and len(formula.free_symbols) == 1
        try:
            paid = sp.Min(formula, sp.Symbol("cap")) if is_capped else formula
            require_an_exact_price(paid, model.parts.correlation)
        except SemiswapError as error:
            if options.simulate is None:
                raise ValueError(f"the swap {swap!r} needs --simulate: {error}") from None
            simulated_only.append(swap)
    usual = offered(model, {}).payoffs
    swaps = named or [s for s in usual if options.convexity != "appendix" or s != "volatility"]
    return swaps, simulated_only


def _doubts(strike: float, fair: dict[str, Array]) -> Iterator[str]:
    """Why --strike may not be in the units of these swaps' `fair` strikes."""
    if len(fair) > 1:
        yield f"one --strike serves {', '.join(fair)}, whose units differ; choose one with --swap"
    for swap, strikes in fair.items():
        if swap in SWAPS and (doubt := strike_in_points(swap, strike, strikes)):
            yield doubt
        elif swap == "variance" and 0 < strike < 1:
            near = np.abs(np.log(np.maximum(strikes, 1e-300)) - np.log([[strike**2], [strike]]))
            if (_NEARER * near[0] < near[1]).all():
                yield f"the strike {strike:g} looks like a volatility; its square is {strike**2:g}"


def _curves(
    swap: str, maturities: Array, options: argparse.Namespace, strikes: Callable[..., Array]
) -> list[Curve]:
    """The exact strikes, and then each approximation."""
    curves = [Curve("exact", None, None, maturities, strikes(swap))]
    if options.convexity is None and not options.order:
        return curves
    usual = 2 if swap in SWAPS else EXACT
    convexity = usual if options.convexity is None else options.convexity
    untruncated = strikes(swap, convexity=convexity, check=options.convexity is not None)
    if options.convexity not in (None, EXACT):
        curves.append(Curve("expansion", None, convexity, maturities, untruncated))
    for order in options.order:
        series = strikes(swap, order=order, convexity=options.convexity)
        curves.append(Curve("series", order, convexity, maturities, series, None, untruncated))
    return curves


def _checked_strikes(
    strike: Callable[..., Array], terms: Terms, check: bool = True, **method: Any
) -> Array:
    """One call for each maturity, so that messages name it and not a row.

    Once an expansion has failed, it is not checked at longer maturities.
    """
    found = np.empty(len(terms.maturities))
    for n in np.argsort(terms.maturities):
        with _for_the_terminal() as caught:
            found[n] = strike(
                terms.maturities[n], check=check, **terms.keywords(strike, n), **method
            )
        check = check and not any(w.category is TruncationWarning for w in caught)
    return found


@contextmanager
def _for_the_terminal() -> Iterator[list[warnings.WarningMessage]]:
    """Raise the pricer's warnings again, with flags in place of its keywords and rows."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield caught
    for warning in caught:
        message = getattr(warning.message, "finding", warning.message)
        if warning.category is TruncationWarning:
            message = f"{message}; use the exact row, which needs no --order or --convexity"
        warnings.warn(message, warning.category, stacklevel=1)


def _row(
    swap: str, curve: Curve, exact: Curve, n: int, terms: Terms, options: argparse.Namespace
) -> dict[str, Any]:
    maturity, strike = float(curve.maturities[n]), float(curve.strikes[n])
    numbers = {"strike": strike}
    if curve is not exact:
        numbers["error"] = strike - float(exact.strikes[n])
    if curve.convexity not in (None, EXACT):
        untruncated = strike if curve.untruncated is None else float(curve.untruncated[n])
        numbers["truncation_error"] = strike - untruncated
        numbers["convexity_error"] = untruncated - float(exact.strikes[n])
    if curve.standard_errors is not None:
        numbers["standard_error"] = float(curve.standard_errors[n])
    if options.strike is not None:
        discounted = float(options.notional) * exp(
            min(-float(options.rate) * maturity, _LARGEST_EXPONENT)
        )
        numbers["price"] = discounted * (strike - float(options.strike))
    row: dict[str, Any] = {"swap": swap, "maturity": maturity}
    if terms.samples is not None:
        row["samples"] = int(terms.samples[n])
    row |= {"method": curve.method, "order": curve.order, "convexity": curve.convexity}
    return row | {key: value if isfinite(value) else None for key, value in numbers.items()}


def _table(rows: list[dict[str, Any]]) -> str:
    formats = {"swap": "", "maturity": ".6g", "samples": ""}
    formats |= {"method": "", "order": "", "convexity": ""}
    formats |= {"strike": ".8f", "error": "+.1e", "truncation_error": "+.1e"}
    formats |= {"convexity_error": "+.1e", "standard_error": ".1e", "price": ".8g"}
    shown = [key for key in formats if any(row.get(key) is not None for row in rows)]

    def cell(row: dict[str, Any], key: str) -> str:
        if row.get(key) is None:
            return "undefined" if key == "strike" else ""
        if key.endswith("error") and row[key] == 0:
            return "0"
        return format(
            row[key],
            ".3e" if key == "strike" and abs(row[key]) > _LARGEST_PLAIN_STRIKE else formats[key],
        )

    lines = [shown, *([cell(row, key) for key in shown] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if key in ("swap", "method") else ">" for key in shown]
    cells = (zip(line, sides, widths, strict=True) for line in lines)
    return "\n".join(
        "  ".join(f"{text:{side}{width}}" for text, side, width in line).rstrip() for line in cells
    )
