"""The stationary mean Π and the deviation operator D, in which long maturities are written.

In a market that forgets its start, e^{tQ} f tends to the constant Π f. The excess that f accrues on
the way is D f = ∫₀^∞ (e^{tQ} f − Π f) dt. Together they are the resolvent near 0:

    (z − Q)⁻¹ = Π/z + D − z D² + …,        Π Q = Π D = 0,        Q D = D Q = Π − 1
"""

from typing import Any

import sympy as sp

from .nodes import CarreDuChamp, QPower, Semigroup, constant_symbol, linearly
from .symbols import Applied, AppliedConstant


class StationaryMean(AppliedConstant):
    """Π f."""

    def __new__(cls, f: sp.Expr) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            if g == 1:
                return g
            if isinstance(g, QPower | Deviation):
                return sp.S.Zero
            if isinstance(g, Semigroup):
                return StationaryMean.rebuilt(g.args[0])
            if isinstance(g, CarreDuChamp):
                return StationaryMean.rebuilt(g.doit())
            return sp.Expr.__new__(cls, g)

        return linearly(node, f)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return StationaryMean(self.args[0].diff(constant_symbol(symbol)))

    def _sympystr(self, printer: Any) -> str:
        return f"Pi({printer._print(self.args[0])})"

    def _latex(self, printer: Any) -> str:
        return rf"\Pi\!\left[{printer._print(self.args[0])}\right]"


class Deviation(Applied):
    """Dⁿ f."""

    def __new__(cls, f: sp.Expr, n: int = 1) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            if g == 1:
                return sp.S.Zero
            if isinstance(g, Semigroup):
                return Semigroup(Deviation(g.args[0], n), g.args[1])
            if isinstance(g, QPower):
                return _cancelled(g.args[0], int(g.args[1]), int(n))
            inner, done = g.args if isinstance(g, Deviation) else (g, 0)
            return sp.Expr.__new__(cls, inner, sp.Integer(done + n))

        return linearly(node, f) if n else f

    def under_q(self, n: int) -> sp.Expr:
        return _cancelled(self.args[0], int(n), int(self.args[1]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Deviation(self.args[0].diff(constant_symbol(symbol)), self.args[1])

    def _sympystr(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return f"D({f})" if n == "1" else f"(D**{n})({f})"

    def _latex(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return ("D" if n == "1" else f"D^{{{n}}}") + rf"\!\left[{f}\right]"


def _cancelled(f: sp.Expr, qs: int, ds: int) -> sp.Expr:
    """Q^qs D^ds f. Each pair gives Π − 1, and any Q or D that is left over removes the Π."""
    pairs = min(qs, ds)
    if qs == ds:
        return (-1) ** pairs * f - (-1) ** pairs * StationaryMean(f)
    return (-1) ** pairs * QPower(Deviation(f, ds - pairs), qs - pairs)
