"""Q and what is made of it, as nodes of SymPy expressions.

Nodes are built in one canonical form, so equal expressions compare equal once multiplied out:
sums are split, constants stand outside, and repeated applications are merged.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..kernel.errors import SemiswapError
from .exact_numbers import distribute, rewrite
from .symbols import Applied, StateFunction, depends_on_state, state_terms, time_variables


class QPower(Applied):
    """Qⁿ f."""

    def __new__(cls, f: sp.Expr, n: int = 1) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            if g == 1:
                return sp.S.Zero
            if isinstance(g, Semigroup):
                return Semigroup(QPower(g.args[0], n), g.args[1])
            if isinstance(g, Applied) and (cancelled := g.under_q(n)) is not None:
                return cancelled
            inner, done = g.args if isinstance(g, QPower) else (g, 0)
            return sp.Expr.__new__(cls, inner, sp.Integer(done + n))

        return linearly(node, f) if n else f

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return QPower(self.args[0].diff(constant_symbol(symbol)), self.args[1])

    def _sympystr(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return f"Q({f})" if n == "1" else f"(Q**{n})({f})"

    def _latex(self, printer: Any) -> str:
        f, n = map(printer._print, self.args)
        return ("Q" if n == "1" else f"Q^{{{n}}}") + rf"\!\left[{f}\right]"


class Semigroup(Applied):
    """e^{tQ} f, left standing."""

    def __new__(cls, f: sp.Expr, time: sp.Expr) -> sp.Expr:
        def node(g: sp.Expr) -> sp.Expr:
            inner, earlier = g.args if isinstance(g, Semigroup) else (g, 0)
            span = sp.expand(time + earlier)
            return inner if span == 0 or g == 1 else sp.Expr.__new__(cls, inner, span)

        return linearly(node, f, time.free_symbols)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        f, time = self.args
        through_time = time.diff(symbol) * Semigroup.rebuilt(QPower.rebuilt(f, 1), time)
        return Semigroup(f.diff(constant_symbol(symbol)), time) + through_time

    def _sympystr(self, printer: Any) -> str:
        f, time = self.args
        return f"exp({_span(time, printer)}*Q)({printer._print(f)})"

    def _latex(self, printer: Any) -> str:
        f, time = self.args
        return rf"e^{{{_span(time, printer)} Q}}\!\left[{printer._print(f)}\right]"


def _span(time: sp.Expr, printer: Any) -> str:
    """A time as a factor. A difference reads t − s, where SymPy would write −s + t."""
    if not time.is_Add:
        return printer._print(time)
    earlier, later = sp.sift(time.as_ordered_terms(), _is_subtracted, binary=True)
    added = " + ".join(map(printer._print, later))
    return "(" + " - ".join([added, *(printer._print(-term) for term in earlier)]).strip() + ")"


def _is_subtracted(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class CarreDuChamp(Applied):
    """Γ(f, g), folded. `doit()` writes it out."""

    operands = 2

    def __new__(cls, f: sp.Expr, g: sp.Expr) -> sp.Expr:
        terms = []
        for a, left in state_terms(f):
            for b, right in state_terms(g):
                if 1 not in (left, right):
                    terms.append(a * b * sp.Expr.__new__(cls, *sp.ordered([left, right])))
        return sp.Add(*terms)

    def doit(self, **hints: Any) -> sp.Expr:
        return expand_gammas(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        f, g = self.args
        return CarreDuChamp(f.diff(constant_symbol(symbol)), g) + CarreDuChamp(f, g.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return "Gamma({}, {})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any) -> str:
        return r"\Gamma\!\left({}, {}\right)".format(*map(printer._print, self.args))


class OnPath(Applied):
    """f(x_s, γ(s)): the random value that f takes at time s."""

    def __new__(cls, f: sp.Expr, time: sp.Expr) -> sp.Expr:
        if not depends_on_state(f):
            return f
        if isinstance(f, Applied | StateFunction) or not f.args:
            return sp.Expr.__new__(cls, f, time)
        return f.func(*(OnPath(arg, time) for arg in f.args))

    def _sympystr(self, printer: Any) -> str:
        f, time = map(printer._print, self.args)
        return f"{f}(x_{time}, gamma({time}))"

    def _latex(self, printer: Any) -> str:
        f, time = map(printer._print, self.args)
        return rf"{f}(x_{{{time}}}, \gamma({time}))"


def constant_symbol(symbol: sp.Symbol) -> sp.Symbol:
    """`symbol`, if a derivative by it can pass through an operator."""
    if depends_on_state(symbol):
        raise SemiswapError(f"Q does not commute with d/d({symbol}); unfold Q first")
    return symbol


def linearly(
    node: Callable[[sp.Expr], sp.Expr], f: sp.Expr, taken: set[sp.Symbol] | None = None
) -> sp.Expr:
    """Apply `node` to each product of state functions in f, past constants and time integrals."""
    terms = []
    for constant, g in state_terms(f):
        integral = next((p for p in sp.Mul.make_args(g) if isinstance(p, sp.Integral)), None)
        if integral is None or any(depends_on_state(sp.Tuple(*i)) for i in integral.limits):
            terms.append(constant * node(g))
            continue
        rest = g / integral
        outside = rest.free_symbols | (taken or set())
        if outside.intersection(integral.variables):
            fresh = time_variables(len(integral.limits), outside | integral.atoms(sp.Symbol))
            dummies = integral.as_dummy()
            integral = dummies.xreplace(dict(zip(dummies.variables, fresh, strict=True)))
        inside = linearly(node, rest * integral.function, taken)
        terms.append(constant * sp.Integral(inside, *integral.limits) if inside != 0 else inside)
    return sp.Add(*terms)


def expand_gammas(expr: sp.Expr) -> sp.Expr:
    def written_out(f: sp.Expr, g: sp.Expr) -> sp.Expr:
        q = QPower.rebuilt  # not Q, which would take a stand-in for a constant
        return distribute(q(f * g, 1) - f * q(g, 1) - g * q(f, 1))

    return rewrite(expr, CarreDuChamp, written_out)
