"""E, Var and Cov, and the quantities that the paper names: σ_R², Cov_R, K_var, P_vol."""

import re
from itertools import pairwise

import sympy as sp

from ..algebra.expectation import Expectation, is_random
from ..algebra.symbols import K, T, depends_on_state, r, sigma_1, sigma_2
from .cursor import BRACKETS, Cursor
from .quantities import STRIKES, Quantity, fair_strike, realised_volatility
from .scripts import power_length, shape
from .tokens import Token
from .vocabulary import COVARIANCE, EXPECTATION

# What may follow a quantity: the start, the span of time, or the assets that it is about.
_ARGUMENT = re.compile(
    r"\((?:x(?:,0|,γ)?|x,T|T,x|(?:0,)?T|S|S[_^]?\(?([12i])\)?|S\W*1\W*,S\W*2\W*)\)"
)
_START = re.compile(r"\(?(?:0|[xX](?:_0)?(?:,(?:0|γ))?)\)?")
_MEASURES = ("Q", "P", "*")


def named_quantity(cursor: Cursor, quantity: Quantity) -> sp.Expr:
    if _argument(cursor):
        raise cursor.error("write the asset on the volatility, as in σ_{1,R}")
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
    if not any(map(is_random, values)):
        _mind_constants(cursor, values[0], token, start)
    cursor.fixes_the_start |= any(depends_on_state(v) and not is_random(v) for v in values)
    mean = Expectation(values[0], given)
    if kind == EXPECTATION:
        return mean
    return Expectation(values[0] * values[-1], given) - mean * Expectation(values[-1], given)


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
    cursor.at += count
    if re.fullmatch(r"F_0|[xX](_0|\(0\))=x(,γ(_0|\(0\))=0)?", spelt):
        return sp.S.Zero
    if match := re.fullmatch(r"F_(\w+)", spelt):
        return cursor.variable(match[1], first)
    raise cursor.error("the condition must be the past up to a time, as in F_s", first)
