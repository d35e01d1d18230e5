"""The start and the contract that `semiswap price` was asked for."""

import argparse
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...symbolic import Model
from ...symbolic.kernel.start_table import free_name
from ...symbolic.models.today import start_of
from ..runtime import Array
from ..simulation.simulator import Simulation, simulate
from ..simulation.starts import StartingPoints
from .options import chosen_model, number, written_state

# The simulator needs time to average over. This share of `forward`, or else these years, stand for
# none; less would be lost to rounding.
_INSTANT_SHARE, _INSTANT = 1e-9, 1e-12


def add_terms(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--forward", type=number, default=0, metavar="F", help="years until the averages begin"
    )
    parser.add_argument(
        "--samples",
        type=number,
        nargs="+",
        action="extend",
        metavar="N",
        help="the number of returns, for all maturities or for each (default: continuous sampling)",
    )
    parser.add_argument(
        "--asset", type=int, default=1, help="1 (default) or 2, for variance and volatility swaps"
    )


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

    @classmethod
    def of(cls, options: argparse.Namespace) -> "Terms":
        model, maturities = chosen_model(options), np.array(options.maturity, dtype=float)
        samples = None
        if options.samples:
            if len(options.samples) not in (1, len(maturities)):
                raise ValueError("--samples takes one number, or one for each maturity")
            samples = np.array(options.samples, dtype=float) * np.ones(len(maturities))
        if options.asset not in range(1, model.assets + 1):
            raise ValueError(
                f"--asset is {options.asset}, but the model has {model.assets} asset(s)"
            )
        start = _start(model, written_state(options.state, model), options.age)
        return cls(model, *start, maturities, float(options.forward), samples, options.asset)

    @property
    def title(self) -> str:
        parts = [self.model.name, f"from {self.start_in_words}"]
        if self.forward:
            parts.append(f"forward {self.forward:g}")
        if self.asset == 2:
            parts.append("asset 2")
        return ", ".join(parts)

    def keywords(self, swap: str, rows: Any) -> dict[str, Any]:
        """For the emitted function of `swap`, at these rows of the maturities."""
        terms: dict[str, Any] = {"forward": self.forward}
        if self.samples is not None:
            terms["samples"] = self.samples[rows]
        if self.asset == 2 and swap in ("variance", "volatility"):
            terms["asset"] = self.asset
        taken = [symbol.name for symbol in self.model.parameters]
        return self.start | {free_name(name, taken): value for name, value in terms.items()}

    def along(self, shares: Array) -> "Terms":
        """At these shares of the way from `forward` to the longest maturity."""
        grid = self.forward + shares * (self.maturities.max() - self.forward)
        if self.samples is None:
            return replace(self, maturities=grid)
        order = np.argsort(self.maturities)
        samples = np.interp(grid, self.maturities[order], self.samples[order]).round()
        return replace(self, maturities=grid, samples=samples)

    def simulated(self, paths: int, seed: int) -> Simulation:
        soonest = self.forward + max(_INSTANT_SHARE * self.forward, _INSTANT)
        return simulate(
            self.model,
            np.maximum(self.maturities, soonest),
            **self.start,
            forward=self.forward,
            samples=self.samples,
            asset=self.asset,
            paths=paths,
            seed=seed,
        )


def _start(model: Model, state: Any, age: Any) -> tuple[dict[str, Any], str]:
    parts = model.fix().parts
    law = start_of(parts, state, age)
    if law.stationary:
        return {"state": state}, "the stationary law"
    points = StartingPoints.of_atoms(parts, law, age)
    table, shares = {}, []
    for x in np.unique(points.states):
        ages, probabilities = (a[points.states == x] for a in (points.ages, points.probabilities))
        table[model.states[x]] = {"ages": ages, "probabilities": probabilities}
        shares.append(f"{model.states[x]} {probabilities.sum():.1%}")
    listed = " and ".join(filter(None, [", ".join(shares[:-1]), shares[-1]]))
    if np.ptp(points.ages):
        return {"state": table}, f"{listed} at several ages"
    since = float(points.ages[0])
    if len(table) == 1:
        (name,) = table
        return {"state": name, "age": since}, f"{name} at age {since:g}"
    by_name = {name: entry["probabilities"].sum() for name, entry in table.items()}
    return {"state": by_name, "age": since}, f"{listed} at age {since:g}"
