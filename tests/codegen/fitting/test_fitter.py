import shlex
import warnings

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from semiswap.codegen import fit, pricer
from semiswap.codegen.command import main
from semiswap.codegen.fitting import search
from semiswap.codegen.fitting.family import Family
from semiswap.codegen.fitting.likelihood import Likelihood
from semiswap.symbolic import ModelWarning, SemiswapError, load_model
from support import chain_moment, close, needs

pd = pytest.importorskip("pandas")

DAY = 1 / 252
LAWS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
}
MARKOV = [stats.expon(scale=0.3), stats.expon(scale=0.12)]


def closes(laws, count, covariances=(0.01, 0.09), seed=0):
    """Two regimes take turns in continuous time, and each day has the variance that it accrued."""
    rng = np.random.default_rng(seed)
    stays = np.column_stack([law.rvs(count, random_state=rng) for law in laws])
    in_second = (stays * [0, 1]).cumsum()
    share = np.diff(np.interp(np.arange(count + 1) * DAY + 5, stays.cumsum(), in_second))
    first, second = map(np.atleast_2d, covariances)
    roots = np.linalg.cholesky(first * DAY + share[:, None, None] * (second - first))
    returns = (roots @ rng.standard_normal((count, len(first), 1)))[..., 0]
    return 100 * np.exp(returns.cumsum(axis=0))


def day_by_day(returns, volatilities, laws, jumps, oldest):
    """The textbook forward filter on regime and age: the log-likelihood, and the last law."""
    ages = np.arange(oldest + 1)[:, None] + np.linspace(0, 1, 41)
    survives = np.array([integrate.simpson(law.sf(ages), dx=1 / 40) for law in laws])
    seen, stays = survives[:, 0], survives[:, 1:] / survives[:, :-1]
    landing = sum(np.linalg.matrix_power(jumps * (1 - seen), n) @ jumps * seen for n in range(30))
    law = linalg.null_space(jumps.T - np.eye(len(laws))) * survives[:, :-1]
    law, total = law / law.sum(), 0
    for n, densities in enumerate(stats.norm.pdf(returns[:, None], scale=volatilities)):
        if n:
            begun = (law * (1 - stays)).sum(axis=1) @ landing
            law = np.column_stack([begun, (law * stays)[:, :-1]])
        law = law * densities[:, None]
        total, law = total + np.log(law.sum()), law / law.sum()
    return total, law


@pytest.mark.parametrize("name", LAWS)
def test_the_filter_and_its_gradient(name):
    returns = np.diff(np.log(closes(MARKOV, 400)[:, 0]))
    returns[150] = -0.2  # a crash, which ends a block early
    family = Family(name)
    likelihood = Likelihood(returns[None], 3, family)
    regimes = [(0.006, 30, 1.4, 0.5), (0.012, 15, 1.1, 0.8), (0.03, 10, 1.2, 1.2)]
    sharper = 3 if name == "loglogistic" else 1  # for a tail that the plain filter can hold
    point = np.array([[np.log(v), *family.with_mean(m, sharper * s), a] for v, m, s, a in regimes])
    laws = [LAWS[name](**family.arguments(law)) for law in likelihood.laws(point)]
    assert [law.mean() for law in laws] == close([30, 15, 10], 1e-9)
    assert [law.ppf(0.1) for law in laws] == close(np.exp(point[:, 1]), 1e-9)
    oldest = 2000 if name.startswith("log") else 600
    volatilities = np.exp(point[:, 0])
    expected, last = day_by_day(returns, volatilities, laws, likelihood.jumps(point), oldest)
    value, gradient = likelihood.with_gradient(point)
    # Exponential stays take the matrix exponential, which differs in the rates' third order.
    assert value == close(expected, 0, 2e-3)
    found = likelihood.posterior(point)
    assert found.last.sum(axis=1) == close(last.sum(axis=1), 0, 1e-4)
    assert found.regimes[:, -1] == close(last.sum(axis=1), 0, 1e-4)
    if family.has_shape:
        assert found.last[:, :100] == close(last[:, :100], 0, 1e-5)
    move = 1e-5 * np.random.default_rng(0).standard_normal(point.shape)
    above, below = (likelihood.posterior(point + m).log_likelihood for m in (move, -move))
    assert (gradient * move).sum() == close((above - below) / 2, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "calm", "stress"),
    [
        ("weibull", {"shape": 2.0, "scale": 0.3}, {"shape": 1.2, "scale": 0.15}),
        ("lognormal", {"mu": -1.5, "sigma": 0.8}, {"mu": -2.2, "sigma": 0.5}),
    ],
)
def test_a_simulated_model_is_recovered(name, calm, stress):
    laws = [LAWS[name](**calm), LAWS[name](**stress)]
    found = fit(closes(laws, 2500), law=name)
    truth = {"calm_vol": 0.1, "stress_vol": 0.3}
    truth |= {f"calm_{k}": v for k, v in calm.items()} | {
        f"stress_{k}": v for k, v in stress.items()
    }
    assert found.converged and found.parameters.keys() == truth.keys()
    for key, value in truth.items():
        assert abs(found.parameters[key] - value) < 3 * found.standard_errors[key] < abs(value)
    assert found.mean_stays["stress"] == close(252 * laws[1].mean(), 0.3)


@pytest.mark.slow
def test_the_start_prices_as_the_whole_law_of_ages_does():
    prices = closes([stats.weibull_min(3, scale=0.3), stats.weibull_min(1.5, scale=0.15)], 1000)
    found = fit(prices, law="weibull")
    p, names = found.parameters, found.model.states
    laws = [stats.weibull_min(p[f"{s}_shape"], scale=p[f"{s}_scale"] / DAY) for s in names]
    volatilities = np.array([p[f"{s}_vol"] for s in names]) * DAY**0.5
    returns = np.diff(np.log(prices[:, 0]))
    total, last = day_by_day(returns, volatilities, laws, 1 - np.eye(2), 250)
    assert found.log_likelihood == close(total, 0, 1e-3)
    ages = (np.arange(250) + 0.5) * DAY
    whole = {s: {"ages": ages, "probabilities": row} for s, row in zip(names, last, strict=True)}
    strike = pricer(found.model, order=0).variance_strike
    assert strike(1 / 12) == close(strike(1 / 12, state=whole), 1e-5)


def test_two_assets_get_a_correlation_for_each_regime():
    covariances = [[0.01, 0.004], [0.004, 0.04]], [[0.09, 0.096], [0.096, 0.16]]
    prices = closes(MARKOV, 3000, covariances)
    found = fit(prices)
    for key, value in {
        "calm_correlation": 0.2,
        "stress_correlation": 0.8,
        "calm_vol_2": 0.2,
    }.items():
        assert abs(found.parameters[key] - value) < 3 * found.standard_errors[key] < 0.08
    assert fit(prices.T).toml == found.toml
    assert found.bic - found.aic == close(8 * (np.log(2999) - 2), 1e-9)


@pytest.mark.slow
def test_the_sp500_against_statsmodels():
    """The figures are those of MarkovRegression(trend="n", switching_variance=True), in 0.15.0."""
    sp500 = pytest.importorskip("arch.data.sp500")

    table = sp500.load()
    found = fit(table)
    assert found.log_likelihood == close(16015.10552, 0, 1e-4)
    for name, variance, error in (
        ("calm", 4.83994e-5, 1.8572e-6),
        ("stress", 3.31104e-4, 1.4452e-5),
    ):
        volatility = (252 * variance) ** 0.5
        assert found.parameters[f"{name}_vol"] == close(volatility, 1e-4)
        assert found.standard_errors[f"{name}_vol"] == close(126 * error / volatility, 5e-3)
    rates = 252 * linalg.logm([[0.9890193, 0.0109807], [0.0205569, 0.9794431]])
    strikes = chain_moment(rates, [[252 * 4.83994e-5, 252 * 3.31104e-4]], 1 / 12)
    expected = strikes @ [0.1741, 0.8259]
    assert pricer(found.model, order=0).variance_strike(1 / 12) == close(expected, 1e-4)
    three = fit(table, states=3)
    assert three.log_likelihood > 16230 and three.converged
    assert three.parameters["stress_to_calm"] == 0 and np.isnan(
        three.standard_errors["stress_to_calm"]
    )


def test_stays_that_closes_cannot_resolve_are_held_at_the_bound():
    # The regime changes more often than by chance, which no chain in continuous time does.
    with pytest.warns(ModelWarning, match="bound binds in .*: as many stays last under one"):
        found = fit(brief_stress(3, 1, seed=0))
    assert min(found.mean_stays.values()) == pytest.approx(0.2)
    assert "at its bound" in str(found) and "bound binds" in found.toml


def test_unchanged_prices_do_not_collapse_a_volatility():
    prices = closes(MARKOV, 2000)[:, 0]
    halted = prices.copy()
    halted[500:560] = halted[499]
    with pytest.warns(ModelWarning, match="gap"):
        assert fit(halted).parameters["calm_vol"] == close(0.1, 0.05)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        in_ticks = fit((prices / prices.mean() * 60).round(), states=3)
    assert in_ticks.parameters["calm_vol"] > 0.05


def test_unsound_fits_warn(monkeypatch):
    with pytest.warns(ModelWarning) as caught:
        fit(closes(MARKOV, 500, (0.04, 0.04)))
    said = "".join(str(warning.message) for warning in caught)
    assert "cannot be told apart" in said and "constant volatility has a lower BIC" in said
    with pytest.raises(SemiswapError, match="move as one"):
        fit(closes(MARKOV, 500) * [1, 2])
    monkeypatch.setattr(search, "_MOST_ITERATIONS", 1)
    with pytest.warns(ModelWarning, match="did not converge|biased") as caught:
        assert not fit(closes(MARKOV, 1000)).converged
    assert "did not converge" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"states": 5}, "2, 3 or 4"),
        ({"states": 2.5}, "whole number"),
        ({"law": "wiebull"}, "did you mean 'weibull'"),
        ({"states": 4}, "at least 320"),
        ({"periods_per_year": 0}, "positive"),
        ({"date_order": "dym"}, "date_order"),
        ({"columns": "x"}, "no column"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(SemiswapError, match=message):
        fit(closes(MARKOV, 200), **arguments)


@pytest.mark.slow
def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name = "<b>$x_$"
    series = pd.Series(closes(MARKOV, 1000)[:, 0], pd.bdate_range("2020", periods=1000), name=name)
    series.to_csv("p.csv")
    needs("matplotlib")
    assert main(shlex.split("fit p.csv --out m.toml --plot m.png")) == 0
    assert f"'{name}' in p.csv.\n999 daily returns, 252 a year" in capsys.readouterr().out
    found, written = fit(series), (tmp_path / "m.toml").read_text("utf-8")
    assert load_model("m.toml").fingerprint == found.model.fingerprint
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    for refused in ("--out m.toml", "--plot m.png", "--out p.csv --force", "--out . --force"):
        assert main(f"fit p.csv --periods-per-year 250 {refused}".split()) == 2
    with pytest.raises(SemiswapError, match="overwrite=True"):
        found.save("m.toml")
    assert (tmp_path / "m.toml").read_text("utf-8") == written
    assert main(shlex.split("fit p.csv --periods-per-year 250 --out m.toml --force")) == 0
    assert "250 a year" in (tmp_path / "m.toml").read_text("utf-8")
    shown = found._repr_html_()
    assert "<img" in shown and "<b>" not in shown


def test_names_from_the_data_stay_in_comments():
    series = pd.Series(closes(MARKOV, 500)[:, 0], name='x\n[start]\x00"')
    assert fit(series).model.fingerprint == fit(series.to_numpy()).model.fingerprint


def brief_stress(calm_days, stress_days, seed, volatilities=(0.2, 1.0)):
    rng, stressed, levels = np.random.default_rng(seed), 0, []
    for _ in range(2000):
        stressed ^= int(rng.random() < (1 / calm_days, 1 / stress_days)[stressed])
        levels.append(volatilities[stressed])
    return 100 * np.exp(np.cumsum(rng.normal(size=len(levels)) * levels / 252**0.5))


@pytest.mark.parametrize(("law", "days"), [("exponential", 1.3), ("weibull", 2.5)])
def test_brief_stress_is_not_stretched(law, days):
    closes = brief_stress(40, days, seed=2)
    found = fit(closes, law=law)
    sample = np.sqrt(252 * np.mean(np.diff(np.log(closes)) ** 2))
    long_run = pricer(found.model, order=0).variance_strike(1, state="stationary") ** 0.5
    assert long_run == pytest.approx(sample, rel=0.02)
    assert f"Long-run volatility {long_run:.1%}; the sample's is {sample:.1%}." in str(found)


@pytest.mark.slow
def test_the_likelihood_is_that_of_statsmodels_where_stays_are_short():
    needs("statsmodels")
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    closes = brief_stress(30, 1.3, seed=3)
    percent = 100 * np.diff(np.log(closes))
    theirs = MarkovRegression(percent, 2, trend="n", switching_variance=True).fit()
    expected = theirs.llf + len(percent) * np.log(100)
    assert fit(closes).log_likelihood == pytest.approx(expected, abs=1e-3)


def test_a_long_run_that_the_sample_does_not_show_is_called_biased():
    returns = np.random.default_rng(0).normal(0, np.repeat([0.1, 0.5], [900, 100]) / 252**0.5)
    with pytest.warns(ModelWarning, match="strikes are biased high"):
        fit(100 * np.exp(returns.cumsum()))


def test_a_fitted_volatility_is_no_slip_in_percent(tmp_path):
    with pytest.warns(ModelWarning, match="a split"):
        found = fit(brief_stress(50, 10, seed=1, volatilities=(0.8, 7.0)))
    found.save(tmp_path / "coin.toml")
    saved = {str(s): float(v) for s, v in load_model(tmp_path / "coin.toml").parameters.items()}
    assert saved == pytest.approx(found.parameters) and saved["stress_vol"] > 5
