"""From the quotes of one or two assets to returns over one regular interval."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....symbolic.kernel.errors import SemiswapError, TooLargeError
from ...runtime import Array
from .cells import ORDERS, RETURNS_GIVEN
from .period import Period
from .price_file import read_price_file
from .quotes import Quotes, read_table

MAX_CLOSES = 200_000
TRADING_DAYS = 252
# The usual numbers of closes in a year. A count within this share of one is taken to mean it:
# markets trade on 243 to 261 days.
_INTERVALS: dict[float, tuple[str, str]] = {
    TRADING_DAYS: ("trading day", "daily"),
    365: ("day", "daily"),
    52: ("week", "weekly"),
    12: ("month", "monthly"),
    4: ("quarter", "quarterly"),
}
# Exchanges trade on 243 to 254 days. A file with more has a row for every weekday.
_FEWEST_TRADING_DAYS, _MOST_TRADING_DAYS, _WEEKDAYS = 240, 256, 261
_UNUSUAL = ("interval", "log")
_NEARLY = 0.06
_DAYS_IN_A_YEAR = 365.25
# Markets shut for up to ten days at a holiday. A step longer by that than two usual ones is a gap.
_LONGEST_HOLIDAY = 10
# The usual step is compared between stretches of this many closes, and may differ by this factor.
_STRETCH, _UNEVEN = 20, 3
# A move of a third or more that is also this many times the median one is seldom a real return.
_SPLIT, _SPLIT_MULTIPLE = np.log(1.4), 20
# Two columns that are usually this close are a bid and an ask, or a close and a settlement.
_ONE_ASSET = 0.01
# With fewer closes than this, nothing can be told of their kind or their interval.
_FEWEST_CLOSES = 30
# Ticks are coarse where, of so many moves on each side, this share is of the smallest size. Moves
# of up to three ticks on average give that share, and larger ones are seldom 0 twice running.
_NEARBY_MOVES, _ONE_TICK = 20, 0.25
_ALWAYS = Period()


@dataclass(frozen=True)
class History:
    names: list[str]
    # The file or files; empty for data from Python.
    source: str
    # A row for each asset, and a column for each return: the return, and the close that ends it.
    returns: Array
    closes: Array
    # The day of that close; or its position, if there are no dates.
    times: Any
    periods_per_year: float
    # What was left out as a matter of course, and what the user should look into.
    notes: list[str]
    warnings: list[str]

    @property
    def dated(self) -> bool:
        return bool(self.times.dtype.kind == "M")

    @property
    def interval(self) -> str:
        return _INTERVALS.get(self.periods_per_year, _UNUSUAL)[0]

    @property
    def frequency(self) -> str:
        return _INTERVALS.get(self.periods_per_year, _UNUSUAL)[1]


def read_history(
    closes: Any,
    wanted: Sequence[str | int],
    order: str | None,
    periods_per_year: float | None,
    period: Period = _ALWAYS,
) -> History:
    if order not in (None, *ORDERS):
        raise SemiswapError(f"date_order must be one of {ORDERS}, not {order!r}")
    if periods_per_year is not None and not 0 < periods_per_year < np.inf:
        raise SemiswapError(f"periods_per_year must be positive, not {periods_per_year}")
    quotes, source = _quotes(closes, wanted, order, period)
    series = [asset.dated() for asset in quotes]
    times, prices, notes = _in_common(series)
    if not wanted and (n := _todays_close(prices)) is not None:
        quotes = [quotes[n]]
        times, prices, notes = _in_common([series[n]])
    if blank := sum(np.isnan(asset.prices).sum() for asset in quotes):
        notes.insert(0, f"{blank} missing price(s) are passed over")
    fresh = ~_stale(times, prices)
    if not fresh.all():
        notes.append(f"{(~fresh).sum()} closes in runs of unchanged prices are left out")
    times, prices = times[fresh], prices[:, fresh]
    if (filled := _filled_holidays(times, prices)).any():
        notes.append(
            f"{filled.sum()} unchanged closes are left out as holidays that were filled in"
        )
        times, prices = times[~filled], prices[:, ~filled]
    _require_prices(quotes, prices, notes)
    if len(prices) == 2 and not wanted and np.median(np.ptp(np.log(prices), axis=0)) < _ONE_ASSET:
        raise SemiswapError(
            f"{quotes[0].name!r} and {quotes[1].name!r} seem to be prices of one asset; "
            "name one of them, or both, with --column or columns="
        )
    steps, returns = np.diff(times).astype(float), np.diff(np.log(prices))
    regular = steps <= 2 * np.median(steps) + _LONGEST_HOLIDAY
    warnings = list(dict.fromkeys(warning for asset in quotes for warning in asset.warnings))
    if not regular.all():
        warnings.append(
            f"{(~regular).sum()} return(s) across gaps in the closes are left out; "
            f"the first gap ends at {_when(times[1:][~regular][0])}"
        )
    if quotes[0].days is not None:
        _require_one_interval(steps, times)
        periods_per_year = periods_per_year or _closes_in_a_year(steps[regular])
    elif source:
        warnings.append("there are no dates, so the first row is taken to be the oldest")
    returns, prices, times = returns[:, regular], prices[:, 1:][:, regular], times[1:][regular]
    names = [asset.name for asset in quotes]
    warnings += _splits(names, returns, times)
    per_year = periods_per_year or TRADING_DAYS
    return History(names, source, returns, prices, times, per_year, notes, warnings)


def _quotes(
    closes: Any, wanted: Sequence[str | int], order: str | None, period: Period
) -> tuple[list[Quotes], str]:
    """The one or two assets, and the names of their files."""
    paths = closes if isinstance(closes, list | tuple) else [closes]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        if len(paths) == 2 and all(hasattr(series, "iloc") for series in paths):
            quotes = [asset for series in paths for asset in read_table(series, wanted, order)]
        else:
            quotes = read_table(closes, wanted, order)
        quotes = [asset.within(period) for asset in quotes]
        for asset in quotes:
            asset.require_positive()
        return quotes, ""
    quotes = []
    for n, path in enumerate(map(Path, paths)):
        try:
            # Two files take a column each, or both the same one.
            found = read_price_file(
                path, wanted if len(paths) == 1 else wanted[n:][:1] or wanted, order, period
            )
            for asset in found:
                asset.require_positive()
                asset.dated()
        except SemiswapError as error:
            raise type(error)(f"{path}: {error}") from None
        quotes += (
            [replace(q, name=f"{path.stem} {q.name}") for q in found] if len(paths) > 1 else found
        )
    return quotes, " and ".join(Path(path).name for path in paths)


def _todays_close(prices: Array) -> int | None:
    """Which of two series it is, if the other mostly repeats it a row later."""
    if len(prices) == 2:
        for n, (ahead, behind) in enumerate((prices, prices[::-1])):
            repeats = (ahead[:-1] == behind[1:]) & (ahead[1:] != behind[1:])
            if 2 * repeats.sum() > (ahead != behind).sum():
                return n
    return None


def _in_common(series: list[tuple[Any, Array]]) -> tuple[Any, Array, list[str]]:
    """The times at which every asset has a close, those closes, and a note on the others."""
    if len(series) > 2:
        raise SemiswapError(f"a model has one or two assets, not {len(series)}")
    (first, _), (second, _) = series[0], series[-1]
    if first.dtype != second.dtype:
        raise SemiswapError("one asset has dates and the other has none, so they cannot be paired")
    times = np.intersect1d(first, second)
    prices = np.array([values[np.isin(own, times)] for own, values in series])
    lone = len(first) + len(second) - 2 * len(times)
    return times, prices, [f"{lone} close(s) of only one asset are left out"] if lone else []


def _stale(times: Any, prices: Array) -> Any:
    """The closes in a run of two or more unchanged ones: a halt, or a filled-in weekend."""
    same = np.pad(prices[:, 1:] == prices[:, :-1], [(0, 0), (2, 1)])
    runs = (same[:, 1:-1] & (same[:, :-2] | same[:, 2:]))[:, : prices.shape[1]]
    coarse = np.array([_has_coarse_ticks(row) for row in prices])
    weekdays = np.is_busday(times) if times.dtype.kind == "M" else True
    return (runs & ~(coarse & weekdays)).any(axis=0)


def _has_coarse_ticks(prices: Array) -> Any:
    """At each close, whether rounding is enough to leave the price unchanged for days."""
    moved = np.flatnonzero(np.diff(prices))
    if len(moved) < 2 * _NEARBY_MOVES:
        return np.zeros(len(prices), dtype=bool)
    nearby = sliding_window_view(np.abs(np.diff(prices))[moved], 2 * _NEARBY_MOVES)
    # Adjusting for splits blurs a tick, but leaves it well short of two.
    share = (nearby < 1.1 * nearby.min(axis=1, keepdims=True)).mean(axis=1)
    window = moved.searchsorted(np.arange(len(prices))) - _NEARBY_MOVES
    return share[window.clip(0, len(share) - 1)] >= _ONE_TICK


def _filled_holidays(times: Any, prices: Array) -> Any:
    """The unchanged closes, if there are more days than exchanges trade on until they are gone."""
    same = np.pad((prices[:, 1:] == prices[:, :-1]).any(axis=0), (1, 0))[: len(times)]
    if times.dtype.kind != "M" or len(times) < _FEWEST_CLOSES:
        return np.zeros_like(same)
    years = max(np.busday_count(times[0], times[-1]), 1) / _WEEKDAYS
    before, after = (len(times) - 1) / years, (len(times) - 1 - same.sum()) / years
    # Coarse ticks leave a price unchanged too, but only half as often as they move it by one.
    moves = np.abs(np.diff(prices))
    ticks = np.where(moves > 0, moves, np.inf).min(axis=1, keepdims=True)
    if same.sum() <= np.isclose(moves, ticks).sum():
        return np.zeros_like(same)
    return same & (_FEWEST_TRADING_DAYS <= after < _MOST_TRADING_DAYS <= before)


def _require_prices(quotes: list[Quotes], prices: Array, notes: list[str]) -> None:
    count = prices.shape[1]
    if count > MAX_CLOSES:
        raise TooLargeError(f"{count:,} closes are past the limit of {MAX_CLOSES:,}")
    if count < _FEWEST_CLOSES:
        raise SemiswapError("; ".join([f"{count} closes are too few rows for a fit", *notes]))
    for asset, logs in zip(quotes, np.log(prices), strict=True):
        # A price is near the one before. Independent draws are nearer to their median.
        distances = np.abs(np.diff(logs)), np.abs(logs - np.median(logs))
        step, spread = (np.quantile(distance, 0.75) for distance in distances)
        if step > spread:
            raise SemiswapError(
                f"the values of {asset.name} do not follow on as prices do: {RETURNS_GIVEN}"
            )


def _require_one_interval(steps: Array, times: Any) -> None:
    firsts = [*range(0, len(steps) - _STRETCH, _STRETCH), len(steps) - _STRETCH]
    usual = np.median(steps[np.add.outer(firsts, range(_STRETCH))], axis=1)
    if usual.max() > _UNEVEN * usual.min():
        short, long = (times[firsts[n]] for n in (usual.argmin(), usual.argmax()))
        raise SemiswapError(
            f"the closes are {usual.min():g} day(s) apart from {short}, but {usual.max():g} from "
            f"{long}; keep a period with one interval, with --since and --until"
        )


def _closes_in_a_year(steps: Array) -> float:
    counted = float(_DAYS_IN_A_YEAR / steps.mean())
    return next((n for n in _INTERVALS if abs(counted / n - 1) < _NEARLY), round(counted, 1))


def _splits(names: list[str], returns: Array, times: Any) -> list[str]:
    found = []
    for name, row in zip(names, returns, strict=True):
        leaps = np.abs(row) > max(_SPLIT, _SPLIT_MULTIPLE * np.median(np.abs(row)))
        moves = [f"{np.expm1(row[n]):+.0%} at {_when(times[n])}" for n in np.flatnonzero(leaps)]
        if moves:
            found.append(
                f"{name} moves by {', and by '.join(moves)}; "
                "if that is a split or a slip, correct it or use adjusted closes"
            )
    return found


def _when(time: Any) -> str:
    return str(time) if time.dtype.kind == "M" else f"row {time}"
