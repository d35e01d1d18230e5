"""Functions of sojourn laws whose textbook formulas overflow or cancel, kept whole for numerics."""

import sympy as sp


class gamma_hazard(sp.Function):
    """The hazard at u of the gamma law with this shape and scale 1."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise sp.core.function.ArgumentIndexError(self, argindex)
        shape, u = self.args
        return self * (self + (shape - 1) / u - 1)

    def quotient(self) -> sp.Expr:
        shape, u = self.args
        return u ** (shape - 1) * sp.exp(-u) / sp.uppergamma(shape, u, evaluate=False)


class normal_hazard(sp.Function):
    """The hazard of the standard normal law."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * (self - self.args[0])

    def quotient(self) -> sp.Expr:
        (z,) = self.args
        return sp.sqrt(2 / sp.pi) * sp.exp(-(z**2) / 2) / sp.erfc(z / sp.sqrt(2))


class gamma_cumulative_hazard(sp.Function):
    """−log(survival) at u of the gamma law with this shape and scale 1."""


class normal_cumulative_hazard(sp.Function):
    """−log(survival) of the standard normal law."""


class normal_quantile(sp.Function):
    """The inverse of `normal_cumulative_hazard`."""


class softplus(sp.Function):
    """log(1 + eᵘ)."""


def in_standard_functions(expr: sp.Expr) -> sp.Expr:
    """`expr` in functions that SymPy can evaluate."""
    return expr.xreplace({f: f.quotient() for f in expr.atoms(gamma_hazard, normal_hazard)})
