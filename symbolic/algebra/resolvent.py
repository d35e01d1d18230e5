"""e^{tG} for a rate matrix G, through its rational Laplace transform.

    e^{tG} = Σ Res e^{zt} (z − G)⁻¹,    (z − G)⁻¹ = adj(z − G) / det(z − G)

The sum is over the roots of the determinant, which are taken one irreducible factor at a time.
"""

from functools import cache

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..kernel.errors import NoClosedFormError
from .exact_numbers import distribute
from .roots import RootSum

# Past this, factoring the characteristic polynomial and inverting modulo it take minutes.
MAX_SIZE = 16
z = sp.Dummy("z")
_SPEED = sp.Dummy("speed")
_ROOT = sp.Symbol("z")


class Resolvent:
    """(z − G)⁻¹ = adjugate / characteristic."""

    def __init__(self, rates: sp.Matrix) -> None:
        size = rates.rows
        # Dummies that stand in for symbolic rates until `restore`.
        self.rates: dict[sp.Symbol, sp.Expr] = {}
        if size > MAX_SIZE:
            raise NoClosedFormError(f"{size} phases are past the limit of {MAX_SIZE}")
        if not all(rate.is_Rational for rate in rates):
            if size > 2:
                raise NoClosedFormError(
                    "with more than two phases the rates must be rational numbers"
                ).for_want_of_numbers()
            out = sp.Dummy("out")
            back = _SPEED - out
            self.rates = {out: rates[0, 1], _SPEED: rates[0, 1] + rates[1, 0]}
            rates = sp.Matrix([[-out, out], [back, -back]])
        shifted = DomainMatrix.from_Matrix(z * sp.eye(size) - rates)
        adjugate, determinant = shifted.adj_det()
        self.adjugate = adjugate.to_Matrix()
        self.characteristic = shifted.domain.to_sympy(determinant)

    def invert(self, numerator: sp.Expr, denominator: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The function of `time` whose transform is numerator / denominator."""
        by_power = sp.collect(distribute(numerator), z, evaluate=False)
        weights = {int(sp.degree(monomial, z)): value for monomial, value in by_power.items()}
        result = sp.S.Zero
        for factor, residues in _residues(denominator):
            terms = (
                weight * time**j * coefficient
                for k, weight in weights.items()
                for j, coefficient in enumerate(residues[k])
            )
            result += _over_roots(factor, distribute(sp.Add(*terms)), time)
        return result

    def restore(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.rates)

    def exponential(self, time: sp.Expr) -> sp.Matrix:
        entries = self.adjugate.applyfunc(lambda n: self.invert(n, self.characteristic, time))
        return self.restore(entries)


@cache
def _residues(denominator: sp.Expr) -> list[tuple[sp.Poly, list[list[sp.Expr]]]]:
    """For each irreducible factor: c[k][j], the residue of zᵏ e^{zt} / denominator at one of its
    roots being Σⱼ c[k][j] tʲ e^{zt}. The arithmetic is modulo the factor, so no root is found.
    """
    field = sp.QQ.frac_field(_SPEED) if denominator.has(_SPEED) else sp.QQ
    whole, variable = sp.Poly(denominator, z, domain=field), sp.Poly(z, z, domain=field)
    found = []
    for factor, repeats in whole.factor_list()[1]:
        taylor = [
            whole.diff((z, n)).quo_ground(sp.factorial(n)) % factor
            for n in range(repeats, 2 * repeats)
        ]
        series = [taylor[0].invert(factor)]
        for n in range(1, repeats):
            known = sum(taylor[i] * series[n - i] for i in range(1, n + 1))
            series.append(-series[0] * known % factor)
        residues = []
        for _ in range(whole.degree()):
            residues.append([c.as_expr() / sp.factorial(j) for j, c in enumerate(series[::-1])])
            lower = [0, *series[:-1]]
            series = [(variable * c + d) % factor for c, d in zip(series, lower, strict=True)]
        found.append((factor.monic(), residues))
    return found


def _over_roots(factor: sp.Poly, amplitude: sp.Expr, time: sp.Expr) -> sp.Expr:
    """Σ amplitude(z) e^{zt} over the roots z of `factor`."""
    if factor.degree() == 1:
        return amplitude * sp.exp(-factor.TC() * time)
    if factor.degree() == 2:
        _, b, c = factor.all_coeffs()
        centre, square = -b / 2, b**2 / 4 - c
        slope, level = amplitude.coeff(z), amplitude.subs(z, centre)
        gap = sp.sqrt(abs(square))
        if square < 0:
            wave = level * sp.cos(gap * time) - slope * gap * sp.sin(gap * time)
            return 2 * wave * sp.exp(centre * time)
        return sp.Add(*((level + s * slope) * sp.exp((centre + s) * time) for s in (gap, -gap)))
    root = _ROOT if _ROOT not in amplitude.free_symbols | time.free_symbols else z
    polynomial = factor.as_expr().xreplace({z: root})
    by_constant: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(amplitude):
        number, rest = term.as_coeff_Mul()
        constant, moving = rest.as_independent(z, as_Add=False)
        by_constant[constant] = by_constant.get(constant, 0) + number * moving
    bodies = {c: (f * sp.exp(z * time)).xreplace({z: root}) for c, f in by_constant.items()}
    return sp.Add(*(c * RootSum(polynomial, sp.Lambda(root, f)) for c, f in bodies.items()))
