"""Checking formulas for long maturities, with Π and D, and for sampled returns."""

import pytest
import sympy as sp

from semiswap.symbolic import Model, NotationError, check, check_document, derive, sigma
from support import model

AVERAGED = "(calm_vol^2 recovery + stress_vol^2 onset) / (onset + recovery)"


# Each holds with 1 in place of #, and fails with 2.
@pytest.mark.parametrize(
    ("equation", "options"),
    [
        (r"QD = \Pi - # I", {}),
        (r"D \Pi f + \Pi Q f + \Pi^2 f = # \Pi e^{tQ} f", {}),
        (r"\Pi \Gamma(Df) = 2 \cdot # \Pi[f Df]", {}),
        (r"\int_0^T e^{tQ} f dt = T \Pi f + Df - # e^{TQ} Df", {}),
        (r"D^2 = # \int_0^\infty t (e^{tQ} - \Pi) dt", {}),
        (r"e^{tQ} Df = Df + # t (\Pi f - f) + \cdots", {}),
        (r"\int_0^T e^{tQ} f dt \approx T \Pi f + # Df", {}),
        (r"T Var(\sigma_R^2) = 2 \cdot # \Pi[\sigma^2 D\sigma^2] + O(1/T)", {}),
        (r"K_{var} = \Pi\sigma^2 + \frac{#}{T} D\sigma^2 + \cdots", {}),
        (r"K_{cov} \approx \rho (\Pi + \frac{#}{T} D) [\sigma_1 \sigma_2]", {}),
        (rf"K_{{var}} \approx # {AVERAGED}", {"model": "markov"}),
        (rf"\Pi \sigma^2 = # {AVERAGED}", {"model": "markov"}),
        (r"K_{vol} \approx \sigma (1 - \frac{#}{4n})", {"samples": "n"}),
        (r"Var(\sigma_R^2) \approx \frac{#}{6} \Pi\sigma^4", {"samples": 12}),
    ],
)
def test_equations(equation, options):
    options = {key: model(value) if key == "model" else value for key, value in options.items()}
    assert check(equation.replace("#", "{1}"), **options).equal is True
    assert check(equation.replace("#", "{2}"), **options).equal is False


def test_orders_count_powers_of_one_over_t():
    verdict = check(r"K_{var} \approx \Pi\sigma^2 - \frac1T D\sigma^2")
    assert (verdict.order, verdict.approximation) == (1, (1, None, "long"))


@pytest.mark.parametrize("printed", [str, sp.latex])
def test_what_is_printed_reads_back(printed):
    for swap in ("volatility", "covariance"):
        price = derive(swap, order=2, expansion="long").price
        assert check(printed(price), price)


def test_the_letters_keep_their_other_meanings(tmp_path):
    own = sp.Symbol("D") * sp.Symbol("Pi") * sp.Symbol("pi") * sigma
    assert check(r"D \Pi \pi \sigma", own) and check("D*Pi*pi*sigma", own)
    assert check("Sqrt[2 Pi] sigma", sp.sqrt(2 * sp.pi) * sigma)
    for doubtful in ("Pi*sigma = sigma", r"P_{var} = D (E[\sigma_R^2] - K)"):
        with pytest.raises(NotationError, match="could be"):
            check(doubtful)
    path = tmp_path / "notes.md"
    path.write_text(r"$$Q D f = D Q f + Qf$$ $$Q D f = f - \Pi f$$")
    assert [finding.equal for finding in check_document(path)] == [None, False]


@pytest.mark.slow
def test_a_long_expansion_that_the_model_does_not_have():
    first = {"volatility": 0.2, "sojourn": {"hazard": 4}, "next": {"b": 0.5, "c": 0.5}}
    two_ends = Model({"a": first, "b": {"volatility": 0.1}, "c": {"volatility": 0.4}})
    formula = r"Var(\sigma_R^2) \approx \frac{2}{T}\Pi[\sigma^2 D\sigma^2]"
    assert check(formula, model=two_ends).equal is None
    assert check(formula, model=model("weibull"))


def test_a_subscript_that_may_be_twice_a_time():
    assert check(r"E[\sigma_{2t}^2] = e^{2tQ}\sigma^2").equal is None
    assert check(r"E[\sigma_{2t}^2] = 2 e^{tQ}\sigma_2^2").equal is False
