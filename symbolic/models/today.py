"""From the `state` and `age` of a call, or a model's own start, to the origins of a derivation."""

import re
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy as sp

from ..algebra.exact_numbers import exact
from ..algebra.symbols import VOLATILITIES, K, T, age, by_name, depends_on_state, r, t, x
from ..budget import bounded_ring
from ..kernel.errors import ModelWarning, NoSeriesError, SemiswapError
from ..kernel.powers import accumulate
from ..notation.parser import parse
from ..notation.vocabulary import Vocabulary
from .long_run import LongRun
from .origins import Origin, Origins
from .parts import Parts
from .start import Start, read_start
from .tables import at, plain

# A word that is neither part of a number, as in 1e-3, nor a function's name.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")
# From the warning here, past `Setting` and `derive`, up to the user's own call.
_STACK_LEVEL = 6


def origins_of(parts: Parts, state: Any, since: Any) -> Origins:
    """`since` is the age of each regime for which `state` gives none."""
    if isinstance(state, Origins):  # the checker derives many times from one start
        return state
    start = start_of(parts, state, since)
    origins = _stationary(parts) if start.stationary else _gathered(parts, start, since)
    met = {y for origin in origins for y in (origin.state, *parts.reachable(origin.state))}
    return Origins(tuple(origins), tuple(sorted(met)))


def start_of(parts: Parts, state: Any, since: Any) -> Start:
    """The law that `state` stands for, if it leaves room for the age `since`."""
    start = _start(parts, state)
    if all(atom.age is not None for atom in start.atoms) and exact(since) != 0:
        whose = "the model's own start" if state is None else "this state"
        raise SemiswapError(f"age cannot be given: {whose} has its ages already")
    return start


def _start(parts: Parts, state: Any) -> Start:
    if state is None:
        return parts.start or Start.certain(0)
    names = [regime.name for regime in parts.states]
    written = plain(state)
    if not isinstance(written, str | Mapping):
        return Start.certain(parts.index(state))
    if isinstance(written, str):
        return read_start(written, names, exact)
    with at("state"):
        start = read_start(written, names, partial(_value, parts))
    if start.warning:
        warnings.warn(f"state: {start.warning}", ModelWarning, stacklevel=_STACK_LEVEL)
    return start


def _value(parts: Parts, written: object) -> sp.Expr:
    """A probability or an age: a number, or a formula in symbols that are constants."""
    if isinstance(written, str):
        symbols = map(sp.Symbol, _NAME.findall(written))
        written = parse(written, Vocabulary(symbols, derivation=False))
    value = by_name(exact(written), parts.parameters)
    reserved = {symbol.name for symbol in (T, t, r, K, x, age, *VOLATILITIES)}
    for symbol in sp.ordered(value.free_symbols - parts.parameters.keys()):
        if symbol.name in reserved or depends_on_state(symbol):
            raise SemiswapError(f"{symbol} has a meaning of its own here; take another symbol")
    if value.is_number and not value.is_real:
        raise SemiswapError(f"expected a real number, not {value}")
    return value


def _gathered(parts: Parts, start: Start, since: Any) -> list[Origin]:
    by_state: dict[int, dict[sp.Expr, sp.Expr]] = {}
    for state, own_age, probability in start.atoms:
        reached = parts.start_age(state, since if own_age is None else own_age)
        accumulate(by_state.setdefault(state, {}), reached, probability)
    return [Origin(y, sp.Add(*ages.values()), tuple(ages.items())) for y, ages in by_state.items()]


def _stationary(parts: Parts) -> list[Origin]:
    try:
        shares = LongRun(parts, range(len(parts.states)), bounded_ring()).shares_of_time()
    except NoSeriesError as error:
        raise NoSeriesError(f"state: there is no stationary law: {error}") from None
    return [Origin(y, share, ()) for y, share in shares.items()]
