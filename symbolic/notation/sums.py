"""Sums: finite ones, the infinite ones that make up an exponential, and those ending in dots."""

import sympy as sp

from ..algebra.exact_numbers import distribute, substitute
from ..algebra.remainders import DEGREE, Remainder, written_order
from ..algebra.stationary import StationaryMean
from ..algebra.symbols import Applied, T, depends_on_state, t
from ..kernel.errors import SemiswapError, TooLargeError
from .binders import end_of_a_range, explain
from .cursor import Cursor
from .letters import depending_on, with_subscripts
from .meaning import within_limits
from .operators import GENERATOR, apply_operator, is_operator, peeled, settled
from .tokens import Token

MAX_TERMS = 200


def written_sum(cursor: Cursor, token: Token) -> sp.Expr:
    r"""\sum_{n=0}^{3} or \sum_{n \ge 0}, and the one term that follows."""
    wanted = r"a sum needs limits, as in \sum_{n=0}^{3}"
    high = end_of_a_range(cursor) if cursor.accept("^") else None
    if not (cursor.accept("_") and (opening := cursor.accept("{"))):
        raise cursor.error(wanted, token)
    name = cursor.expect("name", wanted)
    index = cursor.variable(name.text, name)
    explain(cursor, len(cursor.unbound) - 1, {index})
    if cursor.peek().text in (r"\ge", r"\geq", r"\geqslant", "≥", ">=") and cursor.take():
        high = sp.oo
    else:
        cursor.expect("=", wanted)
    low = cursor.enclosed(opening)
    if high is None:
        cursor.expect("^", wanted)
        high = end_of_a_range(cursor)
    mark = len(cursor.unbound)
    cursor.indices.append(index)
    term = cursor.term()
    cursor.indices.pop()
    explain(cursor, mark, {index})
    if not cursor.vocabulary.is_open:
        return summed(term, index, low, high)
    term = depending_on(term, index)
    if (high - low).is_Integer and high - low < MAX_TERMS and low.is_Integer:
        return with_subscripts(summed(term, index, low, high))
    if is_operator(term) or term.has(Applied):
        return summed(term, index, low, high)
    return sp.Sum(term, (index, low, high))


def dots(cursor: Cursor, written: sp.Expr) -> sp.Expr:
    """They stand for all that is of higher order than what is `written`."""
    token = cursor.take()
    if cursor.peek().kind in ("+", "-", "*") or cursor.at_factor():
        raise cursor.error("dots may only end a sum; write the terms between", token)
    if is_operator(written):
        return Remainder(DEGREE, written_order(written, GENERATOR), True)
    time = t if t in written.free_symbols and T not in written.free_symbols else T
    if time not in written.free_symbols and len(written.free_symbols) == 1:
        time = time if depends_on_state(written) else written.free_symbols.pop()
    if any(not _is_a_power(term, time) for term in sp.Add.make_args(written)) and not written.has(
        Applied
    ):
        cursor.caveat = "the dots may stand for terms of every order"
    stationary = written.has(StationaryMean)
    if stationary and time == T:  # the powers are those of 1/T
        return Remainder(T, -written_order(written.xreplace({T: 1 / t}), t), True)
    variable = DEGREE if depends_on_state(written) and not stationary else time
    return Remainder(variable, written_order(written, variable), True)


def _is_a_power(term: sp.Expr, variable: sp.Symbol) -> bool:
    factor, exponent = term.as_coeff_exponent(variable)
    return not factor.has(variable) and bool(exponent >= 0)


def summed(term: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if not (low.is_Integer and (high.is_Integer or high == sp.oo)) or high < low - 1:
        raise SemiswapError("a sum must run upwards between whole numbers, or to infinity")
    if high == sp.oo:
        return _exponential_series(term, index, low)
    if high - low >= MAX_TERMS:
        raise TooLargeError(f"a sum is past the limit of {MAX_TERMS} terms")
    terms = (settled(substitute(term, {index: sp.S(n)})) for n in range(low, high + 1))
    return within_limits(sp.Add(*terms))


def _exponential_series(term: sp.Expr, index: sp.Symbol, low: sp.Integer) -> sp.Expr:
    if not depends_on_state(term):
        return _closed_form(term, index, low)
    total = sp.S.Zero
    for part in sp.Add.make_args(distribute(term)):
        fixed, moving = part.as_independent(index, as_Add=False)
        for operator, f in peeled(moving):
            if f.has(index):
                raise SemiswapError("an infinite sum is known only if it is an exponential's")
            total += fixed * apply_operator(_closed_form(operator, index, low), f)
    return total


def _closed_form(term: sp.Expr, index: sp.Symbol, low: sp.Integer) -> sp.Expr:
    """The sum of c zⁿ/(n + k)!, which is e^z less its first terms, over a power of z."""
    ratio = sp.powsimp(sp.expand_power_base(term / term.subs(index, index - 1), force=True))
    z, below = sp.factor(sp.combsimp(ratio)).as_independent(index, as_Add=False)
    shift = sp.cancel(1 / below) - index
    if not shift.is_Integer or not 0 <= low + shift < MAX_TERMS:
        raise SemiswapError("an infinite sum is known only if it is an exponential's")
    skipped = low + shift
    tail = sp.exp(z) - sp.Add(*(z**n / sp.factorial(n) for n in range(skipped)))
    return within_limits(term.subs(index, low) * sp.factorial(skipped) / z**skipped * tail)
