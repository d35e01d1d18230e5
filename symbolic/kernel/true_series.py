"""The series of a payoff's true mean: an expansion in the jumps, with the payoff φ left whole.

One jump moves an average by as much as the levels differ, however short the maturity. So it adds a
term of the same order to every central moment, and no Taylor polynomial of φ has the right series.
Instead, let vₓ be the levels at which a sojourn in x begins. The renewal equation gives

    E φ(averages) = Σ c[β] T^(|β| − 1) / Γ(|β|) ⋅ E φ(Σ Dₓ vₓ),        D ~ Dirichlet(β),

where Dₓ is the share of the time that is spent at vₓ. What a level moves by within a sojourn does
vanish with T, so φ is expanded in that, which brings the Dirichlet means of its derivatives.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, prod
from typing import Any, NamedTuple

from .fractional import Gamma, Number, Shapes, renewal_terms
from .jets import LocalRegime
from .joint import Index, below
from .powers import Power

# What each average accrues as a sojourn begins.
Level = tuple[Hashable, ...]


class Mean(NamedTuple):
    """The mean of this `derivative` of the payoff, at Σ Dₓ levels[x] for D ~ Dirichlet(shapes)."""

    derivative: Index
    shapes: Shapes
    levels: tuple[Level, ...]


def true_series(
    regimes: Sequence[LocalRegime],
    levels: Sequence[Level],
    start: Mapping[int, Any],
    order: Power,
    number: Number,
    gamma: Gamma,
    vanishes: Callable[[Index], bool],
    spend: Callable[[int], None] = lambda products: None,
) -> Iterator[tuple[Power, Mean, Any]]:
    """Each term's power of T, its mean and its coefficient.

    `levels` are the regimes' own, and `vanishes` tells the derivatives of the payoff that are 0.
    """
    distinct = list(dict.fromkeys([*(levels[x] for x in start), *levels]))
    groups = [distinct.index(level) for level in levels]
    moving = [_less_its_level(regime) for regime in regimes]
    terms = renewal_terms(moving, groups, start, order, number, gamma, spend)
    for derivative in _derivatives(moving, order):
        if vanishes(derivative):
            continue
        taylor = prod(gamma(count + 1, -1) for count in derivative)
        for shapes, coefficient in terms(derivative).items():
            met = [x for x, shape in enumerate(shapes) if shape]
            mean = Mean(derivative, tuple(shapes[x] for x in met), tuple(distinct[x] for x in met))
            power = sum(shapes) - sum(derivative) - 1
            yield power, mean, coefficient * (taylor * gamma(sum(shapes), -1))


def _less_its_level(regime: LocalRegime) -> LocalRegime:
    moves = [{key: c for key, c in terms.items() if any(key)} for terms in regime.integrands]
    return replace(regime, integrands=moves)


def _derivatives(moving: Sequence[LocalRegime], order: Power) -> list[Index]:
    """Those that can occur. Each brings at least the lowest power with which its average moves."""
    by_average = zip(*(regime.integrands for regime in moving), strict=True)
    lowest = [min((sum(key) for f in fs for key in f), default=order + 1) for fs in by_average]
    indices = below(tuple(floor(order / power) for power in lowest))
    return [i for i in indices if sum(n * p for n, p in zip(i, lowest, strict=True)) <= order]
