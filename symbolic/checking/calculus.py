"""Formulas with no Q in them. Their integrals, derivatives, limits and sums are SymPy's job."""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.expansion import expand_about
from ..algebra.exponential_integrals import integrate_exponentials
from ..algebra.remainders import Remainder
from ..algebra.symbols import Applied, rho
from ..algebra.written import Printed, exactly
from ..kernel.errors import SemiswapError
from ..notation.letters import with_subscripts
from .comparison import PROVED
from .counterexample import Counterexample
from .outcome import Verdict
from .reduction import is_zero

CALCULUS = (sp.Integral, sp.Derivative, sp.Limit, sp.Sum, sp.Subs)
IF_POSITIVE = "its letters are taken to be positive"
# Letters that mostly count, so that (−1)ⁿ and n! have values.
_COUNTS = ("n", "k", "m", "j", "N")
# Half of the points lie below 1, where probabilities do, and half reach above it.
_POINTS, _DIGITS = 6, 30
# Floats that differ by less than this share are the same number.
SAME_FLOAT = 1e-13
# Below this size a value may be all that cancellation has left of a 0.
_NEARLY_ZERO = 1e-91
# What SymPy raises where it gives up.
_GIVING_UP = (NotImplementedError, ValueError, TypeError, AttributeError, sp.PoleError)


def is_plain(expr: sp.Expr) -> bool:
    return not expr.has(Applied, rho)


def evaluated(expr: sp.Expr) -> sp.Expr:
    """With its calculus done, innermost first. What SymPy cannot do stands."""
    return with_subscripts(_done(expr))


def _done(expr: sp.Expr) -> sp.Expr:
    if not expr.has(*CALCULUS):
        return expr
    if isinstance(expr, sp.Subs):
        return _done(expr.expr).subs(dict(zip(expr.variables, expr.point, strict=True)))
    expr = expr.func(*map(_done, expr.args))
    if isinstance(expr, sp.Derivative):
        # In dm/dt, m is some function of t.
        unknown = expr.expr.is_Symbol and expr.expr not in expr.variables
        return expr if unknown else expr.doit(deep=False)
    if (
        not isinstance(expr, CALCULUS)
        or expr.has(AppliedUndef, Remainder)
        and not expr.has(sp.Derivative)
    ):
        return expr
    finite = isinstance(expr, sp.Integral) and not expr.has(sp.oo, -sp.oo)
    if finite and not (done := integrate_exponentials(expr)).has(sp.Integral):
        return done
    with suppress(*_GIVING_UP):
        done = _for_positive_letters(expr, lambda e: _generic(e.doit()))
        if not done.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.sign):
            return done
    return expr


def _generic(expr: sp.Expr) -> sp.Expr:
    """The case in which a sum or an integral converges, and no rate is 0."""

    def usual(*cases: sp.Tuple) -> sp.Expr:
        return next(value for value, condition in cases if not isinstance(condition, sp.Eq))

    return expr.replace(sp.Piecewise, usual)


def _for_positive_letters(expr: sp.Expr, work: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    free = expr.free_symbols - {v for node in expr.atoms(sp.Integral) for v in node.variables}
    twins = {s: sp.Dummy(positive=True, integer=s.name in _COUNTS or None) for s in free}
    return work(expr.xreplace(twins)).xreplace({twin: s for s, twin in twins.items()})


def unknowns(expr: sp.Expr) -> set[sp.Expr]:
    """Its letters, and the values of functions, means and calculus that nothing is known of."""
    if isinstance(expr, Printed | Remainder):
        return set()
    opaque = isinstance(expr, CALCULUS) and expr.has(AppliedUndef, sp.Derivative, sp.Limit)
    if opaque or isinstance(expr, sp.Symbol | AppliedUndef | Applied):
        return {expr}
    inner = {found for arg in expr.args for found in unknowns(arg)}
    return inner - set(expr.variables) if isinstance(expr, sp.Integral | sp.Sum) else inner


def points(expr: sp.Expr) -> Iterator[dict[sp.Expr, sp.Expr]]:
    """Positive values for its `unknowns`; just one set if it has none."""
    draw, letters = random.Random(0), list(sp.ordered(unknowns(expr)))
    for n in range(_POINTS if letters else 1):
        top = 100 if n % 2 == 0 else 300
        yield {
            s: sp.S(draw.randint(3, 9))
            if str(s) in _COUNTS
            else sp.Rational(draw.randint(5, top), 101)
            for s in letters
        }


def number(expr: sp.Expr, point: Mapping[sp.Expr, sp.Expr]) -> complex | None:
    """None where it has no value."""
    with suppress(*_GIVING_UP, OverflowError, ZeroDivisionError):
        whole = {node: node.subs(point) for node in expr.atoms(sp.Integral, sp.Sum)}
        value = exactly(expr.xreplace(whole | dict(point))).evalf(_DIGITS)
        if value.is_finite and not value.has(*CALCULUS):
            return complex(value)
    return None


def matters(unknown: sp.Expr, side: sp.Tuple) -> bool:
    """False if it cancels, so that the values of `side` are the same whatever it is."""
    point = next(points(side))
    for formula in side:
        first, second = (
            number(formula, point),
            number(formula, point | {unknown: 2 * point[unknown]}),
        )
        if first is None or second is None or not _are_close(first, second):
            return True
    return False


def _are_close(first: complex, second: complex) -> bool:
    return abs(first - second) <= SAME_FLOAT * max(abs(first), abs(second), _NEARLY_ZERO)


class Trials(NamedTuple):
    """At how many points two formulas agree, and the first at which they do not."""

    agreeing: int
    example: Counterexample | None


def tried(before: sp.Expr, after: sp.Expr) -> Trials:
    agreeing, example = 0, None
    for point in points(sp.Tuple(before, after)):
        ours, theirs = number(before, point), number(after, point)
        if ours is None or theirs is None:
            continue
        if _are_close(ours, theirs):
            agreeing += 1
        elif example is None and not (ours.imag or theirs.imag):
            example = Counterexample(None, point, sp.Float(theirs.real, 7), sp.Float(ours.real, 7))
    return Trials(agreeing, example)


def compare_plainly(before: sp.Expr, relation: str, after: sp.Expr) -> Verdict:
    """It is refuted only if it fails wherever it is tried, for its letters may have a range."""
    proved, difference = Verdict(True, PROVED, after, before), before - after
    if difference == 0:
        return proved
    if not difference.is_commutative:
        unknown = proved.undecided("it is about matrices that are not given")
        return proved if sp.expand(difference) == 0 else unknown
    agreeing, example = tried(before, after)
    if example is None and not agreeing:
        return proved.undecided("it has no value where it was tried")
    if example is None:
        return _proof(difference, proved)
    if (i := sp.Symbol("i")) in difference.free_symbols:
        imaginary = (side.xreplace({i: sp.I}) for side in (before, after))
        if tried(*imaginary).agreeing:
            return _proof(sp.expand(difference.xreplace({i: sp.I})), proved.noting("i² = −1"))
    if relation == "≈":
        return _as_a_series(before, after)
    if agreeing:
        return proved.undecided("it holds for some values of its letters, and not for others")
    return Verdict(False, "there is a counterexample", after, before, example)


def _proof(difference: sp.Expr, proved: Verdict) -> Verdict:
    if not difference.has(sp.I) and is_zero(difference, frozenset()):
        return proved
    with suppress(*_GIVING_UP):
        if sp.simplify(difference) == 0:
            return proved
        if _for_positive_letters(difference, lambda e: sp.simplify(sp.expand_log(e))) == 0:
            return proved.noting(IF_POSITIVE)
    return proved.undecided("no counterexample was found, and no proof")


def _as_a_series(exact: sp.Expr, written: sp.Expr) -> Verdict:
    """An approximation is right if it is a Taylor polynomial. If not, it may be of another kind."""
    for variable in sp.ordered(written.free_symbols & exact.free_symbols):
        if written.is_polynomial(variable) and (degree := int(sp.degree(written, variable))) > 0:
            with suppress(SemiswapError, *_GIVING_UP):
                terms = expand_about(exact - written, variable, sp.S.Zero, degree)
                if all(is_zero(term, frozenset()) for term in terms.values()):
                    reason = f"it is the series to order {degree} in {variable}"
                    return Verdict(True, reason, written, exact)
    return Verdict(
        None, "it is no Taylor polynomial, and may approximate otherwise", written, exact
    )
