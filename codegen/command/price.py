"""Price swaps: exactly, and beside that by series and by simulation."""

import argparse
import json
from math import exp, isfinite
from types import ModuleType
from typing import Any

import numpy as np

from ...symbolic.kernel.errors import suggest
from ..emitting.package import pricer
from ..emitting.swap_code import swap_names
from ..market.simulation import simulate
from .options import add_start, model_and_state, number
from .plot import Curve, plot

_PLOT_POINTS = 120


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file or a shipped model")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "--maturity", type=number, required=True, metavar="T", help="in years", **many
    )
    parser.add_argument("--swap", metavar="S", help="default: all that the model has", **many)
    parser.add_argument(
        "--order", type=int, default=[], metavar="N", help="add these series", **many
    )
    add_start(parser, "2 for a series, else none")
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
    model, state = model_and_state(options)
    offered = swap_names(model.assets)
    for swap in options.swap or []:
        if swap not in offered:
            raise ValueError(f"this model has no swap {swap!r}; {suggest(swap, offered)}")
    swaps = options.swap or [
        s for s in offered if options.convexity != "appendix" or s != "volatility"
    ]
    maturities = np.array(options.maturity, dtype=float)
    module = pricer(model, order=max([0, *options.order]))
    curves = _curves(module, state, swaps, maturities, options, check=True)
    if options.simulate is not None:
        start = {
            "state": state,
            "age": options.age,
            "paths": options.simulate,
            "seed": options.seed,
        }
        simulated = simulate(model, np.maximum(maturities, 1e-12), **start)
        for swap in swaps:
            curves[swap].append(Curve("simulated", None, None, maturities, *simulated[swap]))
    rows = [
        _row(swap, curve, curves[swap][0], n, options)
        for swap in swaps
        for n in range(len(maturities))
        for curve in curves[swap]
    ]
    title = f"{model.name}, from {model.states[state]} at age {float(options.age):g}"
    print(json.dumps(rows, indent=2) if options.json else f"{title}\n{_table(rows)}")
    if options.plot:
        grid = np.linspace(0, 1, _PLOT_POINTS) ** 2 * maturities.max()
        lines = _curves(module, state, swaps, grid, options, check=False)
        points = {s: [curve for curve in curves[s] if curve.method == "simulated"] for s in swaps}
        plot({swap: lines[swap] + points[swap] for swap in swaps}, title, options.plot)
    return 0


def _curves(
    module: ModuleType,
    state: int,
    swaps: list[str],
    maturities: Any,
    options: argparse.Namespace,
    check: bool,
) -> dict[str, list[Curve]]:
    """For each swap, the exact strikes and then each approximation."""
    convexity = options.convexity
    methods: list[tuple[str, int | None, Any]] = [("exact", None, None)]
    methods += [("expansion", None, convexity)] * (convexity is not None)
    methods += [("series", n, 2 if convexity is None else convexity) for n in options.order]
    start = {"state": state, "age": float(options.age), "check": check}
    return {
        swap: [
            Curve(
                method,
                n,
                m,
                maturities,
                getattr(module, f"{swap}_strike")(maturities, order=n, convexity=m, **start),
            )
            for method, n, m in methods
        ]
        for swap in swaps
    }


def _row(
    swap: str, curve: Curve, exact: Curve, n: int, options: argparse.Namespace
) -> dict[str, Any]:
    maturity, strike = float(curve.maturities[n]), float(curve.strikes[n])
    numbers = {"strike": strike}
    if curve is not exact:
        numbers["error"] = strike - float(exact.strikes[n])
    if curve.standard_errors is not None:
        numbers["standard_error"] = float(curve.standard_errors[n])
    if options.strike is not None:
        discounted = float(options.notional) * exp(min(-float(options.rate) * maturity, 700))
        numbers["price"] = discounted * (strike - float(options.strike))
    row = {"swap": swap, "maturity": maturity, "method": curve.method}
    row |= {"order": curve.order, "convexity": curve.convexity}
    return row | {key: value if isfinite(value) else None for key, value in numbers.items()}


def _table(rows: list[dict[str, Any]]) -> str:
    formats = {"swap": "", "maturity": ".6g", "method": "", "order": "", "convexity": ""}
    formats |= {"strike": ".8f", "error": "+.1e", "standard_error": ".1e", "price": ".8g"}
    shown = [key for key in formats if any(row.get(key) is not None for row in rows)]

    def cell(row: dict[str, Any], key: str) -> str:
        if row.get(key) is None:
            return "undefined" if key == "strike" else ""
        return format(row[key], ".3e" if key == "strike" and abs(row[key]) > 1e4 else formats[key])

    lines = [shown, *([cell(row, key) for key in shown] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if key in ("swap", "method") else ">" for key in shown]
    cells = (zip(line, sides, widths, strict=True) for line in lines)
    return "\n".join(
        "  ".join(f"{text:{side}{width}}" for text, side, width in line).rstrip() for line in cells
    )
