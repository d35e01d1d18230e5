"""Fit a model to a file of closing prices."""

import argparse
import os
from dataclasses import replace

from ...symbolic.models.laws import LAWS
from ..fitting.fitter import fit
from ..fitting.history.cells import ORDERS
from ..fitting.result import require_writable
from .options import number
from .plot import save


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "prices", nargs="+", metavar="PRICES.csv", help="one file, or one for each of two assets"
    )
    parser.add_argument("--out", metavar="MODEL.toml", help="write the model to this file")
    parser.add_argument("--states", type=int, default=2, metavar="N", help="2 (default), 3 or 4")
    parser.add_argument(
        "--law", default="exponential", help=f"{', '.join(LAWS)} (default: exponential)"
    )
    parser.add_argument(
        "--column",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="one or two, by heading or number (default: the adjusted close, else the close)",
    )
    for flag, end in (("--since", "first"), ("--until", "last")):
        parser.add_argument(
            flag, metavar="DATE", help=f"the {end} day to use, as 2026-01-31 or 2026"
        )
    parser.add_argument("--date-order", choices=ORDERS, help="for dates such as 01/02/2026")
    parser.add_argument(
        "--periods-per-year", type=number, metavar="N", help="default: from the dates, else 252"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the prices and their regimes")
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(options: argparse.Namespace) -> int:
    outputs = [path for path in (options.out, options.plot) if path is not None]
    inputs = set(map(os.path.realpath, options.prices))
    if len(set(map(os.path.realpath, outputs)) - inputs) < len(outputs):
        raise ValueError("--out and --plot each need a file of their own, apart from the prices")
    for path in outputs:  # before the work, which may be long
        require_writable(path, options.force, "--force")
    per_year = options.periods_per_year
    found = fit(
        options.prices,
        options.states,
        options.law,
        columns=options.column,
        periods_per_year=None if per_year is None else float(per_year),
        date_order=options.date_order,
        since=options.since,
        until=options.until,
    )
    if options.out is not None:
        found.save(options.out, overwrite=options.force)
    print(replace(found, warnings=[]))  # those have gone to standard error
    if options.out is not None:
        print(f"\nwrote {options.out}")
    if options.plot is not None:
        save(found.plot(), options.plot)
    return 0
