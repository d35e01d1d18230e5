"""State functions as combinations of a few basic ones, on which operators act as matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.laurent import Laurent, Ring

# A basic function: this formula in this discrete state, and 0 in the others.
Key = tuple[int, sp.Expr]


class Basis(ABC):
    """The basic functions of one market. A subclass says what Π and D do to them."""

    def __init__(self, states: Sequence[int], ring: Ring) -> None:
        self.states, self.ring = states, ring
        # What must hold of the parameters for Π and D to exist, where that is not known.
        self.conditions: list[sp.Basic] = []
        self.one = self.combined(((x, sp.S.One), ring(1)) for x in states)
        self.split = cache(self._split)

    @abstractmethod
    def moves(self, factor: sp.Expr) -> bool:
        """Whether `factor` can change along a path while the discrete state stays."""

    @abstractmethod
    def mean(self, f: "Combination") -> "Combination":
        """Π f. It depends on the state if there are several closed classes."""

    @abstractmethod
    def deviation(self, f: "Combination") -> "Combination":
        """D f."""

    @property
    def unknowns(self) -> int:
        """How many irrational constants Π is a fraction in, as far as is known beforehand."""
        return 0

    def require_order(self, order: int) -> None:  # noqa: B027
        """Refuse if the expansion in 1/T stops before this order."""

    def written_out(self, expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """`expr`, which may hold basic functions, at `point`."""
        return expr.subs(point)

    def settles_to_a_constant(self, f: "Combination") -> bool:
        """Whether Π f is the same from every start."""
        mean = self.mean(f)
        level = mean.terms.get((self.states[0], sp.S.One), self.ring(0))
        return mean.terms == self.one.scaled(level).terms

    def lift(self, values: Sequence[sp.Expr]) -> "Combination":
        """The function with these formulas, one for each discrete state."""
        return self.combined(((x, g), c) for x in self.states for g, c in self.split(values[x]))

    def integrand(self, values: Sequence[sp.Expr]) -> "Combination":
        """As `lift`, for a function that is multiplied by others but need not be taken apart."""
        return self.lift(values)

    def combined(self, terms: Iterable[tuple[Key, Laurent]]) -> "Combination":
        parts: dict[Key, list[Laurent]] = {}
        for key, coefficient in terms:
            parts.setdefault(key, []).append(coefficient)
        sums = {key: self.ring.sum(coefficients) for key, coefficients in parts.items()}
        return Combination(self, {key: total for key, total in sums.items() if total})

    def _split(self, formula: sp.Expr) -> list[tuple[sp.Expr, Laurent]]:
        """`formula` as a sum of (basic function, constant)."""
        if not self.moves(formula):
            return [(sp.S.One, self.ring(formula))]
        terms = (sp.Mul.make_args(term) for term in sp.Add.make_args(distribute(formula)))
        pairs = (sp.sift(factors, self.moves, binary=True) for factors in terms)
        return [(sp.Mul(*moving), self.ring(sp.Mul(*fixed))) for moving, fixed in pairs]


@dataclass(frozen=True)
class Combination:
    """Σ terms[key] ⋅ key."""

    basis: Basis
    terms: dict[Key, Laurent]

    def __add__(self, other: "Combination") -> "Combination":
        return self.basis.combined([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "Combination") -> "Combination":
        return self.basis.combined(
            ((x, product), c * a * b)
            for (x, f), a in self.terms.items()
            for (y, g), b in other.terms.items()
            if x == y
            for product, c in self.basis.split(f * g)
        )

    def __rmul__(self, factor: int) -> "Combination":
        return self if factor == 1 else self.scaled(self.basis.ring(factor))

    def scaled(self, factor: Laurent) -> "Combination":
        return self.basis.combined((key, factor * c) for key, c in self.terms.items())

    def mapped(self, image: Callable[[Key], "Combination"]) -> "Combination":
        """The linear map with this `image` of each basic function."""
        pairs = ((c, image(key).terms) for key, c in self.terms.items())
        return self.basis.combined((key, c * d) for c, terms in pairs for key, d in terms.items())

    def at(self, state: int, point: dict[sp.Symbol, sp.Expr]) -> Laurent:
        """The value in this discrete state, with the substitution `point` made in it."""
        return self.valued(state, lambda g: self.basis.written_out(g, point))

    def valued(self, state: int, value: Callable[[sp.Expr], sp.Expr]) -> Laurent:
        """The part in this discrete state, with this `value` for each basic function."""
        ring = self.basis.ring
        return ring.sum(ring(value(g)) * c for (x, g), c in self.terms.items() if x == state)

    def formula(self, state: int) -> sp.Expr:
        terms = ((g, c) for (x, g), c in self.terms.items() if x == state)
        return sp.Add(*(self.basis.ring.expression(c) * g for g, c in terms))
