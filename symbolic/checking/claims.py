"""In a document, not every equation claims to hold always. Such a one is never called wrong.

It may define a letter, set a condition, or give the value for particular numbers.
"""

import re
from itertools import pairwise

import sympy as sp

from ..algebra.expectation import Expectation, is_random
from ..algebra.nodes import QPower, Semigroup
from ..algebra.orders import is_abstract
from ..algebra.remainders import written_order
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, depends_on_state, r, rho, t
from ..notation.equations import Chain, Member
from ..notation.vocabulary import spelling_key
from .concrete import OnModel
from .large_times import has_stationary_terms
from .links import judge_link
from .outcome import Verdict
from .payoff_means import with_means
from .steps import Link

DEFINITION = "it is a definition"
# Names that an author may well define otherwise. The carré du champ often has a factor ½.
_OPEN_NAMES = ("f", "g", "h", "Γ", "Π", "D")
# Π may also be a portfolio and D a discount factor, but hardly both where they act on volatilities.
_STATIONARY_NAMES = {"Π", "D"}
_ASSUMES = re.compile(
    r"(?i)\b(if\b|when\b|assum|suppos|provided|case|independen|constant|false|wrong)"
)


class Conventions:
    """What a document has so far said of our letters, where that is not what we mean by them."""

    def __init__(self, on: OnModel | None) -> None:
        self._on = on
        # The line on which a name, or a quantity such as σ_R, got a meaning of its own.
        self._own: dict[str | sp.Expr, int] = {}
        self._values: dict[sp.Expr, sp.Expr] = {}  # as after "let r = 0"
        self._seen = set() if on is None else {"Q"}

    def copy(self) -> "Conventions":
        twin = Conventions(self._on)
        twin._own, twin._values, twin._seen = dict(self._own), dict(self._values), set(self._seen)
        return twin

    def learn(self, chain: Chain, line: int) -> None:
        for first, second in pairwise(chain.members):
            if second.relation == "=:":
                self._define(second, first, line)
            elif second.relation == ":=" or first is chain.members[0] and _defines(first, second):
                self._define(first, second, line)

    def _define(self, name: Member, meaning: Member, line: int) -> None:
        ours, theirs = name.value, meaning.value
        if ours is not None and theirs is not None:
            if judge_link(ours, "=", theirs, self._on, frozenset()):
                return
            if isinstance(ours, sp.Symbol | rho) and not theirs.has(ours):
                self._values[ours] = theirs
            quantities = ours.atoms(Expectation) or ours.atoms(sp.Integral)
            self._own = dict.fromkeys(quantities, line) | self._own
        if spelling_key(name.name) in _OPEN_NAMES:
            self._own.setdefault(spelling_key(name.name), line)

    def notice(self, chain: Chain) -> None:
        self._seen |= chain.names

    def excuse(self, link: Link, chain: Chain) -> str:
        """Why a link that does not hold in general need not be wrong; "" if there is no reason."""
        verdict, (before, after) = link.verdict, link.sides
        either_way = _defines(link.before, link.after) or _defines(link.after, link.before)
        if verdict.step == 2 and link.after.relation == "=" and either_way:
            return DEFINITION
        if verdict.is_approximation:
            return verdict.reason.rpartition("; ")[2]
        if _ASSUMES.search(chain.remarks):
            return "the remark beside it may assume something, which is not taken into account"
        if before.has(sp.pi) != after.has(sp.pi) and sp.Tuple(before, after).has(Applied):
            return "its π may be a law over the states, and not the number"
        if verdict.is_rounding:
            return "it holds but for rounded decimals"
        for name, line in self._own.items():
            if name in chain.names if isinstance(name, str) else sp.Tuple(before, after).has(name):
                return f"it uses what line {line} defines in a way of its own"
        if has_stationary_terms(sp.Tuple(before, after)) and not self._seen >= _STATIONARY_NAMES:
            return "its Π or D may not be the stationary mean or the deviation operator"
        closed_form = before.has(Expectation) and not after.has(Applied)
        if closed_form and "Q" not in self._seen:
            return "there is no Q so far, so it may be about another model"
        return _is_particular(verdict, before, after) or self._holds_with_values(link, chain)

    def _holds_with_values(self, link: Link, chain: Chain) -> str:
        """The values go in after the means are derived, since those hold T and σ too."""
        used = {k: v for k, v in self._values.items() if any(side.has(k) for side in link.sides)}
        for values in [*({key: value} for key, value in used.items()), used] if used else []:
            before, after = (_with_values(with_means(side), values) for side in link.sides)
            if judge_link(before, link.after.relation, after, self._on, chain.ordering):
                given = ", ".join(f"{key} = {value}" for key, value in values.items())
                return f"it holds only with {given}, which the document sets"
        return ""


def _defines(name: Member, meaning: Member) -> bool:
    """Whether name = meaning may be a definition. K_var = … is one only if it gives a payoff."""
    if not name.name or name.relation not in ("=", ":=") or meaning.relation != "=":
        return False
    if name.value is None or meaning.value is None:
        return True
    if not name.value.has(Expectation):
        return not meaning.value.has(Expectation) or not depends_on_state(name.value)
    rest = meaning.value.replace(Expectation, lambda *_: sp.Dummy())
    single = len(meaning.value.atoms(Expectation)) == 1 and not depends_on_state(rest)
    return name.name[0] in "KP" and single


def _with_values(expr: sp.Expr, values: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    for key, value in values.items():
        if isinstance(key, rho):
            expr = expr.replace(rho, sp.Lambda(t, value))
        else:
            expr = expr.subs(key, value)
    return expr


def _is_particular(verdict: Verdict, before: sp.Expr, after: sp.Expr) -> str:
    sides = before, after
    on_a_model = verdict.state is not None or any(side.has(Expectation) for side in sides)
    functions = [side.atoms(StateFunction) for side in sides]
    if any(side.is_number for side in sides) and not all(side.is_number for side in sides):
        return "it reads as a condition, or as the value for particular numbers"
    if functions[0] != functions[1] and (functions[0] | functions[1]) - set(VOLATILITIES):
        return "it uses a function that is defined elsewhere"
    numbers_for_q = is_abstract(before) != is_abstract(after) or _decays(before) != _decays(after)
    if verdict.state is None and numbers_for_q:
        return "it reads as the value on a particular model"
    if is_random(before) != is_random(after) and not any(s.has(QPower, Semigroup) for s in sides):
        return "it reads as a condition on the path"
    if verdict.step == 2 and not on_a_model:
        # Qf = −2f and rT = 1 − t are equations to solve. An identity works something out.
        operated = [side.has(Applied) for side in sides]
        integrated = any(side.has(sp.Integral) for side in sides)
        # Nor does an identity turn Q²f into a multiple of Qf.
        alike = written_order(before) == written_order(after) or before.has(Semigroup)
        works_out = integrated or all(operated) and alike or before.is_number
        if not works_out or functions[0] != functions[1]:
            return "it reads as a condition, not as an identity"
    return ""


def _decays(side: sp.Expr) -> bool:
    """Whether it has an exponential in time whose rate is a number, as an eigenvalue would be."""
    return any(
        {s.name for s in e.free_symbols} & set("Ttsu") and not e.has(r) for e in side.atoms(sp.exp)
    )
