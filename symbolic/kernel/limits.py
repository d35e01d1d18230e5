"""The range that a value must keep to, and the one table of those for a contract's terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from .errors import SemiswapError

# A value worked out in floats, such as a correlation of 1, may pass its bound by this much.
ROUNDING = 1e-12
# Probabilities in single precision, or printed to six decimals, miss a sum of 1 by the first of
# these. Printed to three, as 0.333 three times, they miss it by the second. More is a mistake.
SILENT_GAP, LARGEST_GAP = 5e-6, 1e-3
# A count of returns that was worked out from year fractions is whole but for about this share.
_COUNT_ROUNDING = 1e-10
# The time averages, and the argument that holds what each has realised so far.
REALISED = {"X": "realised_covariance", "Y": "realised_variance", "Z": "realised_variance_2"}


@dataclass(frozen=True)
class Limit:
    """low ≤ value ≤ high, where `value` depends on the arguments `names`. `strict` bars `low`."""

    names: tuple[str, ...]
    what: str
    value: Any
    low: float
    high: float = inf
    strict: bool = False

    @property
    def rule(self) -> str:
        """What follows "must be" in a message."""
        if self.low == self.high:
            return f"{self.low:g}"
        if self.high < inf:
            return f"between {self.low:g} and {self.high:g}"
        if self.low == -inf:
            return "finite"
        return "positive" if self.strict else f"{self.low:g} or more"

    def admits(self, values: Any, rounded: bool = False) -> Any:
        """`rounded` allows for rounding errors, as is always done between two bounds."""
        slack = ROUNDING if rounded or self.high < inf else 0
        above = values > self.low if self.strict else values >= self.low - slack
        return above & (values <= self.high + slack)

    def breach(self, terms: Mapping[str, float], value: float, where: str = "") -> SemiswapError:
        """The error for the arguments `terms`, at which this has the `value`."""
        given = ", ".join(f"{name} = {terms[name]:g}" for name in self.names)
        subject = f"{self.what} is {value:g}, but" if self.what else "it"
        return SemiswapError(f"{given}{where}: {subject} must be {self.rule}")


def contract_limits(
    terms: Mapping[str, Any],
    probabilities: Sequence[str] = (),
    forward: str = "forward",
    samples: str = "samples",
) -> Iterator[Limit]:
    """Those on the `terms` that are given, as floats or arrays. The other arguments are names."""
    for name in ("maturity", "age", "elapsed", REALISED["Y"], REALISED["Z"], forward):
        if name in terms:
            yield Limit((name,), "", terms[name], 0)
    maturity, elapsed = terms.get("maturity", inf), terms.get("elapsed", 0.0)
    if probabilities:
        for name in probabilities:
            yield Limit((name,), "", np.where(terms[name] < -ROUNDING, terms[name], 0.0), 0)
        total = sum(terms[name] for name in probabilities)
        total = np.where(np.abs(total - 1) <= LARGEST_GAP + ROUNDING, 1.0, total)
        yield Limit(tuple(probabilities), "the sum of the probabilities", total, 1, 1)
    window = maturity
    if forward in terms:
        window = maturity - terms[forward]
        window = np.where(window > -ROUNDING * maturity, np.maximum(window, 0), window)
        yield Limit((forward, "maturity"), f"the time from {forward} to maturity", window, 0)
        delay = np.where(elapsed > 0, terms[forward], 0.0)
        yield Limit((forward, "elapsed"), f"the swap has begun, and {forward}", delay, 0, 0)
    if samples in terms:
        over = (window == 0) & (elapsed > 0)  # then no return need be left
        count = np.where(over & (terms[samples] == 0), 1.0, terms[samples])
        count = np.where(np.isclose(count, count.round(), _COUNT_ROUNDING, 0), count.round(), count)
        yield Limit((samples,), "", count, 1)
        yield Limit((samples,), "its fractional part", count % 1, 0, 0)
    if all(name in terms for name in REALISED.values()) and np.any(elapsed):
        x, y, z = (terms[name] for name in REALISED.values())
        implied = np.where((x == 0) | (elapsed == 0), 0.0, x / np.sqrt(y * z))
        yield Limit(tuple(REALISED.values()), "the correlation so far", implied, -1, 1)


def require_terms(terms: Mapping[str, float], probabilities: Sequence[str] = ()) -> None:
    """Hold one contract to its limits."""
    for limit in contract_limits(terms, probabilities):
        if not limit.admits(limit.value):
            raise limit.breach(terms, float(limit.value))


def rounded_sum(total: float) -> str:
    """The warning for probabilities that nearly sum to 1; "" if they are as near as floats get."""
    if abs(total - 1) <= SILENT_GAP:
        return ""
    return f"the probabilities sum to {total:.12g}, so each is divided by that"


def read_asset(asset: Any, assets: int, name: str = "asset") -> int:
    if isinstance(asset, bool) or np.ndim(asset) or asset not in (1, 2):
        raise SemiswapError(f"{name} must be 1 or 2, the same for all rows; not {asset!r:.60}")
    if asset > assets:
        raise SemiswapError(f"{name} is 2, but the model has one asset")
    return int(asset)
