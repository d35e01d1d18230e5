"""E, Var and Cov, and the quantities that the paper names: σ_R², Cov_R, K_var, P_vol."""

import re
from functools import partial
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.exact_numbers import distribute
from ..algebra.expectation import Expectation, is_random
from ..algebra.nodes import OnPath
from ..algebra.symbols import K, StateFunction, T, depends_on_state, r, rho, sigma_1, sigma_2, t
from ..algebra.written import Increment
from .cursor import BRACKETS, Cursor
from .letters import at_arguments
from .quantities import STRIKES, Quantity, fair_strike, realised_volatility
from .scripts import power_length, shape
from .tokens import Token
from .vocabulary import COVARIANCE, EXPECTATION, letter_name

# What may follow a quantity: the start, the span of time, or the assets that it is about.
_ARGUMENT = re.compile(
    r"\((?:x(?:,0|,γ)?|x,T|T,x|(?:0,)?T|S|S[_^]?\(?([12i])\)?|S\W*1\W*,S\W*2\W*)\)"
)
_START = re.compile(r"\(?(?:0|[xX](?:_0)?(?:,(?:0|γ))?)\)?")
_MEASURES = ("Q", "P", "*")
# Letters that look random. A strike, a notional and a value at time 0 do not.
_RANDOM = re.compile(r"(?![KN](_|$)|\w+_0$|Delta)[A-Z].*|\w+_[^a-z]*(tau|[stuTijknτ])\b.*|d.+")
# The mean of something that nothing is known of, and the time up to which the past is given.
UNKNOWN_MEAN = sp.Function("E")
# Among what a mean takes as given, the number of the state that a chain starts in.
STATE = "the state"


def named_quantity(cursor: Cursor, quantity: Quantity) -> sp.Expr:
    if _argument(cursor):
        raise cursor.error("write the asset on the volatility, as in σ_{1,R}")
    if cursor.vocabulary.is_open and at_arguments(cursor):
        raise cursor.error("this quantity takes no such argument")
    if quantity.kind == "realised":
        return quantity.payoff
    if quantity.kind == "strike":
        return STRIKES[quantity.swap]
    cursor.priced.add(quantity.swap)
    rate, strike = (contract_symbol(cursor.vocabulary.symbols, symbol) for symbol in (r, K))
    return sp.exp(-rate * T) * (fair_strike(quantity.swap) - strike)


def contract_symbol(symbols: dict[str, sp.Symbol], symbol: sp.Symbol) -> sp.Symbol:
    """Where a model has an r or a K of its own, prices are written in r_contract or K_contract."""
    return symbols.get(f"{symbol}_contract", symbol)


def realised_of(cursor: Cursor, volatility: sp.Expr) -> sp.Expr:
    """σ_R, which may name its asset in an argument: σ_R²(S¹)."""
    asset = {"1": sigma_1, "2": sigma_2, "i": cursor.vocabulary.meaning("sigma_i")}
    return realised_volatility(asset.get(_argument(cursor), volatility))


def _argument(cursor: Cursor) -> str:
    """Take a quantity's argument, which may come after its power. Gives the asset that it names."""
    ahead = power_length(cursor)
    spelt, count = shape(cursor, ahead)
    match = _ARGUMENT.fullmatch(spelt.replace("S_", "S"))
    if match is None:
        return ""
    del cursor.tokens[cursor.at + ahead : cursor.at + ahead + count]
    return match[1] or ""


def at_expectation(cursor: Cursor) -> bool:
    """Whether the plain E just taken is an expectation. SymPy and Mathematica write e so."""
    kind = cursor.peek().kind
    if kind == "^":
        length = cursor.group_length(1) or 1
        inside = _spelling(cursor, 1, length)
        after = cursor.peek(1 + length).kind
        opens = after in ("[", r"\{") or after == "(" and cursor.latex
        if inside in _MEASURES:
            return opens or after == "_"
        return opens and (inside.isdigit() or bool(_START.fullmatch(inside)))
    return kind == "_" or cursor.at_factor()


def statistic(cursor: Cursor, kind: str, token: Token) -> sp.Expr:
    """E[X], Var[X] or Cov[X, Y]. Each may be given the past, as in E[X | F_s] or E_s[X]."""
    # E²[X] is the square of the mean.
    squared = power_length(cursor) and cursor.peek(power_length(cursor)).kind in BRACKETS
    exponent = cursor.exponent() if squared and cursor.take() else sp.S.One
    return _statistic(cursor, kind, token) ** exponent


def _statistic(cursor: Cursor, kind: str, token: Token) -> sp.Expr:
    given = _scripts(cursor)
    start = cursor.at
    wrapped = cursor.wraps_bracket() and cursor.take()
    if opening := cursor.accept(*BRACKETS):
        with cursor.brackets(opening):
            values = [cursor.formula()]
            if kind == COVARIANCE:
                cursor.expect(",", "Cov takes two arguments")
                values.append(cursor.formula())
            if cursor.accept("|", ")|"):
                given = _condition(cursor)
        if wrapped:
            cursor.close(wrapped)
        # Many write E(X − m)² for the mean of the square.
        habit = values[0].is_Add or opening.kind == "(" and _brackets_a_mean(cursor, token)
        if kind == EXPECTATION and habit and power_length(cursor):
            raise cursor.error("E(X)^2 could mean (E X)^2 or E[X^2]; write one of those")
    elif kind != COVARIANCE and cursor.at_factor():
        values = [cursor.plain(cursor.operand(), token)]
        if cursor.at_factor():
            raise cursor.error("E X Y could mean E[X Y] or E[X] Y; add brackets")
    else:
        raise cursor.error(f"{token.text} needs its argument in brackets", token)
    unknown = _maybe_random(cursor, values)
    mean_of = partial(_mean, unknown, given)
    if not any(map(is_random, values)) and not unknown:
        _mind_constants(cursor, values[0], token, start)
    cursor.fixes_the_start |= any(depends_on_state(v) and not is_random(v) for v in values)
    if kind == EXPECTATION:
        return mean_of(values[0])
    return mean_of(values[0] * values[-1]) - mean_of(values[0]) * mean_of(values[-1])


def _maybe_random(cursor: Cursor, values: list[sp.Expr]) -> set[sp.Expr]:
    """The author's letters that may be random: capitals, functions, and those with a time.

    If nothing else is, any letter may be, for nobody takes the mean of a constant.
    """
    both, vocabulary = sp.Tuple(*values), cursor.vocabulary
    if not vocabulary.is_open:
        return set()
    own = {s for s in both.free_symbols if type(s) in (sp.Symbol, Increment)}
    own -= {*vocabulary.symbols.values(), T, t}
    found = {s for s in own if _RANDOM.fullmatch(s.name)}
    found |= {call for call in both.atoms(AppliedUndef) if call.func not in (rho, UNKNOWN_MEAN)}
    return found if found or is_random(both) or depends_on_state(both) else own


def _mean(unknown: set[sp.Expr], given: sp.Expr, value: sp.Expr) -> sp.Expr:
    """Of what holds something `unknown`, only its linearity is known."""
    if not unknown:
        return Expectation(value, given)
    total = sp.S.Zero
    for term in sp.Add.make_args(distribute(value)):
        moving, fixed = sp.sift(
            sp.Mul.make_args(term), lambda f: f.has(*unknown) or is_random(f), binary=True
        )
        total += sp.Mul(*fixed) * (UNKNOWN_MEAN(sp.Mul(*moving), given) if moving else 1)
    return total


def _brackets_a_mean(cursor: Cursor, token: Token) -> bool:
    """Whether the formula has (E X)² somewhere. Its author's E(X)² may then be E[X²]."""
    for at, (opening, name) in enumerate(pairwise(cursor.tokens)):
        if opening.kind == "(" and name.text == token.text and name is not token:
            after = at - cursor.at + cursor.group_length(at - cursor.at)
            if cursor.peek(after).kind == "^" and cursor.peek(after + 1).text == "2":
                return True
    return False


def _mind_constants(cursor: Cursor, value: sp.Expr, token: Token, start: int) -> None:
    """The mean of what is not random is seldom what an author means."""
    if not depends_on_state(value):
        if token.text == "E" and cursor.tokens[start].kind != r"\{":
            cause = r"E could be an expectation or Euler's number; write \mathbb{E} or e"
            raise cursor.error(cause, token)
    elif not any(inside.text == "x" for inside in cursor.tokens[start : cursor.at]):
        cursor.caveat = "σ without an argument is read as σ(x,0); on the path, write σ(x_t)"


def _spelling(cursor: Cursor, ahead: int, count: int) -> str:
    tokens = (cursor.peek(ahead + n) for n in range(count))
    return "".join("*" if t.kind == "*" else t.text for t in tokens if t.kind not in ("{", "}"))


def _scripts(cursor: Cursor) -> sp.Expr:
    """Take the measure, the start or the time that is written on E. Gives the time."""
    given = sp.S.Zero
    while script := cursor.accept("^", "_"):
        length = cursor.group_length() or 1
        spelt = _spelling(cursor, 0, length)
        if script.kind == "_" and spelt in ("s", "t", "u"):
            given = cursor.variable(spelt, script)
        elif spelt not in _MEASURES and not _START.fullmatch(spelt):
            raise cursor.error("only a measure, the start or a time may be written here", script)
        cursor.measures |= {spelt} & set(_MEASURES)
        cursor.at += length
    return given


def _condition(cursor: Cursor) -> sp.Expr:
    """The time up to which the path is given: F_s, or the start as in x_0 = x."""
    first, count, depth = cursor.peek(), 0, 0
    while cursor.peek(count).kind != "end":
        kind = cursor.peek(count).kind
        if (depth := depth + (kind in BRACKETS) - (kind in BRACKETS.values())) < 0:
            break
        count += 1
    spelt = _spelling(cursor, 0, count)
    if f"{letter_name(first.text)}_" in cursor.vocabulary.letters and first.text != "F":
        return _given_a_value(cursor, first)
    cursor.at += count
    if re.fullmatch(r"[xX](_0|\(0\))=\d", spelt) and cursor.vocabulary.is_open:
        if cursor.given.setdefault(STATE, sp.Integer(spelt[-1])) != int(spelt[-1]):
            raise cursor.error("means from different states are not compared", first)
        return sp.S.Zero
    if re.fullmatch(r"F_0|[xX](_0|\(0\))=x(,γ(_0|\(0\))=0)?", spelt):
        return sp.S.Zero
    if match := re.fullmatch(r"F_(\w+)", spelt):
        return cursor.variable(match[1], first)
    # The value of a process that nothing is known of.
    if cursor.vocabulary.is_open and (match := re.fullmatch(r"[^\W\dx]_([stu0])", spelt)):
        return sp.S.Zero if match[1] == "0" else cursor.variable(match[1], first)
    raise cursor.error("the condition must be the past up to a time, as in F_s", first)


def _given_a_value(cursor: Cursor, first: Token) -> sp.Expr:
    """The time in "given v_t" or "given v_0 = v". For a Markov process that is all its past."""
    value = cursor.formula()
    f, time = value.args if isinstance(value, OnPath) else (value, sp.S.Zero)
    if not isinstance(f, StateFunction):
        raise cursor.error("the condition must be the past up to a time, as in F_s", first)
    if cursor.accept("="):
        cursor.given[f"{f.name}_{time}"] = cursor.formula()
    return time
