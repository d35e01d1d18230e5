"""Moments of sampled averages in closed form, exact in the number n of intervals.

Let M[β] g be the mean, over one interval, of the product β of returns times g at its end.
It is the recursion's moment of the integrals that `pairings` gives. The n intervals then compose as
(Σ sᵝ M[β] / β!)ⁿ, which partial fractions give in full.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import factorial, prod

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ..algebra.laurent import Laurent
from ..algebra.spectrum import Mode
from ..algebra.symbols import T
from ..kernel.joint import Index, below, choose, minus
from ..kernel.powers import accumulate
from ..kernel.raw_moments import pairings
from ..models.basis import Combination
from ..models.invariant import InvariantSpace
from .kinds import Raw
from .modes import Modes, at_time, over_time, resolved


def sampled_in_full(
    space: InvariantSpace,
    integrands: Sequence[Combination],
    at_start: Callable[[Combination], Laurent],
    samples: sp.Expr,
) -> Raw:
    """Raw moments in closed form. Over i intervals, the mode (λ, k) is C(i, k) a^(i − k).

    With a = e^{λT/n}, its z-transform is z/(z − a)^(k+1), which takes the same partial fractions.
    """
    ring, step = space.ring, T / samples

    def pole(rate: sp.Expr) -> sp.Expr:
        return sp.exp(sp.expand_mul(rate * step))

    def modes(f: Combination) -> Modes:
        found: Modes = {}
        for (rate, j), part in space.modes(f).items():
            for k in range(j + 1):  # iʲ is a sum of binomial coefficients
                weight = stirling(j, k) * factorial(k) * step**j / factorial(j)
                accumulate(found, (rate, k), part.scaled(ring(weight) * ring(pole(rate) ** k)))
        return found

    def first_interval(index: Index) -> Iterator[tuple[Mode, Combination]]:
        for rest in list(below(index))[:-1]:
            for mode, end in moment(rest).items():
                within = over_time(space, integrands, end)
                for integrals, count in pairings(minus(index, rest)).items():
                    for inner, f in within(integrals).items():
                        weight = count * choose(index, rest) * at_time(inner, step, ring)
                        yield mode, f.scaled(weight)

    @cache
    def moment(index: Index) -> Modes:
        return resolved(first_interval(index), modes, pole) if any(index) else modes(space.one)

    def at_maturity(mode: Mode) -> Laurent:
        rate, k = mode
        choices = prod((ring(samples - i) for i in range(k)), start=ring(1)) / factorial(k)
        return choices * at_time((rate, 0), T, ring) * ring(pole(rate) ** -k)

    @cache
    def raw(index: Index) -> Laurent:
        terms = (at_maturity(mode) * at_start(f) for mode, f in moment(index).items())
        return ring.sum(terms) * ring(T ** -sum(index))

    return raw
