"""What the public functions of an emitted module call. Each call takes three steps:

1. `_call` reads the arguments, and refuses those that make no sense.
2. `_run` broadcasts them into rows, goes through those in chunks, and raises the warnings.
3. `_strikes` prices a chunk: by the series if the call gives an order, and else exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import convexity
from .arguments import domain
from .arguments.contract import Contract, missing_past, read_contract, read_past
from .arguments.rows import Rows, over_chunks
from .declarations import Array, Dynamics, Swap
from .diagnostics import foretell
from .elementary import as_float64
from .exact.expectations import Exact
from .exact.greeks import derivatives
from .kernel import free_name, read_asset, whole_number
from .series.engine import Call, SeriesEngine


@dataclass
class _Call(Call):
    # The arguments that broadcast.
    columns: dict[str, Any]
    contract: Contract


class Pricer:
    """Each method takes the arguments of the public function, by name."""

    def __init__(
        self, dynamics: Dynamics, swaps: Sequence[Swap], price: Callable[..., Any] | None = None
    ) -> None:
        """`price` is the module's formula for a price from the fair strike, if it has one."""
        self._price = price or _price
        self._dynamics = dynamics
        self._swaps = {swap.name: swap for swap in swaps}
        self._series = SeriesEngine(dynamics)

    def strike(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)
        return self._run(call, 1, lambda rows: self._strikes(call, rows))[0]

    def price(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)

        def price(rows: Rows) -> list[Array]:
            terms = (rows[name] for name in ("strike", "rate", "maturity", "notional"))
            fair = self._strikes(call, rows)[0]
            call.warnings.caution(domain.strike_in_points(swap, rows["strike"], fair))
            return [self._price(fair, *terms)]

        return self._run(call, 1, price)[0]

    def greeks(self, swap: str, arguments: dict[str, Any]) -> dict[str, Array]:
        forward, wanted = free_name("forward", self._dynamics.defaults), arguments.pop("wrt")
        if wanted is not None:
            wanted = [wanted] if isinstance(wanted, str) else list(wanted)
        if forward in arguments and forward in (wanted or ()):
            arguments[forward] = as_float64(forward, arguments[forward])  # kept even if it is 0
        call = self._call(swap, arguments)
        names = self._differentiable(wanted, call.contract)
        of_strike = [name for name in names if name != "rate"]

        def greeks(rows: Rows) -> list[Array]:
            strike, *slopes = self._strikes(call, rows, of_strike)
            call.warnings.caution(domain.strike_in_points(swap, rows["strike"], strike))
            discounted = _price(1.0, 0.0, rows["rate"], rows["maturity"], rows["notional"])
            found = {n: discounted * s for n, s in zip(of_strike, slopes, strict=True)}
            price = discounted * (strike - rows["strike"])
            found["maturity"] = found.get("maturity", 0.0) - rows["rate"] * price
            found["rate"] = -rows["maturity"] * price
            return [found[name] for name in names]

        return dict(zip(names, self._run(call, len(names), greeks, of_strike), strict=True))

    def truncation_error(self, arguments: dict[str, Any]) -> Array:
        call = self._call(arguments["swap"], {"check": False, **arguments})
        if call.order is None:
            raise ValueError("order must be a whole number: with None nothing is truncated")
        del call.columns["swap"]
        return self._run(call, 1, lambda rows: [self._series.error(call, rows)])[0]

    def _call(self, name: str, arguments: dict[str, Any]) -> _Call:
        if name not in self._swaps:
            raise ValueError(f"unknown swap {name!r}; this model has {', '.join(self._swaps)}")
        swap, columns = self._swaps[name], dict(arguments)
        order, degree, check = (columns.pop(key) for key in ("order", "convexity", "check"))
        if order is not None:
            order = whole_number(order, "order")
            if order > self._dynamics.order:
                raise ValueError(f"order {order} is not available: {self._dynamics.shortfall}")
        # A caller who names no degree is owed the true strike, whatever the series expands.
        against_the_truth = degree is None and swap.degree is None
        degree = convexity.read(swap, degree, order)
        dynamics, keyword = self._dynamics, free_name("asset", self._dynamics.defaults)
        asset = read_asset(columns.pop(keyword, 1), 2 if dynamics.correlation else 1, keyword)
        swap = swap.on_the_second_asset(keyword) if asset == 2 else swap
        if missing := read_past(columns, asset, swap.powers):
            raise missing_past(missing)
        contract = read_contract(columns, dynamics.states, dynamics.start, dynamics.defaults)
        return _Call(swap, order, degree, against_the_truth, bool(check), columns, contract)

    def _differentiable(self, wanted: list[str] | None, contract: Contract) -> list[str]:
        known = [*self._dynamics.defaults, "maturity", "age", "rate"]
        if contract.forward:
            known.append(contract.forward)
        names = known if wanted is None else wanted
        if not names or not set(names) <= set(known):
            raise ValueError(f"wrt must name some of {', '.join(known)}; not {wanted!r}")
        return list(dict.fromkeys(names))

    def _run(
        self, call: _Call, count: int, work: Callable[[Rows], Any], names: Sequence[str] = ()
    ) -> list[Array]:
        """`count` results of `work`, which takes derivatives by the arguments `names`."""

        def on_sound_rows(rows: Rows) -> Any:
            sound = domain.priceable(self._dynamics, rows)
            call.warnings.caution(domain.rounded_probabilities(rows))
            if call.order is None and rows.positions[0] == 0 and rows.size > 1:
                exact = Exact(self._dynamics, call.swap, call.degree)
                foretell(exact.seconds(rows, names) / rows.size, rows.shape, stacklevel=6)
            if isinstance(sound, slice):
                return work(rows)
            values = np.full((count, rows.size), np.nan)
            if sound.size:
                for row, found in zip(values, work(rows.take(sound)), strict=True):
                    row[sound] = found
            return values

        # Underflow and 0/0 in unused branches are by design, whatever the caller's np.errstate.
        with np.errstate(all="ignore"):
            results = over_chunks(
                call.columns, self._dynamics.states, count, on_sound_rows, call.contract
            )
        call.warnings.warn(stacklevel=4)
        return results

    def _strikes(self, call: _Call, rows: Rows, names: Sequence[str] = ()) -> Sequence[Array]:
        """The strikes, then their derivatives by the arguments `names`."""
        if call.order is not None:
            return self._series.strikes(call, rows, names)
        exact = Exact(self._dynamics, call.swap, call.degree)
        if names:
            found = list(derivatives(exact, rows, names, call.warnings))
        else:
            found = [exact.strike(rows, call.warnings)]
        self._series.check(call, rows, found[0])
        return found


def _price(fair_strike: Any, strike: Any, rate: Any, maturity: Any, notional: Any) -> Any:
    return notional * np.exp(-rate * maturity) * (fair_strike - strike)
