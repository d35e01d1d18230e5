"""Moments in full where Q keeps a finite space: the recursion on sums of modes e^{λt} tʲ/j!.

Such a mode has the Laplace transform 1/(z − λ)^(j+1), so ∫ e^{tQ} ⋅ dt multiplies by the resolvent
and takes partial fractions. Rates of decay that differ as formulas are taken to be different.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from math import comb, factorial

import sympy as sp

from ..algebra.compact import reciprocal
from ..algebra.laurent import Laurent, Ring
from ..algebra.spectrum import Mode
from ..algebra.symbols import T
from ..kernel.joint import Index, Source, joint_moments
from ..kernel.powers import accumulate
from ..models.basis import Combination
from ..models.invariant import InvariantSpace
from .kinds import Raw

# A function of time and of the state: the coefficient of each mode.
Modes = dict[Mode, Combination]


def resolved(
    met: Iterable[tuple[Mode, Combination]],
    modes: Callable[[Combination], Modes],
    pole: Callable[[sp.Expr], sp.Expr] = lambda rate: rate,
) -> Modes:
    """The resolvent of a sum of modes. `modes` is that of a constant; `pole` places each rate."""
    sources: Modes = {}
    for mode, f in met:
        accumulate(sources, mode, f)
    result: Modes = {}
    for first, f in sources.items():
        for second, part in modes(f).items():
            for mode, weight in _partial_fractions(first, second, pole):
                accumulate(result, mode, part.scaled(f.basis.ring(weight)))
    return result


def _partial_fractions(
    first: Mode, second: Mode, pole: Callable[[sp.Expr], sp.Expr]
) -> Iterator[tuple[Mode, sp.Expr]]:
    """1/((z − a)^(j+1) (z − b)^(k+1)) as a sum of terms with one pole each."""
    if first[0] == second[0]:
        yield (first[0], first[1] + second[1] + 1), sp.S.One
        return
    for (a, j), (b, k) in ((first, second), (second, first)):
        inverse = reciprocal(pole(a) - pole(b))
        for m in range(j + 1):
            yield (a, j - m), (-1) ** m * comb(k + m, m) * inverse ** (k + m + 1)


def over_time(
    space: InvariantSpace, integrands: Sequence[Combination], end: Combination
) -> Callable[[Index], Modes]:
    """Joint moments of integrals, times the value that the function `end` takes at the end."""

    def propagate(sources: list[Source]) -> Modes:
        met = ((mode, n * (f * g)) for n, f, rest in sources for mode, g in rest.items())
        return resolved(met, space.modes)

    return joint_moments(space.modes(end), integrands, propagate)


def at_time(mode: Mode, time: sp.Expr, ring: Ring) -> Laurent:
    rate, j = mode
    return ring(sp.exp(sp.expand_mul(rate * time))) * ring(time**j) / factorial(j)


def in_modes(
    space: InvariantSpace,
    integrands: Sequence[Combination],
    at_start: Callable[[Combination], Laurent],
) -> Raw:
    """Raw moments of averages, in the ring of `space`."""
    moment, ring = over_time(space, integrands, space.one), space.ring

    @cache
    def raw(index: Index) -> Laurent:
        terms = (at_time(mode, T, ring) * at_start(f) for mode, f in moment(index).items())
        return ring.sum(terms) * ring(T ** -sum(index))

    return raw
