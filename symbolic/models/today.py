"""The start and the terms of a contract, in exact numbers or symbols, as a derivation has them."""

import re
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.budget import bounded_ring
from ..algebra.exact_numbers import exact
from ..algebra.symbols import (
    VOLATILITIES,
    K,
    T,
    age,
    by_name,
    constant_rho,
    depends_on_state,
    r,
    t,
    x,
)
from ..kernel.errors import ModelWarning, NoSeriesError, SemiswapError
from ..kernel.limits import require_terms, rounded_sum
from ..kernel.powers import accumulate
from ..kernel.start import Start, Stay, read_start
from ..notation.parser import parse
from ..notation.vocabulary import Vocabulary
from ..threads import one_at_a_time
from .jumps import normalised
from .long_run import LongRun
from .parts import Parts
from .tables import at

# A word that is neither part of a number, as in 1e-3, nor a function's name.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")


def exact_start(
    written: Any, states: Sequence[str], value: Callable[[Any], sp.Expr]
) -> tuple[Start, str]:
    """With probabilities that sum to 1 exactly; and a warning if they had to be scaled, or ""."""

    def read(name: str, given: Any) -> Any:
        with at(name):
            if np.ndim(given) and name.endswith(("['ages']", "['probabilities']")):
                return np.array(list(map(value, given)), dtype=object)
            return value(given)

    start = read_start(written, states, read)
    if start.stationary:
        return start, ""
    named = {f"state[{states[stay.state]!r}]": stay.probability for stay in start.stays}
    total = sp.Add(*named.values())
    if all(probability.is_number for probability in named.values()):
        require_terms({name: float(p) for name, p in named.items()}, list(named))
    joint = {
        (stay.state, n): weight
        for stay in start.stays
        for n, weight in enumerate(stay.weights if len(stay.ages) else [stay.probability])
    }
    kept = normalised(joint)[0]
    stays = []
    for stay in start.stays:
        if own := {n: weight for (y, n), weight in kept.items() if y == stay.state}:
            ages = tuple(stay.ages[n] for n in own) if len(stay.ages) else ()
            stays.append(
                Stay(stay.state, sp.Add(*own.values()), ages, tuple(own.values())[: len(ages)])
            )
    return Start(tuple(stays)), rounded_sum(float(total)) if total.is_number else ""


def start_of(parts: Parts, state: Any, since: Any, stacklevel: int = 4) -> Start:
    """The start of a call. Each stay has its ages, unless they are stationary."""
    if isinstance(state, Start):  # the checker derives many times from one start
        return state
    start = parts.start
    if state is not None or start is None:
        names, value = [regime.name for regime in parts.states], partial(constant, parts)
        start, warning = exact_start(0 if state is None else state, names, value)
        if warning:
            warnings.warn(f"state: {warning}", ModelWarning, stacklevel=stacklevel)
    if (since := by_name(one_value("age", since), parts.parameters)) != 0:
        start.require_room_for_an_age(is_the_models=state is None)
    if not start.stationary:
        return Start(tuple(_aged(parts, stay, since) for stay in start.stays))
    return _stationary(parts)


@one_at_a_time
def _stationary(parts: Parts) -> Start:
    try:
        shares = LongRun(parts, range(len(parts.states)), bounded_ring()).shares_of_time()
    except NoSeriesError as error:
        raise NoSeriesError(f"state: there is no stationary law: {error}") from None
    return Start(tuple(Stay(y, share) for y, share in shares.items()), stationary=True)


def require_no_start(state: Any, since: Any) -> None:
    if state is not None or one_value("age", since) != 0:
        raise SemiswapError("state and age apply to a Model only")


def one_value(name: str, given: Any) -> sp.Expr:
    """A term of the contract, exactly, and within its limits if it is a number."""
    if np.size(given) != 1:
        raise SemiswapError(f"{name} must be one value here; only prices take a book of rows")
    try:
        value = exact(np.asarray(given, dtype=object).item())
    except SemiswapError as error:
        raise SemiswapError(f"{name}: {error}") from None
    if value.is_number and not value.is_real:
        raise SemiswapError(f"{name} must be a real number, not {value}")
    if value.is_number:
        require_terms({name: float(value)})
    return value


def contract_term(name: str, given: Any, parameters: Collection[sp.Symbol]) -> sp.Expr:
    """`samples` or `forward`: a number, or a formula for it. A name stands for its symbol."""
    value = one_value(
        name, sp.Symbol(given) if isinstance(given, str) and given.isidentifier() else given
    )
    _require_free(name, value, (constant_rho, *parameters))
    return sp.Integer(round(value)) if name == "samples" and value.is_number else value


def _require_free(name: str, value: sp.Expr, taken: Collection[sp.Symbol] = ()) -> None:
    reserved = {symbol.name for symbol in (T, t, r, K, x, age, *VOLATILITIES, *taken)}
    for symbol in sp.ordered(value.free_symbols):
        if symbol.name in reserved or depends_on_state(symbol):
            raise SemiswapError(
                f"{name} cannot hold {symbol}, which has a meaning of its own here; take another "
                "symbol, and substitute for that afterwards"
            )


def constant(parts: Parts, written: Any) -> sp.Expr:
    """A probability or an age: a number, or a formula in symbols that are constants."""
    if isinstance(written, str):
        symbols = map(sp.Symbol, _NAME.findall(written))
        written = parse(written, Vocabulary(symbols, derivation=False))
    value = by_name(one_value("state", written), parts.parameters)
    _require_free("state", sp.Tuple(*(value.free_symbols - parts.parameters.keys())))
    return value


def _aged(parts: Parts, stay: Stay, since: sp.Expr) -> Stay:
    """With each of its ages once."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for own, weight in zip(stay.ages or [since], stay.weights or [stay.probability], strict=True):
        parts.require_age(stay.state, own)
        accumulate(weights, own, weight)
    return stay._replace(ages=tuple(weights), weights=tuple(weights.values()))
