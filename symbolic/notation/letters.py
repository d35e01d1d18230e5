"""An author's own letters. One alone is a constant, and one with an argument is a function."""

import re

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..algebra.expectation import is_random
from ..algebra.nodes import OnPath
from ..algebra.symbols import depends_on_state
from ..algebra.written import Increment, exactly
from .cursor import BRACKETS, Cursor
from .scripts import index, power_length, primes
from .tokens import Token
from .vocabulary import letter, letter_name

DIFFERENTIALS = "differentials follow rules of their own"
# What may stand in the subscript of v_t, for that to be v at some time.
_TIMES = {"s", "t", "u", "T", "τ", "tau", "h", "Δ"}
# A superscript that is a label: K^*, W^Q, K^{cont}, a^{(2)}.
_LABEL = re.compile(r"\^([*QP]|[a-zA-Z]{3,}|\(\w+\))")
_BOLD = re.compile(r"\{?\\(?:mathbf|mathsf|boldsymbol|bm|bf)\b")
_ORNATE = re.compile(r"\{?\\(?:mathcal|mathscr|cal)\b")
# Before a bracket, these are taken for functions unless they also stand alone.
_OFTEN_FUNCTIONS = re.compile(r"[A-JL-MO-SU-Z]|[fg]|[Pp][hs]i|[a-zA-Z]{2,}(?<![a-z]a)$")
_GREEK_CONSTANTS = ("mu", "nu", "xi", "rho", "tau", "epsilon")


def own_letter(cursor: Cursor, name: str, token: Token, scripts: bool) -> sp.Expr:
    """The letter just taken. With `scripts`, its labels, primes and arguments are its own too."""
    if not scripts:
        return _alone(cursor, letter_name(name), token)
    if name in ("d", "Δ") and cursor.peek().kind == "name" and not cursor.at_differential():
        return _change(cursor, name)
    count = _prime_marks(cursor)
    name = letter_name(name + _label(cursor) + index(cursor) + _label(cursor))
    count += _prime_marks(cursor)
    ahead = power_length(cursor)
    inside = _inside(cursor.tokens, cursor.at + ahead) or []
    if any(t.kind in ("=", "<", "|", "prose") for t in inside) and not ahead:
        return _event(cursor, name)
    known = cursor.vocabulary.letters.get(name)
    if isinstance(known, sp.Expr) and is_random(known) and not isinstance(known, sp.Lambda):
        asset = [t.text for t in inside] in (["x"], ["S"], ["T"])  # as in σ_R²(S)
        if asset:
            del cursor.tokens[cursor.at + ahead : cursor.at + ahead + len("(x)")]
    if _is_call(cursor, name, token, ahead):
        return _called(cursor, name, count, _arguments(cursor, ahead))
    if _ORNATE.match(cursor.source, token.position):  # most often the author's generator
        raise cursor.unknown(name, token)
    if re.fullmatch("[A-Z]", name) and name not in (*cursor.vocabulary.letters, "T", "K", "N"):
        _mind_an_operator(cursor, name, token)
    return _alone(cursor, name + "'" * count, token)


def _event(cursor: Cursor, name: str) -> sp.Expr:
    """P(X > t), as an unknown function of the letters in it."""
    tokens = [cursor.take() for _ in range(cursor.group_length())]
    if not tokens:
        raise cursor.error("this bracket is never closed")
    letters = dict.fromkeys(letter(token.text) for token in tokens if token.kind == "name")
    return sp.Function(name + "".join(token.text for token in tokens))(*letters)


def _alone(cursor: Cursor, name: str, token: Token) -> sp.Expr:
    known = cursor.vocabulary.letters.get(name)
    if isinstance(known, sp.Expr) and not isinstance(known, sp.Lambda) and known != letter(name):
        return _put_in(cursor, name, known)
    if known is None and name[0].isupper() and _BOLD.match(cursor.source, token.position):
        return sp.Symbol(name, commutative=False)
    return letter(name)


def _put_in(cursor: Cursor, name: str, value: sp.Expr) -> sp.Expr:
    cursor.used.add(name)
    value = value.replace(lambda e: isinstance(e, OnPath) and e.args[1] == 0, lambda e: e.args[0])
    return exactly(value) if cursor.printed is None else value


def _change(cursor: Cursor, mark: str) -> sp.Expr:
    """Δt or dW_t, which is one letter and no product."""
    name = cursor.take().text
    is_noise = mark == "d" and name[0] in "WBZ"  # whose superscript tells it from another
    name += _label(cursor, is_noise) + index(cursor) + _label(cursor, is_noise)
    if mark == "Δ":
        return letter(mark + name)
    if "".join(cursor.peek(n).text for n in range(3)) == "(t)":
        cursor.at, name = cursor.at + len("(t)"), f"{name}(t)"
    cursor.caveat = DIFFERENTIALS
    return Increment(f"d{letter_name(name)}")


def _prime_marks(cursor: Cursor) -> int:
    return primes(cursor) if cursor.peek().kind == "prime" else 0


def _label(cursor: Cursor, any_will_do: bool = False) -> str:
    length = 1 + (cursor.group_length(1) if cursor.peek(1).kind == "{" else 1)
    tokens = [cursor.peek(n) for n in range(length)]
    spelt = "".join(t.text if t.kind != "*" else "*" for t in tokens if t.kind not in "{}")
    one_word = sum(token.kind == "name" for token in tokens) <= 1
    if not (any_will_do and spelt[:1] == "^" or one_word and _LABEL.fullmatch(spelt)):
        return ""
    cursor.at += length
    return spelt


def _mind_an_operator(cursor: Cursor, name: str, token: Token) -> None:
    """A capital may be the author's generator, a matrix, or have a label for a superscript."""
    after = cursor.peek()
    if after.kind == "[" or after.text in ("f", "g"):
        raise cursor.unknown(name, token)
    if cursor.peek(power_length(cursor)).text in ("σ", "sigma"):
        cursor.caveat = f"{name} may be an operator"
    if after.kind == "^" and not power_length(cursor):
        cursor.caveat = f"the superscript of {name} may be a label"


def _is_call(cursor: Cursor, name: str, token: Token, ahead: int) -> bool:
    """Whether the bracket that comes next holds arguments, and not a factor."""
    inside = _inside(cursor.tokens, cursor.at + ahead)
    known = cursor.vocabulary.letters.get(name)
    if inside is None or isinstance(known, sp.Lambda | UndefinedFunction):
        return inside is not None
    if name == "d":
        cursor.caveat = DIFFERENTIALS
        return True
    if known is not None and depends_on_state(known) and not is_random(known):
        return False  # its argument is the state, as that of our own f is
    uses = _uses(cursor.statement, token.text)
    constant = known is not None or None in uses or name in ("T", "t", "r", "K")
    if _is_an_argument(inside):
        return not (constant and [t.kind for t in inside] == ["number"])
    if known is None and any(use and _is_an_argument(use) for use in uses):
        return True
    if not constant and _OFTEN_FUNCTIONS.fullmatch(name) and name not in _GREEK_CONSTANTS:
        return True
    if not constant:
        cursor.caveat = f"{name}(…) may be a function and not a product"
    return False


def at_arguments(cursor: Cursor) -> bool:
    inside = _inside(cursor.tokens, cursor.at + power_length(cursor))
    return inside is not None and _is_an_argument(inside)


def _inside(tokens: list[Token], at: int) -> list[Token] | None:
    """The tokens at the top level of the round bracket that opens there; None if none does."""
    if at >= len(tokens) or tokens[at].kind != "(":
        return None
    found, depth = [], 0
    for token in tokens[at + 1 :]:
        if depth == 0:
            if token.kind in BRACKETS.values():
                break
            found.append(token)
        depth += (token.kind in BRACKETS) - (token.kind in BRACKETS.values())
    return found


def _is_an_argument(inside: list[Token]) -> bool:
    """Nobody puts a list, or one letter or number, in brackets to multiply by it."""
    kinds = " ".join(token.kind for token in inside)
    return "," in kinds or bool(re.fullmatch(r"number|name( _ \S+| \()?", kinds))


def _uses(tokens: list[Token], head: str) -> list[list[Token] | None]:
    """For each time that the letter occurs, what the bracket after it holds."""
    found = []
    for at, token in enumerate(tokens):
        if token.kind == "name" and token.text == head and tokens[at - 1].text != "d":
            after = at + 1
            while after < len(tokens) and tokens[after].kind in ("_", "prime"):
                after = after + 1 if tokens[after].kind == "prime" else _past(tokens, after + 1)
            found.append(_inside(tokens, after))
    return found


def _past(tokens: list[Token], at: int) -> int:
    """The place after one token, or after the braces that open there."""
    depth = 0
    for n in range(at, len(tokens)):
        if (depth := depth + (tokens[n].kind == "{") - (tokens[n].kind == "}")) <= 0:
            return n + 1
    return len(tokens)


def _arguments(cursor: Cursor, ahead: int) -> list[sp.Expr]:
    """Take the bracket that follows a power of so many tokens, and leave the power."""
    power = [cursor.take() for _ in range(ahead)]
    with cursor.brackets(cursor.take()):
        found = [cursor.formula()]
        while cursor.accept(",", ";"):
            found.append(cursor.formula())
    cursor.tokens[cursor.at : cursor.at] = power
    return found


def _called(cursor: Cursor, name: str, count: int, args: list[sp.Expr]) -> sp.Expr:
    """The function's value, or that of its derivative of order `count`."""
    known = cursor.vocabulary.letters.get(name)
    if isinstance(known, sp.Lambda) and len(args) == len(known.variables):
        slope = sp.Lambda(known.variables, known.expr.diff(known.variables[0], count))
        return _put_in(cursor, name, slope(*args))
    if not count:
        return sp.Function(name)(*args)
    u = sp.Dummy("u")
    return sp.Subs(sp.Derivative(sp.Function(name)(u, *args[1:]), (u, count)), u, args[0])


def at_a_time(cursor: Cursor, token: Token) -> sp.Expr | None:
    """v_T or v_{t+s}, where v_t is defined for all t. None if this is no such thing."""
    name, ahead = letter_name(token.text), power_length(cursor)
    letters = cursor.vocabulary.letters
    family, plain = letters.get(f"{name}_"), letters.get(name)
    if family is None and isinstance(plain, sp.Expr) and not isinstance(plain, sp.Lambda):
        moves = depends_on_state(plain) and not is_random(plain)
        family = sp.Lambda(time := sp.Dummy(), OnPath(plain, time)) if moves else None
    if family is None or cursor.peek(ahead).kind != "_":
        return None
    script = [cursor.peek(ahead + 1 + n) for n in range(cursor.group_length(ahead + 1) or 1)]
    names = [t.text for n, t in enumerate(script) if t.kind == "name" and script[n - 1].kind != "_"]
    counted = isinstance(family, UndefinedFunction) and set(names) <= {"n", "k"}
    if not (counted or set(names) <= _TIMES):
        return None
    power = [cursor.take() for _ in range(ahead + 1)][:-1]
    value = family(cursor.plain(cursor.argument(), token))
    cursor.tokens[cursor.at : cursor.at] = power
    return _put_in(cursor, f"{name}_" if f"{name}_" in letters else name, value)


def depending_on(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Under ∫ … dt, a sum or a derivative, v_t is a function of t and no constant."""
    short = next(
        (k for k in _TIMES if letter_name(k) == variable.name and len(k) == 1), variable.name
    )
    found = {}
    for symbol in expr.free_symbols - {variable}:
        head, _, script = symbol.name.partition("_")
        words = re.findall(r"[^\W\d_]+", script.partition("^")[0])
        mentioned = any(word == short or len(word) == 2 and short in word for word in words)
        if mentioned and type(symbol) is sp.Symbol:
            rest = "" if script == short else script.replace(short, "•")
            found[symbol] = sp.Function(f"{head}_{rest}")(variable)
    return expr.xreplace(found)


def with_subscripts(expr: sp.Expr) -> sp.Expr:
    """The reverse of `depending_on`, once the variable has a value: x_(1) is the letter x_1."""
    calls = (call for call in expr.atoms(AppliedUndef) if call.name.endswith("_"))
    known = (c for c in calls if c.args[0].is_Integer or c.args[0] in expr.free_symbols)
    bound = {v for node in expr.atoms(sp.Integral, sp.Sum, sp.Derivative) for v in node.variables}
    return expr.xreplace(
        {c: letter(f"{c.name}{c.args[0]}") for c in known if c.args[0] not in bound}
    )
