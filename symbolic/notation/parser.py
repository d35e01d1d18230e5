r"""Read a formula into SymPy.

    sum     = [sign] term {sign term}
    term    = run {("*" | "/") [sign] run}
    run     = factor {factor}                    an operator acts on the factor after it
    factor  = atom {"^" argument} ["(x,0)"]
    atom    = number | name | call | bracket | \frac | \sqrt | \int … dt

The parser descends by hand because the shape depends on what names mean: f(a) is a call or a
product, and dt ends an integral or is d times t. Where two readings remain, it refuses.
"""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import sympy as sp

from ..errors import NotationError, suggest
from ..exact import exact
from ..generator import OnPath
from ..symbols import StateFunction, depends_on_state, rho, sigma
from . import meaning
from .cursor import BRACKETS, Cursor
from .meaning import is_operator
from .tokens import Token, tokenise
from .vocabulary import FUNCTIONS, GAMMA, INTEGRAL, ROOT_SUM, Vocabulary, spelling_key

MAX_LENGTH = {False: 2_000, True: 1_000_000}  # of a model's formula, and of a derivation


def parse(text: str, vocabulary: Vocabulary) -> sp.Expr:
    parser = _Parser(text, vocabulary)
    return parser.finish([parser.formula()])[0]


def parse_chain(text: str, vocabulary: Vocabulary) -> list[sp.Expr]:
    """The sides of a = b = c."""
    parser = _Parser(text, vocabulary)
    sides = [parser.formula()]
    while parser.accept("="):
        sides.append(parser.formula())
    return parser.finish(sides)


@dataclass(frozen=True)
class _Factor:
    value: sp.Expr
    token: Token
    bracketed: bool = False
    # A bracket under a power: after Q, the power could be inside or outside.
    doubtful: bool = False


class _Parser(Cursor):
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        if len(text) > (limit := MAX_LENGTH[vocabulary.derivation]):
            raise NotationError(f"the formula is past the limit of {limit:,} characters")
        super().__init__(text, tokenise(text, vocabulary))
        self.vocabulary = vocabulary
        self.open_integrals = 0
        # Names with no meaning yet: each must turn out to be a variable of integration.
        self.unbound: list[tuple[sp.Symbol, Token]] = []

    def formula(self) -> sp.Expr:
        first = self.peek()
        return self.plain(self.sum(), first)

    def finish(self, sides: list[sp.Expr]) -> list[sp.Expr]:
        self.expect("end")
        for symbol, token in self.unbound:
            hint = suggest(symbol.name, self.vocabulary.names())
            raise self.error(f"unknown name {symbol.name!r}; {hint}", token)
        return sides

    def plain(self, value: sp.Expr, token: Token) -> sp.Expr:
        if is_operator(value):
            raise self.error("an operator here has nothing to act on", token)
        return value

    def sum(self) -> sp.Expr:
        first = self.peek()
        terms = [self.term()]
        while self.peek().kind in ("+", "-"):
            terms.append((-1 if self.take().kind == "-" else 1) * self.term())
        with self.blaming(first):
            return meaning.within_limits(sp.Add(*terms))

    def sign(self) -> int:
        token = self.accept("+", "-")
        return -1 if token and token.kind == "-" else 1

    def term(self) -> sp.Expr:
        first, sign = self.peek(), self.sign()
        runs = [self.run()]
        while mark := self.accept("*", "/"):
            sign *= self.sign()
            run = self.run()
            if mark.kind == "/":
                divisor = self.divisor(run)
                with self.blaming(mark):
                    run[0] = _Factor(meaning.raised(divisor, sp.S.NegativeOne), mark, True)
            if is_operator(runs[-1][-1].value) and mark.kind == "*":
                runs[-1] += run
            else:
                runs.append(run)
        with self.blaming(first):
            return meaning.within_limits(sign * sp.Mul(*map(self.product, runs)))

    def divisor(self, run: list[_Factor]) -> sp.Expr:
        """What a slash divides by; `run` keeps the factors that multiply."""
        if is_operator(run[0].value):
            count = next((n for n, f in enumerate(run, 1) if not is_operator(f.value)), len(run))
            run[:count] = [replace(run[0], value=self.product(run[:count]))]
        if len(run) > 1:
            after = run[1]
            applied = self.vocabulary.meaning(after.token.text) == GAMMA or is_operator(after.value)
            if not applied and after.token.kind != "int":
                cause = "a/b c could mean (a/b) c or a/(b c); add brackets or a *"
                raise self.error(cause, after.token)
        return self.plain(run[0].value, run[0].token)

    def run(self) -> list[_Factor]:
        factors = [self.factor()]
        starts = ("number", "name", "frac", "sqrt", "int", *BRACKETS)
        while self.peek().kind in starts and not self.at_differential():
            if self.peek().kind == "number" and self.peek(-1).kind in ("number", "name"):
                raise self.error("put an operator before this number")
            factors.append(self.factor())
        return factors

    def product(self, factors: list[_Factor]) -> sp.Expr:
        """Multiply a run, letting each operator act on what follows it."""
        done: list[_Factor] = []
        for factor in reversed(factors):
            operand = next((n for n, f in enumerate(done) if depends_on_state(f.value)), 0)
            if is_operator(factor.value) and done and not is_operator(done[0].value):
                last = self.reach(factor, done, operand)
                with self.blaming(factor.token):
                    f = sp.Mul(*(part.value for part in done[: last + 1]))
                    applied = meaning.apply_operator(factor.value, f)
                done[: last + 1] = [_Factor(applied, factor.token, done[last].bracketed)]
            else:
                done.insert(0, factor)
        return sp.Mul(*(factor.value for factor in done))

    def reach(self, operator: _Factor, after: list[_Factor], first: int) -> int:
        """The last of the factors `after` an operator that it acts on."""
        if after[0].bracketed and not depends_on_state(after[0].value) and first:
            raise self.error("bracket all that the operator acts on", after[0].token)
        if after[first].doubtful:
            cause = "Q(f)^2 could mean (Q f)^2 or Q[f^2]; write one of those"
            raise self.error(cause, after[first].token)
        if after[first].bracketed:
            return first
        others = [n for n in range(first + 1, len(after)) if depends_on_state(after[n].value)]
        bare = all(isinstance(after[n].value.as_base_exp()[0], StateFunction) for n in others)
        # The paper writes e^{tQ} σ₁ σ₂ for e^{tQ}[σ₁ σ₂], but never does so with Q itself.
        if others and not (bare and isinstance(operator.value, sp.exp)):
            cause = "Q f g could mean Q[f g] or (Q f) g; bracket what Q acts on"
            raise self.error(cause, after[others[0]].token)
        return max(others, default=first)

    def factor(self) -> _Factor:
        token, start = self.peek(), self.at
        with self.nested(), self.blaming(token):
            value = self.atom()
            bracketed, doubtful = token.kind in BRACKETS, False
            # The paper's Q(σ(x,0))² holds a value, where a call Q(σ)² would hold a function.
            inside = self.tokens[start : self.at]
            lone = isinstance(value, StateFunction) and len(inside) > 4
            if self.accept("^"):
                value = meaning.raised(value, self.exponent())
                doubtful = bracketed and not lone and token.kind != "{"
            if self.peek().kind in ("^", "_"):
                raise self.error("a second script is ambiguous; add brackets")
            if self.accept("%"):
                value /= 100
            if depends_on_state(value) and self.vocabulary.derivation:
                value = self.state_argument(value)
        return _Factor(value, token, bracketed, doubtful)

    def exponent(self) -> sp.Expr:
        with self.nested():
            sign, token = self.sign(), self.peek()
            value = self.argument(split=False)
            if self.peek().joined and not self.at_differential():
                raise self.error("bracket the whole exponent, as in e^{-rT}")
            if token.kind == "number" and len(token.text) > 1 and "\\" in self.source:
                raise self.error("LaTeX raises only the first digit; add braces", token)
            if token.kind != "{" and self.accept("^"):
                value = meaning.raised(value, self.exponent())
            return sign * value

    def argument(self, split: bool = True) -> sp.Expr:
        r"""One token or bracket. As in LaTeX, \frac12 takes a digit at a time."""
        token = self.peek()
        if split and token.kind == "number" and token.text.isdigit() and len(token.text) > 1:
            self.tokens[self.at] = replace(token, text=token.text[1:], position=token.position + 1)
            return sp.Integer(token.text[0])
        with self.nested():
            return self.atom(scripts=False)

    def atom(self, scripts: bool = True) -> sp.Expr:
        token = self.peek()
        if self.accept("number"):
            return exact(Decimal(token.text) if len(token.text) < 4000 else Decimal("1e4000"))
        if self.accept(*BRACKETS):
            value = self.enclosed(token)
            return meaning.called(sp.Abs, [value]) if token.kind == "|(" else value
        if self.accept("frac"):
            above, below = self.argument(), self.plain(self.argument(), token)
            return above * meaning.raised(below, sp.S.NegativeOne)
        if self.accept("sqrt"):
            return self.root(token)
        if self.vocabulary.derivation and self.accept("int"):
            return self.integral(token)
        if self.peek().kind == "name" and not self.at_differential():
            return self.name(self.take(), scripts)
        raise self.unexpected()

    def enclosed(self, opening: Token) -> sp.Expr:
        outside, self.open_integrals = self.open_integrals, 0
        value = self.sum()
        self.open_integrals = outside
        self.close(opening)
        return value

    def root(self, token: Token) -> sp.Expr:
        degree = sp.Integer(2)
        if self.source.startswith("\\", token.position) and (opening := self.accept("[")):
            degree = self.enclosed(opening)
        bare = self.peek().kind not in BRACKETS
        value = self.factor().value if bare else self.argument()
        if (
            bare
            and self.peek().kind in ("name", "number", *BRACKETS)
            and not self.at_differential()
        ):
            raise self.error("bracket what stands under the root")
        exponent = meaning.raised(degree, sp.S.NegativeOne)
        return meaning.raised(self.plain(value, token), exponent)

    def name(self, token: Token, scripts: bool) -> sp.Expr:
        found = self.vocabulary.meaning(token.text)
        built_in = self.vocabulary.built_in.get(token.text)
        if built_in in FUNCTIONS and self.peek().kind == "(" and found is not built_in:
            raise self.error(f"{token.text} is a parameter here; put * before the bracket", token)
        if built_in is sp.E and isinstance(found, sp.Symbol) and token.text == "e":
            power = [self.peek(n).kind for n in range(4)]
            if power[0] == "^" and power[1] != "number" and power[1:] != ["{", "number", "}"]:
                raise self.error("e is a parameter here; write exp(…) or (e)^…", token)
        if found is rho:
            if not (self.accept("_") or self.peek().kind in BRACKETS):
                raise self.error("the correlation moves with time; write ρ_t or ρ(t)", token)
            return rho(self.plain(self.argument(), token))
        if found in FUNCTIONS or found in (GAMMA, INTEGRAL, ROOT_SUM):
            return self.call(found, token)
        name = token.text + (self.index() if scripts else "")
        found = self.vocabulary.meaning(name)
        if isinstance(found, sp.Expr):
            return found
        symbol = sp.Symbol(name)
        self.unbound.append((symbol, token))
        return symbol

    def index(self) -> str:
        """Take a name's subscript, or σ's bracketed superscript, and leave any power."""
        kinds = [self.peek(n).kind for n in range(6)]
        asset = self.vocabulary.meaning(self.peek(-1).text) == sigma
        if asset and kinds[:5] == ["^", "{", "(", "number", ")"]:
            number = self.peek(3).text
            if kinds[5] == "}":
                self.at += 6
            else:  # σ^{(1)^2} and σ^{(1)2}: what is left of the braces is the power
                del self.tokens[self.at + 2 : self.at + 5 + (kinds[5] == "^")]
            return f"_{number}"
        at = self.at
        if kinds[0] == "^":
            at += 4 if kinds[1:4] == ["{", "number", "}"] else 2 * (kinds[1] == "number")
        if self.tokens[at].kind != "_":
            return ""
        stop = at + 2
        if self.tokens[at + 1].kind == "{":
            later = range(at, len(self.tokens))
            stop = next((n + 1 for n in later if self.tokens[n].kind == "}"), len(self.tokens))
        if stop >= len(self.tokens):
            raise self.error("the subscript is incomplete", self.tokens[at])
        text = "".join(t.text for t in self.tokens[at + 1 : stop] if t.kind not in "{}")
        if not text.isalnum():
            raise self.error("a subscript must be letters or digits", self.tokens[at])
        del self.tokens[at:stop]
        return f"_{text}"

    def state_argument(self, value: sp.Expr) -> sp.Expr:
        """Take (x,0), which names the starting state, or (x_s,γ(s)), a point on the path."""
        ahead = (self.peek(n) for n in range(16))
        shape, count = "", 0
        for count, token in enumerate(ahead, 1):  # noqa: B007
            if token.kind not in "{}":
                shape += spelling_key(token.text) if token.kind == "name" else token.text
            if shape.count("(") <= shape.count(")"):
                break
        if not shape.startswith("(x"):
            return value
        if on_path := re.fullmatch(r"\(x_(\w+)(,γ\(\1\))?\)", shape):
            self.at += count
            return OnPath(value, self.variable(on_path[1], self.peek(-2)))
        if shape not in ("(x,0)", "(x)", "(x,γ)", "(x,age)", "(x,t)"):
            raise self.error("a state function's argument must be (x,0) or (x_s,γ(s))")
        if shape == "(x,t)" and any(t.kind == "int" for t in self.tokens):
            raise self.error("t could be the age or the variable of integration; write (x,0)")
        self.at += count
        return value

    def variable(self, name: str, token: Token) -> sp.Symbol:
        found = self.vocabulary.meaning(name)
        if type(found) is sp.Symbol:
            return found
        if not name.isidentifier() or found is not None:
            raise self.error(f"{name!r} cannot be a time", token)
        self.unbound.append((sp.Symbol(name), token))
        return sp.Symbol(name)

    def call(self, function: Any, token: Token) -> sp.Expr:
        exponent = self.exponent() if self.accept("^") else sp.S.One
        if exponent.is_negative:
            raise self.error("this could be an inverse or a reciprocal; add brackets", token)
        # SymPy prints \exp{\left(a\right)}.
        wrapped = self.peek().kind == "{" and self.wraps_bracket() and self.take()
        opening = self.accept(*BRACKETS)
        if opening is None:
            raise self.error(f"{token.text} needs its argument in brackets", token)
        outside, self.open_integrals = self.open_integrals, 0
        mark = len(self.unbound)
        args = [self.sum()]
        if function == INTEGRAL:
            value = self.sympy_integral(self.plain(args[0], token), mark)
        elif function == ROOT_SUM:
            value = self.root_sum(args[0], mark)
        else:
            while self.accept(","):
                args.append(self.sum())
            if function is not sp.exp:
                args = [self.plain(arg, token) for arg in args]
            value = meaning.gamma(args) if function == GAMMA else meaning.called(function, args)
        self.open_integrals = outside
        self.close(opening)
        if wrapped:
            self.close(wrapped)
        return meaning.raised(value, exponent)

    def wraps_bracket(self) -> bool:
        depth = 0
        for n in range(self.at + 1, len(self.tokens) - 1):
            kind = self.tokens[n].kind
            depth += (kind in BRACKETS) - (kind in BRACKETS.values())
            if depth <= 0:
                return n > self.at + 1 and self.tokens[n + 1].kind == "}"
        return False

    def at_differential(self) -> bool:
        return bool(self.open_integrals) and self.peek().text == "d" and self.peek(1).kind == "name"

    def bind(self, mark: int) -> sp.Symbol:
        """Take a variable's name, which explains its uses since `mark`."""
        token = self.expect("name", "a variable's name is expected here")
        symbol = self.variable(token.text + self.index(), token)
        self.unbound[mark:] = [use for use in self.unbound[mark:] if use[0] != symbol]
        return symbol

    def integral(self, token: Token) -> sp.Expr:
        limits = {}
        while (script := self.accept("_", "^")) and script.kind not in limits:
            limits[script.kind] = self.plain(self.argument(split=False), script)
        if len(limits) < 2 or script:
            raise self.error("an integral needs one lower and one upper limit", token)
        mark = len(self.unbound)
        self.open_integrals += 1
        integrand = sp.S.One if self.at_differential() else self.plain(self.sum(), token)
        if not self.at_differential():
            raise self.error("this integral is never closed by a differential such as dt", token)
        self.take()
        self.open_integrals -= 1
        return sp.Integral(integrand, (self.bind(mark), limits["_"], limits["^"]))

    def sympy_integral(self, integrand: sp.Expr, mark: int) -> sp.Expr:
        """The limits in Integral(f, (s, 0, t), (t, 0, T))."""
        limits: list[tuple[sp.Expr, ...]] = []
        while not limits or self.peek().kind == ",":
            self.expect(",", "limits such as (t, 0, T) are expected here")
            opening = self.expect("(", "limits such as (t, 0, T) are expected here")
            limit = [self.bind(mark)]
            for _ in range(2):
                self.expect(",")
                limit.append(self.formula())
            self.close(opening)
            limits.append(tuple(limit))
        return sp.Integral(integrand, *limits)

    def root_sum(self, polynomial: sp.Expr, mark: int) -> sp.Expr:
        """The rest of RootSum(p(z), (z ↦ f)), a sum over the roots of p."""
        self.expect(",")
        keyword = self.peek().kind == "name" and self.take()
        opening = self.expect("(")
        variable = self.bind(mark)
        self.expect("," if keyword else "mapsto")
        body = self.formula()
        self.close(opening)
        self.unbound[mark:] = [use for use in self.unbound[mark:] if use[0] != variable]
        unknowns = polynomial.free_symbols
        if len(unknowns) != 1 or not polynomial.is_polynomial() or sp.degree(polynomial) > 30:
            raise self.error("RootSum needs a polynomial in one variable, of degree 30 at most")
        self.unbound[mark:] = [use for use in self.unbound[mark:] if use[0] not in unknowns]
        return sp.RootSum(polynomial, sp.Lambda(variable, body), auto=False)
