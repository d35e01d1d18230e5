"""Work out the means and the e^{tQ} of a link on the model that its document states."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..algebra.expectation import Expectation, Ordering, UnorderedTimes, worked_out
from ..algebra.nodes import OnPath
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, sigma
from ..algebra.written import Table, exactly
from ..kernel.errors import NoClosedFormError, SemiswapError
from ..notation.vocabulary import letter
from .concrete import OnModel
from .context import Context, Fact, Kind
from .matrix_arithmetic import entries
from .payoff_means import curved_payoffs
from .stated_models import from_each_state

FROM_A_ROW = "from the state in row"
# Three times have three pairs.
_MOST_PAIRS = 3


@dataclass(frozen=True)
class Case:
    """The two sides in one entry of a matrix, from one state, or in one order of their times."""

    before: sp.Expr
    after: sp.Expr
    where: str = ""


@dataclass(frozen=True)
class Worked:
    cases: tuple[Case, ...]
    # Whether it is enough that one case holds, since the text does not say which is meant.
    any_will_do: bool = False
    # The document's model, if it was used; and the model on which what is left must be judged.
    model: Fact | None = None
    on: OnModel | None = None

    @property
    def sides(self) -> tuple[sp.Tuple, sp.Tuple]:
        """Each in all the cases."""
        return sp.Tuple(*(c.before for c in self.cases)), sp.Tuple(*(c.after for c in self.cases))


def on_the_model(
    both: sp.Tuple, context: Context, known: Ordering, state: sp.Expr | None
) -> Worked:
    """`state` is the number of the state that a chain is said to start in."""
    if both.has(Table):
        return Worked(tuple(Case(a, b, f"in {place}") for place, a, b in entries(*both)))
    processes = context.all(Kind.PROCESS)
    on_paths = {node.args[0] for node in both.atoms(OnPath)}
    acted_on = {f for node in both.atoms(Applied) for f in node.atoms(StateFunction)}
    meant = [fact for fact in processes.values() if fact.meaning.variable in on_paths]
    if meant and sigma not in on_paths and sigma in acted_on:  # it is a constant, as in E[e^{σW}]
        both, acted_on = both.xreplace({sigma: letter(sigma.name)}), acted_on - {sigma}
    if not meant and acted_on == {sigma} and context.variance and not context.on:
        meant = [context.variance]
    starts = {f.meaning.variable: letter(f"{n}_0") for n, f in processes.items() if n != sigma.name}
    if meant and all(isinstance(n, OnPath) and n.args[0].is_Symbol for n in both.atoms(Applied)):
        # No mean is taken, so v_t is a letter like any other.
        both = both.replace(OnPath, lambda f, time: sp.Function(f"{f.name}_")(time))
    elif len(meant) > 1 or meant and acted_on - set(meant[0].meaning.process.state_functions):
        raise NoClosedFormError("a mean of several processes is not worked out")
    elif meant:
        return _on_a_diffusion(both, meant[0], known)
    elif acted_on and (rates := context.rates) and not curved_payoffs(both):
        return _on_a_chain(both, context, rates, known, state)
    return Worked((Case(*both.xreplace(starts)),), on=context.on)


def _on_a_diffusion(both: sp.Tuple, model: Fact, known: Ordering) -> Worked:
    diffusion = model.meaning
    if curved_payoffs(both):  # their means have only series, which `derive` gives
        on = OnModel(diffusion.process, diffusion.process.start)
        today = both.xreplace({diffusion.start: diffusion.symbol})
        return Worked((Case(*today),), model=model, on=on)
    cases = []
    for ordering in _orderings(both, known):
        before, after = (_in_order(diffusion.worked_out(side, ordering), ordering) for side in both)
        assumed = ", ".join(f"{a} ≤ {b}" for a, b in sorted(ordering - known, key=str))
        cases.append(Case(before, after, assumed and f"for {assumed}"))
    return Worked(tuple(cases), any_will_do=True, model=model)


def _on_a_chain(
    both: sp.Tuple, context: Context, rates: Fact, known: Ordering, state: sp.Expr | None
) -> Worked:
    """An identity must hold from every state. A number is from the one that the author means."""
    quantities = context.all(Kind.QUANTITY).items()
    vectors = {name: exactly(fact.meaning) for name, fact in quantities if fact.meaning.has(Table)}
    cases = []
    for ordering in _orderings(both, known):
        values = (from_each_state(rates.meaning, vectors, side, ordering) for side in both)
        for x, (before, after) in enumerate(zip(*values, strict=True)):
            if state is None or state in (x, x + 1):  # they may be counted from 0 or from 1
                cases.append(Case(before, after, f"{FROM_A_ROW} {x + 1}"))
    if not cases:
        raise SemiswapError(f"the chain has no state {state}")
    functions = (side.atoms(StateFunction) - set(VOLATILITIES[1:]) for side in both)
    return Worked(tuple(cases), not all(functions), rates)


def _orderings(both: sp.Tuple, known: Ordering) -> Iterator[Ordering]:
    """Each order of the times that the means could be meant for, the likeliest first."""
    try:
        worked_out(both, known)
    except UnorderedTimes as error:
        first, second = sorted(error.times, key=lambda time: (str(time).isupper(), str(time)))
        if (first, second) in known or (second, first) in known or len(known) > _MOST_PAIRS:
            raise
        given = {node.args[1] for node in both.atoms(Expectation)}  # such a time is the earlier
        pairs = [(first, second), (second, first)]
        for pair in [pair for pair in pairs if pair[0] in given] or pairs:
            yield from _orderings(both, known | {pair})
    else:
        yield known


def _in_order(expr: sp.Expr, known: Ordering) -> sp.Expr:
    """|t − s| and min(s, t), where it is known which comes first."""
    for pair in known:
        earlier, later = pair
        extremes = {sp.Min(*pair): earlier, sp.Max(*pair): later}
        expr = expr.xreplace({sp.Abs(later - earlier): later - earlier} | extremes)
    return expr
