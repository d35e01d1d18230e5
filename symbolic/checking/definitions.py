"""What a chain adds to its context: a definition, a model or a condition."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, takewhile

import sympy as sp
from sympy.core.function import AppliedUndef

from ..algebra.expectation import Expectation
from ..algebra.nodes import OnPath
from ..algebra.remainders import Remainder
from ..algebra.symbols import VOLATILITIES, Applied, by_name, depends_on_state
from ..algebra.written import Increment, Printed, Table, exactly
from ..kernel.errors import SemiswapError
from ..notation.equations import Chain, Member
from ..notation.letters import depending_on
from ..notation.operators import is_operator
from ..notation.probability import UNKNOWN_MEAN
from ..notation.sides import SCALED
from ..notation.vocabulary import letter, letter_name
from .attempts import Attempt
from .calculus import is_plain
from .context import Context, Fact, Kind
from .digits import TO_THE_DIGITS
from .outcome import Why
from .stated_models import Diffusion, diffusions, moved_by
from .steps import DEFINING, Link
from .substitution import names_in, put_in

# The subscripts by which V_t = … defines V at every time, or a_n = … at every step.
_INDICES = ("t", "T", "s", "τ", "tau", "n", "k")


def learn(
    context: Context,
    chain: Chain,
    fact: Fact,
    links: Sequence[Link] = (),
    of_variance: bool = False,
) -> None:
    """`fact` says where the chain stands, and `links` are its last ones, if it was judged.

    The words before an SDE may show that it is that `of_variance`.
    """
    members = chain.members
    if len(members) > 1 and members[0].value is not None and moved_by(members[0].value):
        _learn_a_model(context, members[0].value, members[1].value, fact, of_variance)
        return
    into = dict(zip(range(len(members) - len(links), len(members)), links, strict=True))
    cuts = [n for n, member in enumerate(members) if n == 0 or member.relation == "<"]
    for first, stop in pairwise([*cuts, len(members)]):
        label, *rest = members[first:stop]
        link = into.get(first + 1)
        if not rest or chain.continues and not links:
            continue
        if rest[-1].relation == "=:" and rest[-1].defines is not None:
            _define(context, rest[-1], [label, *rest[:-1]], fact, chain)
        elif label.defines is not None and _is_defined(context, label, rest, link):
            _define(context, label, rest, fact, chain)
        elif link is None or link.why in (Why.CONDITION, Why.SUBSTITUTION):
            _note_a_condition(context, label, rest[0], fact)
    for link in links:
        if link.verdict.reason.startswith(TO_THE_DIGITS) or link.why is Why.ROUNDING:
            rounded = sp.S(link.after.printed).atoms(Printed) - sp.S(link.before.printed).atoms(
                Printed
            )
            context.facts |= {(Kind.ROUNDED, number.name): Fact(number) for number in rounded}


def _note_a_condition(context: Context, before: Member, after: Member, fact: Fact) -> None:
    if before.value is not None and after.value is not None and after.relation == "=":
        difference = before.value - after.value
        if is_plain(difference) and difference.is_commutative and difference.free_symbols:
            context.facts[Kind.CONDITION, str(difference)] = replace(fact, meaning=difference)


def _learn_a_model(
    context: Context, left: sp.Expr, right: sp.Expr | None, fact: Fact, of_variance: bool
) -> None:
    """An SDE that is no model here still ends the last one of its letter."""
    name = moved_by(left)
    context.forget(name)
    context.forget(f"{name}_")
    for n, diffusion in enumerate([] if right is None else diffusions(left, right, of_variance)):
        own = diffusion.variable.name
        # Its Brownian motion takes no letter that has a meaning already.
        if n == 0 or all(known.rstrip("_") != own for _, known in context.facts):
            context.facts[Kind.PROCESS, own] = Fact(diffusion, fact.source)
            _make_random(context, diffusion)


def _make_random(context: Context, diffusion: Diffusion) -> None:
    """What was defined by v_t before its SDE is now a random quantity."""
    name = diffusion.variable.name
    for defined, fact in context.all(Kind.FORMULA).items():
        calls = (c for c in fact.meaning.atoms(AppliedUndef) if c.name in (name, f"{name}_"))
        if values := {call: OnPath(diffusion.variable, call.args[0]) for call in calls}:
            meaning = fact.meaning.xreplace(values).replace(UNKNOWN_MEAN, Expectation)
            context.forget(defined)
            context.facts[Kind.QUANTITY, defined] = replace(fact, meaning=meaning)


def _is_defined(context: Context, label: Member, rest: list[Member], link: Link | None) -> bool:
    """Our own quantities keep their meaning, unless the author gives them another."""
    if link is not None and link.why not in (Why.DEFINITION, Why.UNREAD):
        return False
    if label.value is None or is_plain(label.value) or label.used:
        return True
    for member in (m for m in rest if m.value is not None and not is_plain(m.value)):
        with suppress(SemiswapError):
            if Attempt(label, replace(member, relation="="), frozenset(), context).verdict:
                return False
    if (first := rest[0]).value is None:
        return first.relation in DEFINING
    if is_plain(first.value):  # a value in the author's letters, which a model could check instead
        return not (first.value.is_number or context.on or context.variance or context.rates)
    return link is not None or first.relation in DEFINING


def _define(
    context: Context, label: Member, rest: Sequence[Member], fact: Fact, chain: Chain
) -> None:
    """Give `label` a formula among the `rest` of its chain, and a number."""
    assert label.defines is not None
    head, power = label.defines.as_base_exp()
    name, variables = _name_and_variables(head)
    if _solves_its_sde(context, name.rstrip("_"), chain):
        return
    equals = (member.printed for member in takewhile(lambda m: m.relation != "≈", rest))
    formula = _formula_among([m for m in equals if m is not None], name, variables, context)
    values = [m.printed for m in rest if m.printed is not None and exactly(m.printed).is_number]
    in_its_units = all(member.unit in ("", SCALED) for member in rest)
    value = values[0] if values and in_its_units and not variables else None
    if formula is None and value is None and rest[0].relation == "≈":
        return
    earlier = context.facts.get((Kind.FORMULA, name)) or context.facts.get((Kind.QUANTITY, name))
    if earlier and earlier.is_firm and not fact.is_firm:
        formula = None  # a case that is mentioned in passing
    elif (
        earlier and formula is None and value is not None and (Kind.FORMULA, name) in context.facts
    ):
        context.facts[Kind.FORMULA, name] = replace(earlier, is_firm=False)
    else:
        for known in (name, str(head), *{name.rstrip("_")} & context.all(Kind.PROCESS).keys()):
            context.forget(known)
    if value is not None:
        is_a_result = rest[0].printed is not value  # it goes stale with what it was made from
        firm = fact.is_firm and not is_a_result
        context.facts[Kind.VALUE, name] = Fact(value ** (1 / power), fact.source, firm)
    if formula is not None:
        kind = Kind.QUANTITY if _must_be_known_to_read(formula) else Kind.FORMULA
        meaning = _as_a_function(formula ** (1 / power), name, variables)
        context.facts[kind, name] = replace(fact, meaning=meaning)
    elif value is None and name == letter_name(label.name) and _is_ours(context, label.name):
        context.facts[Kind.UNREAD, label.name] = fact


def _is_ours(context: Context, name: str) -> bool:
    found = context.vocabulary.meaning(name)
    return found is not None and type(found) is not sp.Symbol and name != "Q"


def _name_and_variables(head: sp.Expr) -> tuple[str, tuple[sp.Symbol, ...]]:
    if isinstance(head, AppliedUndef):
        return head.name, head.args
    stem, _, script = head.name.partition("_")
    return (f"{stem}_", (letter(script),)) if script in _INDICES else (head.name, ())


def _solves_its_sde(context: Context, name: str, chain: Chain) -> bool:
    """X_t = X_0 + μt + σW_t says no more than the SDE did, and "given X_t = x" says less."""
    fact = context.facts.get((Kind.PROCESS, name))
    if fact is None:
        return False
    values = [member.value for member in chain.members[1:]]
    moves = all(value is not None and value.has(OnPath, AppliedUndef) for value in values)
    return not moves or bool(fact.meaning.letters & set(map(letter_name, chain.names)))


def _formula_among(
    equals: list[sp.Expr], name: str, variables: tuple[sp.Symbol, ...], context: Context
) -> sp.Expr | None:
    """The first that is no recursion, no series that is cut off, and no value at one point."""
    others = {n: fact.meaning for n, fact in context.all(Kind.FORMULA).items() if n != name}

    def can_mean(formula: sp.Expr) -> bool:
        names = names_in(put_in(formula, others))
        if name.endswith("_"):
            names = {name if n.startswith(name) and n != f"{name}0" else n for n in names}
        subscripts = {script for n in names for script in n.split("_")[1:]}
        varies = not variables or (names | subscripts) & {v.name for v in variables}
        useful = _must_be_known_to_read(formula) or varies and not exactly(formula).is_number
        return bool(useful) and name not in names and not formula.has(Remainder, Increment)

    # One that holds a mean of which nothing is known would be of no use.
    return min(filter(can_mean, equals), key=lambda f: f.has(UNKNOWN_MEAN), default=None)


def _must_be_known_to_read(formula: sp.Expr) -> bool:
    """A mean or an operator that acts on its letter would otherwise take that for a constant."""
    symbols = formula.free_symbols
    of_the_state = depends_on_state(formula.xreplace(dict.fromkeys(VOLATILITIES, sp.Dummy())))
    of_the_state |= bool(symbols) and symbols <= set(VOLATILITIES)
    return is_operator(formula) or formula.has(Table, Applied) or of_the_state


def _as_a_function(formula: sp.Expr, name: str, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    theirs = by_name(sp.Tuple(*variables), formula.free_symbols)
    for variable in theirs:
        formula = depending_on(formula, variable)
    # An argument that it does not hold is the state or the asset, as in v(x) = σ²(x).
    is_constant = not variables or not name.endswith("_") and not formula.has(*theirs)
    return formula if is_constant else sp.Lambda(tuple(theirs), formula)
