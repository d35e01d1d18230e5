"""Check a hand derivation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import sympy as sp

from ..algebra.exact_numbers import exact, substitute
from ..algebra.expectation import Expectation
from ..algebra.generator import Q
from ..algebra.orders import is_abstract
from ..algebra.remainders import Remainder
from ..algebra.symbols import VOLATILITIES, Applied, StateFunction, T, Today, constant_rho, rho
from ..deadline import OutOfTime, within
from ..kernel.errors import NotationError, SemiswapError
from ..models.model import Model
from ..models.process import Process
from ..models.today import contract_term
from ..notation.equations import Chain, Member, read_chains, with_strikes
from ..notation.own_names import own_names
from ..notation.vocabulary import Vocabulary
from ..threads import one_at_a_time
from .concrete import OnModel
from .context import Context
from .failures import internal_error, too_slow
from .links import judge_link
from .outcome import Verdict
from .readings import read
from .steps import DEFINING, Link, links, overall

Formula: TypeAlias = str | sp.Expr
Names: TypeAlias = Mapping[str, Any] | None
# Of processor time. The hardest display of the paper takes a tenth of this.
SECONDS = 20.0


@one_at_a_time
def check(
    hand: Formula,
    expected: Formula | None = None,
    *,
    names: Names = None,
    model: Model | Process | None = None,
    state: Any = None,
    age: Any = 0,
    samples: Any = None,
) -> Verdict:
    r"""Check an equation, or compare a formula with the `expected` one.

    A formula is SymPy, or plain text, Unicode, LaTeX or Mathematica's input form. `names` maps
    your own letters to ours. With a `model`, Q and σ are that model's, from `state` and `age`.
    With `samples`, swaps are sampled: it is the number of returns, or the name of that number.
    Raises `NotationError` for text that is incomplete or ambiguous.

    >>> check(r"K_{var} \approx \sigma^2 + \frac{T}{2} Q\sigma^2").reason
    'it is the approximation to order 1, no convexity'
    >>> from semiswap.symbolic import derive
    >>> check(r"\sigma^2 - \frac{T}{2} Q\sigma^2", derive("variance", order=1).strike).hints
    ['right up to order 0', "this term's sign is wrong: -T*Q(sigma**2)/2"]
    """
    formulas = [hand] if expected is None else [hand, expected]
    context = Context(
        vocabulary_for(formulas, model, names, samples), OnModel.of(model, state, age)
    )
    for formula in formulas:
        if isinstance(model, Process) and hasattr(formula, "constants"):
            model.require_state_functions(formula)
    return _in_any_letters(partial(_checked, hand, expected, context), formulas)


def _checked(hand: Formula, expected: Formula | None, context: Context, is_open: bool) -> Verdict:
    chains, vocabulary = _chains(hand, context, is_open), context.vocabulary
    if expected is None:
        verdict = _of_chains([with_strikes(chain, vocabulary) for chain in chains], context)
        if verdict is None:
            raise SemiswapError("there is nothing to check: give an equation a = b, or `expected`")
        return verdict if any(len(c.members) > 2 for c in chains) else replace(verdict, step=None)
    chain = with_strikes(_joined([*chains, *_chains(expected, context, is_open)], 2), vocabulary)
    count = len(chains[0].members)
    verdict = overall(_against(chain, count, context)) if len(chain.members) > 2 else None
    return verdict if verdict is not None else _last_link(chain, 1, context)


def _in_any_letters(work: Callable[[bool], Verdict], formulas: Sequence[Formula]) -> Verdict:
    """In our own notation, or else with any letter as the author's. No error of SymPy's escapes."""

    def guarded(is_open: bool) -> Verdict:
        try:
            return within(SECONDS, partial(work, True)) if is_open else work(False)
        except SemiswapError:
            raise
        except OutOfTime:
            return Verdict(None, too_slow(SECONDS), sp.nan, sp.nan)
        except Exception as error:
            return Verdict(None, internal_error(error), sp.nan, sp.nan)

    try:
        return guarded(False)
    except NotationError as error:
        refusal = error
    if all(isinstance(formula, str) for formula in formulas):
        verdict = guarded(True)
        is_about_q = sp.Tuple(verdict.read_as, verdict.expected).has(Applied, StateFunction)
        if verdict.equal is not None or not is_about_q:
            return verdict
    else:
        with suppress(SemiswapError):
            if verdict := guarded(True):
                return verdict
    # Beside Q or a derived formula, a strange letter is likelier a name that needs mapping.
    raise refusal


def _of_chains(chains: list[Chain], context: Context) -> Verdict | None:
    """A label claims nothing, so it leaves a verdict undecided only if no other step has one."""
    found = [link for chain in chains for link in links(chain, context)]
    claimed = overall(link.verdict for link in found if not link.claims_nothing)
    defined = (link.verdict for link in found if link.after.relation not in DEFINING)
    return claimed if claimed is not None else next(defined, None)


@one_at_a_time
def check_steps(
    steps: str | Sequence[Formula],
    *,
    names: Names = None,
    model: Model | Process | None = None,
    state: Any = None,
    age: Any = 0,
    samples: Any = None,
) -> Verdict:
    """Check that each expression equals the one before it; text may hold "a = b = c".

    The verdict is that of the first step that is wrong, or else of the first that is undecided.
    """
    formulas = [steps] if isinstance(steps, str) else list(steps)
    context = Context(
        vocabulary_for(formulas, model, names, samples), OnModel.of(model, state, age)
    )
    return _in_any_letters(partial(_checked_steps, formulas, context), formulas)


def _checked_steps(formulas: list[Formula], context: Context, is_open: bool) -> Verdict:
    chains: list[Chain] = []
    for formula in formulas:
        try:
            chains += _chains(formula, context, is_open)
        except NotationError as error:
            error.args = (f"from step {sum(len(c.members) for c in chains) + 1}: {error}",)
            raise
    if len(formulas) != 1:
        chains = [_joined(chains, len(formulas))]
    verdict = _of_chains([with_strikes(chain, context.vocabulary) for chain in chains], context)
    if verdict is None:
        raise SemiswapError("a chain needs at least two expressions")
    return verdict


def vocabulary_for(
    formulas: Sequence[Formula], model: Model | Process | None, names: Names, samples: Any
) -> Vocabulary:
    """Symbols are matched by name. The last formula's prevail: it is the likeliest to be ours."""
    given = [exact(formula) for formula in formulas if not isinstance(formula, str)]
    found = (s for expr in given for s in sp.ordered(expr.free_symbols))
    symbols = {s.name: s for s in found if not isinstance(s, Today)}
    ours = {s.name: s for s in (T, *VOLATILITIES) if s.name in symbols}
    if model is not None or (given and not is_abstract(given[-1]) and given[-1] is formulas[-1]):
        ours = {"T": T}  # on a model, sigma may be a parameter
    parameters = {symbol.name: symbol for symbol in (model.parameters if model else ())}
    if isinstance(model, Process):  # Q acts on its variables
        volatilities = {f.name for f in VOLATILITIES}
        parameters |= {f.name: f for f in model.state_functions if f.name not in volatilities}
    count = (
        None
        if samples is None
        else contract_term("samples", samples, model.parameters if model else {})
    )
    counted = {} if count is None else {symbol.name: symbol for symbol in count.free_symbols}
    calls = {f.func for expr in given for f in expr.atoms(sp.core.function.AppliedUndef)}
    return Vocabulary(
        (symbols | counted | ours | parameters).values(),
        derivation=True,
        names=own_names(names),
        functions=calls - {rho, sp.Function("Q")},
        samples=count,
    )


def _chains(formula: Formula, context: Context, is_open: bool) -> list[Chain]:
    """Raises the first error, but for one in a name that is being defined."""
    vocabulary = context.vocabulary
    if not isinstance(formula, str):
        expr = exact(formula)
        names = {s: vocabulary.symbols[s.name] for s in expr.free_symbols if _is_named(s)}
        expr = substitute(expr, names).replace(sp.Function("Q"), Q)
        return [Chain((Member(expr.replace(sp.Order, _remainder)),))]
    chains = read(formula, context) if is_open else read_chains(formula, vocabulary)
    for chain in chains:
        for error in chain.errors:
            raise error
        if any(member.relation == "<" for member in chain.members):
            raise SemiswapError("only = and ≈ can be checked, not inequalities or limits")
    return chains


def _is_named(symbol: sp.Symbol) -> bool:
    """Whether its name says what it is. A parameter rho need not be the correlation."""
    return not isinstance(symbol, sp.Dummy | Today) and symbol != constant_rho


def _remainder(size: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    variable, order = size.as_base_exp()
    if [tuple(limit) for limit in limits] != [(variable, 0)] or not order.is_Rational:
        raise SemiswapError(f"only a power of one small variable may stand in O(), not {size}")
    return Remainder(variable, order, False)


def _joined(chains: list[Chain], count: int) -> Chain:
    """One chain of `count` formulas, each of which must have been one statement."""
    if len(chains) != count:
        raise SemiswapError("there are several equations here; check each of them by itself")
    members = tuple(member for chain in chains for member in chain.members)
    ordering = frozenset(pair for chain in chains for pair in chain.ordering)
    return Chain(members, ordering, is_open=any(chain.is_open for chain in chains))


def _last_link(chain: Chain, count: int, context: Context) -> Verdict:
    """The last of the `count` members that are the hand's, against the last of all."""
    pair = (chain.members[-1], replace(chain.members[count - 1], relation="="))
    if any(member.value is None for member in pair):
        raise SemiswapError("a name that is only being defined cannot be compared")
    return replace(next(links(replace(chain, members=pair), context)).verdict, step=None)


def _against(chain: Chain, count: int, context: Context) -> Iterator[Verdict]:
    """The verdicts on a chain of `count` members, and on its last against the expected formula.

    A name on the left is a label: which approximation it means is for the expected formula to say.
    """

    def claims(members: tuple[Member, ...]) -> list[Link]:
        return [k for k in links(replace(chain, members=members), context) if not k.claims_nothing]

    last, found = (
        replace(_last_link(chain, count, context), step=count),
        claims(chain.members[:count]),
    )
    label = next((k for k in found if k.verdict.step == 2 and k.sides[0].has(Expectation)), None)
    if label and label.verdict and label.verdict.approximation and not last:
        # One approximation has several forms, which differ in terms of a higher order.
        theirs = judge_link(label.sides[0], "≈", last.expected, context.on, chain.ordering)
        if theirs and theirs.approximation == label.verdict.approximation:
            last = label.verdict
    for link in found:
        mislabelled = last and link.verdict.equal is False and not _approximates(link.verdict)
        if link is not label or mislabelled:
            yield link.verdict
    yield last
    yield from (link.verdict for link in claims(chain.members[count:]))


def _approximates(verdict: Verdict) -> bool:
    """Whether a formula that is not exact is at least of the right quantity."""
    return verdict.is_approximation or verdict.order is not None and verdict.order > 1
