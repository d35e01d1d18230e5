"""The Markov renewal equation, solved term by term. Its powers of T may be fractions.

In the basis t^(p−1)/Γ(p), the inverse Laplace transform of z^(−p), a convolution just adds the
powers p. Regimes may be sorted into groups, and the powers that each group brings kept apart. A
term with the powers β then stands for paths whose shares of time in the groups are Dirichlet(β).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from math import comb, lcm
from typing import Any

from .jets import LocalRegime
from .joint import Index, below, choose, minus, plus, unit
from .powers import Power, Series, Terms, Terms2, accumulate, multiply, multiply2, sums

# The power that each group of regimes has brought: the parameters of a Dirichlet law.
Shapes = tuple[Power, ...]
Number = Callable[[Power], Any]
# gamma(p, ±1) is Γ(p)^±1.
Gamma = Callable[[Power, int], Any]
# Coefficients by the order of their term, and then by its shapes. Both are counted in whole
# multiples of one small power, since Fractions are slow.
_ByOrder = dict[int, dict[Index, Any]]


def float_gamma(argument: Power, sign: int) -> float:
    return float(math.gamma(argument) ** sign)


def steps(regimes: Sequence[LocalRegime]) -> set[Power]:
    """Every power of T in a moment is a sum of these."""
    found: set[Power] = {1}
    for regime in regimes:
        found.update(power + 1 for power in regime.hazard)
        found.update(power for terms in regime.integrands for power, _ in terms if power)
    return found


def is_fractional(regimes: Sequence[LocalRegime]) -> bool:
    return any(step.denominator != 1 for step in steps(regimes))


def renewal_moments(
    regimes: Sequence[LocalRegime],
    start: Mapping[int, Any],
    order: Power,
    number: Number,
    gamma: Gamma,
) -> Callable[[Index], Series]:
    """Joint moments of the averages, where Qⁿf does not exist at age 0."""
    terms = renewal_terms(regimes, [0] * len(regimes), start, order, number, gamma)

    @cache
    def moment(index: Index) -> Series:
        found = terms(index).items()
        return Series({p - sum(index) - 1: c * gamma(p, -1) for (p,), c in found}, order)

    return moment


def renewal_terms(
    regimes: Sequence[LocalRegime],
    groups: Sequence[int],
    start: Mapping[int, Any],
    order: Power,
    number: Number,
    gamma: Gamma,
    spend: Callable[[int], None] = lambda products: None,
) -> Callable[[Index], dict[Shapes, Any]]:
    """Joint moments of the integrals, as the coefficients of T^(|β| − 1)/Γ(|β|) by the shapes β.

    `groups` has the group of each regime, and `start` the probability of each regime today.
    `spend` hears of the products that are about to be taken, and may refuse them.
    """
    scale, size = lcm(*(step.denominator for step in steps(regimes))), max(groups) + 1
    last = int(order * scale)
    orders = [0, *(int(power * scale) for power in sums(steps(regimes), order))]
    survivals = [survival_series(regime.hazard, order, number) for regime in regimes]
    densities = [
        multiply(regime.hazard, survival, order - 1)
        for regime, survival in zip(regimes, survivals, strict=True)
    ]

    def unscaled(count: int) -> Power:
        return Fraction(count, scale) if count % scale else count // scale

    @cache
    def accrued(x: int, part: Index) -> Terms2:
        """∏ (mean of fₖ over a sojourn)^part[k], in the sojourn's length and entry time."""
        if not any(part):
            return {(0, 0): number(1)}
        k = next(k for k, count in enumerate(part) if count)
        mean = _mean_over_sojourn(regimes[x].integrands[k], number)
        return multiply2(accrued(x, minus(part, unit(k, len(part)))), mean, order)

    @cache
    def sojourn(x: int, part: Index, jumping: bool) -> list[tuple[int, Index, int, Any]]:
        """Its terms: the order and shapes that each adds, its power of the entry time, its size."""
        law = densities[x] if jumping else survivals[x]
        terms = multiply2({(p, 0): c for p, c in law.items()}, accrued(x, part), order - jumping)
        found = []
        for (p, j), c in terms.items():
            shape = p + sum(part) + 1
            shapes = tuple(int(shape * scale) * n for n in unit(groups[x], size))
            found.append((int((p + j + jumping) * scale), shapes, j, c * gamma(shape, 1)))
        return found

    @cache
    def times_entry(shapes: Index, power: int) -> dict[Index, Power]:
        """A term times a power of the time so far. Each factor t is −d/dz in the transform."""
        if not power:
            return {shapes: 1}
        result: dict[Index, Power] = {}
        for lower, weight in times_entry(shapes, power - 1).items():
            for group, shape in enumerate(lower):
                if shape:
                    raised = (*lower[:group], shape + scale, *lower[group + 1 :])
                    accumulate(result, raised, weight * unscaled(shape))
        return result

    def convolve(
        result: _ByOrder, entered: _ByOrder, x: int, part: Index, jumping: bool, ways: int
    ) -> None:
        """Add to `result` what one more sojourn, in x, makes of the paths that `entered` it."""
        for step, added, in_time, b in sojourn(x, part, jumping):
            for so_far, terms in entered.items():
                if so_far + step > last:
                    continue
                spend(len(terms))
                later = result.setdefault(so_far + step, {})
                for shapes, a in terms.items():
                    for raised, weight in times_entry(shapes, in_time).items():
                        factor = b if ways * weight == 1 else number(ways * weight) * b
                        accumulate(later, plus(raised, added), a * factor)

    def carry(result: _ByOrder, index: Index, x: int, jumping: bool) -> None:
        """Add what sojourns in x make of the entries; when jumping, of those of lower degree."""
        for part in below(index):
            if any(part) or not jumping:
                entered = entries(minus(index, part))[x]
                convolve(result, entered, x, part, jumping, choose(index, part))

    @cache
    def entries(index: Index) -> list[_ByOrder]:
        """The density of entering each regime, weighted by the integrals so far."""
        entered: list[_ByOrder] = [{} for _ in regimes]
        leaving: list[_ByOrder] = [{} for _ in regimes]
        for x, probability in start.items() if not any(index) else ():
            entered[x][0] = {(0,) * size: probability}
        for x, left in enumerate(leaving):
            carry(left, index, x, True)
        for so_far in orders:
            for regime, left in zip(regimes, leaving, strict=True):
                for shapes, value in left.get(so_far, {}).items():
                    for y, probability in regime.jumps.items():
                        accumulate(entered[y].setdefault(so_far, {}), shapes, probability * value)
            for x, row in enumerate(entered):
                if so_far in row:
                    convolve(leaving[x], {so_far: row[so_far]}, x, (0,) * len(index), True, 1)
        return entered

    def moment(index: Index) -> dict[Shapes, Any]:
        result: _ByOrder = {}
        for x in range(len(regimes)):
            carry(result, index, x, False)
        return {tuple(map(unscaled, s)): c for terms in result.values() for s, c in terms.items()}

    return moment


def survival_series(hazard: Terms, order: Power, number: Number) -> Terms:
    """Solve S′ = −hazard ⋅ S."""
    survival: Terms = {0: number(1)}
    for power in sums((p + 1 for p in hazard), order):
        for p, rate in hazard.items():
            if power - p - 1 in survival:
                accumulate(survival, power, rate * survival[power - p - 1])
        survival[power] = number(Fraction(-1) / power) * survival[power]
    return survival


def _mean_over_sojourn(integrand: Terms2, number: Number) -> Terms2:
    """(1/u) ∫₀ᵘ f(age, entry + age) d(age), in powers of u and of the entry time."""
    result: Terms2 = {}
    for (power, in_time), value in integrand.items():
        for m in range(in_time + 1):
            factor = Fraction(comb(in_time, m)) / (power + m + 1)
            accumulate(result, (power + m, in_time - m), number(factor) * value)
    return result
