"""From closing prices to a model."""

import tomllib
from collections.abc import Sequence
from decimal import Decimal
from math import isnan, log
from typing import Any
from warnings import warn

import numpy as np

from ...symbolic.kernel.errors import ModelWarning, SemiswapError, whole_number
from ...symbolic.models.model import Model
from ..runtime import Array
from .estimates import REGIME_NAMES, Estimates
from .family import Family
from .history.period import Period
from .history.returns import TRADING_DAYS, History, read_history
from .likelihood import Likelihood
from .model_file import model_text
from .result import Fit
from .search import maximise, uncertainty

# With fewer, the standard errors, which hold for long histories, would mean little.
_RETURNS_PER_PARAMETER = 20
# At 20%, a long-run volatility that is off by this share is off by a point.
_BIASED = 0.05


def fit(
    closes: Any,
    states: int = 2,
    law: str = "exponential",
    *,
    columns: str | int | Sequence[str | int] = (),
    periods_per_year: float | None = None,
    date_order: str | None = None,
    since: Any = None,
    until: Any = None,
) -> Fit:
    """The likeliest model with this many regimes, whose stays have this law.

    `closes` holds the prices of one or two assets: an array, a Series, a DataFrame, or the path of
    a CSV file or a workbook. `columns` chooses among its columns. `periods_per_year` is by default
    read from the dates, and is 252 without them. `date_order` is "dmy", "mdy" or "ymd", for
    ambiguous dates. `since` and `until` are the first and the last day, month or year to use.

    >>> import numpy as np
    >>> volatilities = np.repeat([0.1, 0.3] * 5, 100)
    >>> returns = np.random.default_rng(0).normal(0, volatilities / np.sqrt(252))
    >>> found = fit(100 * np.exp(returns.cumsum()))
    >>> round(found.parameters["stress_vol"], 1), found.model.states
    (0.3, ('calm', 'stress'))
    """
    if whole_number(states, "states") not in REGIME_NAMES:
        raise SemiswapError(f"states must be 2, 3 or 4, not {states}")
    family = Family(law)
    wanted = [columns] if isinstance(columns, str | int) else list(columns)
    history = read_history(closes, wanted, date_order, periods_per_year, Period.of(since, until))
    likelihood = Likelihood(history.returns, states, family)
    count, needed = len(history.times), _RETURNS_PER_PARAMETER * states * len(likelihood.kinds)
    if count < needed:
        raise SemiswapError(
            f"{count} returns are too few rows for {states} regimes with {law} stays; "
            f"at least {needed} are needed"
        )
    point, log_likelihood = maximise(likelihood)
    moves, converged = uncertainty(likelihood, point)
    estimates = Estimates(likelihood, point, moves, history.periods_per_year)
    warnings = history.warnings + estimates.warnings(history.interval)
    extra_parameters = point.size - (2 * len(history.names) - 1)
    if 2 * (log_likelihood - likelihood.without_regimes()) < extra_parameters * log(count):
        warnings.append("constant volatility has a lower BIC; the data do not show these regimes")
    long_run, biases = _long_run(history, estimates)
    warnings += biases
    if not converged:
        warnings.append("the search did not converge; try fewer states, or another law")
    for warning in warnings:
        warn(warning, ModelWarning, stacklevel=2)
    posterior, rows = likelihood.posterior(point), list(estimates.rows.values())
    summary = _summary(history, states, law) + long_run
    comments = [*summary, f"Log-likelihood {log_likelihood:.2f}. Time is in years."]
    comments += [f"Warning: {warning}." for warning in warnings]
    toml = model_text(estimates, family, posterior.last, 1 / history.periods_per_year, comments)
    days = history.periods_per_year if history.interval == "day" else TRADING_DAYS
    parameters = estimates.parameters()
    return Fit(
        # From the text, so that the model in hand is the one in the file.
        model=Model(**tomllib.loads(toml, parse_float=Decimal), name="fitted"),
        toml=toml,
        log_likelihood=log_likelihood,
        converged=converged,
        parameters={name: value for name, (value, _) in parameters.items()},
        standard_errors={name: error for name, (_, error) in parameters.items()},
        mean_stays={name: days * values["mean_stay"] for name, values in estimates.values.items()},
        probabilities=posterior.regimes[rows].T,
        warnings=warnings,
        _history=history,
        _summary=summary,
        _regimes=_regimes(estimates, days, posterior.last.sum(axis=1)),
    )


def _summary(history: History, states: int, law: str) -> list[str]:
    names = " and ".join(map(repr, history.names))
    returns = f"{len(history.times)} {history.frequency} returns"
    source = f" in {history.source}" if history.source else ""
    span = f", from {history.times[0]} to {history.times[-1]}" if history.dated else ""
    return [
        f"{states} regimes with {law} stays, fitted to {names}{source}.",
        f"{returns}, {history.periods_per_year:g} a year{span}.",
        *(f"{note}." for note in history.notes),
    ]


def _long_run(history: History, estimates: Estimates) -> tuple[list[str], list[str]]:
    """The report's sentence on each asset's long-run volatility, and the warnings."""
    sample = np.sqrt(history.periods_per_year * np.mean(history.returns**2, axis=1))
    sentences, warnings = [], []
    for name, ours, seen in zip(
        history.names, estimates.long_run_volatilities(), sample, strict=True
    ):
        of = f" of {name!r}" if len(sample) > 1 else ""
        sentences.append(f"Long-run volatility{of} {ours:.1%}; the sample's is {seen:.1%}.")
        if abs(ours / seen - 1) > _BIASED:
            warnings.append(
                f"strikes are biased {'high' if ours > seen else 'low'}: the model's long-run "
                f"volatility{of} is {ours:.1%}, but the sample's is {seen:.1%}; try another law, "
                "number of states or period"
            )
    return sentences, warnings


def _regimes(estimates: Estimates, days: float, last: Array) -> list[list[str]]:
    """The report's table, with a row for each regime."""
    stay = "mean stay in trading days" if days == TRADING_DAYS else "mean stay in days"
    titles = {"vol": "volatility", "vol_2": "volatility 2", "correlation": "correlation"}
    titles = {key: title for key, title in titles.items() if key in estimates.values["calm"]}

    def cell(name: str, key: str, unit: float, digits: int) -> str:
        value, error = unit * estimates.values[name][key], unit * estimates.error(name, key)
        return f"{value:.{digits}f}" + ("" if isnan(error) else f" ± {error:.{digits}f}")

    table = [["regime", *titles.values(), stay, "at the last close"]]
    for name, x in estimates.rows.items():
        normals = [cell(name, key, 1, 4) for key in titles]
        table.append([name, *normals, cell(name, "mean_stay", days, 1), f"{last[x]:.1%}"])
    return table
