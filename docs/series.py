"""Draw series.png: the paper's formula and the true series against the exact strike."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from semiswap.codegen import emit, pricer
from semiswap.symbolic import derive, load_model

MATURITIES = np.geomspace(1 / 365, 10, 400)
# Each curve's label, colour and dashes, and the arguments of `derive`.
CURVES = [
    ("paper, order 1", "#f4a259", ":", {"order": 1}),
    ("paper, order 4", "#c8401e", ":", {"order": 4}),
    ("true, order 1", "#7cc47f", "--", {"order": 1, "convexity": "exact"}),
    ("true, order 4", "#1b7837", "--", {"order": 4, "convexity": "exact"}),
    (
        "true, order 2 in 1/T",
        "#1f5fa8",
        "-.",
        {"order": 2, "convexity": "exact", "expansion": "long"},
    ),
]
LIMITS = {"calm": (0.1, 0.22), "stress": (0.18, 0.37)}

figure = Figure(figsize=(10, 6), layout="constrained")
panels = figure.subplots(2, 2, sharex=True, sharey="row")
for row, state in zip(panels, LIMITS, strict=True):
    for axes, name in zip(row, ("markov", "weibull"), strict=True):
        model = load_model(name).fix()
        exact = pricer(model).volatility_strike(MATURITIES, state=state)
        axes.plot(MATURITIES, exact, color="black", linewidth=2.5, label="exact")
        for label, colour, dashes, how in CURVES:
            strike = derive("volatility", model, state=state, **how).strike
            # The paper's formula may take the root of a negative mean.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                values = emit({"strike": strike}, check=False).strike(MATURITIES)
            axes.plot(MATURITIES, values, dashes, color=colour, linewidth=1.8, label=label)
        axes.set(title=f"{name}, from {state}", xscale="log", ylim=LIMITS[state])
        axes.set_xticks(
            [1 / 365, 1 / 52, 1 / 12, 1, 10], ["day", "week", "month", "year", "10 years"]
        )
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    row[0].set_ylabel("volatility strike")
figure.supxlabel("maturity T", size="medium")
figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})
