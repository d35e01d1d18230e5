"""Moments in full on a diffusion, by way of its cumulants, which are far smaller.

The logarithm K of E[exp Σ sₖ Iₖ] obeys ∂K/∂T = QK + Γ(K, K)/2 + Σ sₖ fₖ, by Itô's formula. Its
coefficients are the joint cumulants, so each is ∫ e^{tQ} ⋅ dt of the Γs of lower ones. On an affine
process such as Heston's they all stay linear in the state.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import comb

import sympy as sp

from ..algebra.laurent import Laurent
from ..algebra.spectrum import Mode
from ..algebra.symbols import T
from ..kernel.joint import Index, below, choose, minus
from ..models.basis import Combination
from ..models.invariant import InvariantSpace
from .averages import Engine
from .kinds import first_of
from .modes import Modes, at_time, resolved


def by_cumulants(
    space: InvariantSpace,
    integrands: Sequence[Combination],
    at_start: Callable[[Combination], Laurent],
) -> Engine:
    """Its raw moments are polynomials in a symbol for each cumulant."""
    ring = space.ring

    def sources(index: Index) -> Iterator[tuple[Mode, Combination]]:
        if sum(index) == 1:
            yield (sp.S.Zero, 0), integrands[index.index(1)]
        for part in below(index):
            if any(part) and part <= (rest := minus(index, part)) and any(rest):
                weight = sp.Rational(choose(index, part), 1 + (part == rest))
                for (a, j), f in cumulant(part).items():
                    for (b, k), g in cumulant(rest).items():
                        yield (
                            (a + b, j + k),
                            space.gamma(f, g).scaled(ring(weight * comb(j + k, j))),
                        )

    @cache
    def cumulant(index: Index) -> Modes:
        return resolved(sources(index), space.modes)

    @cache
    def written_out(index: Index) -> sp.Expr:
        terms = (at_time(mode, T, ring) * at_start(f) for mode, f in cumulant(index).items())
        return ring.expression(ring.sum(terms) * ring(T ** -sum(index)))

    names: dict[Index, sp.Symbol] = {}

    @cache
    def raw(index: Index) -> sp.Expr:
        """A sum over the blocks of a partition that hold one chosen average."""
        if not any(index):
            return sp.S.One
        others = minus(index, first_of(index))
        blocks = (
            (names.setdefault(minus(index, rest), sp.Dummy()), rest) for rest in below(others)
        )
        return sp.expand(
            sp.Add(*(choose(others, rest) * name * raw(rest) for name, rest in blocks))
        )

    def expression(value: sp.Expr) -> sp.Expr:
        value = sp.expand(value)
        return value.xreplace(
            {name: written_out(i) for i, name in names.items() if value.has(name)}
        )

    return Engine(raw, expression, space.conditions)
