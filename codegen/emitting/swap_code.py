"""The swaps' derived formulas, as the function bodies of a model's module."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from math import factorial

import sympy as sp

from ...symbolic import Derivation, derive
from ...symbolic.algebra.symbols import K, T, r
from ...symbolic.kernel.errors import SemiswapError
from ...symbolic.kernel.joint import Index, series_in_q, unit
from ...symbolic.moments.averages import weighted_terms
from ...symbolic.swaps.own_payoffs import in_averages
from ...symbolic.swaps.payoffs import SWAPS, Convexity, Payoff
from ...symbolic.swaps.splitting import split
from ..printing.printer import Printer
from ..runtime.declarations import REALISED

_WRITTEN_OUT: tuple[Convexity, ...] = (0, 2, "appendix")


@dataclass(frozen=True)
class FormulaCode:
    convexity: Convexity
    function: str
    arguments: list[str]
    central: list[Index]
    body: list[str]


@dataclass(frozen=True)
class SwapCode:
    name: str
    payoff: str
    # By the letter of each average: its power in the payoff, and what it averages.
    powers: dict[str, sp.Rational]
    averages: dict[str, sp.Expr]
    formulas: list[FormulaCode]

    @property
    def integrands(self) -> dict[str, sp.Expr]:
        """What is averaged, without its time weight."""
        return {letter: weighted_terms(f)[0][1] for letter, f in self.averages.items()}

    @property
    def realised(self) -> list[str]:
        return [REALISED[letter] for letter in self.powers]


def swaps_among(payoffs: Mapping[str, sp.Expr]) -> list[SwapCode]:
    """The table's swaps that are plain products of powers. Those on fewer averages come first."""
    swaps = (swap_code(name, payoffs[name]) for name in SWAPS if name in payoffs)
    return sorted(filter(None, swaps), key=lambda swap: len(swap.powers))


def price_body() -> list[str]:
    derivation = derive("variance", order=0)
    fair = sp.Symbol("fair_strike")
    printer = Printer({fair: fair.name, K: "strike", r: "rate", T: "maturity"})
    price = derivation.price.xreplace({derivation.strike: fair})
    return [f"return notional * {printer(price)}"]


def named_moments(derivation: Derivation) -> dict[sp.Expr, str]:
    """The moments of a series that are worth a name of their own."""
    moments = derivation.truncated_moments.items()
    return {value: _moment_name(label) for label, value in moments if value.is_Add}


def _moment_name(label: str) -> str:
    """mean_Y for E[Y], var_Y for Var[Y], cov_X_Y for Cov[X, Y]."""
    kind, *letters = re.findall(r"\w+", label)
    return "_".join(["mean" if kind == "E" else kind.lower(), *letters])


@lru_cache  # it is the same for every model
def swap_code(name: str, formula: sp.Expr) -> SwapCode | None:
    """None unless the `formula`, in X, Y and Z, is one product of powers."""
    parts = split(formula)
    if parts.constant or parts.functions or list(parts.products.values()) != [1]:
        return None
    payoff = replace(Payoff.of(in_averages(formula)), name=name)
    powers = dict(next(iter(parts.products)))
    averages = {k: average.args[0] for k, average in zip(powers, payoff.averages, strict=True)}
    formulas = []
    for convexity in _WRITTEN_OUT:
        try:
            corrections = payoff.corrections(convexity)
        except SemiswapError:  # the appendix is about correlation
            continue
        formulas.append(_formula(payoff, convexity, corrections))
    shown = payoff.function.xreplace({mean: sp.Symbol(mean.name) for mean in payoff.means})
    return SwapCode(payoff.name, str(shown), powers, averages, formulas)


def _formula(
    payoff: Payoff, convexity: Convexity, corrections: dict[Index, sp.Expr]
) -> FormulaCode:
    moments = {
        index: sp.Symbol(_moment_name(payoff.label(index)[0]))
        for index in (*payoff.units, *corrections)
    }
    means = dict(zip(payoff.means, moments.values(), strict=False))
    printer = Printer({symbol: symbol.name for symbol in moments.values()})
    value = printer(payoff.function.xreplace(means))
    if not corrections:
        return FormulaCode(
            convexity,
            f"_{payoff.name}_convexity_0",
            list(map(str, means.values())),
            [],
            [f"return {value}"],
        )
    adjustment = sp.Add(*(-c.xreplace(means) * moments[i] for i, c in corrections.items()))
    body = [
        f"at_the_means = {value}",
        f"convexity_adjustment = {printer(adjustment)}",
        "return at_the_means - convexity_adjustment",
    ]
    function = f"_{payoff.name}_convexity_{convexity}"
    return FormulaCode(
        convexity, function, list(map(str, moments.values())), list(corrections), body
    )


def moment_series(integrands: str, order: int) -> list[str]:
    """The joint-moment routine, run on names: it yields E[∏ averages] power by power of T.

    Each letter of `integrands` names one function of the state.
    """
    q = sp.Function("Q")
    symbols = [sp.Symbol(letter) for letter in integrands]
    moment = series_in_q(q, sp.S.One, symbols, order)
    whole = (1,) * len(symbols)
    chains = {f"Q{{}}_{s}": unit(k, len(symbols)) for k, s in enumerate(symbols)}
    chains = chains if len(symbols) == 1 else chains | {"c{}": whole}
    named: dict[sp.Expr, sp.Symbol] = {}
    lines = []
    for n in range(order + 1):
        for pattern, index in chains.items():
            if not (term := moment(index)[n]).is_Symbol:
                name = sp.Symbol(pattern.format(n).replace("Q1_", "Q_"))
                lines.append(f"{name} = {_spaced(term.xreplace(named))}")
                named[term] = name
        last = moment(whole)[n].xreplace(named)
        divisor = factorial(n + len(symbols))
        lines.append(f"yield {last} / {divisor}" if divisor > 1 else f"yield {last}")
    return lines


def _spaced(expr: sp.Expr) -> str:
    terms = sorted(map(str, sp.Add.make_args(expr)), key=lambda term: ("(" not in term, term))
    return " + ".join(terms).replace("*", " * ")
