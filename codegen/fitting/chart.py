"""Prices, above the probabilities of their regimes."""

from collections.abc import Sequence
from typing import Any

from ...symbolic.kernel.errors import SemiswapError
from ..runtime import Array
from .history.returns import History

_COLOURS = {"calm": "#c6dbef", "normal": "#fdd49e", "stress": "#ef6548", "crisis": "#7f0000"}


def new_figure(width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise SemiswapError("a plot needs Matplotlib: pip install matplotlib") from None
    return Figure(figsize=(width, height), layout="constrained")


def chart(history: History, regimes: Sequence[str], probabilities: Array) -> Any:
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
