"""Q on a finite model, acting on Taylor coefficients in age and calendar time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .powers import Terms, Terms2, accumulate, multiply2


@dataclass(frozen=True)
class LocalRegime:
    """A regime expanded about one age. Jumps lead to regimes expanded about age 0."""

    hazard: Terms
    jumps: dict[int, Any]
    integrands: list[Terms2]


@dataclass(frozen=True)
class Jet:
    """A state function: each regime's Taylor coefficients, known to total degree `depth`."""

    rows: list[Terms2]
    depth: int

    def __add__(self, other: "Jet") -> "Jet":
        depth = min(self.depth, other.depth)
        rows: list[Terms2] = [{} for _ in self.rows]
        for row, left, right in zip(rows, self.rows, other.rows, strict=True):
            for key, value in (*left.items(), *right.items()):
                if sum(key) <= depth:
                    accumulate(row, key, value)
        return Jet(rows, depth)

    def __mul__(self, other: "Jet") -> "Jet":
        depth = min(self.depth, other.depth)
        pairs = zip(self.rows, other.rows, strict=True)
        return Jet([multiply2(left, right, depth) for left, right in pairs], depth)

    def __rmul__(self, factor: int) -> "Jet":
        if factor == 1:
            return self
        return Jet([{k: factor * c for k, c in row.items()} for row in self.rows], self.depth)

    def __truediv__(self, divisor: int) -> "Jet":
        return Jet([{k: c / divisor for k, c in row.items()} for row in self.rows], self.depth)


class JetGenerator:
    """Q f = ∂f/∂age + ∂f/∂t + hazard ⋅ (Σ P(x, y) f(y, 0) − f).

    The derivative in calendar time t lets a time weight be part of the state function.
    The first regime is the start.
    """

    def __init__(self, regimes: Sequence[LocalRegime], order: int, one: Any) -> None:
        self.regimes, self.order = regimes, order
        self.one = Jet([{(0, 0): one} for _ in regimes], order)
        columns = zip(*(regime.integrands for regime in regimes), strict=True)
        self.integrands = [Jet(list(rows), order) for rows in columns]

    def __call__(self, f: Jet) -> Jet:
        renewed = [{key: c for key, c in row.items() if key[0] == 0} for row in f.rows]
        rows = []
        for regime, row in zip(self.regimes, f.rows, strict=True):
            gap = _after_jump(regime.jumps, renewed)
            for key, value in row.items():
                gap[key] = gap[key] - value if key in gap else -value
            hazard = {(power, 0): value for power, value in regime.hazard.items()}
            result = multiply2(hazard, gap, f.depth - 1)
            for (in_age, in_time), value in row.items():
                if 0 < in_age <= f.depth - in_time:
                    accumulate(result, (in_age - 1, in_time), in_age * value)
                if 0 < in_time <= f.depth - in_age:
                    accumulate(result, (in_age, in_time - 1), in_time * value)
            rows.append(result)
        return Jet(rows, f.depth - 1)


def _after_jump(jumps: dict[int, Any], renewed: list[Terms2]) -> Terms2:
    # Targets of equal probability share one multiplication.
    groups: dict[Any, Terms2] = {}
    for target, probability in jumps.items():
        group = groups.setdefault(probability, {})
        for key, value in renewed[target].items():
            accumulate(group, key, value)
    result: Terms2 = {}
    for probability, group in groups.items():
        for key, value in group.items():
            accumulate(result, key, probability * value)
    return result
