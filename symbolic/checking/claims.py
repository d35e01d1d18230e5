"""In a document, not every equation claims to hold always. Such a one is never called wrong.

It may define a letter, set a condition, or give the value for particular numbers.
"""

import sympy as sp

from ..algebra.expectation import Expectation
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, depends_on_state, rho, t
from ..notation.equations import Chain
from ..notation.vocabulary import spelling_key
from .concrete import OnModel
from .links import judge_link
from .outcome import Verdict
from .payoff_means import with_means
from .steps import Link

DEFINITION = "it is a definition"
# Names that an author may well define otherwise. The carré du champ often has a factor ½.
_OPEN_NAMES = ("f", "g", "h", "Γ")


class Conventions:
    """What a document has so far said of our letters, where that is not what we mean by them."""

    def __init__(self, on: OnModel | None) -> None:
        self._on = on
        self._own: dict[str, int] = {}  # the line on which each of _OPEN_NAMES got its meaning
        self._values: dict[sp.Expr, sp.Expr] = {}  # as after "let r = 0"

    def learn(self, chain: Chain, links: list[Link], line: int) -> None:
        first, *rest = chain.members
        defined = [member for member in rest if member.relation == "=:"]
        confirmed = any(link.before is first and link.verdict for link in links)
        if rest and rest[0].relation in ("=", ":=") and not confirmed:
            defined.append(first)
            settable = isinstance(first.value, sp.Symbol | rho) and rest[0].value is not None
            if settable and not rest[0].value.has(first.value):  # type: ignore[union-attr]
                self._values[first.value] = rest[0].value
        for name in (spelling_key(member.name) for member in defined):
            if name in _OPEN_NAMES:
                self._own.setdefault(name, line)

    def excuse(self, link: Link, chain: Chain) -> str:
        """Why a link that does not hold in general need not be wrong; "" if there is no reason."""
        verdict, (before, after) = link.verdict, link.sides
        named = before.has(Expectation) or after.has(Expectation)
        if verdict.step == 2 and not named and (link.before.name or link.after.name):
            return DEFINITION
        if verdict.is_approximation:
            return verdict.reason.rpartition("; ")[2]
        if verdict.is_rounding:
            return "it holds but for rounded decimals"
        for name in sorted(chain.names & set(self._own)):
            return f"{name} has a meaning of its own, from line {self._own[name]}"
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
    if verdict.state is None and depends_on_state(before) != depends_on_state(after):
        return "it reads as the value on a particular model"
    if verdict.step == 2 and not on_a_model:
        # Qf = −2f and rT = 1 − t are equations to solve. An identity works something out.
        operated = [side.has(Applied) for side in sides]
        integrated = any(side.has(sp.Integral) for side in sides)
        if not (integrated or all(operated) or before.is_number) or functions[0] != functions[1]:
            return "it reads as a condition, not as an identity"
    return ""
