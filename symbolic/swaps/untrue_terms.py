"""Tell from which order on the payoff's Taylor polynomial no longer gives the true series."""

from collections.abc import Mapping
from math import ceil

import sympy as sp

from ..algebra.expansion import as_power
from ..algebra.orders import degree_in_q
from ..display.arrangement import power_of_maturity
from ..kernel.joint import Index
from ..kernel.powers import Power
from ..moments.setting import Setting
from .payoffs import EXACT, Convexity, Payoff
from .true_mean import has_no_jumps


def untrue_terms(
    payoff: Payoff,
    setting: Setting,
    convexity: Convexity,
    moments: Mapping[Index, sp.Expr],
    order: Power | None,
) -> str:
    """What to tell the user if a strike's terms up to `order` are not the true ones; else ""."""
    degree = max(convexity, 1) if isinstance(convexity, int) else 1
    if convexity == EXACT or payoff.degree in range(degree + 1):
        return ""
    first = _order_of_the_variances(setting, moments)
    if first is not None and has_no_jumps(payoff, setting):
        first = ceil(first * (degree + 1) / 2)
    if first is None or order is not None and order < first:
        return ""
    subject = f"from order {float(first):g} on, these" if first else "these"
    advice = 'convexity="exact" gives the true ones'
    if payoff.degree is None and setting.samples is not None:
        advice += " for a swap that is not sampled"
    elif payoff.degree is None and setting.forward != 0:
        advice += " for a swap that begins today"
    elif payoff.degree is None and setting.order is None:
        advice += (
            ", to any order" if setting.model or setting.expansion == "long" else ", to order 1"
        )
    return (
        f"{subject} are not the terms of the true strike, but those of the payoff's expansion with "
        f"convexity {convexity}; {advice}"
    )


def _order_of_the_variances(setting: Setting, moments: Mapping[Index, sp.Expr]) -> Power | None:
    """The lowest order of the second central moments; None if they are 0 as far as is derived."""
    variances = [value for index, value in moments.items() if sum(index) == 2]
    if variances and all(value == 0 for value in variances):
        return None
    if setting.order is None or setting.samples is not None:
        return 0
    in_q = setting.model is None and setting.expansion == "short"

    def orders(values: list[sp.Expr]) -> list[Power]:
        terms = (term for value in values if value != 0 for term in sp.Add.make_args(value))
        return [degree_in_q(t) if in_q else as_power(abs(power_of_maturity(t))) for t in terms]

    if variances:
        return min(orders(variances))
    # They were not derived. They begin where the means begin to move, or with doubt about the
    # start.
    if setting.expansion == "short" and setting.start and not setting.start.certain:
        return 0
    return min([1, *filter(None, orders(list(moments.values())))])
