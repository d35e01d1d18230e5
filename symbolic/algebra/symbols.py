"""The symbols that results are written in."""

from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from ..kernel.errors import NoSeriesError


class StateFunction(sp.Symbol):
    """A function of (regime, age), written without its arguments.

    Q acts on state functions and on whatever holds `x` or `age`. Any other symbol is a constant.
    """


class Today(sp.Symbol):
    """A state function's value today, as σ₀ is σ's. Under Q it is held fixed."""

    @classmethod
    def of(cls, f: StateFunction) -> "Today":
        return cls(f"{f.name}_0", **f.assumptions0)

    @property
    def function(self) -> StateFunction:
        return StateFunction(self.name.removesuffix("_0"), **self.assumptions0)


class Applied(sp.Expr):
    """An operator applied to state functions. It is a state function too.

    Building one puts it in canonical form, in which Q is 0 on any plain symbol. But `cse`,
    `xreplace` and SymPy's own algorithms put plain symbols where state functions stood, and then
    rebuild the node through `func`. So `func` leaves a node standing while it holds such stand-ins.
    """

    is_commutative = True
    # Bracketed under a power and nowhere else: Q(f)**2 could be misread.
    precedence = PRECEDENCE["Pow"] - 1
    # How many of the leading arguments are state functions.
    operands = 1

    @property
    def func(self) -> Any:
        return type(self).rebuilt

    @classmethod
    def rebuilt(cls, *args: Any) -> sp.Expr:
        if any(map(_has_stand_in, args[: cls.operands])):
            return sp.Expr.__new__(cls, *map(sp.S, args))
        return cls(*args)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.func, self.args

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        """`subs` states a fact, such as that σ is the constant c. A Dummy only stands in."""
        if new.has(sp.Dummy) or any(map(_has_stand_in, self.args[: self.operands])):
            return None
        return type(self)(*(arg._subs(old, new) for arg in self.args))

    def under_q(self, n: int) -> sp.Expr | None:
        """Qⁿ of this node, if Q cancels against it."""
        return None


class AppliedConstant(Applied):
    """An operator's value that is the same in every state, whatever its operand."""


class ConstantCorrelation(sp.Symbol):
    """ρ, in a result that holds only if it does not move. It is no model's parameter."""

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        if old not in (rho(t), sp.Symbol(self.name)):
            return None
        if new.has(t):
            raise NoSeriesError(
                f"this result is for a constant correlation, but ρ(t) = {new} moves"
            )
        return new


# No assumptions, so that a user's own Symbol("T") is the same symbol.
T, t, r, K = sp.symbols("T t r K")
x, y, age = sp.symbols("x y age")

sigma = StateFunction("sigma", positive=True)
sigma_1 = StateFunction("sigma_1", positive=True)
sigma_2 = StateFunction("sigma_2", positive=True)
rho = sp.Function("rho")
constant_rho = ConstantCorrelation("rho")

VOLATILITIES = (sigma, sigma_1, sigma_2)


def depends_on_state(expr: sp.Expr) -> bool:
    if expr.has(AppliedConstant):
        if isinstance(expr, Applied):
            return not isinstance(expr, AppliedConstant)
        return any(map(depends_on_state, expr.args))
    named = any(isinstance(s, StateFunction) or s in (x, age) for s in expr.free_symbols)
    return named or expr.has(Applied)


def state_terms(f: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """f as a sum of (constant, product of state functions)."""
    simple = all(
        isinstance(part.as_base_exp()[0], Applied | sp.Atom) and not isinstance(part, sp.exp)
        for term in sp.Add.make_args(f)
        for part in sp.Mul.make_args(term)
    )
    for term in sp.Add.make_args(f if simple else sp.expand(f)):
        state, constant = sp.sift(sp.Mul.make_args(term), depends_on_state, binary=True)
        yield sp.Mul(*constant), sp.Mul(*state)


def _has_stand_in(f: sp.Expr) -> bool:
    """Whether a term has a factor that would be taken for a constant, and is not a number."""
    factors = (factor for constant, _ in state_terms(f) for factor in sp.Mul.make_args(constant))
    bases = (
        factor.base if factor.is_Pow and factor.exp.is_number else factor for factor in factors
    )
    return not all(base.is_number or isinstance(base, AppliedConstant) for base in bases)


def by_name(expr: sp.Expr, symbols: Iterable[sp.Symbol]) -> sp.Expr:
    """`expr` with `symbols` in place of a user's own symbols of the same names."""
    ours = {symbol.name: symbol for symbol in symbols}
    return expr.xreplace({s: ours[s.name] for s in expr.free_symbols if s.name in ours})


def time_variables(count: int, taken: set[sp.Symbol]) -> list[sp.Symbol]:
    """Names for times t₁ < … < tₙ that are not `taken`: t; s < t; then numbered ones."""
    names = {1: ["t"], 2: ["s", "t"]}.get(count) or [f"t_{k + 1}" for k in range(count)]
    used = {symbol.name for symbol in taken}
    while used.intersection(names):
        names = [f"{name}_{k + 1}" for k, name in enumerate(names)]
    return [sp.Symbol(name) for name in names]
