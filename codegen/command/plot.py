"""Strike against maturity, to show where a series leaves the truth."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from ..fitting.result import new_figure
from ..runtime import Array


@dataclass(frozen=True)
class Curve:
    method: str
    order: int | None
    convexity: int | str | None
    maturities: Array
    strikes: Array
    standard_errors: Array | None = None
    # Of a series: the strikes with the same convexity, and no truncation.
    untruncated: Array | None = None

    @property
    def label(self) -> str:
        if self.order is not None:
            return f"order {self.order}"
        return self.method if self.convexity is None else f"convexity {self.convexity}, all orders"


def plot(curves: dict[str, list[Curve]], title: str, path: str) -> None:
    """One panel for each swap. Its first curve is the exact one, and sets the scale."""
    columns = min(len(curves), 2)
    rows = ceil(len(curves) / columns)
    figure = new_figure(1.5 + 5 * columns, 0.6 + 3.4 * rows)
    figure.suptitle(title, parse_math=False)
    for n, (swap, (exact, *others)) in enumerate(curves.items(), start=1):
        axes = figure.add_subplot(rows, columns, n)
        axes.plot(exact.maturities, exact.strikes, color="black", linewidth=2, label=exact.label)
        for curve in others:
            if curve.standard_errors is None:
                axes.plot(curve.maturities, curve.strikes, "--", label=curve.label)
            else:
                bars, label = 2 * curve.standard_errors, "simulated, ± 2 s.e."
                axes.errorbar(
                    curve.maturities,
                    curve.strikes,
                    bars,
                    fmt="o",
                    color="black",
                    mfc="white",
                    label=label,
                )
        low, high = np.nanmin(exact.strikes), np.nanmax(exact.strikes)
        # Room to see a series leave the exact curve, even if that is flat.
        margin = max(0.5 * (high - low), 0.02 * abs(high), 1e-6)
        axes.set(
            ylim=(low - margin, high + margin), xlabel="maturity (years)", ylabel=f"{swap} strike"
        )
        axes.grid(alpha=0.3)
        if n == 1:
            figure.legend(loc="outside right center")
    save(figure, path)


def save(figure: Any, path: str) -> None:
    figure.savefig(path, dpi=110, metadata={"Software": None} if path.endswith(".png") else None)
