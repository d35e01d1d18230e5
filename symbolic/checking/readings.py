"""Read a display in its context. Whose a letter is depends on what stands beside it.

f, g, D, ρ and the like are ours beside Q, and elsewhere more likely the author's. A statement that
cannot be read in the likelier way is read in the other.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp

from ..algebra.nodes import OnPath
from ..algebra.symbols import VOLATILITIES, t
from ..algebra.written import UNIT_MATRIX, Table
from ..notation.cursor import BRACKETS
from ..notation.equations import Chain, read_chains, with_strikes
from ..notation.operators import DEVIATION, GENERATOR, IDENTITY, MEAN, is_operator
from ..notation.quantities import QUANTITIES, Quantity
from ..notation.statements import RELATIONS
from ..notation.tokens import Token
from ..notation.vocabulary import (
    COMMON_LETTERS,
    COVARIANCE,
    EXPECTATION,
    GAMMA,
    VARIANCE,
    Vocabulary,
    letter,
    letter_name,
)
from .context import Context, Fact, Kind
from .stated_models import Diffusion

# Beside the matrix of a chain, a vector of one of these names is a function of its state.
_OF_THE_STATE = ("sigma", "f", "g", "h")
# Once there is a Q, a statement with one of these is taken to be about it.
_ABOUT_Q = (EXPECTATION, VARIANCE, COVARIANCE, GAMMA, MEAN, DEVIATION, *VOLATILITIES)


def read(text: str, context: Context) -> list[Chain]:
    opened = context.vocabulary.opened(_letters(context, has_q=False), frozenset())
    chains = read_chains(text, opened, partial(_readings, context))
    return [with_strikes(chain, context.vocabulary) for chain in chains]


def _readings(context: Context, tokens: list[Token]) -> list[Vocabulary]:
    vocabulary, names = context.vocabulary, list(_outside_scripts(tokens))
    meanings = list(map(vocabulary.meaning, names))
    quantities = {
        name.rstrip("_"): fact.meaning
        for name, fact in context.all(Kind.QUANTITY).items()
        if name.rstrip("_") in map(letter_name, names)
    }
    if has_q := GENERATOR in meanings or any(map(is_operator, quantities.values())):
        context.facts[Kind.SEEN, "Q"] = Fact(True)
    letters = _letters(context, has_q)
    ours = vocabulary.opened(letters, frozenset())
    # Pi in Latin letters is some program's output, and no letter of an author's.
    common = frozenset("h") if has_q else COMMON_LETTERS - ({"Pi"} & set(names))
    theirs = vocabulary.opened(letters, common)
    about_q = (Kind.SEEN, "Q") in context.facts or context.on or not context.is_document
    marked = any(meaning in _ABOUT_Q or isinstance(meaning, Quantity) for meaning in meanings)
    long_run = MEAN in meanings and DEVIATION in meanings
    found = [ours, theirs] if has_q or about_q and marked or long_run else [theirs, ours]
    matrices = {name for name, meaning in quantities.items() if meaning.has(Table)}
    if _writes_out_a_matrix(tokens) or matrices - {
        *(("Q", *_OF_THE_STATE) if context.rates else ())
    }:
        return [vocabulary.opened(letters | _matrices(context), COMMON_LETTERS), *found]
    return found


def _letters(context: Context, has_q: bool) -> dict[str, Any]:
    """As a `Vocabulary` takes them."""
    letters: dict[str, Any] = {}
    for name, fact in context.all(Kind.PROCESS).items():
        letters |= dict(_spellings(name, fact.meaning))
    for name, fact in (context.all(Kind.VALUE) | context.all(Kind.FORMULA)).items():
        letters[name] = sp.Function(name) if isinstance(fact.meaning, sp.Lambda) else letter(name)
    for name in [name for name, meaning in letters.items() if isinstance(meaning, sp.Symbol)]:
        # Our σ serves as a constant just as well, and beside a model our quantities are meant.
        is_a_quantity = name in QUANTITIES or re.fullmatch(r"sigma_\w?R", name)
        if name in map(str, VOLATILITIES) or is_a_quantity and (has_q or context.variance):
            del letters[name]
    quantities = {name: fact.meaning for name, fact in context.all(Kind.QUANTITY).items()}
    return letters | {name: value for name, value in quantities.items() if not value.has(Table)}


def _spellings(name: str, diffusion: Diffusion) -> Iterator[tuple[str, Any]]:
    yield from ((parameter, letter(parameter)) for parameter in diffusion.letters)
    at_a_time = sp.Lambda(t, OnPath(diffusion.variable, t))
    if diffusion.style != "(t)":
        yield f"{name}_", at_a_time
    if diffusion.style != "_t":
        yield name, at_a_time


def _matrices(context: Context) -> dict[str, Any]:
    """Q and I as matrices, whose order in a product matters, and all that is made of them."""
    found = {name: fact.meaning for name, fact in context.all(Kind.QUANTITY).items()}
    q = found.setdefault("Q", sp.Symbol("Q", commutative=False))
    operators = {GENERATOR: q, IDENTITY: UNIT_MATRIX}
    return {"I": UNIT_MATRIX} | {name: value.xreplace(operators) for name, value in found.items()}


def _outside_scripts(tokens: list[Token]) -> Iterator[str]:
    """The names, but for the Q of E^Q and W^{Q}, which is a measure."""
    kinds = [token.kind for token in tokens]
    for n, token in enumerate(tokens):
        before, after = "".join(kinds[max(n - 2, 0) : n]), "".join(kinds[n + 1 : n + 2])
        in_a_script = before.endswith(("^", "_")) or before in ("^{", "_{") and after == "}"
        if token.kind == "name" and not in_a_script:
            yield token.text


def _writes_out_a_matrix(tokens: list[Token]) -> bool:
    """In LaTeX's way, or as a side that opens with a list in brackets."""
    depth, opens_a_side = 0, False
    for n, token in enumerate(tokens):
        if depth == 0:
            opens_a_side = token.kind in "([" and (n == 0 or tokens[n - 1].kind in RELATIONS)
        if token.kind == "matrix(" or opens_a_side and depth == 1 and token.kind == ",":
            return True
        depth += (token.kind in BRACKETS) - (token.kind in BRACKETS.values())
    return False
