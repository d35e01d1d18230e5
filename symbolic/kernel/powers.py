"""Truncated series whose powers may be fractions. A power that is absent has coefficient zero."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from heapq import heappop, heappush
from itertools import islice
from math import lcm
from typing import Any

Power = int | Fraction
Terms = dict[Power, Any]
# Keyed by the power of age, then of calendar time.
Terms2 = dict[tuple[Power, int], Any]


def accumulate(terms: dict[Any, Any], key: Any, value: Any) -> None:
    terms[key] = terms[key] + value if key in terms else value


def multiply(left: Terms, right: Terms, order: Power) -> Terms:
    result: Terms = {}
    if left is right:  # a square needs only half of the products
        items = list(left.items())
        for n, (p, a) in enumerate(items):
            for q, b in islice(items, n):
                if p + q <= order:
                    accumulate(result, p + q, a * b)
        result = {p: 2 * c for p, c in result.items()}
        pairs: Iterable[tuple[Any, Any]] = zip(items, items, strict=True)
    else:
        pairs = ((a, b) for a in left.items() for b in right.items())
    for (p, a), (q, b) in pairs:
        if p + q <= order:
            accumulate(result, p + q, a * b)
    return result


def multiply2(left: Terms2, right: Terms2, order: Power) -> Terms2:
    result: Terms2 = {}
    for (p, i), a in left.items():
        for (q, j), b in right.items():
            if p + q + i + j <= order:
                accumulate(result, (p + q, i + j), a * b)
    return result


def sums(steps: Iterable[Power], order: Power, most: int | None = None) -> list[Power]:
    """The first `most` positive sums of the positive `steps`, up to `order`, ascending."""
    distinct = {step for step in steps if step > 0}
    # In whole multiples of one unit, since fractions are slow to add and to hash.
    parts = lcm(*(step.denominator for step in distinct))
    whole_steps, last = [int(step * parts) for step in distinct], order * parts // 1
    found: list[int] = []
    waiting = [0]
    seen: set[int] = set()
    while waiting and (most is None or len(found) <= most):
        found.append(heappop(waiting))
        for power in {found[-1] + step for step in whole_steps} - seen:
            if power <= last:
                seen.add(power)
                heappush(waiting, power)
    return [Fraction(n, parts) if n % parts else n // parts for n in found[1:]]


@dataclass(frozen=True)
class Series:
    """Σ terms[p] T^p, known up to T^order."""

    terms: Terms
    order: Power

    def __add__(self, other: "Series") -> "Series":
        terms = dict(self.terms)
        for power, value in other.terms.items():
            accumulate(terms, power, value)
        return Series(terms, self.order)

    def __mul__(self, other: "Series") -> "Series":
        return Series(multiply(self.terms, other.terms, self.order), self.order)

    def __rmul__(self, factor: int) -> "Series":
        return Series({p: factor * value for p, value in self.terms.items()}, self.order)
