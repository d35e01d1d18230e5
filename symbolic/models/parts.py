"""What a model holds."""

from dataclasses import dataclass

import sympy as sp

from .laws import Law


@dataclass(frozen=True)
class State:
    name: str
    volatility: tuple[sp.Expr, ...]
    law: Law
    # The probability of each next state, by its index. Empty if this state is absorbing.
    jumps: dict[int, sp.Expr]

    def __str__(self) -> str:
        return f"state {self.name!r} ({self.law.name})"


@dataclass(frozen=True)
class Parts:
    states: tuple[State, ...]
    parameters: dict[sp.Symbol, sp.Expr]
    correlation: sp.Expr | None
