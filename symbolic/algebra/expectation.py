"""Expectations of values on the path, worked out by the Markov property.

For s ≤ t, E[f(x_t) | F_s] = e^{(t−s)Q} f(x_s). So the mean of a product is found by carrying its
latest factor back to the time of the one before, again and again: the moment recursion. An
integral whose times come in no fixed order is first cut where they cross.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..kernel.errors import SemiswapError
from .exact_numbers import distribute
from .exponential_integrals import peeled_integral
from .nodes import OnPath, Semigroup
from .symbols import Applied, depends_on_state

# Pairs (earlier, later).
Ordering = frozenset[tuple[sp.Expr, sp.Expr]]
# Each further time multiplies the pieces that an integral is cut into.
MAX_TIMES = 5


class Expectation(Applied):
    """E[value | F_given], left standing. At time 0 only the start is given."""

    operands = 0

    def __new__(cls, value: sp.Expr, given: sp.Expr = sp.S.Zero) -> sp.Expr:
        return sp.Expr.__new__(cls, value, given) if is_random(value) else value

    def _sympystr(self, printer: Any) -> str:
        value, given = map(printer._print, self.args)
        return f"E[{value}]" if given == "0" else f"E[{value} | F_{given}]"

    def _latex(self, printer: Any) -> str:
        value, given = map(printer._print, self.args)
        condition = "" if given == "0" else rf" \mid F_{{{given}}}"
        return rf"\operatorname{{E}}\!\left[{value}{condition}\right]"


class Sampled(sp.Expr):
    """A function of realised averages, each of them taken from `count` returns."""

    is_commutative = True

    def __new__(cls, value: sp.Expr, count: sp.Expr) -> "Sampled":
        return sp.Expr.__new__(cls, value, count)

    def _sympystr(self, printer: Any) -> str:
        return "{}; {} returns".format(*map(printer._print, self.args))

    def _latex(self, printer: Any) -> str:
        return r"{};\ {} \text{{ returns}}".format(*map(printer._print, self.args))


class UnorderedTimes(SemiswapError):
    """The value depends on which of two `times` comes first."""

    def __init__(self, *times: sp.Expr) -> None:
        super().__init__("it is not known which of the times {} and {} comes first".format(*times))
        self.times = times


def is_random(expr: sp.Expr) -> bool:
    if isinstance(expr, Expectation):
        return bool(expr.args[1] != 0)
    return isinstance(expr, OnPath) or any(map(is_random, expr.args))


def with_samples(expr: sp.Expr, count: sp.Expr) -> sp.Expr:
    """`expr` with the averages in each expectation taken from `count` returns."""

    def sampled(value: sp.Expr, given: sp.Expr) -> sp.Expr:
        averaged = any(map(is_random, value.atoms(sp.Integral)))
        return Expectation(Sampled(value, count) if averaged else value, given)

    return expr.replace(Expectation, sampled)


def at_its_time(operator: Callable[[sp.Expr], sp.Expr], f: sp.Expr) -> sp.Expr:
    """Q f(x_s) means Qf at x_s: apply `operator` to the function, and not to the value."""
    times = {node.args[1] for node in f.atoms(OnPath)}
    if not times:
        return operator(f)
    if len(times) > 1 or not times <= f.free_symbols:
        raise SemiswapError("Q cannot act on values at several times")
    return OnPath(operator(f.replace(OnPath, lambda g, _: g)), times.pop())


def worked_out(expr: sp.Expr, known: Ordering = frozenset()) -> sp.Expr:
    """`expr` with e^{tQ} for each expectation of a polynomial in path values and their integrals.

    Other expectations stay. Raises `UnorderedTimes` if more of the times' order must be `known`.
    """
    if not expr.has(Expectation):
        return expr
    if isinstance(expr, sp.Integral):
        return _under_integral(expr, known)
    if isinstance(expr, Expectation):
        return _mean(worked_out(expr.args[0], known), expr.args[1], known)
    first, *rest = (worked_out(arg, known) for arg in expr.args)
    if isinstance(expr, Applied) and expr.operands == 1 and not first.has(Expectation):
        return at_its_time(lambda f: type(expr)(f, *rest), first)
    return expr.func(first, *rest)


def _under_integral(integral: sp.Integral, known: Ordering) -> sp.Expr:
    body, (time, low, high) = peeled_integral(integral)
    if any(time in pair for pair in known):  # the letter is in use outside too
        body, time = body.subs(time, fresh := sp.Dummy(time.name)), fresh
    if not _in_order(low, high, known):
        raise UnorderedTimes(low, high)
    try:
        value = worked_out(body, known | {(low, time), (time, high)})
        return sp.Integral(value, (time, low, high)) if value != 0 else value
    except UnorderedTimes as error:
        if time not in error.times:
            raise
        (cut,) = set(error.times) - {time}
    for pair in ((low, cut), (cut, high)):
        if not _in_order(*pair, known):
            raise UnorderedTimes(*pair)
    pieces = (sp.Integral(body, (time, *ends)) for ends in ((low, cut), (cut, high)))
    return sp.Add(*(_under_integral(piece, known) for piece in pieces))


def _in_order(earlier: sp.Expr, later: sp.Expr, known: Ordering) -> bool:
    # No time is negative, so t + s comes after t.
    gap = sp.Add.make_args(sp.expand(later - earlier))
    if earlier == 0 or not any(term.could_extract_minus_sign() for term in gap):
        return True
    steps = (pair for pair in known if pair[0] == earlier)
    return any(_in_order(pair[1], later, known - {pair}) for pair in steps)


def _mean(value: sp.Expr, given: sp.Expr, known: Ordering) -> sp.Expr:
    means = []
    for term in sp.Add.make_args(distribute(value)):
        random, fixed = sp.sift(sp.Mul.make_args(term), is_random, binary=True)
        means.append(sp.Mul(*fixed) * _mean_of_product(random, given, known))
    return sp.Add(*means)


def _mean_of_product(factors: list[sp.Expr], given: sp.Expr, known: Ordering) -> sp.Expr:
    product = sp.Mul(*factors)
    powers = [factor.as_base_exp() for factor in factors]
    integrals = [(b, n) for b, n in powers if isinstance(b, sp.Integral) and n.is_Integer and n > 0]
    if len(integrals) < sum(factor.has(sp.Integral) for factor in factors):
        return Expectation(product, given)
    if sum(n * len(b.limits) for b, n in integrals) > MAX_TIMES:
        raise SemiswapError(f"an expectation is past the limit of {MAX_TIMES} times")
    if integrals:  # by Fubini's theorem
        integral = integrals[0][0]
        body, (time, low, high) = peeled_integral(integral)
        fresh = sp.Dummy("t")
        inside = Expectation(body.subs(time, fresh) * product / integral, given)
        return worked_out(sp.Integral(inside, (fresh, low, high)), known)
    at: dict[sp.Expr, sp.Expr] = {}
    for factor in factors:
        times = {node.args[1] for node in factor.atoms(OnPath)}
        if len(times) != 1 or factor.has(Expectation) or _holds_the_start(factor):
            return Expectation(product, given)
        time = times.pop()
        at[time] = at.get(time, sp.S.One) * factor.replace(OnPath, lambda f, _: f)
    at.setdefault(given, sp.S.One)
    while (latest := _latest(list(at), known)) != given:
        f = at.pop(latest)
        before = _latest(list(at), known)
        at[before] *= Semigroup(f, latest - before)
    return sp.Mul(*(f if time == 0 else OnPath(f, time) for time, f in at.items()))


def _holds_the_start(factor: sp.Expr) -> bool:
    """Whether starting values are mixed in with those on the path, as in √(σ(x_t) + σ(x,0))."""
    return depends_on_state(factor.xreplace({node: sp.Dummy() for node in factor.atoms(OnPath)}))


def _latest(times: list[sp.Expr], known: Ordering) -> sp.Expr:
    last = [a for a in times if not any(a != b and _in_order(a, b, known) for b in times)]
    if len(last) != 1:
        raise UnorderedTimes(*(last or times)[:2])
    return last[0]
