"""The steps from a payoff to its price, as a derivation displays them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp

from ..algebra.nodes import Semigroup
from ..algebra.shares import DirichletMean
from ..algebra.stationary import StationaryMean
from ..algebra.symbols import T, Today, constant_rho, rho, t
from ..display.arrangement import Decimals
from ..display.document import Block, Equation, Text
from ..display.pieces import Pieces
from ..kernel.joint import Index
from ..kernel.powers import accumulate
from ..models.description import start_blocks, with_sojourn_moments, written_numbers
from ..models.model import Model
from ..moments.setting import Setting
from .payoffs import Payoff

_DIGITS_SHOWN = 6


def assumptions(
    setting: Setting, conditions: Sequence[sp.Basic], values: Iterable[sp.Expr]
) -> list[Block]:
    blocks: list[Block] = []
    everything = sp.Tuple(*values)
    if isinstance(setting.model, Model) and setting.start is not None:
        blocks += start_blocks(setting.model.name, setting.model.parts, setting.start)
    if everything.has(StationaryMean):
        mean, deviation = Equation.name("Pi", r"\Pi"), Equation.name("D", "D")
        sentence = "{} is the stationary mean, and {} the deviation operator."
        blocks.append(Text(sentence, mean, deviation))
    if everything.has(constant_rho):
        blocks.append(Text("The correlation {} is constant.", constant_rho))
    decimals = _decimals(setting)
    return blocks + [
        Text("The expansion holds where {}.", c, decimals=decimals) for c in conditions
    ]


def averages(payoff: Payoff, setting: Setting) -> list[Block]:
    letters, window = {mean: sp.Symbol(mean.name) for mean in payoff.means}, T - setting.forward
    blocks: list[Block] = [
        Text("The payoff:"),
        Equation("payoff", payoff.function.xreplace(letters)),
    ]
    for letter, average in zip(letters.values(), payoff.averages, strict=True):
        blocks.append(
            Equation(letter, sp.Integral(average.args[0], (t, setting.forward, T)) / window)
        )
    by_regime = isinstance(setting.model, Model) and setting.model.parts.has_regime_correlations
    if by_regime and sp.Tuple(*payoff.averages).has(rho):
        blocks.append(Text("Here {} is the correlation of the regime at that time.", rho(t)))
    if setting.samples is not None:
        drift = Equation.name("mu", r"\mu")
        sentence = (
            "Each integral is replaced by its sum of products of {} returns with mean zero. "
            "A drift {} would add {} to realised variance."
        )
        blocks.append(Text(sentence, setting.samples, drift, drift**2 * window / setting.samples))
        blocks.append(Text("Returns are taken to be independent of the volatility's noise."))
        if setting.expansion == "long":
            blocks.append(Text("Volatility is held fixed within each return."))
    return blocks


def pieces(setting: Setting, formulas: Sequence[sp.Expr]) -> Pieces:
    """`formulas` with names for what recurs, and for the moments of the sojourns."""
    stationary = setting.start is not None and setting.start.stationary
    if isinstance(setting.model, Model) and (setting.expansion == "long" or stationary):
        return Pieces(*with_sojourn_moments(formulas, setting.model.parts))
    return Pieces(formulas)


def moments(
    payoff: Payoff, setting: Setting, values: Mapping[Index, sp.Expr], strike: sp.Expr | None = None
) -> list[Block]:
    """With the `strike`, if that is a series of its own and no formula in them."""
    lefts: list[str | tuple[str, str]] = [payoff.label(index) for index in values]
    formulas = list(values.values())
    if strike is not None:
        lefts, formulas = [*lefts, "strike"], [*formulas, strike]
    named, decimals = pieces(setting, formulas), _decimals(setting)
    counts = list(sp.ordered(setting.samples.free_symbols)) if setting.samples is not None else []
    blocks: list[Block] = [Text("Its moments:")]
    for left, value, formula in zip(lefts, named.formulas, formulas, strict=True):
        if left == "strike":
            blocks.append(Text("The series of the payoff's true mean:"))
        by_order = setting.forward == 0 and not value.has(Semigroup, sp.RootSum)
        collect = (*named.collect, *counts) if by_order else ()
        blocks.append(Equation(left, value, by_order, collect, decimals))
        if setting.forward == 0 and (rounded := _in_decimals(formula)) is not None:
            digits = frozenset(map(abs, rounded.atoms(sp.Rational))) - {
                abs(p.exp) for p in rounded.atoms(sp.Pow)
            }
            blocks.append(Equation(left, rounded, by_order, (), digits, "≈"))
    for symbol in sp.ordered(sp.Tuple(*formulas).atoms(Today)):
        blocks.append(Text("Here {} is today's {}, held fixed under Q.", symbol, symbol.function))
    return blocks + named.definitions(decimals)


def _in_decimals(series: sp.Expr) -> sp.Expr | None:
    """A series in T whose coefficients are numbers that no reader could size; else None."""
    if series.free_symbols - {T} or not series.has(sp.gamma, sp.uppergamma, DirichletMean):
        return None
    if series.has(sp.Integral, sp.RootSum):  # these can take SymPy minutes
        return None
    by_power: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(series):
        accumulate(by_power, *term.as_independent(T, as_Add=False)[::-1])
    return sp.Add(
        *(
            sp.Rational(f"{float(value):.{_DIGITS_SHOWN}g}") * power
            for power, value in by_power.items()
        )
    )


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


def price_of_the_strike(priced: Callable[[sp.Expr], sp.Expr]) -> list[Block]:
    return [
        Text("The price, for a notional of 1:"),
        Equation("price", priced(Equation.name("strike"))),
    ]
