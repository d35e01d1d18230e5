"""What the public functions of an emitted module call. Each call takes three steps:

1. `_call` reads the arguments, and refuses those that make no sense.
2. `_run` broadcasts them into rows, goes through those in chunks, and raises the warnings.
3. `_strikes` prices a chunk, part by part of the payoff: by the series if the call gives an order,
   and else exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import convexity
from .arguments import domain
from .arguments.contract import probability_name
from .arguments.request import Request, read_request
from .arguments.rows import Rows, over_chunks
from .declarations import EXACT, WEIGHTED, Array, Dynamics, Part, Payoff, Swap
from .diagnostics import Warnings, foretell
from .exact.expectations import Exact
from .exact.greeks import derivatives
from .series.engine import Call, SeriesEngine

# The step of a difference of smooth formulas. Its error, of second order, and rounding are then
# both about 1e-10.
_STEP = 1e-5
# That of the start's probabilities is longer, since it differences whole prices, with their noise.
_SHARE_STEP = 1e-4
# A past of so many years moves no digit, but a series with one has slopes by it.
_AN_INSTANT = 1e-30


@dataclass
class _Call:
    request: Request
    # None unless the call expands the payoff, or cuts off its series.
    expansion: Call | None
    warnings: Warnings


class Pricer:
    """Each method takes the arguments of the public function, by name."""

    def __init__(
        self,
        dynamics: Dynamics,
        swaps: Sequence[Swap | Payoff],
        price: Callable[..., Any] | None = None,
    ) -> None:
        """`price` is the module's formula for a price from the fair strike, if it has one."""
        self._price = price or _price
        self._dynamics = dynamics
        self._payoffs = {s.name: Payoff(s.name, [s]) if isinstance(s, Swap) else s for s in swaps}
        # Their series is the paper's by default, and their strikes may be quoted in points.
        self._traded = {swap.name for swap in swaps if isinstance(swap, Swap)}
        self._series = SeriesEngine(dynamics)

    def strike(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)
        return self._run(call, 1, lambda rows: self._strikes(call, rows))[0]

    def price(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)

        def price(rows: Rows) -> list[Array]:
            terms = (rows[name] for name in ("strike", "rate", "maturity", "notional"))
            return [self._price(self._strikes(call, rows)[0], *terms)]

        return self._run(call, 1, price)[0]

    def greeks(self, swap: str, arguments: dict[str, Any]) -> dict[str, Array]:
        call = self._call(swap, arguments)
        names = list(call.request.greeks.values())
        starts = {probability_name(state): x for x, state in enumerate(self._dynamics.states)}
        of_strike = [name for name in dict.fromkeys(names) if name not in ("rate", *starts)]

        def greeks(rows: Rows) -> list[Array]:
            strike, *rest = self._strikes(call, rows, of_strike)
            slopes = dict(zip(of_strike, rest, strict=True))
            for name in starts.keys() & names:
                slopes[name] = self._towards(starts[name], call, rows, strike)
            discounted = _price(1.0, 0.0, rows["rate"], rows["maturity"], rows["notional"])
            found = {name: discounted * slope for name, slope in slopes.items()}
            price = discounted * (strike - rows["strike"])
            found["maturity"] = found.get("maturity", 0.0) - rows["rate"] * price
            found["rate"] = -rows["maturity"] * price
            return [found[name] for name in names]

        found = self._run(call, len(names), greeks, of_strike)
        return dict(zip(call.request.greeks, found, strict=True))

    def truncation_error(self, arguments: dict[str, Any]) -> Array:
        call = self._call(arguments["swap"], {"check": False, **arguments})
        if (expansion := call.expansion) is None or expansion.order is None:
            raise ValueError("order must be a whole number: with None nothing is truncated")
        del call.request.columns["swap"]
        return self._run(call, 1, lambda rows: [self._series.error(expansion, rows)])[0]

    def _call(self, name: str, arguments: dict[str, Any]) -> _Call:
        if name not in self._payoffs:
            raise ValueError(f"unknown swap {name!r}; this model has {', '.join(self._payoffs)}")
        request, warnings = read_request(self._dynamics, self._payoffs[name], arguments), Warnings()
        swap, order, degree = request.payoff.product, request.order, request.convexity
        if order is None and (degree is None or (isinstance(degree, str) and degree == EXACT)):
            return _Call(request, None, warnings)
        if swap is None:
            raise ValueError(
                f"{f'a capped {name} swap' if request.cap else name} has no series here, as it is "
                "not one product of powers; leave out order and convexity for the exact price"
            )
        if degree is None and name not in self._traded:
            degree = EXACT
        # A caller who names no degree is owed the true strike, whatever the series expands.
        against_the_truth = degree is None and swap.degree is None
        degree = convexity.read(swap, degree, order)
        expansion = Call(swap, order, degree, against_the_truth, request.check, warnings=warnings)
        return _Call(request, expansion, warnings)

    def _run(
        self, call: _Call, count: int, work: Callable[[Rows], Any], names: Sequence[str] = ()
    ) -> list[Array]:
        """`count` results of `work`, which takes derivatives by the arguments `names`."""
        request = call.request

        def on_sound_rows(rows: Rows) -> Any:
            if request.cap:
                is_signed = WEIGHTED in request.payoff.letters
                rows = domain.with_a_finite_cap(rows, request.cap, is_signed)
            sound = domain.priceable(self._dynamics, rows)
            call.warnings.caution(domain.rounded_probabilities(rows))
            if request.order is None and rows.positions[0] == 0 and rows.size > 1:
                parts = request.payoff.parts
                seconds = sum(self._exact(call, part).seconds(rows, names) for part in parts)
                has_series = bool(request.payoff.product) and self._dynamics.order >= 0
                foretell(seconds / rows.size, rows.shape, has_series, stacklevel=6)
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
                request.columns, self._dynamics.states, count, on_sound_rows, request.contract
            )
        call.warnings.warn(stacklevel=4)
        return results

    def _exact(self, call: _Call, part: Part) -> Exact:
        return Exact(self._dynamics, part, call.expansion.degree if call.expansion else None)

    def _strikes(self, call: _Call, rows: Rows, names: Sequence[str] = ()) -> Sequence[Array]:
        """The strikes, then their derivatives by the arguments `names`."""
        payoff = call.request.payoff
        means = [self._means(call, part, rows, names) for part in payoff.parts]
        found = means[0] if payoff.coefficients is None else _summed(payoff, means, rows, names)
        if "strike" in rows.columns and payoff.name in self._traded:
            call.warnings.caution(domain.strike_in_points(payoff.name, rows["strike"], found[0]))
        if call.request.cap:
            call.warnings.caution(
                domain.cap_in_points(payoff.name, rows[call.request.cap], found[0])
            )
        return found

    def _means(self, call: _Call, part: Part, rows: Rows, names: Sequence[str]) -> Sequence[Array]:
        """The same for one part of the payoff."""
        if call.expansion and call.expansion.order is not None:
            if "elapsed" in names:
                rows = rows.with_columns(elapsed=np.maximum(rows["elapsed"], _AN_INSTANT))
            return self._series.strikes(call.expansion, rows, names)
        exact = self._exact(call, part)
        if names:
            found = list(derivatives(exact, rows, names, call.warnings))
        else:
            found = [exact.strike(rows, call.warnings)]
        if call.expansion:
            self._series.check(call.expansion, rows, found[0])
        return found

    def _towards(self, x: int, call: _Call, rows: Rows, strikes: Array) -> Array:
        """The strikes' slope as the start's probability moves to the state x, from all alike."""

        def moved(share: float, call: _Call) -> Array:
            return self._strikes(call, rows.shifted_towards(self._dynamics.states, x, share))[0]

        whole_way = moved(1.0, call) - strikes
        if call.expansion is None:  # a mean is linear in the probabilities
            return whole_way
        # An expansion is not, but it has now been checked at both ends.
        unchecked = replace(call, expansion=replace(call.expansion, check=False))
        here, near, far = (moved(n * _SHARE_STEP, unchecked) for n in range(3))
        return (4 * near - 3 * here - far) / (2 * _SHARE_STEP)


def _summed(
    payoff: Payoff, means: Sequence[Sequence[Array]], rows: Rows, names: Sequence[str]
) -> list[Array]:
    """The payoff's mean and its derivatives, from those of its parts."""

    def total(at: Rows, n: int) -> Any:
        assert payoff.coefficients
        constant, *coefficients = payoff.coefficients(at.parameters)
        terms = (c * mean[n] for c, mean in zip(coefficients, means, strict=True))
        return sum(terms, 0.0 if n else constant)

    found = [total(rows, n) for n in range(1 + len(names))]
    for n, name in enumerate(names, start=1):
        if name in payoff.symbols:
            step = _STEP * np.where(rows[name] == 0, 1.0, np.abs(rows[name]))
            up, down = (rows.with_columns(**{name: rows[name] + s}) for s in (step, -step))
            found[n] = found[n] + (total(up, 0) - total(down, 0)) / (2 * step)
    return found


def _price(fair_strike: Any, strike: Any, rate: Any, maturity: Any, notional: Any) -> Any:
    return notional * np.exp(-rate * maturity) * (fair_strike - strike)
