"""What the public functions of an emitted module call."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import convexity, differences, domain
from .declarations import REALISED, Array, Convexity, Dynamics, Swap
from .diagnostics import Warnings
from .elementary import as_float64
from .renewal.solver import Exact
from .rows import Rows, over_chunks
from .series.engine import SeriesEngine


@dataclass
class _Call:
    swap: Swap
    order: int | None
    degree: Convexity | None
    check: bool
    # The arguments that broadcast.
    columns: dict[str, Any]
    warnings: Warnings = field(default_factory=Warnings)


class Pricer:
    """Each method takes the arguments of the public function, by name."""

    def __init__(self, dynamics: Dynamics, swaps: Sequence[Swap]) -> None:
        self._dynamics = dynamics
        self._swaps = {swap.name: swap for swap in swaps}
        self._series = SeriesEngine(dynamics)

    def strike(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)
        return self._run(call, 1, lambda rows: [self._strike(call, rows)])[0]

    def price(self, swap: str, arguments: dict[str, Any]) -> Array:
        call = self._call(swap, arguments)

        def price(rows: Rows) -> list[Array]:
            return [_discounted(rows) * (self._strike(call, rows) - rows["strike"])]

        return self._run(call, 1, price)[0]

    def greeks(self, swap: str, arguments: dict[str, Any]) -> dict[str, Array]:
        call = self._call(swap, arguments)
        names = self._differentiable(call.columns.pop("wrt"))
        of_strike = [name for name in names if name != "rate"]

        def greeks(rows: Rows) -> list[Array]:
            strike, *slopes = self._derivatives(call, rows, of_strike)
            discounted = _discounted(rows)
            found = {n: discounted * s for n, s in zip(of_strike, slopes, strict=True)}
            price = discounted * (strike - rows["strike"])
            found["maturity"] = found.get("maturity", 0.0) - rows["rate"] * price
            found["rate"] = -rows["maturity"] * price
            return [found[name] for name in names]

        return dict(zip(names, self._run(call, len(names), greeks), strict=True))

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
            order = convexity.whole_number(order, "order")
            if order > self._dynamics.order:
                raise ValueError(f"order {order} is not available: {self._dynamics.shortfall}")
            degree = 2 if degree is None else degree
        if (elapsed := columns["elapsed"]) is None:
            columns["elapsed"] = 0.0
        for letter, key in REALISED.items():
            if letter not in swap.powers:
                columns.pop(key, None)
            elif columns[key] is None:
                if np.any(as_float64("elapsed", columns["elapsed"]) > 0):
                    raise ValueError(f"a swap with elapsed time needs {key}")
                columns[key] = 0.0
            elif elapsed is None:
                raise ValueError(f"{key} needs elapsed, the time over which it was realised")
        degree = None if degree is None else convexity.checked(swap, degree)
        return _Call(swap, order, degree, bool(check), columns)

    def _differentiable(self, wanted: Iterable[str] | str | None) -> list[str]:
        known = [*self._dynamics.defaults, "maturity", "age", "rate"]
        names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
        if not names or not set(names) <= set(known):
            raise ValueError(f"wrt must name some of {', '.join(known)}; not {wanted!r}")
        return list(dict.fromkeys(names))

    def _run(self, call: _Call, count: int, work: Callable[[Rows], Any]) -> list[Array]:
        def on_sound_rows(rows: Rows) -> Any:
            sound = domain.priceable(self._dynamics, rows)
            if isinstance(sound, slice):
                return work(rows)
            values = np.full((count, rows.size), np.nan)
            if sound.size:
                for row, found in zip(values, work(rows.take(sound)), strict=True):
                    row[sound] = found
            return values

        states = [regime.name for regime in self._dynamics.regimes]
        # Underflow and 0/0 in unused branches are by design, whatever the caller's np.errstate.
        with np.errstate(all="ignore"):
            results = over_chunks(call.columns, states, count, on_sound_rows)
        call.warnings.warn(stacklevel=4)
        return results

    def _strike(self, call: _Call, rows: Rows) -> Array:
        if call.order is not None:
            return self._series.strike(call, rows)
        strikes = Exact(self._dynamics, call.swap, call.degree).strike(rows, call.warnings)
        self._series.check(call, rows, strikes)
        return strikes

    def _derivatives(self, call: _Call, rows: Rows, names: list[str]) -> Sequence[Array]:
        """The strike, then its derivatives."""
        if call.order is not None:
            return self._series.derivatives(call, rows, names)
        exact, warnings = Exact(self._dynamics, call.swap, call.degree), call.warnings
        at = exact.expectations(rows, warnings)
        slopes = [differences.derivative(exact, rows, n, at, warnings) for n in names]
        found = [exact.combine(at), *slopes]
        self._series.check(call, rows, found[0])
        return found


def _discounted(rows: Rows) -> Array:
    return np.asarray(rows["notional"] * np.exp(-rows["rate"] * rows["maturity"]))
