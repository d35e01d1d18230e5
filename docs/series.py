"""Draw series.png: the expansions in T and in 1/T against the exact strike."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from semiswap.codegen import emit, pricer
from semiswap.symbolic import derive, load_model

MATURITIES = np.geomspace(1 / 365, 10, 400)
# The expansion, its variable, and the colour of each order that is drawn.
EXPANSIONS = [
    ("short", "T", {1: "#f4a259", 4: "#c8401e"}),
    ("long", "1/T", {0: "#8fc1e3", 2: "#1f5fa8"}),
]

figure = Figure(figsize=(10, 3.8), layout="constrained")
for axes, name in zip(figure.subplots(1, 2, sharey=True), ("markov", "weibull"), strict=True):
    model = load_model(name).fix()
    exact = pricer(model).volatility_strike(MATURITIES, state="stress")
    axes.plot(MATURITIES, exact, color="black", linewidth=2.5, label="exact")
    for expansion, variable, colours in EXPANSIONS:
        for order, colour in colours.items():
            how = {"order": order, "expansion": expansion, "state": "stress"}
            strike = derive("volatility", model, **how).strike
            formula = emit({"strike": strike}, check=False).strike
            # A series may take the root of a negative mean. Order 0 in 1/T is a constant.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                values = formula(MATURITIES) if strike.free_symbols else formula() + 0 * exact
            label = f"order {order} in {variable}"
            axes.plot(MATURITIES, values, "--", color=colour, linewidth=1.8, label=label)
    axes.set(title=f"{name}, from stress", xscale="log", ylim=(0.17, 0.38), xlabel="maturity T")
    axes.set_xticks([1 / 365, 1 / 52, 1 / 12, 1, 10], ["day", "week", "month", "year", "10 years"])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
figure.axes[0].set_ylabel("volatility strike")
figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})
