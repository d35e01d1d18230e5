"""The steps from a payoff to its price, as a derivation displays them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp

from ..algebra.nodes import Semigroup
from ..algebra.stationary import StationaryMean
from ..algebra.symbols import T, constant_rho, rho, t
from ..display.arrangement import Decimals
from ..display.document import Block, Equation, Text
from ..display.pieces import Pieces
from ..kernel.joint import Index
from ..models.description import start_blocks, written_numbers
from ..models.model import Model
from ..moments.setting import Setting
from .payoffs import Payoff


def assumptions(
    setting: Setting, conditions: Sequence[sp.Basic], values: Iterable[sp.Expr]
) -> list[Block]:
    blocks: list[Block] = []
    everything = sp.Tuple(*values)
    if isinstance(setting.model, Model) and setting.origins is not None:
        blocks += start_blocks(setting.model.name, setting.model.parts, setting.origins)
    if everything.has(StationaryMean):
        mean, deviation = Equation.name("Pi", r"\Pi"), Equation.name("D", "D")
        sentence = "{} is the stationary mean, and {} the deviation operator."
        blocks.append(Text(sentence, mean, deviation))
    if everything.has(constant_rho):
        blocks.append(Text("The correlation {} is constant.", constant_rho))
    return blocks + [Text("The expansion holds where {}.", condition) for condition in conditions]


def averages(payoff: Payoff, setting: Setting) -> list[Block]:
    letters = {mean: sp.Symbol(mean.name) for mean in payoff.means}
    blocks: list[Block] = [
        Text("The payoff:"),
        Equation("payoff", payoff.function.xreplace(letters)),
    ]
    for letter, average in zip(letters.values(), payoff.averages, strict=True):
        blocks.append(Equation(letter, sp.Integral(average.args[0], (t, 0, T)) / T))
    by_regime = isinstance(setting.model, Model) and setting.model.parts.has_regime_correlations
    if by_regime and sp.Tuple(*payoff.averages).has(rho):
        blocks.append(Text("Here {} is the correlation of the regime at that time.", rho(t)))
    if setting.samples is not None:
        drift = Equation.name("mu", r"\mu")
        sentence = (
            "Each integral is replaced by its sum of products of {} returns with mean zero. "
            "A drift {} would add {} to realised variance."
        )
        blocks.append(Text(sentence, setting.samples, drift, drift**2 * T / setting.samples))
        if setting.expansion == "long":
            blocks.append(Text("Volatility is held fixed within each return."))
    return blocks


def moments(payoff: Payoff, setting: Setting, values: Mapping[Index, sp.Expr]) -> list[Block]:
    pieces, decimals = Pieces(list(values.values())), _decimals(setting)
    counts = list(sp.ordered(setting.samples.free_symbols)) if setting.samples is not None else []
    blocks: list[Block] = [Text("Its moments:")]
    for index, value in zip(values, pieces.formulas, strict=True):
        by_order = not value.has(Semigroup, sp.RootSum)
        collect = (*pieces.collect, *counts) if by_order else ()
        blocks.append(Equation(payoff.label(index), value, by_order, collect, decimals))
    return blocks + pieces.definitions(decimals)


def _decimals(setting: Setting) -> Decimals:
    if isinstance(setting.model, Model):
        # A half is more often that of T/2 than the model's own.
        return written_numbers(setting.model.parts) - {sp.S.Half}
    return None if setting.model is None else frozenset()


def price(
    payoff: Payoff, corrections: Mapping[Index, sp.Expr], priced: Callable[[sp.Expr], sp.Expr]
) -> list[Block]:
    def named(index: Index) -> sp.Symbol:
        return Equation.name(*payoff.label(index))

    means = dict(zip(payoff.means, map(named, payoff.units), strict=True))
    strike = payoff.function.xreplace(means)
    blocks: list[Block] = [Text("The price, for a notional of 1:")]
    if corrections:
        terms = (-c.xreplace(means) * named(index) for index, c in corrections.items())
        blocks.append(Equation("adjustment", sp.Add(*terms)))
        strike -= Equation.name("adjustment")
    return [*blocks, Equation("strike", strike), Equation("price", priced(Equation.name("strike")))]
