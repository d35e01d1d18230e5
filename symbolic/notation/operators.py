"""Operators while a formula is being read, and what they do to a state function.

An operator is an expression in commuting symbols. To add one that commutes with Q, give it a
symbol, a line in `POWERS`, and a name in the vocabulary.
"""

from collections.abc import Callable, Iterator

import sympy as sp

from ..algebra.exact_numbers import distribute
from ..algebra.expectation import Expectation, at_its_time
from ..algebra.exponential_integrals import peeled_integral
from ..algebra.nodes import QPower, Semigroup
from ..algebra.remainders import Remainder
from ..algebra.stationary import Deviation, StationaryMean
from ..algebra.symbols import (
    Applied,
    K,
    StateFunction,
    Today,
    depends_on_state,
    state_terms,
    time_variables,
)
from ..kernel.errors import SemiswapError
from .quantities import STRIKES

GENERATOR, IDENTITY = sp.Dummy("Q"), sp.Dummy("I")
MEAN, DEVIATION = sp.Dummy("Pi"), sp.Dummy("D")
# How the nth power of each operator acts on f.
POWERS: dict[sp.Symbol, Callable[[sp.Expr, int], sp.Expr]] = {
    GENERATOR: QPower,
    IDENTITY: lambda f, _: f,
    MEAN: lambda f, _: StationaryMean(f),
    DEVIATION: Deviation,
}
MAX_INVERSE_POWER = 20
NO_INVERSE = "Q has no inverse: it is 0 on constants, so 1/Q may only divide e^{tQ} − I or the like"


class Pending(Applied):
    """Qⁿ f where n is negative, or holds a sum's index. None may be left in a finished formula."""

    operands = 0


class Initial(StateFunction):
    """σ₀ while a formula is being read. It is σ, but under Q beside σ itself it is held fixed."""

    @classmethod
    def of(cls, f: StateFunction) -> "Initial":
        return cls(f.name, **f.assumptions0)

    @property
    def function(self) -> StateFunction:
        return StateFunction(self.name, **self.assumptions0)


def without_initials(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({symbol: symbol.function for symbol in expr.atoms(Initial)})


def is_operator(value: sp.Expr) -> bool:
    return value.has(*POWERS)


def is_operand(value: sp.Expr) -> bool:
    """Whether an operator before it acts on it. Π f is a constant, but Q Π f is no product."""
    return depends_on_state(value) or value.has(StationaryMean)


def apply_operator(operator: sp.Expr, f: sp.Expr) -> sp.Expr:
    """Apply a sum of terms c Qⁿ e^{tQ} to f."""
    if depends_on_state(operator):
        raise SemiswapError("an operator stands in a bracket with nothing to act on")
    if f.has(Remainder):
        raise SemiswapError("write the terms left out after what the operator acts on, not in it")
    if operator.has(DEVIATION) and f.has(Expectation, K, *STRIKES.values()):
        raise SemiswapError("D could be a discount factor or the deviation operator; see names=")
    operator = operator.xreplace({IDENTITY: sp.S.One})
    moving = f.xreplace(dict.fromkeys(f.atoms(Applied), sp.Dummy())).atoms(StateFunction)
    fixed = (symbol for symbol in f.atoms(Initial) if symbol.function in moving)
    f = without_initials(f.xreplace({symbol: Today.of(symbol.function) for symbol in fixed}))
    if f.has(Expectation):  # it may be random, which shows only once it is worked out
        return _applied(operator, f)
    return at_its_time(lambda g: _applied(operator, g), f)


def _applied(operator: sp.Expr, f: sp.Expr) -> sp.Expr:
    exponents = (node.exp for node in operator.atoms(sp.Pow) if is_operator(node.base))
    if f.has(Pending) or not all(n.is_Integer and n > 0 for n in exponents):
        # Q⁻¹ may cancel against operators that f already holds.
        inner = list(peeled(f))
        parts = [(operator * outer, core) for outer, core in inner]
        if any(map(has_inverse, [operator, *(outer for outer, _ in inner)])):
            _require_a_true_inverse(
                sp.Add(*(whole * sp.Symbol(str(core)) for whole, core in parts))
            )
    else:
        parts = [(operator, f)]
    return sp.Add(
        *(
            _term_applied(term, core)
            for whole, core in parts
            for term in sp.Add.make_args(distribute(sp.expand_power_base(whole, force=True)))
        )
    )


def has_inverse(operator: sp.Expr) -> bool:
    return any(p.base == GENERATOR and p.exp.is_negative for p in operator.atoms(sp.Pow))


def _require_a_true_inverse(cancelled: sp.Expr) -> None:
    """Q is 0 on constants, so Q⁻¹ cannot bring back what they contribute: Q⁻¹Q 1 is not 1."""
    cancelled = distribute(cancelled)
    if not has_inverse(cancelled) and sp.expand(cancelled.subs(GENERATOR, 0)) != 0:
        raise SemiswapError(NO_INVERSE)


def peeled(f: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """f as a sum of (operator, what it acts on)."""
    for operator, core in state_terms(f):
        while isinstance(core, QPower | Pending | Semigroup):
            size = core.args[1]
            operator *= sp.exp(size * GENERATOR) if isinstance(core, Semigroup) else GENERATOR**size
            core = core.args[0]
        yield operator, core


def _term_applied(term: sp.Expr, f: sp.Expr) -> sp.Expr:
    constant, rest = term.as_independent(*POWERS, as_Add=False)
    for factor in sp.Mul.make_args(rest):
        if isinstance(factor, sp.Integral):  # as in (∫ e^{tQ} dt) f
            body, (time, *ends) = peeled_integral(factor)
            free = ((rest / factor) * f).free_symbols | sp.Tuple(*ends).free_symbols
            u = time_variables(1, free | body.free_symbols)[0] if time in free else time
            return constant * sp.Integral(
                _applied(body.subs(time, u) * rest / factor, f), (u, *ends)
            )
    degree = time = sp.S.Zero
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(rest)):
        if base == GENERATOR and not (exponent.is_number and not exponent.is_Integer):
            degree += exponent
        elif base in POWERS and exponent.is_Integer and exponent > 0:
            f = POWERS[base](f, exponent)
        elif base == sp.E and not is_operator(span := sp.expand(exponent / GENERATOR)):
            time += span
        elif base != 1:
            raise SemiswapError(
                "an operator must be made of whole powers of Q, Π and D, and of e^{tQ}"
            )
    if degree.is_negative and degree.is_Integer:
        return constant * _inverse_power(f, -int(degree), time)
    moved = Semigroup(f, time) if time != 0 else f
    return constant * (QPower(moved, degree) if degree.is_Integer else Pending(moved, degree))


def _inverse_power(f: sp.Expr, n: int, time: sp.Expr) -> sp.Expr:
    """Q⁻ⁿ e^{time Q} f by Taylor's formula: the terms that must cancel, and the remainder."""
    if n > MAX_INVERSE_POWER:
        raise SemiswapError(f"a power of 1/Q is past the limit of {MAX_INVERSE_POWER}")
    singular = sp.Add(*(time**k / sp.factorial(k) * Pending(f, sp.S(k - n)) for k in range(n)))
    if time == 0:
        return singular
    (u,) = time_variables(1, f.free_symbols | time.free_symbols)
    weight = (time - u) ** (n - 1) / sp.factorial(n - 1)
    return singular + sp.Integral(weight * Semigroup(f, u), (u, 0, time))


def settled(expr: sp.Expr) -> sp.Expr:
    """`expr` with each power of Q applied that has become a number, and inverses cancelled."""
    if not expr.has(Pending):
        return expr
    if isinstance(expr, Pending):
        return _applied(GENERATOR ** expr.args[1], settled(expr.args[0]))
    expr = expr.func(*map(settled, expr.args))
    if expr.has(Pending) and not (multiplied := distribute(expr)).has(Pending):
        return multiplied
    return expr
