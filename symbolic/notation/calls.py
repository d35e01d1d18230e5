"""Names and calls: what a name means where it stands, and the arguments that it takes."""

import re
from typing import Any

import sympy as sp

from ..algebra.remainders import DEGREE, Remainder
from ..algebra.symbols import StateFunction, T, age, constant_rho, rho, sigma
from . import meaning
from .binders import called_integral, ranges, root_sum
from .coordinates import jump
from .cursor import BRACKETS, Cursor
from .letters import at_a_time, at_arguments, own_letter
from .operators import GENERATOR, MEAN, Initial, is_operand
from .probability import at_expectation, named_quantity, realised_of, statistic
from .quantities import Quantity
from .scripts import at_time, index, power_length, shape
from .stationary_terms import is_long_run, spelt_pi
from .sums import summed
from .tokens import Token
from .vocabulary import (
    CALLABLE,
    COVARIANCE,
    EXPECTATION,
    GAMMA,
    INTEGRAL,
    ROOT_SUM,
    VARIANCE,
    letter_name,
)

# Functions of Mathematica's, with the number of their arguments.
_OTHER_CALLS: dict[str, tuple[int, Any]] = {
    "Power": (2, meaning.raised),
    "Rational": (2, lambda p, q: p * meaning.raised(q, sp.S.NegativeOne)),
    "Factorial": (1, meaning.factorial),
}
_BINDERS = (INTEGRAL, "Integrate", "Sum", ROOT_SUM)
_NEED_NO_BRACKETS = (sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
_BASE_OR_DEGREES = ("log", "sin", "cos", "tan")
_AT_A_TIME = re.compile(r"(.+?)(?:_|(?<=_[12i]))([stuT0])")  # σ_t and σ_{1,t}
_REALISED = re.compile(r"(.+?)_?(?:R|reali[sz]ed)")


def named(cursor: Cursor, token: Token, scripts: bool) -> sp.Expr:
    """The value of the name just taken. Without `scripts`, a subscript is not its own."""
    vocabulary = cursor.vocabulary
    found, built_in = vocabulary.meaning(token.text), vocabulary.built_in.get(token.text)
    if vocabulary.is_open and scripts:
        if (value := at_a_time(cursor, token)) is not None:
            return value
        if _is_only_a_letter(cursor, token, found):
            return own_letter(cursor, token.text, token, scripts)
    if built_in in CALLABLE and cursor.peek().kind == "(" and found is not built_in:
        raise cursor.error(f"{token.text} is a parameter here; put * before the bracket", token)
    if built_in is sp.E and isinstance(found, sp.Symbol) and token.text == "e":
        power = [cursor.peek(n).kind for n in range(4)]
        if power[0] == "^" and power[1] != "number" and power[1:] != ["{", "number", "}"]:
            raise cursor.error("e is a parameter here; write exp(…) or (e)^…", token)
    theirs = vocabulary.is_open and found is None
    if found is rho or vocabulary.derivation and not theirs and _is_correlation(cursor, token):
        return _correlation(cursor, token)
    if found is MEAN and token.text == "Pi":
        return spelt_pi(cursor, token)
    if token.text == "E" and found is sp.E and vocabulary.derivation and at_expectation(cursor):
        found = EXPECTATION
    if found in (EXPECTATION, VARIANCE, COVARIANCE):
        if cursor.peek().kind != "_" or not re.match(r"_\{?R", _ahead(cursor, 3)):
            return statistic(cursor, found, token)
    elif found in CALLABLE or found in (GAMMA, *_BINDERS, *_OTHER_CALLS):
        return _call(cursor, found, token)
    elif found is None and token.text in ("O", "o") and cursor.peek().kind in BRACKETS:
        if not vocabulary.derivation:
            raise cursor.unknown(token.text, token)
        return _remainder(cursor, token)
    return _symbol(cursor, token.text + (index(cursor) if scripts else ""), token, scripts)


def _is_only_a_letter(cursor: Cursor, token: Token, found: Any) -> bool:
    """Whether the name is one of ours that cannot mean here what it does to us."""
    if token.text in ("Γ", "E") and isinstance(found, str | sp.Expr):
        opens = cursor.peek(power_length(cursor)).kind in BRACKETS
        return cursor.latex and not (opens or token.text == "E" and at_expectation(cursor))
    # σ(t) and σ(S, t) are functions, where σ(x, 0) and σ(X_t) name a state.
    called = found == sigma and at_arguments(cursor) and bool(cursor.vocabulary.released)
    return called and cursor.peek(power_length(cursor) + 1).text not in ("x", "X")


def _ahead(cursor: Cursor, count: int) -> str:
    return "".join(cursor.peek(n).text for n in range(count))


def _is_correlation(cursor: Cursor, token: Token) -> bool:
    """ρ_t is the correlation even on a model with a parameter rho."""
    if token.text not in ("rho", "ρ"):
        return False
    return bool(re.match(r"_\{?[stu]\b", _ahead(cursor, 3))) or shape(cursor)[0] in ("(s)", "(t)")


def _correlation(cursor: Cursor, token: Token) -> sp.Expr:
    timed = cursor.accept("_") or shape(cursor)[0] in ("(s)", "(t)", "(u)", "(0)")
    if not timed and is_long_run(cursor):
        return constant_rho
    if timed or cursor.peek().kind in BRACKETS:
        time = cursor.plain(cursor.argument(), token)
        if not is_operand(time):
            return rho(time)
    raise cursor.error("the correlation moves with time; write ρ_t or ρ(t)", token)


def _symbol(cursor: Cursor, name: str, token: Token, scripts: bool) -> sp.Expr:
    vocabulary = cursor.vocabulary
    found = vocabulary.meaning(name)
    ours_alike = type(found) is sp.Symbol and found.name not in vocabulary.symbols and found != age
    if vocabulary.is_open and (ours_alike or letter_name(name) in vocabulary.letters):
        return own_letter(cursor, name, token, scripts)
    if isinstance(found, sp.Expr):
        return found
    if isinstance(found, Quantity):
        return named_quantity(cursor, found)
    match = _REALISED.fullmatch(name)
    if match and isinstance(f := vocabulary.meaning(match[1]), StateFunction) and f.is_positive:
        return realised_of(cursor, f)
    match = _AT_A_TIME.fullmatch(name)
    if match and isinstance(f := vocabulary.meaning(match[1]), StateFunction):
        if name.endswith(f"_2{match[2]}") and _has_twice(cursor, match[2]):
            cursor.caveat = f"the subscript 2{match[2]} is read as the second asset at {match[2]}"
        return Initial.of(f) if match[2] == "0" else at_time(cursor, f, match[2], token)
    if vocabulary.is_open:
        return own_letter(cursor, name, token, scripts)
    if not re.fullmatch(r"[^\W\d_](_\w+)?", name):  # no variable has such a name
        raise cursor.unknown(name, token)
    cursor.unbound.append((sp.Symbol(name), token))
    return sp.Symbol(name)


def _has_twice(cursor: Cursor, time: str) -> bool:
    """Whether twice this time is written somewhere outside a subscript, as in e^{2tQ}."""
    return bool(re.search(rf"(?<!_\{{)(?<![\d_^])2 ?{time}", cursor.source))


def _remainder(cursor: Cursor, token: Token) -> sp.Expr:
    """O(T³), o(T²), O(Q²), or Mathematica's O[T]^3. The size may hold other factors too."""
    square = cursor.peek().kind == "["
    size = cursor.enclosed(cursor.take())
    if square and cursor.accept("^"):
        size = meaning.raised(size, cursor.exponent())
    powers = dict(factor.as_base_exp() for factor in sp.Mul.make_args(size.as_coeff_Mul()[1]))
    degree = powers.pop(GENERATOR, None)
    if size == 1 or degree is not None and not powers:
        powers = {DEGREE: degree or sp.S.Zero}
    (variable, order), *others = powers.items() or [(sp.S.One, sp.S.One)]
    if others or type(variable) not in (sp.Symbol, sp.Dummy) or not order.is_Rational:
        raise cursor.error("only a power of one variable may stand here, as in O(T^2)", token)
    if order < 0 and variable != T:
        raise cursor.error("only T may be large, as in O(1/T^2)", token)
    return Remainder(variable, order, token.text == "o")


def _call(cursor: Cursor, function: Any, token: Token) -> sp.Expr:
    exponent = cursor.exponent() if cursor.accept("^") else sp.S.One
    if exponent.is_negative:
        raise cursor.error("this could be an inverse or a reciprocal; add brackets", token)
    wrapped = cursor.wraps_bracket() and cursor.take()
    opening = cursor.accept(*BRACKETS)
    if token.text in _BASE_OR_DEGREES and cursor.peek().kind == "number":
        cursor.caveat = f"{token.text} may be to another base, or in degrees"
    bare = opening is None and function in _NEED_NO_BRACKETS
    if bare and cursor.vocabulary.derivation and cursor.at_factor():
        argument = cursor.plain(cursor.operand(), token)
        if cursor.at_factor() and cursor.vocabulary.meaning(cursor.peek().text) not in CALLABLE:
            name = function.__name__
            raise cursor.error(f"{name} a b could mean {name}(a b) or b {name}(a); add brackets")
        return meaning.raised(meaning.called(function, [argument]), exponent)
    if opening is None:
        raise cursor.error(f"{token.text} needs its argument in brackets", token)
    with cursor.brackets(opening):
        mark = len(cursor.unbound)
        first = cursor.sum()
        if function in _BINDERS:
            value = _bound(cursor, function, first, mark, token)
        else:
            args = [first]
            while cursor.accept(","):
                args.append(cursor.sum())
            value = _value(cursor, function, args, token)
    if wrapped:
        cursor.close(wrapped)
    return meaning.raised(value, exponent)


def _bound(cursor: Cursor, function: str, body: sp.Expr, mark: int, token: Token) -> sp.Expr:
    if function == ROOT_SUM:
        return root_sum(cursor, body, mark)
    if function == "Sum":
        for limits in ranges(cursor, mark):
            body = summed(body, *limits)
        return body
    if cursor.peek(1).text == "P" and cursor.accept(","):
        return jump(cursor, body)
    return called_integral(cursor, cursor.plain(body, token), mark)


def _value(cursor: Cursor, function: Any, args: list[sp.Expr], token: Token) -> sp.Expr:
    if function not in (sp.exp, "Power"):
        args = [cursor.plain(arg, token) for arg in args]
    if function not in _OTHER_CALLS:
        return meaning.gamma(args) if function == GAMMA else meaning.called(function, args)
    count, rule = _OTHER_CALLS[function]
    if len(args) != count:
        raise cursor.error(f"{token.text} takes {count} argument(s)", token)
    return rule(*args)
