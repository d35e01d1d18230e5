"""The start and the contract that `semiswap price` was asked for."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
import sympy as sp

from ...symbolic import Model
from ...symbolic.kernel.limits import REALISED, read_asset
from ...symbolic.kernel.start import free_name, known_state
from ...symbolic.swaps.own_payoffs import read_payoffs
from ..emitting.offer import keywords
from ..runtime import Array
from ..runtime.arguments.contract import read_contract
from ..simulation.simulator import Simulation, simulate
from ..simulation.starts import in_numbers
from .options import (
    add_payoffs,
    add_window,
    chosen_model,
    number,
    take_symbols,
    written_payoffs,
    written_state,
    years,
)


def add_terms(parser: argparse.ArgumentParser) -> None:
    add_window(parser)
    parser.add_argument(
        "--samples",
        type=number,
        nargs="+",
        action="extend",
        metavar="N",
        help="the number of returns, for all maturities or for each (default: continuous sampling)",
    )
    parser.add_argument(
        "--cap", type=number, metavar="C", help="the most that is paid, in the units of the strike"
    )
    add_payoffs(parser, "; may be repeated")
    parser.add_argument("--elapsed", type=years, metavar="E", help="years that the swap has run")
    for name in REALISED.values():
        parser.add_argument(f"--{name.replace('_', '-')}", type=number, metavar="V", help="so far")


@dataclass(frozen=True)
class Terms:
    model: Model
    # The keywords `state` and `age`, in numbers, and the same in words.
    start: dict[str, Any]
    start_in_words: str
    maturities: Array
    forward: float
    # One for each maturity; None for continuous sampling.
    samples: Array | None
    asset: int
    # The keywords for `elapsed` and what was realised in it, as far as they were given.
    past: dict[str, Any]
    cap: float | None
    # The user's own payoffs, with the numbers of --set for their symbols.
    payoffs: dict[str, sp.Expr]

    @classmethod
    def of(cls, options: argparse.Namespace) -> "Terms":
        own = read_payoffs(written_payoffs(options))
        values = take_symbols(options, own.values())
        model, maturities = chosen_model(options), np.array(options.maturity, dtype=float)
        for name, formula in own.items():
            if unset := [s for s in keywords(name, formula, model) if s not in values]:
                raise ValueError(f"the payoff {name} needs --set {unset[0]}=VALUE")
        payoffs = {name: formula.xreplace(values) for name, formula in own.items()}
        cap, samples = None if options.cap is None else float(options.cap), None
        if options.samples:
            if len(options.samples) not in (1, len(maturities)):
                raise ValueError("--samples takes one number, or one for each maturity")
            samples = np.array(options.samples, dtype=float) * np.ones(len(maturities))
        start = _start(model, written_state(options.state, model), float(options.age))
        asset = read_asset(options.asset, model.assets, "--asset")
        given = {name: getattr(options, name) for name in ("elapsed", *REALISED.values())}
        past = {name: float(value) for name, value in given.items() if value is not None}
        return cls(
            model, *start, maturities, float(options.forward), samples, asset, past, cap, payoffs
        )

    def require_a_use(self, functions: Iterable[Callable[..., Any]]) -> None:
        """Refuse a term that none of the emitted `functions` takes."""
        taken = {name for function in functions for name in signature(function).parameters}
        given = {"asset": self.asset == 2, "cap": self.cap is not None}
        for name in (*self.past, *filter(given.get, given)):
            if free_name(name, map(str, self.model.parameters)) not in taken:
                raise ValueError(f"--{name.replace('_', '-')} applies to none of these swaps")

    @property
    def title(self) -> str:
        parts = [self.model.name, f"from {self.start_in_words}"]
        if self.forward:
            parts.append(f"forward {self.forward:g}")
        if self.asset == 2:
            parts.append("asset 2")
        if self.cap is not None:
            parts.append(f"cap {self.cap:g}")
        if "elapsed" in self.past:
            parts.append(f"elapsed {self.past['elapsed']:g}")
        return ", ".join(parts)

    def keywords(self, function: Callable[..., Any], rows: Any) -> dict[str, Any]:
        """Those that the emitted `function` takes, at these rows of the maturities."""
        samples = None if self.samples is None else self.samples[rows]
        terms = {"forward": self.forward, "samples": samples, "asset": self.asset, **self.past}
        terms["cap"] = self.cap
        taken = [symbol.name for symbol in self.model.parameters]
        terms = {free_name(name, taken): value for name, value in terms.items()}
        return self.start | {k: v for k, v in terms.items() if k in signature(function).parameters}

    def along(self, shares: Array) -> "Terms":
        """At these shares of the way from `forward` to the longest maturity."""
        grid = self.forward + shares * (self.maturities.max() - self.forward)
        if self.samples is None:
            return replace(self, maturities=grid)
        order = np.argsort(self.maturities)
        samples = np.interp(grid, self.maturities[order], self.samples[order]).round()
        return replace(self, maturities=grid, samples=samples)

    def simulated(self, paths: int, seed: int) -> Simulation:
        return simulate(
            self.model,
            self.maturities,
            **(self.start | self.past),
            forward=self.forward,
            samples=self.samples,
            asset=self.asset,
            cap=self.cap,
            payoffs=self.payoffs,
            paths=paths,
            seed=seed,
        )


def _start(model: Model, state: Any, age: float) -> tuple[dict[str, Any], str]:
    parts, names = model.parts, model.states
    keywords = {"state": in_numbers(parts, state), "age": age}
    columns = dict(keywords)
    start = read_contract(columns, names, parts.start and parts.start.written(names)).start
    if start is None:
        return keywords, f"{names[known_state(columns['state'], names)]} at age {age:g}"
    if start.stationary:
        return keywords, "the stationary law"
    stays = [stay for stay in start.stays if stay.probability]
    shares = [
        names[s.state] + f" {s.probability:.1%}" * (len(stays) > 1 or len(s.ages) > 1)
        for s in stays
    ]
    ages = {since for stay in stays for since in (stay.ages if len(stay.ages) else [age])}
    listed = " and ".join(filter(None, [", ".join(shares[:-1]), *shares[-1:]]))
    return keywords, f"{listed} at " + (f"age {min(ages):g}" if len(ages) == 1 else "several ages")
