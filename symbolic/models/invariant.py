"""e^{tQ}, Π and D for a generator that keeps a finite space of functions.

Q is applied to each term of a function, then to each new term, until no new one appears. On the
span of those terms Q is a matrix. This ends for a Markov chain, and for polynomials under Heston,
Schöbel–Zhu and Jacobi dynamics, where Q never raises the degree.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import collected
from ..algebra.laurent import Laurent, Ring
from ..algebra.spectrum import Mode, Spectrum
from ..kernel.errors import NoClosedFormError, NoSeriesError
from .basis import Basis, Combination, Key

# Enough for a chain of 100 states, or for polynomials of degree 6 in three variables.
MAX_DIMENSION = 100


class InvariantSpace(Basis):
    """`apply` is Q on one formula for each of `size` discrete states, of which `states` matter."""

    def __init__(
        self,
        apply: Callable[[Any], Sequence[sp.Expr]],
        size: int,
        states: Sequence[int],
        ring: Ring,
        switches: Sequence[sp.Symbol] = (),
    ) -> None:
        """`switches` are variables that are 0 or 1, so that any function of one is linear."""
        self._apply, self._size, self._switches = apply, size, switches
        self._is_variable, self._image = cache(self._varies), cache(self._applied)
        self._gamma = cache(self._gamma_of_keys)
        self._modes: dict[Key, dict[Mode, Combination]] = {}
        self._means: dict[Key, Combination] = {}
        self._deviations: dict[Key, Combination] = {}
        super().__init__(states, ring)

    def moves(self, factor: sp.Expr) -> bool:
        return any(map(self._is_variable, factor.free_symbols))

    def _linear_in_switches(self, f: sp.Expr) -> sp.Expr:
        for z in self._switches:
            f = sp.expand((1 - z) * f.subs(z, 0) + z * f.subs(z, 1)) if f.has(z) else f
        return f

    def _split(self, formula: sp.Expr) -> list[tuple[sp.Expr, Laurent]]:
        return super()._split(self._linear_in_switches(formula))

    def _varies(self, symbol: sp.Symbol) -> bool:
        """With no drift and no quadratic variation, a symbol is a parameter."""
        images = (self._apply([f] * self._size) for f in (symbol, symbol**2))
        return self._size == 1 and any(value != 0 for image in images for value in image)

    def mean(self, f: Combination) -> Combination:
        self._learn_long_run(f)
        return f.mapped(self._means.__getitem__)

    def deviation(self, f: Combination) -> Combination:
        self._learn_long_run(f)
        return f.mapped(self._deviations.__getitem__)

    def modes(self, f: Combination) -> dict[Mode, Combination]:
        """The coefficient of each mode e^{λt} tʲ/j! in e^{tQ} f."""
        if f.terms.keys() - self._modes.keys():
            keys, spectrum = self._closure(f.terms)
            parts = {mode: self._columns(m, keys) for mode, m in spectrum.modes().items()}
            for key in keys:
                self._modes[key] = {mode: c[key] for mode, c in parts.items() if c[key].terms}
        zero = self.combined([])
        present = dict.fromkeys(mode for key in f.terms for mode in self._modes[key])

        def part(mode: Mode) -> Combination:
            return f.mapped(lambda key: self._modes[key].get(mode, zero))

        return {mode: part(mode) for mode in present}

    def gamma(self, f: Combination, g: Combination) -> Combination:
        """The carré du champ Γ(f, g) = Q[fg] − f Qg − g Qf."""
        pairs = ((self._gamma(p, q), a, b) for p, a in f.terms.items() for q, b in g.terms.items())
        return self.combined(
            (key, c * a * b) for basic, a, b in pairs for key, c in basic.terms.items()
        )

    def _gamma_of_keys(self, *keys: Key) -> Combination:
        def q(f: Combination) -> Combination:
            return f.mapped(
                lambda key: self.combined((k, self.ring(c)) for k, c in self._image(key).items())
            )

        f, g = (self.combined([(key, self.ring(1))]) for key in keys)
        return q(f * g) + -1 * (f * q(g) + g * q(f))

    def _learn_long_run(self, f: Combination) -> None:
        if f.terms.keys() - self._means.keys():
            keys, spectrum = self._closure(f.terms)
            if self._size == 1:  # a Markov chain always settles
                for factor in spectrum.factors():
                    self._require_decay(factor)
            mean, deviation = spectrum.long_run(self.ring.spend)
            self._means |= self._columns(mean, keys)
            self._deviations |= self._columns(deviation, keys)

    def _require_decay(self, factor: sp.Poly) -> None:
        """Hurwitz's test that the roots of `factor` are 0, or have negative real parts."""
        coefficients, degree = factor.all_coeffs(), factor.degree()
        if coefficients == [1, 0]:
            return
        by_place = dict(enumerate(coefficients))
        hurwitz = sp.Matrix(degree, degree, lambda i, j: by_place.get(2 * j - i + 1, 0))
        for size in range(1, degree + 1):
            minor = sp.factor_terms(hurwitz[:size, :size].det())
            unsigned = frozenset(s for s in minor.free_symbols if s.is_positive is None)
            if minor.xreplace({s: sp.Dummy(positive=True) for s in unsigned}).is_nonpositive:
                raise NoSeriesError(f"a moment does not settle: that needs {minor} > 0")
            if not minor.is_positive and (condition := minor > 0) not in self.conditions:
                self.conditions.append(condition)

    def _applied(self, key: Key) -> dict[Key, sp.Expr]:
        state, formula = key
        image = self._apply([formula if x == state else sp.S.Zero for x in range(self._size)])
        terms: dict[Key, sp.Expr] = {}
        for x in self.states:
            variables = filter(self._is_variable, image[x].free_symbols)
            parts = collected(self._linear_in_switches(image[x]), *variables)
            terms |= {(x, g): c for g, c in parts.items() if c != 0}
        return terms

    def _closure(self, first: Iterable[Key]) -> tuple[list[Key], Spectrum]:
        keys = list(first)
        for key in keys:
            keys += [new for new in self._image(key) if new not in keys]
            if len(keys) > MAX_DIMENSION:
                start = ", ".join(str(formula) for _, formula in keys[:4])
                raise NoClosedFormError(
                    f"Q keeps no space of up to {MAX_DIMENSION} functions: it makes {start}, …"
                )
        rows = [[self._image(column).get(row, 0) for column in keys] for row in keys]
        return keys, Spectrum(sp.Matrix(rows))

    def _columns(self, matrix: sp.Matrix, keys: list[Key]) -> dict[Key, Combination]:
        return {
            key: self.combined((row, self.ring(matrix[i, j])) for i, row in enumerate(keys))
            for j, key in enumerate(keys)
        }
