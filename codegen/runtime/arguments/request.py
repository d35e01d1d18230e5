"""The arguments of one call to a module's function, read and held to what makes sense."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..declarations import REALISED, Dynamics, Payoff
from ..elementary import as_float64
from ..kernel import SemiswapError, free_name, read_asset, whole_number
from .contract import Contract, missing_past, probability_name, read_contract, read_past

# The arguments that describe the past.
PAST = ("elapsed", *REALISED.values())


@dataclass
class Request:
    payoff: Payoff
    order: int | None
    convexity: Any
    check: bool
    # The arguments that broadcast.
    columns: dict[str, Any]
    contract: Contract
    # The column of the cap; empty if there is none.
    cap: str
    # For each Greek that is wanted, the column that it is by. Mostly the two are the same.
    greeks: dict[str, str] = field(default_factory=dict)


def read_request(dynamics: Dynamics, payoff: Payoff, arguments: dict[str, Any]) -> Request:
    columns, taken = dict(arguments), dynamics.defaults
    order, convexity, check = (columns.pop(key) for key in ("order", "convexity", "check"))
    wanted, forward = columns.pop("wrt", None), free_name("forward", taken)
    if wanted is not None:
        wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if forward in columns and forward in (wanted or ()):
        columns[forward] = as_float64(forward, columns[forward])  # kept even if it is 0
    cap = free_name("cap", [*taken, *payoff.symbols])
    if columns.get(cap) is None:
        columns.pop(cap, None)
        cap = ""
    payoff = payoff.capped(cap) if cap else payoff
    if order is not None and payoff.product:
        order = whole_number(order, "order")
        if order > dynamics.order:
            raise ValueError(f"order {order} is not available: {dynamics.shortfall}")
    keyword = free_name("asset", taken)
    asset = read_asset(columns.pop(keyword, 1), 2 if dynamics.correlation else 1, keyword)
    payoff = payoff.on_the_second_asset(keyword) if asset == 2 else payoff
    past = {name: name for name in PAST if columns.get(name) is not None}
    if missing := read_past(columns, asset, payoff.letters):
        raise missing_past(missing)
    if REALISED["Y"] in past and REALISED["Y"] not in columns:
        past[REALISED["Y"]] = REALISED["Z"]
    contract = read_contract(columns, dynamics.states, dynamics.start, taken)
    request = Request(payoff, order, convexity, bool(check), columns, contract, cap)
    if "wrt" in arguments:
        request.greeks = _greeks(dynamics, request, wanted, past)
    return request


def _greeks(
    dynamics: Dynamics, request: Request, wanted: Sequence[str] | None, past: dict[str, str]
) -> dict[str, str]:
    payoff, contract = request.payoff, request.contract
    usual = [*dynamics.defaults, "maturity", "age", "rate", *payoff.symbols]
    usual += [contract.forward] if contract.forward else []
    starts = [probability_name(state) for state in dynamics.states]
    names = usual if wanted is None else wanted
    names = [each for name in names for each in (starts if name == "state" else [name])]
    if not names or not set(names) <= {*usual, *starts, *PAST}:
        known = ", ".join(
            [*usual, "elapsed", *(REALISED[k] for k in payoff.letters), "state", *starts]
        )
        raise ValueError(f"wrt must name some of {known}; not {wanted!r}")
    if asked := [name for name in names if name in PAST]:
        needed = ["elapsed", *(REALISED[k] for k in payoff.letters)]
        lacking = [n for n in needed if n not in past.values()] + [
            n for n in asked if n not in past
        ]
        if lacking:
            raise SemiswapError(
                f"the Greek by {asked[0]} needs a value for {lacking[0]}; a new swap has elapsed=0"
            )
        if contract.forward:
            raise SemiswapError(f"a swap with {contract.forward} has no past, nor a Greek by it")
    if contract.start and contract.start.stationary and set(names) & set(starts):
        raise SemiswapError(
            "the stationary law follows from the parameters; for a Greek by the start, give state "
            "as a regime or as probabilities"
        )
    return {name: past.get(name, name) for name in names}
