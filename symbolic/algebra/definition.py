"""Q unfolded into its definition on a general state space."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..kernel.errors import SemiswapError, TooLargeError
from .budget import extend_powers
from .exact_numbers import distribute, exact, rewrite
from .nodes import OnPath, QPower, Semigroup, expand_gammas
from .symbols import StateFunction, age, by_name, rho, t, x, y


class _SojournFunction(sp.Function):
    """An undefined function of (regime, age), printed with the regime as a subscript."""

    letter: str

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        regime, since = map(printer._print, self.args)
        shown = rf"{self.letter}_{{{regime}}}\!\left({since}\right)"
        return shown if exp is None else f"{shown}^{{{exp}}}"


class g(_SojournFunction):
    """The sojourn's density."""

    letter = "g"


class _DensityBesideG(g):
    """The density in a formula that has a state function g too, and so printed as g_x(age)."""

    def _sympystr(self, printer: Any) -> str:
        regime, since = map(printer._print, self.args)
        return f"g_{{{regime}}}({since})"


class Gbar(_SojournFunction):
    """The sojourn's survival function."""

    letter = r"\overline{G}"


class JumpIntegral(sp.Expr):
    """∫ P(origin, d target) integrand, over the state space."""

    is_commutative = True

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[2]]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        integrand, origin, target = self.args
        return (integrand.free_symbols - {target}) | origin.free_symbols

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        integrand, origin, target = self.args
        if origin.has(symbol):
            return None
        return jump_integral(integrand.diff(symbol), origin, target)

    def _sympystr(self, printer: Any) -> str:
        integrand, origin, target = map(printer._print, self.args)
        return f"Integral({integrand}, P({origin}, d{target}))"

    def _latex(self, printer: Any) -> str:
        integrand, origin, target = map(printer._print, self.args)
        return rf"\int_{{X}} P({origin}, d{target}) \left[{integrand}\right]"


def jump_integral(integrand: sp.Expr, origin: sp.Expr, target: sp.Symbol) -> sp.Expr:
    # P is a probability: it leaves alone what does not depend on the target.
    moved = target in integrand.free_symbols
    return JumpIntegral(integrand, origin, target) if moved else integrand


def unfold(
    expr: sp.Expr,
    *,
    hazard: sp.Expr | None = None,
    jump_density: sp.Expr | None = None,
    support: tuple[Any, Any] = (-sp.oo, sp.oo),
    one_state: bool = False,
) -> sp.Expr:
    """Write each Q as Qf = ∂f/∂age + g_x(age)/Ḡ_x(age) ∫ P(x, dy) [f(y, 0) − f(x, age)].

    `hazard`, in `x` and `age`, replaces g/Ḡ. With a `jump_density` in `x` and `y` on `support`,
    SymPy does the integral. `one_state` gives the generator of the age process alone.
    """
    expr = expand_gammas(_in_coordinates(expr))
    if expr.has(Semigroup, OnPath):
        raise SemiswapError("only powers of Q can be unfolded; expand e^{tQ} to an order first")
    for function in expr.atoms(sp.core.function.AppliedUndef):
        if function.args == (x, t):
            raise SemiswapError(f"t is calendar time here; write {function.func}(x, age)")
    sojourn = _DensityBesideG if expr.has(StateFunction("g")) else g
    rate = sojourn(x, age) / Gbar(x, age) if hazard is None else _in_coordinates(hazard)
    limits = [_in_coordinates(end) for end in support]
    density = None if jump_density is None else _in_coordinates(jump_density)
    if density is not None:
        mass = sp.simplify(sp.integrate(density, (y, *limits), conds="none"))
        if mass.is_number and mass != 1:
            raise SemiswapError(f"jump_density integrates to {mass} over {support}, not to 1")

    def apply(f: sp.Expr) -> sp.Expr:
        renewed = f.subs(age, 0)
        if renewed.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise SemiswapError(f"Q needs {f} at age 0, where it is not finite")
        if one_state:
            return f.diff(age) + rate * (renewed - f)
        depth = len({node.args[2] for node in f.atoms(JumpIntegral)})
        target = sp.Dummy("y", real=True) if density is not None else y
        if density is None and depth:
            target = sp.Symbol(f"y_{depth}")
        landed = renewed.subs(x, target)
        if density is None:
            return f.diff(age) + rate * jump_integral(landed - f, x, target)
        mean = sp.integrate(density.subs(y, target) * landed, (target, *limits), conds="none")
        return f.diff(age) + rate * (mean - f)

    def walk(node: sp.Expr) -> sp.Expr:
        if isinstance(node, StateFunction):
            return sp.Function(node.name)(*((age,) if one_state else (x, age)))
        if isinstance(node, QPower):
            return _repeatedly(apply, walk(node.args[0]), int(node.args[1]))
        return node.func(*map(walk, node.args)) if node.args else node

    unfolded = walk(expr)
    # An integral that SymPy could not do gets a plain variable, which reads back.
    dummies = sp.ordered(unfolded.atoms(sp.Dummy) - expr.atoms(sp.Dummy))
    left = [dummy for dummy in dummies if dummy.name == y.name]
    return unfolded.xreplace({d: sp.Symbol(f"y_{n}") if n else y for n, d in enumerate(left)})


def _repeatedly(apply: Callable[[sp.Expr], sp.Expr], f: sp.Expr, count: int) -> sp.Expr:
    powers = [f]
    try:
        extend_powers(powers, apply, count)
    except TooLargeError:
        raise TooLargeError(f"unfolding Q**{count} is past the limit of the work") from None
    return powers[count]


def is_unfolded(expr: sp.Expr) -> bool:
    """Whether it holds functions of the coordinates, as the results of `unfold` do."""
    functions = expr.atoms(sp.core.function.AppliedUndef, _SojournFunction)
    return any(function.func != rho for function in functions)


def canonical_jumps(expr: sp.Expr) -> sp.Expr:
    """`expr` with each integral over a jump cut into terms, and constants taken out of them."""

    def by_terms(integrand: sp.Expr, origin: sp.Expr, target: sp.Symbol) -> sp.Expr:
        total = sp.S.Zero
        for term in sp.Add.make_args(distribute(integrand)):
            factors = sp.Mul.make_args(term)
            moving, fixed = sp.sift(factors, lambda f: target in f.free_symbols, binary=True)
            total += sp.Mul(*fixed) * jump_integral(sp.Mul(*moving), origin, target)
        return total

    return rewrite(expr.replace(_DensityBesideG, g), JumpIntegral, by_terms)


def _in_coordinates(value: object) -> sp.Expr:
    return by_name(exact(value), (x, y, age))
