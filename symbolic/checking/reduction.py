"""Prove an expression zero by exact algebra.

Whatever is not a polynomial gets a symbol. Roots get one too, with the relation Rⁿ = radicand.
The expression is zero if its numerator is, modulo those relations. Two formulas are compared
where both are real, so every radicand is taken to be positive.

Each step replaces equals by equals, or multiplies by a radicand or a denominator. So this proves
the expression zero wherever it is defined, which it is nowhere if a divisor reduces to 0. The
converse can fail: the symbols may obey relations that are not used, such as sin² + cos² = 1.
"""

from collections import Counter
from functools import cache
from math import lcm, prod
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import power
from ..algebra.nodes import OnPath, QPower
from ..algebra.symbols import StateFunction, T, rho
from .quotients import Quotients

_MOST_STEPS = 170  # Γ of a larger number is past a float's range


class Reduction:
    """`expr` as a polynomial `remainder`, which is 0 only if `expr` is.

    With `factoring`, radicands are split into irreducible factors, which is slower.
    """

    def __init__(self, expr: sp.Expr, positive: frozenset[sp.Symbol], factoring: bool) -> None:
        self._factoring = factoring
        self._signs: dict[sp.Expr, int] = dict.fromkeys((*positive, T), 1)
        self._atoms: dict[sp.Expr, sp.Symbol] = {}
        self._radicands: dict[sp.Expr, sp.Symbol] = {}
        for _ in range(2):  # the first pass learns signs from the radicands
            # Noted as they are met, since SymPy drops the divisor from 0/x and from x/x.
            self._divisors: set[sp.Expr] = set()
            self._convert = cache(self._converted)
            converted = self._convert(expr)
        self.remainder, self.defined = self._reduced(converted)
        self.has_roots = bool(self._radicands)
        # If so, a remainder that is not 0 proves a difference.
        self.independent = not self.has_roots and all(map(_is_free, self._atoms))

    def _converted(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self._convert, expr.args))
        base, exponent = expr.as_base_exp()
        if exponent != 1 and exponent.is_Rational and base != sp.E:
            return self._power(self._convert(base), exponent)
        if exponent != 1 or base == sp.E:
            logarithm = sp.expand_log(sp.log(base))
            terms = (t.as_coeff_Mul() for t in sp.Add.make_args(sp.expand(exponent * logarithm)))
            return sp.Mul(*(self._power(self._exponential(rest), n) for n, rest in terms))
        if isinstance(expr, sp.Abs):
            return self._power(self._convert(expr.args[0]) ** 2, sp.S.Half)
        if isinstance(expr, sp.gamma) and (steps := _steps_down(expr.args[0])):
            lowest = sp.expand(expr.args[0]) - steps
            return self._convert(sp.rf(lowest, steps) * sp.gamma(lowest))
        if isinstance(expr, sp.Function):
            expr = expr.func(*map(sp.expand, expr.args), evaluate=False)
        return self._atoms.setdefault(
            expr, sp.Dummy(positive=expr.is_number and expr.is_positive or None)
        )

    def _exponential(self, argument: sp.Expr) -> sp.Expr:
        if isinstance(argument, sp.log):
            return self._convert(argument.args[0])
        return self._atoms.setdefault(sp.exp(argument, evaluate=False), sp.Dummy(positive=True))

    def _power(self, base: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        if exponent < 0:
            self._divisors.add(base)
        if exponent.is_Integer or base == 0:
            return base**exponent
        pieces: Counter[sp.Expr] = Counter()
        for factor in sp.Mul.make_args(sp.together(base)):
            inner, count = (factor, 1) if factor.is_Rational else factor.as_base_exp()
            for piece, n in self._pieces(inner):
                pieces[piece] += n * count
        known = {piece: sign for piece in pieces if (sign := self._sign(piece))}
        sign = prod(known[piece] ** (pieces[piece] % 2) for piece in known if known[piece] < 0)
        unknown = [piece for piece in pieces if piece not in known and pieces[piece]]
        odd = [piece for piece in unknown if pieces[piece] % 2]
        if len(odd) == 1:
            known[odd[0]] = self._signs[odd[0]] = sign
            sign, odd = 1, []
        roots = [self._root(known[piece] * piece, pieces[piece] * exponent) for piece in known]
        # What is left of a piece of unknown sign is its square, and one shared radicand.
        roots += [self._root(p**2, pieces[p] // 2 * exponent) for p in unknown if p not in known]
        return sp.Mul(*roots) * self._root(sign * sp.Mul(*odd), exponent)

    def _pieces(self, expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
        if expr.is_Rational:
            return [(sp.Integer(p), n) for p, n in sp.factorrat(expr, limit=2**15).items()]
        if not expr.is_Add or not expr.is_polynomial():
            return [(expr, 1)]
        polynomial = sp.Poly(expr, *sp.ordered(expr.free_symbols), domain=sp.QQ)
        if polynomial.is_zero:
            return [(sp.S.Zero, 1)]
        counts, rest = polynomial.terms_gcd()
        factors = rest.factor_list()[1] if self._factoring else [(rest, 1)]
        monic = [(factor.monic().as_expr(), n) for factor, n in factors if not factor.is_ground]
        monomial = [pair for pair in zip(polynomial.gens, counts, strict=True) if pair[1]]
        return [*self._pieces(rest.LC()), *monomial, *monic]

    def _sign(self, piece: sp.Expr) -> int:
        if piece in self._signs or piece.is_Rational:
            return self._signs.get(piece, -1 if piece.is_negative else 1)
        plain = all(s.is_positive or self._signs.get(s) == 1 for s in piece.free_symbols)
        numbers = (term.as_coeff_Mul() for term in sp.Add.make_args(piece))
        return int(plain and all(n > 0 and not rest.has(sp.Add) for n, rest in numbers))

    def _root(self, radicand: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        radicand = sp.expand(radicand)
        if radicand in (0, 1) or sp.S(exponent).is_Integer or radicand in self._radicands.values():
            return power(radicand, sp.S(exponent))
        return self._radicands.setdefault(radicand, sp.Dummy(positive=True)) ** exponent

    def _reduced(self, expr: sp.Expr) -> tuple[Any, bool]:
        everything = sp.Tuple(expr, sp.Tuple(*self._divisors), *self._radicands)
        degrees = dict.fromkeys(self._radicands.values(), 1)
        for node in everything.atoms(sp.Pow):
            if node.base in degrees:
                degrees[node.base] = lcm(degrees[node.base], node.exp.q)
        whole_powers = {root: root**n for root, n in degrees.items()}
        expr, written_divisors, *radicands = everything.xreplace(whole_powers)
        others = sp.ordered(everything.free_symbols - set(degrees))
        fraction = Quotients(sp.ring([*degrees, *others], sp.QQ)[0])
        relations = list(enumerate(zip(degrees.values(), map(fraction, radicands), strict=True)))

        def reduced(polynomial: Any) -> Any:
            """Write radicands for whole powers of roots, outer roots first. Up to a factor."""
            for k, (n, (above, divisors)) in reversed(relations):
                groups: dict[int, dict[Any, Any]] = {}
                for powers, number in polynomial.items():
                    whole, rest = divmod(powers[k], n)
                    groups.setdefault(whole, {})[*powers[:k], rest, *powers[k + 1 :]] = number
                below, ring = fraction.product(divisors), fraction.ring
                polynomial = sum(
                    (
                        ring(terms) * above ** (w - min(groups)) * below ** (max(groups) - w)
                        for w, terms in groups.items()
                    ),
                    ring.zero,
                )
            return polynomial

        remainder = reduced(fraction(expr)[0])
        divisors = {fraction(divisor)[0] for divisor in written_divisors} | fraction.divisors
        return remainder, all(reduced(divisor) != 0 for divisor in divisors)


def _steps_down(argument: sp.Expr) -> int:
    """The n by which Γ(a + n) = a (a + 1) … Γ(a) leads to a canonical a."""
    constant = sp.expand(argument).as_coeff_Add()[0]
    return int(sp.floor(constant)) if abs(constant) <= _MOST_STEPS else 0


def _is_free(atom: sp.Expr) -> bool:
    """Whether no polynomial relation ties this canonical atom to others of its kind."""
    if isinstance(atom, StateFunction) or atom.func == rho and atom.args[0].is_Symbol:
        return True
    if isinstance(atom, sp.Integral):
        canonical = all(
            len(limit) == 3 and limit[1] == 0 and limit[2].is_Symbol for limit in atom.limits
        )
        factors = (f for f in sp.Mul.make_args(atom.function) if not f.as_base_exp()[0].is_Symbol)
        return (
            canonical
            and len({limit[2] for limit in atom.limits}) == len(atom.limits)
            and all(map(_is_free, factors))
        )
    if atom.is_Pow:
        return bool(atom.exp.is_Integer and atom.exp > 0) and _is_free(atom.base)
    return isinstance(atom, QPower | OnPath) and all(map(_is_free, sp.Mul.make_args(atom.args[0])))


def is_zero(expr: sp.Expr, positive: frozenset[sp.Symbol], factoring: bool = True) -> bool:
    """True only with a proof."""
    if expr == 0:
        return True
    for thorough in (False, True)[: 1 + factoring]:
        reduction = Reduction(expr, positive, thorough)
        if reduction.remainder == 0:
            return reduction.defined
        if not reduction.has_roots:
            break
    return False
