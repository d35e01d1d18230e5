"""A fitted model with its report, its file and its plot."""

import base64
import html
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, log
from pathlib import Path
from typing import Any

from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.models.model import Model
from ..emitting.disk import write
from ..runtime import Array
from .history.returns import History

_COLOURS = {"calm": "#c6dbef", "normal": "#fdd49e", "stress": "#ef6548", "crisis": "#7f0000"}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. Print it for the report; a notebook shows the plot as well."""

    model: Model
    # The text of the model's file.
    toml: str
    log_likelihood: float
    converged: bool
    # By the names of the model's parameters. An error is NaN where a bound holds the value.
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    # By regime, in days.
    mean_stays: dict[str, float]
    # The probability of each regime (columns) during each return, given all the returns.
    probabilities: Array
    warnings: list[str]
    _history: History
    # The report's opening sentences, and its table of regimes.
    _summary: list[str]
    _regimes: list[list[str]]

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return log(len(self.probabilities)) * len(self.parameters) - 2 * self.log_likelihood

    @property
    def dates(self) -> Any:
        """The day on which each return ends; its position, if the closes had no dates."""
        return self._history.times

    @property
    def periods_per_year(self) -> float:
        return self._history.periods_per_year

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model's file, whole or not at all."""
        save(self.toml, path, overwrite)

    def plot(self) -> Any:
        """A Matplotlib figure of the prices, above the regimes' probabilities."""
        return _chart(self._history, self.model.states, self.probabilities)

    def __repr__(self) -> str:
        parameters = [["parameter", "estimate", "standard error"]]
        for name, value in self.parameters.items():
            error = self.standard_errors[name]
            parameters.append(
                [name, f"{value:.4g}", "at its bound" if isnan(error) else f"{error:.2g}"]
            )
        scores = (
            f"Log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}."
        )
        parts = [[*self._summary, scores], table(self._regimes), table(parameters)]
        parts.append([f"Warning: {warning}." for warning in self.warnings])
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def _repr_html_(self) -> str:
        report, image = f"<pre>{html.escape(str(self))}</pre>", io.BytesIO()
        try:
            self.plot().savefig(image, format="png", dpi=90, metadata={"Software": None})
        except SemiswapError as error:
            return f"{report}<p>{html.escape(str(error))}</p>"
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        return f'{report}<img alt="The prices, and the probability of each regime" src="{source}">'


def save(toml: str, path: str | os.PathLike[str], overwrite: bool) -> None:
    require_writable(path, overwrite, "overwrite=True")
    write({Path(path): toml}, marker="")


def require_writable(path: str | os.PathLike[str], overwrite: bool, how: str) -> None:
    if os.path.isdir(path):
        raise SemiswapError(f"{path} is a folder; name a file")
    if os.path.lexists(path) and not overwrite:
        raise SemiswapError(f"{path} exists; choose another name, or replace it with {how}")


def table(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def new_figure(width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise SemiswapError("a plot needs Matplotlib: pip install matplotlib") from None
    return Figure(figsize=(width, height), layout="constrained")


def _chart(history: History, regimes: Sequence[str], probabilities: Array) -> Any:
    figure = new_figure(10, 5)
    from matplotlib.ticker import LogFormatter

    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    lines = [
        above.semilogy(history.times, closes, color=colour, linewidth=0.8)[0]
        for closes, colour in zip(history.closes, ("black", "tab:blue"), strict=False)
    ]
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    for text in above.legend(lines, history.names, **beside).get_texts():
        text.set_parse_math(False)
    above.yaxis.set_major_formatter("{x:g}")
    above.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    above.set_ylabel("close")
    above.grid(alpha=0.3, which="both")
    # The most volatile regime lies lowest, where its height is easiest to read.
    colours = [_COLOURS[name] for name in regimes[::-1]]
    below.stackplot(history.times, probabilities.T[::-1], labels=regimes[::-1], colors=colours)
    below.set(xlim=history.times[[0, -1]], ylim=(0, 1), ylabel="probability")
    below.legend(reverse=True, **beside)
    return figure
