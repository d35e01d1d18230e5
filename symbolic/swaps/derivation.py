"""From a payoff to its price."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import Any

import sympy as sp

from ..algebra.budget import MAX_TERMS, Budget
from ..algebra.exact_numbers import assuming_positive, exact
from ..algebra.expansion import as_power
from ..algebra.nodes import QPower
from ..algebra.orders import by_integrals, with_gamma
from ..algebra.symbols import K, T, r
from ..display.document import Block, Displayable, Heading, Text
from ..kernel.errors import ModelWarning, NoSeriesError, SemiswapError, suggest
from ..kernel.limits import read_asset
from ..kernel.powers import Power, Terms, accumulate
from ..models.model import Model
from ..models.process import Process
from ..moments.averages import weighted_terms
from ..moments.kinds import means_and_central
from ..moments.setting import Setting
from ..threads import one_at_a_time
from . import exposition as steps
from .payoffs import DEFAULT, EXACT, Convexity, Payoff
from .reach import noted, with_another_route
from .true_mean import true_terms
from .untrue_terms import untrue_terms

EXPANDABLE = ("strike", "convexity_adjustment", "mean", "variance")
# forward / T
_SHARE = sp.Dummy("share")


def derive(
    swap: str | sp.Expr,
    model: Model | Process | None = None,
    *,
    order: int | None = None,
    convexity: Convexity | None = DEFAULT,
    state: Any = None,
    age: Any = 0,
    expansion: str = "short",
    samples: Any = None,
    forward: Any = 0,
    asset: int = 1,
    max_terms: int | None = MAX_TERMS,
) -> "Derivation":
    """Derive a swap's price.

    `swap` is "variance", "volatility", "covariance", "correlation", or a function of
    `Average`s. Without a `model` the result is in terms of Q.

    `state` is today's regime, its probabilities by name, a law of ages, or "stationary". The
    default is the model's own start, or else its first state.

    `order` truncates each mean and central moment at that degree in Q, or power of T on a model;
    None truncates nothing. With `expansion="long"` the powers are those of 1/T instead.

    `convexity="exact"`, or None, gives the series of the payoff's true mean. A degree instead
    replaces the payoff by its Taylor polynomial about the means, as the paper does; "appendix" is
    the paper's correlation correction. The default is 2, or a polynomial payoff's own degree.

    `samples` is the number of returns in a discretely sampled swap, a symbol or a number. So is
    `forward`, the time at which the averages begin; a series then counts its powers with those of
    T. `asset=2` puts a variance or volatility swap on the second asset. A request foreseen to need
    more than `max_terms` terms is refused.

    >>> derive("volatility", order=1, convexity="exact").strike
    sigma + 2*T*Q(sigma**2/(sigma + sigma_0))/3
    >>> derive("volatility", order=1).variance
    -2*sigma**2*T*Q(sigma**2)/3 + T*Q(sigma**4)/3
    >>> derive("variance", order=1, expansion="long").strike
    Pi(sigma**2) + D(sigma**2)/T
    """
    payoff = Payoff.of(swap)
    setting = Setting.of(model, order, state, age, max_terms, expansion, samples, forward)
    if read_asset(asset, model.assets if isinstance(model, Model) else 2) == 2:
        payoff = payoff.on_the_second_asset()
    with with_another_route(payoff, setting):
        derivation = derived(payoff, setting, convexity)
    for caution in derivation.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return derivation


@one_at_a_time
def derived(payoff: Payoff, setting: Setting, convexity: Convexity | None) -> "Derivation":
    """`derive`, from arguments that have been read, and without its warnings."""
    convexity = payoff.convexity(convexity)
    if convexity == EXACT and (setting.order is not None or payoff.degree is None):
        return TrueSeries(payoff, setting)
    return Derivation(payoff, setting, convexity)


class Derivation(Displayable):
    """The result of `derive`. Its parts are SymPy expressions with exact rationals."""

    _conditions: Sequence[sp.Basic] = ()
    # Why the result may not be what was meant.
    cautions: Sequence[str] = ()

    def __init__(self, payoff: Payoff, setting: Setting, convexity: Convexity) -> None:
        self._payoff, self._setting, self._convexity = payoff, setting, convexity
        self._corrections = payoff.corrections(convexity)
        indices = [*payoff.units, *self._corrections]
        found = setting.worked_out(payoff.averages, indices, means_and_central)
        values, self._conditions, self.cautions = found.values, found.conditions, found.cautions
        self._moments = dict(zip(indices, values, strict=True))
        for moment in values:
            noted(moment, payoff, setting, EXACT)
        self._model = setting.model if isinstance(setting.model, Model) else None
        means = zip(payoff.means, values, strict=False)
        self._means = dict(means)
        if self._at_the_means.has(sp.zoo, sp.nan):
            raise SemiswapError("the payoff is undefined here: a mean that it divides by is 0")

    @property
    def moments(self) -> dict[str, sp.Expr]:
        """The means and central moments that the strike uses, as in {"E[Y]": …, "Var[Y]": …}."""
        return {self._payoff.label(index)[0]: value for index, value in self._moments.items()}

    @property
    def truncated_moments(self) -> dict[str, sp.Expr]:
        """The `moments` if they are series; none if nothing is truncated."""
        return {} if self._setting.order is None else self.moments

    @property
    def mean(self) -> sp.Expr:
        """The mean of the one average in the payoff: realised variance or covariance."""
        return self._moments[self._only_average("mean", 1)]

    @cached_property
    def variance(self) -> sp.Expr:
        """The variance of the one average in the payoff."""
        index = self._only_average("variance", 2)
        if index in self._moments:
            return self._moments[index]
        found = self._setting.worked_out(self._payoff.averages, [index], means_and_central)
        found.warn(stacklevel=3)
        return noted(found.values[0], self._payoff, self._setting, EXACT)

    @cached_property
    def convexity_adjustment(self) -> sp.Expr:
        """The payoff at the means, less the strike."""
        return self._noted(self._taylor_adjustment())

    def _taylor_adjustment(self) -> sp.Expr:
        moving = ((c, self._moments[index]) for index, c in self._corrections.items())
        return sp.Add(*(self._with_means(-c) * value for c, value in moving if value != 0))

    @cached_property
    def strike(self) -> sp.Expr:
        """The fair strike: the mean of the payoff."""
        return self._noted(self._at_the_means - self.convexity_adjustment)

    @cached_property
    def price(self) -> sp.Expr:
        """e^{−rT} (strike − K), for a notional of 1."""
        return self._noted(self._priced(self.strike))

    def series(self, part: str = "strike", *, gamma: bool = False) -> sp.Expr:
        """`part` as a plain series up to the derivation's order, roots and quotients expanded.

        With `gamma`, each order is written with Γ where that is shorter.
        """
        if self._setting.order is None:
            raise SemiswapError("a series needs an order; derive with one, or ask for a term")
        terms = self._terms(part, self._setting.order).values()
        self._warn_unless_true(part, self._setting.order)
        return self._noted(sp.Add(*(self._tidied(value, gamma) for value in terms)))

    def term(self, order: Any, part: str = "strike", *, gamma: bool = False) -> sp.Expr:
        """The term of this order alone in `series`. On a model the order may be a fraction.

        >>> derive("volatility", order=1).term(1, "variance", gamma=True)
        T*Gamma(sigma**2, sigma**2)/3
        """
        wanted = exact(order)
        if not (wanted.is_Rational and wanted >= 0):
            raise SemiswapError(f"order must be a number, 0 or more, not {order!r}")
        source = self
        if self._setting.order is None or self._setting.order < wanted:
            deeper = replace(self._setting, order=ceil(wanted))
            source = derived(self._payoff, deeper, self._convexity)
        value = source._terms(part, ceil(wanted)).get(as_power(wanted), sp.S.Zero)
        source._warn_unless_true(part, as_power(wanted))
        return self._tidied(value, gamma)

    def _noted(self, expr: sp.Expr) -> sp.Expr:
        return noted(expr, self._payoff, self._setting, self._convexity)

    def _warn_unless_true(self, part: str, order: Power) -> None:
        if part in EXPANDABLE[:2] and (caution := self._untrue_terms(order)):
            warnings.warn(caution, ModelWarning, stacklevel=3)

    def _untrue_terms(self, order: Power | None) -> str:
        moments = self._in_powers_of_maturity._moments
        return untrue_terms(self._payoff, self._setting, self._convexity, moments, order)

    @cached_property
    def _in_powers_of_maturity(self) -> "Derivation":
        """With `forward` as a share of T, so that a term's power of T is its order."""
        setting = self._setting
        if (
            setting.forward == 0
            or setting.forward.has(_SHARE)
            or setting.model is None
            or setting.order is None
        ):
            return self
        return Derivation(self._payoff, replace(setting, forward=_SHARE * T), self._convexity)

    @one_at_a_time
    def _terms(self, part: str, order: int) -> Terms:
        if part not in EXPANDABLE:
            raise SemiswapError(f"{part!r} has no series; {suggest(part, EXPANDABLE)}")
        if (twin := self._in_powers_of_maturity) is not self:
            share = {_SHARE: self._setting.forward / T}
            return {p: term.xreplace(share) for p, term in twin._terms(part, order).items()}
        expand = self._setting.by_order
        for symbol, mean in self._means.items():
            curved = part in EXPANDABLE[:2] and not self._payoff.function.is_polynomial(symbol)
            if curved and not expand(mean, 0):
                raise NoSeriesError(f"no plain series: the mean of {symbol.name} starts at 0")

        whole, budget = getattr(self, part), Budget(self._setting.max_terms)
        budget.refuse_if_large(lambda n: budget.counted(expand(whole, n).values()), (1,), (order,))
        return expand(whole, order)

    def _tidied(self, value: sp.Expr, gamma: bool) -> sp.Expr:
        if self._model and self._model.parts.functions:
            value = self._setting.with_roots(value)
        value = self._folded(value) if gamma and value.has(QPower) else value
        return by_integrals(value) if self._model is None else value

    def _folded(self, value: sp.Expr) -> sp.Expr:
        integrands = (weighted_terms(average.args[0]) for average in self._payoff.averages[::-1])
        units = [f.as_coeff_Mul()[1] for terms in integrands for _, f in terms if f.free_symbols]
        return with_gamma(value, units)

    @cached_property
    def _at_the_means(self) -> sp.Expr:
        return self._with_means(self._payoff.function)

    @one_at_a_time
    def _with_means(self, expr: sp.Expr) -> sp.Expr:
        value = expr.xreplace(self._means)
        single = not any(mean.is_Add for mean in self._means.values())
        return assuming_positive(value, self._setting.positive) if single else value

    def _priced(self, strike: sp.Expr) -> sp.Expr:
        taken = {
            *(self._model.parameters if self._model else ()),
            *self._payoff.function.free_symbols,
        }
        rate, level = (sp.Symbol(f"{s}_contract") if s in taken else s for s in (r, K))
        return sp.exp(-rate * T) * (strike - level)

    def _only_average(self, part: str, count: int) -> tuple[int]:
        if len(self._payoff.averages) > 1:
            raise AttributeError(f"this payoff has several averages, so no one {part}; see moments")
        return (count,)

    def __repr__(self) -> str:
        return f"<Derivation: {self.title}>"

    @property
    def title(self) -> str:
        setting = self._setting
        order = "all orders" if setting.order is None else f"order {setting.order}"
        if setting.expansion == "long":
            order += " in 1/T"
        title = f"{self._payoff.name or 'custom'} swap, {order}, convexity {self._convexity}"
        title += "" if setting.forward == 0 else ", forward start"
        return title if setting.samples is None else f"{title}, sampled"

    @property
    def names(self) -> dict[str, str]:
        """The pieces that the display names, as `check` takes them."""
        return steps.pieces(self._setting, self._shown).names

    @property
    def _shown(self) -> list[sp.Expr]:
        """The formulas that the display writes out."""
        return list(self._moments.values())

    def _opening(self) -> list[Block]:
        return [
            Heading(self.title[0].upper() + self.title[1:]),
            *steps.assumptions(self._setting, self._conditions, self._shown),
            *steps.averages(self._payoff, self._setting),
        ]

    def _blocks(self) -> list[Block]:
        caution = self._untrue_terms(self._setting.order)
        return [
            *self._opening(),
            *steps.moments(self._payoff, self._setting, self._moments),
            *steps.price(self._payoff, self._corrections, self._priced),
            *([Text(f"{caution[0].upper()}{caution[1:]}.")] if caution else []),
        ]


class TrueSeries(Derivation):
    """A derivation whose strike is the series of the payoff's true mean."""

    def __init__(self, payoff: Payoff, setting: Setting) -> None:
        curved = payoff.degree is None
        self._strike_terms = true_terms(payoff, setting) if curved else {}
        super().__init__(payoff, setting, EXACT)
        if curved or setting.order is None:
            return
        # A polynomial's own Taylor series leaves nothing out.
        if self._in_powers_of_maturity is self:
            taylor = self._at_the_means - self._taylor_adjustment()
            self._strike_terms = setting.by_order(taylor, setting.order)
        else:
            self._strike_terms = super()._terms("strike", setting.order)

    @cached_property
    def strike(self) -> sp.Expr:
        return self._noted(sp.Add(*self._strike_terms.values()))

    @cached_property
    def convexity_adjustment(self) -> sp.Expr:
        return self._noted(self._at_the_means - self.strike)

    def _terms(self, part: str, order: int) -> Terms:
        strike = {p: term for p, term in self._strike_terms.items() if p <= order}
        if part != "convexity_adjustment" or self._setting.forward != 0:
            return strike if part == "strike" else super()._terms(part, order)
        terms = self._setting.by_order(self._at_the_means, order)
        terms = {p: self._setting.with_roots(term) for p, term in terms.items()}
        for power, term in strike.items():
            accumulate(terms, power, -term)
        return terms

    @property
    def _shown(self) -> list[sp.Expr]:
        return [*self._moments.values(), self.strike]

    def _blocks(self) -> list[Block]:
        return [
            *self._opening(),
            *steps.moments(self._payoff, self._setting, self._moments, self.strike),
            *steps.price_of_the_strike(self._priced),
        ]
