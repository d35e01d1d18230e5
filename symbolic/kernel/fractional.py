"""Joint moments in fractional powers of T, where Qⁿf does not exist at age 0.

The Markov renewal equation is solved term by term. In the basis t^(p−1)/Γ(p), the inverse
Laplace transform of z^(−p), a convolution just adds the powers p.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from math import comb, prod
from typing import Any

from .jets import LocalRegime
from .joint import Index, below, choose, minus, unit
from .powers import Power, Series, Terms, Terms2, accumulate, multiply, multiply2, sums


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
    order: Power,
    number: Callable[[Power], Any],
    gamma: Callable[[Power, int], Any],
    start: Mapping[int, Any] | None = None,
) -> Callable[[Index], Series]:
    """Joint moments of the averages. `gamma(p, ±1)` is Γ(p)^±1.

    `start` is the probability of each regime today; by default it is surely the first.
    """
    powers = [0, *sums(steps(regimes), order)]
    survivals = [survival_series(regime.hazard, order, number) for regime in regimes]
    densities = [
        multiply(regime.hazard, survival, order - 1)
        for regime, survival in zip(regimes, survivals, strict=True)
    ]

    @cache
    def accrued(x: int, part: Index) -> Terms2:
        """∏ (mean of fₖ over a sojourn)^part[k], in the sojourn's length and entry time."""
        if not any(part):
            return {(0, 0): number(1)}
        k = next(k for k, count in enumerate(part) if count)
        mean = _mean_over_sojourn(regimes[x].integrands[k], number)
        return multiply2(accrued(x, minus(part, unit(k, len(part)))), mean, order)

    @cache
    def kernel(x: int, part: Index, jumping: bool) -> Terms2:
        law = densities[x] if jumping else survivals[x]
        terms = multiply2({(p, 0): c for p, c in law.items()}, accrued(x, part), order - jumping)
        return {(p + jumping, j): c * gamma(p + sum(part) + 1, 1) for (p, j), c in terms.items()}

    def convolve(entered: Terms, degree: int, with_kernel: Terms2, weight: int = 1) -> Terms:
        """Powers are stored less `degree`, the number of integrals that `entered` carries."""
        result: Terms = {}
        for p, a in entered.items():
            for (q, j), b in with_kernel.items():
                if p + q + j <= order and (rising := prod(p + degree + i for i in range(j))):
                    factor = weight * rising
                    accumulate(result, p + q + j, a * (b if factor == 1 else number(factor) * b))
        return result

    def carried(index: Index, x: int, jumping: bool) -> Terms:
        """What sojourns in x make of the entries; when jumping, only of those of lower degree."""
        result: Terms = {}
        for part in below(index):
            if any(part) or not jumping:
                rest = minus(index, part)
                through = kernel(x, part, jumping)
                terms = convolve(entries(rest)[x], sum(rest), through, choose(index, part))
                for power, value in terms.items():
                    accumulate(result, power, value)
        return result

    @cache
    def entries(index: Index) -> list[Terms]:
        """The density of entering each regime, weighted by the integrals so far."""
        entered: list[Terms] = [{} for _ in regimes]
        if not any(index):
            for x, probability in (start or {0: number(1)}).items():
                entered[x][0] = probability
        leaving = [carried(index, x, True) for x in range(len(regimes))]
        for power in powers:
            for regime, left in zip(regimes, leaving, strict=True):
                if power in left:
                    for target, probability in regime.jumps.items():
                        accumulate(entered[target], power, probability * left[power])
            for x, row in enumerate(entered):
                if power in row:
                    plain = kernel(x, (0,) * len(index), True)
                    for later, value in convolve({power: row[power]}, sum(index), plain).items():
                        accumulate(leaving[x], later, value)
        return entered

    @cache
    def moment(index: Index) -> Series:
        result: Terms = {}
        for x in range(len(regimes)):
            for power, value in carried(index, x, False).items():
                accumulate(result, power, value)
        return Series({p: c * gamma(p + sum(index) + 1, -1) for p, c in result.items()}, order)

    return moment


def survival_series(hazard: Terms, order: Power, number: Callable[[Power], Any]) -> Terms:
    """Solve S′ = −hazard ⋅ S."""
    survival: Terms = {0: number(1)}
    for power in sums((p + 1 for p in hazard), order):
        for p, rate in hazard.items():
            if power - p - 1 in survival:
                accumulate(survival, power, rate * survival[power - p - 1])
        survival[power] = number(Fraction(-1) / power) * survival[power]
    return survival


def _mean_over_sojourn(integrand: Terms2, number: Callable[[Power], Any]) -> Terms2:
    """(1/u) ∫₀ᵘ f(age, entry + age) d(age), in powers of u and of the entry time."""
    result: Terms2 = {}
    for (power, in_time), value in integrand.items():
        for m in range(in_time + 1):
            factor = Fraction(comb(in_time, m)) / (power + m + 1)
            accumulate(result, (power + m, in_time - m), number(factor) * value)
    return result
